"""How large a file and a series may be."""

from pathlib import Path

from testbed.errors import InputError

MAX_BYTES = 200_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 10_000_000
"""On a sheet, from A1 to the last row and column that hold a value."""
MAX_TIMES = 200_000
MAX_SPECIES = 50


def check_bytes(path: Path, size: int) -> None:
    """Refuse a file that is too large, as saved or once unpacked."""
    if size > MAX_BYTES:
        raise InputError(
            f"{path} holds {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:,.0f} MB. Save only the columns "
            "needed."
        )


def check_rows(count: int) -> None:
    """Refuse a table that is too long."""
    if count > MAX_ROWS:
        raise InputError(
            f"The table has more rows than the limit of {MAX_ROWS:,}. Split it, or average over longer steps."
        )


def check_species(count: int) -> None:
    """Refuse a food web that is too large."""
    if count > MAX_SPECIES:
        raise InputError(
            f"There are {count:,} species, and the limit is {MAX_SPECIES}. Choose some with --species, or add up similar "
            "ones, as in --species a+b,c."
        )


def check_times(count: int) -> None:
    """Refuse a series that is too long."""
    if count > MAX_TIMES:
        raise InputError(f"The series has {count:,} times, and the limit is {MAX_TIMES:,}. Average over longer steps.")
