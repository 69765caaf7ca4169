"""Published files of real populations. The package holds only the facts about them, in ``real_files.csv``."""

import csv
import hashlib
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import quote

from platformdirs import user_cache_path

from testbed.errors import InputError, unknown_name

if TYPE_CHECKING:
    import pandas as pd

HOST = "https://raw.githubusercontent.com"
_TIMEOUT = 30
"""Seconds of silence after which a download is given up."""
_WHOLE_YEAR = 408
"""GPDD's code for a count that stands for a year, and not for a month or a season."""


class RealFile(NamedTuple):
    """Where a file was published, and which columns hold its pair of species."""

    name: str
    kind: str
    """experiment or field for a known interaction, and otherwise unrelated."""
    group: str
    """Files of one group come from one source, so they are not independent."""
    repository: str
    commit: str
    path: str
    sha256: str
    licence: str
    credit: str
    prey_time: str
    prey: str
    predator_time: str
    predator: str
    predator_out_of: str
    """The column to divide the predator by, if any."""

    @property
    def url(self) -> str:
        return f"{HOST}/{self.repository}/{self.commit}/{quote(self.path)}"


_ROWS = csv.DictReader(Path(__file__).with_name("real_files.csv").read_text(encoding="utf-8").splitlines())
FILES = {row["name"]: RealFile(**row) for row in _ROWS}
KNOWN_PAIRS = {Path(name).stem: file for name, file in FILES.items() if file.kind != "unrelated"}
GPDD_FILES = ("gpdd_data.rda", "gpdd_main.rda")


def download_folder() -> Path:
    """Where downloads are kept, in the user's cache."""
    return user_cache_path("predprey-testbed", appauthor=False) / "real"


def fetch(name: str, download: bool = False) -> Path:
    """A copy of the file with the published checksum: from ``TESTBED_DATA``, the cache or, if allowed, the network."""
    if name not in FILES:
        raise InputError(unknown_name("real file", name, FILES))
    file, own = FILES[name], os.environ.get("TESTBED_DATA")
    folders = [Path(own), Path(own) / "controls", download_folder()] if own else [download_folder()]
    copies = [folder / name for folder in folders if (folder / name).is_file()]
    for path in copies:
        if hashlib.sha256(path.read_bytes()).hexdigest() == file.sha256:
            return path
    by_hand = f"save {file.url} as {name} in a folder, and set the environment variable TESTBED_DATA to that folder."
    by_hand += "".join(f" {path} was passed over, as its checksum is not the published one." for path in copies)
    if not download:
        raise InputError(f"{name} is not on this computer. `testbed score --real` downloads it. Or {by_hand}")
    try:
        return _download(file)
    except ValueError:
        cause = "what arrived does not have the published checksum"
    except OSError as error:
        cause = _cause(error)
    raise InputError(f"{name} could not be downloaded: {cause}. Try again, or {by_hand}")


def _download(file: RealFile) -> Path:
    import pooch

    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
    return Path(pooch.retrieve(file.url, f"sha256:{file.sha256}", file.name, download_folder(), downloader=downloader))


def _cause(error: OSError) -> str:
    """Errors of the network, as pooch passes them on from requests, have a response. Those of the disk do not."""
    if not hasattr(error, "response"):
        return f"it could not be saved in {download_folder()} ({error.strerror or error})"
    if error.response is not None:
        return f"the server answered {error.response.status_code} {error.response.reason}"
    return f"the connection failed or was cut ({type(error).__name__})"


def read_table(path: Path) -> "pd.DataFrame":
    """The table in one of these files."""
    import pandas as pd

    if path.suffix == ".csv":
        return pd.read_csv(path, skipinitialspace=True)
    import rdata

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor")  # a tibble is read as the data frame that it is
        (table,) = rdata.read_rda(path).values()
    return table if isinstance(table, pd.DataFrame) else table.to_pandas()


def gpdd_yearly() -> "pd.DataFrame":
    """The usable yearly series of the Global Population Dynamics Database: series, source, year and abundance.

    Each has one count a year since 1700, at least 30 counts and 10 distinct values, and at most 10% gaps and 10% zeros.
    """
    counts, about = (read_table(fetch(name)) for name in GPDD_FILES)
    yearly = counts[counts.TimePeriodID == _WHOLE_YEAR].merge(about[about.SamplingFrequency == "1"], on="MainID")
    names = {"MainID": "series", "DataSourceID": "source", "SampleYear": "year", "PopulationUntransformed": "abundance"}
    table = yearly[list(names)].rename(columns=names).astype({"series": int, "source": int, "year": int})

    def is_usable(rows: "pd.DataFrame") -> bool:
        years, abundance = rows.year, rows.abundance
        is_dated = years.is_unique and years.min() >= 1700
        is_long = len(rows) >= max(30, 0.9 * (years.max() - years.min() + 1))
        return bool(is_dated and is_long and (abundance == 0).mean() <= 0.1 and abundance.nunique() >= 10)

    return table.groupby("series").filter(is_usable).sort_values(["series", "year"], ignore_index=True)
