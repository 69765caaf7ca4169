"""The one way in which commands write: all their files or none, never over an input, and only over their own output.

A file is a command's own while it has the checksum in that command's record, ``.testbed/<command>.json``. A file that
is written alone has a record of its own, so that jobs which fill one folder at once share none.
"""

import hashlib
import json
import logging
import os
from collections.abc import Collection, Iterable, Mapping
from contextlib import ExitStack, suppress
from itertools import count
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from testbed.errors import InputError
from testbed.files.write import HeldOpen, move_together, scratch_in, to_csv, writing
from testbed.words import join

if TYPE_CHECKING:
    import pandas as pd

RECORD_FORMAT = 1
Files = Mapping[str, str | bytes]
"""Each file's contents, by its path within the folder, with forward slashes."""
_NOT_CSV = (".xlsx", ".xls", ".ods", ".parquet", ".toml", ".py", ".r")
_log = logging.getLogger("testbed")


class Outputs:
    """A command's files in one folder. Make it before the work, since it refuses then whatever ``save`` would refuse.

    Parameters
    ----------
    folder, command
        Where to write, and the name of the record.
    names
        The files that this run may write.
    reads
        The inputs. Any that is not a path, or a list of paths, is ignored.
    replace
        Whether to move files that are in the way to ``earlier/``, rather than refuse.
    related
        Glob patterns of the files that the command writes with other options. They could pass for part of this answer.
    inherited
        The files that a release without records wrote here. They may have been edited, so they are moved, not deleted.
    """

    def __init__(
        self,
        folder: str | PathLike[str],
        command: str,
        names: Iterable[str],
        *,
        reads: Iterable[object] = (),
        replace: bool = False,
        related: Iterable[str] = (),
        inherited: Iterable[str] = (),
    ) -> None:
        self._shown, self._folder = Path(folder), Path(os.path.realpath(folder))  # new/../a is a, once new is made
        self._record_name = f".testbed/{command}.json"
        self._replace, self._related, self._inherited = replace, list(related), list(inherited)
        self._inputs = _stats(reads)
        names = [*names, self._record_name]
        self._spellings = {name.casefold(): name for name in names}
        with writing(self._shown):
            self._check(names, self._record())
            for parent in {(self._folder / name).parent for name in names}:
                nearest = next(filter(os.path.lexists, (parent, *parent.parents)), parent)
                if nearest.is_file():
                    raise InputError(f"Cannot write in {nearest}: it is a file, not a folder. Choose another --out.")
                with scratch_in(nearest) as probe:
                    probe.touch()

    def recorded(self) -> list[str]:
        """The files that the command wrote here last time."""
        return [name for name in self._record() if name != self._record_name]

    def unchanged(self, name: str, content: str | bytes) -> bool:
        """Whether the command wrote just this last time."""
        return self._record().get(name) == hashlib.sha256(_encoded(content)).hexdigest()

    def save(self, files: Files, *, keep: Collection[str] = (), archive: bool = False) -> None:
        """Write these files, and remove the command's earlier ones but for those in ``keep``.

        With ``archive`` the earlier ones go to ``earlier/`` instead. A file that is held open gets its new version beside it.
        """
        contents = {name: _encoded(each) for name, each in files.items()}
        held: dict[str, str] = {}
        while True:
            try:
                with writing(self._shown):
                    self._swap(contents, {*keep, *held}, archive)
                break
            except HeldOpen as error:
                if (name := error.path.relative_to(self._folder).as_posix()) not in contents:
                    raise
                spares = (Path(name).with_stem(f"{Path(name).stem}.new-{n}").as_posix() for n in count(1))
                spare = next(each for each in spares if not self._exists(each))
                contents[spare] = contents.pop(name)
                held[name] = f"{error} The new one is saved as {self._shown / spare}."
        if held:
            raise InputError("\n".join(held.values()))

    def _swap(self, contents: Mapping[str, bytes], keep: Collection[str], archive: bool) -> None:
        """The old files leave before the new record and files arrive, so a killed process leaves no mixture of the two."""
        record = self._record()
        self._check([*contents, self._record_name], record)
        new = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
        found = (path.relative_to(self._folder) for pattern in self._related for path in self._folder.glob(pattern))
        related = [self._respelled(path.as_posix()) for path in found]
        place = earlier_folder(self._folder)
        moves, moved, left = [], [], []
        with ExitStack() as scratches:
            for name in dict.fromkeys([*contents, *record, *related, self._record_name]):
                path = self._folder / name
                if not self._exists(name) or (name in keep and name not in contents) or self._is_input(name):
                    continue
                own = self._is_own(name, record) or (name in new and self._is_own(name, new))
                if own and (not archive or name == self._record_name):
                    moves.append((path, scratches.enter_context(scratch_in(path.parent))))
                elif own or self._may_move(name, record):
                    moves.append((path, place / name))
                    moved.append(name)
                else:
                    left.append(str(self._shown / name))
            kept = {name: checksum for name, checksum in record.items() if name in keep}
            text = json.dumps({"format_version": RECORD_FORMAT, "sha256": kept | new}, indent=2) + "\n"
            for name, content in {self._record_name: text.encode(), **contents}.items():
                scratch = scratches.enter_context(scratch_in((self._folder / name).parent))
                scratch.write_bytes(content)
                moves.append((scratch, self._folder / name))
            move_together(moves)
        for emptied in {(self._folder / name).parent for name in record} - {self._folder}:
            with suppress(OSError):
                emptied.rmdir()
        if moved:
            _log.warning("Note: Moved %s to %s.", join(moved), self._shown / place.relative_to(self._folder))
        if left:
            _log.warning("Note: Not from this run, and left alone: %s.", join(left))

    def _check(self, names: Iterable[str], record: Mapping[str, str | None]) -> None:
        present = [name for name in names if self._exists(name)]
        for name in present:
            if self._is_input(name):
                raise InputError(f"{self._shown / name} is a file that is being read. Choose another --out.")
            if (self._folder / name).exists() and not (self._folder / name).is_file():
                raise InputError(
                    f"Cannot write {self._shown / name}: it is a folder or a device. Choose another --out."
                )
        if found := [name for name in present if not self._is_own(name, record) and not self._may_move(name, record)]:
            they_are, them = ("it is", "it") if len(found) == 1 else ("they are", "them")
            edited = all(name in record for name in found)
            why = "changed since testbed wrote " + them if edited else "not on record as this command's own output"
            raise InputError(
                f"This would overwrite {join([str(self._shown / name) for name in found])}, but {they_are} {why}. "
                f"Rename {them}, choose another --out, or add --replace (replace=True in Python) to move {them} to "
                f"the folder {self._shown / 'earlier'}."
            )

    def _record(self) -> dict[str, str | None]:
        """Each file's checksum, or None if it is inherited. The record lists itself if it is sound."""
        path = self._folder / self._record_name
        if not path.is_file():
            return dict.fromkeys(filter(self._exists, self._inherited))
        with suppress(ValueError, KeyError, TypeError, AttributeError):
            raw = json.loads(path.read_bytes())
            if raw["format_version"] <= RECORD_FORMAT:
                inside = {self._respelled(name): each for name, each in raw["sha256"].items() if _stays_inside(name)}
                return inside | {self._record_name: _checksum(path)}
        return {}

    def _respelled(self, name: str) -> str:
        """The name as this run spells it, if the disk takes the two for one. Windows and macOS ignore letter case."""
        ours = self._spellings.get(name.casefold(), name)
        return ours if _same(_stats([self._folder / name]), _stats([self._folder / ours])) else name

    def _exists(self, name: str) -> bool:
        return os.path.lexists(self._folder / name)

    def _is_own(self, name: str, record: Mapping[str, str | None]) -> bool:
        path = self._folder / name
        return bool(record.get(name)) and path.is_file() and not path.is_symlink() and _checksum(path) == record[name]

    def _may_move(self, name: str, record: Mapping[str, str | None]) -> bool:
        return self._replace or (name in record and record[name] is None)

    def _is_input(self, name: str) -> bool:
        return _same(_stats([self._folder / name]), self._inputs)


class TableOutput:
    """One CSV file, which is checked now and written later. With no path it does nothing."""

    def __init__(
        self, path: str | PathLike[str] | None, *, reads: Iterable[object] = (), replace: bool = False
    ) -> None:
        self._name, self._outputs = "", None
        if path is None:
            return
        path = Path(path)
        if path.suffix.lower() in _NOT_CSV:
            raise InputError(f"The table is written as CSV. Name it {path.with_suffix('.csv')}.")
        self._name = path.name
        self._outputs = Outputs(path.parent, f"file-{path.name}", [path.name], reads=reads, replace=replace)

    def save(self, table: "pd.DataFrame", digits: int | None = 10) -> None:
        """Write the table."""
        if self._outputs:
            self._outputs.save({self._name: to_csv(table, digits)})


def earlier_folder(folder: Path) -> Path:
    """The first unused folder for files that are set aside."""
    return next(path for n in count(1) if not os.path.lexists(path := folder / "earlier" / str(n)))


def _encoded(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _stats(sources: Iterable[object]) -> list[os.stat_result]:
    found = []
    for source in sources:
        if isinstance(source, list | tuple):
            found += _stats(source)
        elif isinstance(source, str | PathLike):
            with suppress(OSError, ValueError):
                found.append(Path(source).stat())
    return found


def _same(files: list[os.stat_result], others: list[os.stat_result]) -> bool:
    """Whether a file is in both lists, by any link or spelling. Sizes count too, as some of Windows' drives number no files."""
    return any(os.path.samestat(one, other) and one.st_size == other.st_size for one in files for other in others)


def _checksum(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except PermissionError:
        raise HeldOpen("read", path) from None


def _stays_inside(name: str) -> bool:
    """A record may have come from anywhere, with its folder."""
    return not Path(name).anchor and ".." not in Path(name).parts
