"""``testbed.examples``."""

from os import PathLike
from pathlib import Path

from testbed.api.arguments import checked
from testbed.files.outputs import Outputs


@checked
def examples(out: str | PathLike[str] = "data/examples", *, replace: bool = False) -> list[Path]:
    """Save the simulated data sets that the manual uses.

    They are ``annual.csv`` (yearly counts), ``hauls.csv`` (catches), ``sites.csv`` (yearly counts at several sites)
    and ``survey.csv`` (dated plankton samples).

    Parameters
    ----------
    out
        The folder to save them in.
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
    ['annual.csv', 'hauls.csv', 'sites.csv', 'survey.csv']
    """
    shipped = {source.name: source.read_bytes() for source in sorted(_shipped().glob("*.csv"))}
    there = [name for name in shipped if (path := Path(out) / name).is_file() and path.read_bytes() == shipped[name]]
    if needed := {name: content for name, content in shipped.items() if name not in there}:
        Outputs(out, "examples", needed, replace=replace).save(needed, keep=there)
    return [Path(out) / name for name in shipped]


def _shipped() -> Path:
    """The examples' folder: inside the package when it is installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    inside = package / "data" / "examples"
    return inside if inside.is_dir() else package.parent / "data" / "examples"
