"""``testbed.examples``."""

from os import PathLike
from pathlib import Path

from testbed.api.arguments import checked
from testbed.errors import InputError
from testbed.files.outputs import Outputs
from testbed.files.write import to_csv
from testbed.generators.common.real_data import FILES, fetch, read_table

_CLASSICS = {
    "algae-rotifers.csv": (
        "blasius-c1.csv",
        {"time (days)": "time", "algae (10^6 cells/ml)": "algae", "rotifers (animals/ml)": "rotifers"},
    ),
    "hare-lynx.csv": ("pelt.rda", {"Year": "year", "Hare": "hares", "Lynx": "lynx"}),
    "isle-royale.csv": (
        "isleRoyal.rda",
        {
            "Year": "year",
            "Moose": "moose",
            "Wolf": "wolves",
            "jan.feb.ave.temp": "winter",
            "july.sept.ave.temp": "summer",
        },
    ),
    "paramecium-didinium.csv": (
        "veilleux-1976a.csv",
        {"prey_time": "time", "prey_pop": "paramecium", "pred_pop": "didinium"},
    ),
}
"""Each real example's published file, and the columns that it keeps, with their new names."""


@checked
def examples(out: str | PathLike[str] = "data/examples", *, real: bool = False, replace: bool = False) -> list[Path]:
    """Save the data sets that the manual uses.

    The simulated ones are ``annual.csv`` (yearly counts), ``hauls.csv`` (catches), ``sites.csv`` (yearly counts at several sites)
    and ``survey.csv`` (dated plankton samples). ``web.csv`` is a food web, and ``diets.csv`` its possible links.
    ``aerial.csv`` has standard errors, and ``fences.csv`` is an experiment.

    Parameters
    ----------
    out
        The folder to save them in.
    real
        Also save four classic series in its subfolder ``real``: ``hare-lynx.csv``, ``isle-royale.csv``,
        ``paramecium-didinium.csv`` and ``algae-rotifers.csv``. ``credits.txt`` there gives their sources. Published files
        that are not in ``TESTBED_DATA`` or the cache are downloaded.
    replace
        Move files that are in the way to ``earlier/``. Otherwise any but this function's own, unchanged output is refused.

    Returns
    -------
    list of Path
        The files.

    Examples
    --------
    >>> import testbed
    >>> [file.name for file in testbed.examples()]
    ['aerial.csv', 'annual.csv', 'diets.csv', 'fences.csv', 'hauls.csv', 'sites.csv', 'survey.csv', 'web.csv']
    """
    shipped = {source.name: source.read_bytes() for source in sorted(_shipped().glob("*.csv"))}
    saved = _save(Path(out), shipped, replace)
    if not real:
        return saved
    try:
        classics = _classics()
    except InputError as error:
        raise InputError(f"{error}\nThe simulated examples need no download, and are saved in {out}.") from None
    return saved + _save(Path(out) / "real", classics, replace)


def _save(folder: Path, files: dict[str, bytes], replace: bool) -> list[Path]:
    there = [name for name in files if (path := folder / name).is_file() and path.read_bytes() == files[name]]
    if needed := {name: content for name, content in files.items() if name not in there}:
        Outputs(folder, "examples", needed, replace=replace).save(needed, keep=there)
    return [folder / name for name in files]


def _classics() -> dict[str, bytes]:
    """The real examples as CSV files, and their credits."""
    files, credits = {}, ["These are other people's data. Credit them if you publish from these files."]
    for name, (source, columns) in _CLASSICS.items():
        table = read_table(fetch(source, download=True))[list(columns)].rename(columns=columns)
        files[name] = to_csv(table).encode()
        published = FILES[source]
        credits.append(f"{name}\n  {published.credit}\n  Licence: {published.licence}\n  From {published.url}")
    return files | {"credits.txt": ("\n\n".join(credits) + "\n").encode()}


def _shipped() -> Path:
    """The examples' folder: inside the package when it is installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    inside = package / "data" / "examples"
    return inside if inside.is_dir() else package.parent / "data" / "examples"
