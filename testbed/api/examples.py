"""``testbed.examples``."""

from os import PathLike
from pathlib import Path

from testbed.api.arguments import checked
from testbed.errors import InputError
from testbed.files.write import copy_file


@checked
def examples(out: str | PathLike[str] = "data/examples") -> list[Path]:
    """Save the simulated data sets that the manual uses. No file is overwritten.

    They are ``annual.csv`` (yearly counts), ``hauls.csv`` (catches), ``sites.csv`` (yearly counts at several sites)
    and ``survey.csv`` (dated plankton samples).

    Parameters
    ----------
    out
        The folder to save them in.

    Returns
    -------
    list of Path
        The files.

    Examples
    --------
    >>> import testbed
    >>> [file.name for file in testbed.examples()]
    ['annual.csv', 'hauls.csv', 'sites.csv', 'survey.csv']
    """
    sources = {Path(out) / source.name: source for source in sorted(_shipped().glob("*.csv"))}
    for target, source in sources.items():
        if target.exists() and not (target.is_file() and target.read_bytes() == source.read_bytes()):
            raise InputError(f"{target} is already there, and is not the example. Move it, or choose another --out.")
    for target, source in sources.items():
        if not target.exists():
            copy_file(source, target)
    return list(sources)


def _shipped() -> Path:
    """The examples' folder: inside the package when it is installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    inside = package / "data" / "examples"
    return inside if inside.is_dir() else package.parent / "data" / "examples"
