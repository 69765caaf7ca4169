"""The results folder.

Outcomes lie in ``outcomes/<scenario key>/<method key>_<start>_<stop>.parquet``. The keys cover seed, settings and code,
so outcomes of other settings can never be mixed in, and the file names alone say what is done.
"""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from testbed.errors import InputError
from testbed.files.write import copy_file, remove_together, to_json, write_text
from testbed.study.chunk import Block
from testbed.study.chunk_file import Damaged, read_chunk, write_chunk
from testbed.study.lock import folder_lock
from testbed.study.manifest import Manifest, conflicts, covers, read_manifest
from testbed.study.rows import Wording

SCHEMA = pa.schema(
    {
        "replicate": pa.int32(),
        "hypothesis": pa.string(),
        "status": pa.string(),
        "statistic": pa.float64(),
        "p_value": pa.float64(),
        "reason": pa.string(),
        "estimate": pa.float64(),
        "ci_low": pa.float64(),
        "ci_high": pa.float64(),
        "scale": pa.string(),
        "scenario": pa.string(),
        "method": pa.string(),
    }
)
"""The columns of ``rows.Rows``, and two labels. Older files get any later column filled in on reading."""
_DERIVED = ("summary.csv", "estimates.csv", "timings.csv", "report.html")
_NAME = re.compile(r"\w+_(\d+)_(\d+)\.parquet")


class Piece(NamedTuple):
    """A saved run of replicates of one method in one scenario."""

    start: int
    stop: int
    path: Path
    table: pa.Table

    @property
    def seconds_each(self) -> float:
        """The time that the method took for a replicate."""
        return float(self.table.schema.metadata[b"seconds_each"])


class Store:
    """Reads and writes one results folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.damaged: set[Path] = set()

    @contextmanager
    def locked(self) -> Iterator[list[str]]:
        """Keep other runs out. Gives a note if the file system cannot."""
        with folder_lock(self.folder) as alone:
            if not alone:
                yield [
                    f"The file system of {self.folder} has no file locks. Start no other run in that folder meanwhile."
                ]
                return
            for scrap in self.folder.glob("outcomes/*/.*.part"):
                with suppress(OSError):
                    scrap.unlink()
            yield []

    def adopt(self, manifest: Manifest, replace: bool) -> list[str]:
        """Make this the folder of the given study. Return notes on whatever was set aside."""
        notes = []
        if (self.folder / "manifest.json").exists():
            old = read_manifest(self.folder)
            found = conflicts(old.study, manifest.study)
            if manifest.shard and old.shard != manifest.shard:
                found.append(
                    "it is " + ("shard {}/{}".format(*old.shard) if old.shard else "a whole study, not a shard")
                )
            if found and not replace:
                raise InputError(
                    f"{self.folder} holds results from other settings: {'; '.join(found)}. Choose another --out, or "
                    "add --replace to set those results aside and compute what has changed."
                )
            if not covers(manifest.study, old.study):
                notes.append(f"This study leaves out earlier results. Their summary is kept in {self._set_aside()}.")
            manifest = manifest.also_from([old])
            if old.versions != manifest.versions:
                was = ", ".join(f"{k} {v}" for k, v in old.versions.items() if manifest.versions.get(k) != v)
                notes.append(f"The saved outcomes were computed with other versions: {was}.")
            if old.study != manifest.study:
                # They would describe the old study if this run were interrupted.
                remove_together([self.folder / name for name in _DERIVED])
        elif any((self.folder / name).exists() for name in _DERIVED):
            if not replace and not (self.folder / "outcomes").is_dir():
                raise InputError(f"{self.folder} holds files that a run would overwrite. Choose another --out.")
            notes.append(f"The files that were in the way are kept in {self._set_aside()}.")
        write_text(self.folder / "manifest.json", to_json(manifest.model_dump()) + "\n")
        return notes

    def _set_aside(self) -> Path:
        place = next(path for n in count(1) if not (path := self.folder / "earlier" / str(n)).exists())
        try:
            for name in ("manifest.json", *_DERIVED):
                if (self.folder / name).exists():
                    copy_file(self.folder / name, place / name)
        except InputError:
            shutil.rmtree(place, ignore_errors=True)  # half a copy would pass for a whole one
            raise
        return place

    def save(self, scenario_key: str, method_key: str, block: Block) -> None:
        """Save one block, whole or not at all."""
        rows, labels = block.rows, {"scenario": block.scenario, "method": block.method}
        columns = {
            **rows.numbers,
            **{name: pa.array(rows.words(name), pa.string()).take(rows.codes) for name in Wording._fields},
            **{name: pa.repeat(label, len(rows.codes)) for name, label in labels.items()},
        }
        path = self.folder / "outcomes" / scenario_key / f"{method_key}_{block.start}_{block.stop}.parquet"
        write_chunk(path, columns, block.seconds / (block.stop - block.start), SCHEMA)

    def pieces(self, scenario_key: str, method_key: str, replicates: int) -> Iterator[Piece]:
        """The sound saved outcomes below ``replicates``, in order, each replicate once."""
        spans = [
            (int(match[1]), int(match[2]), path)
            for path in (self.folder / "outcomes" / scenario_key).glob(f"{method_key}_*.parquet")
            if (match := _NAME.fullmatch(path.name))
        ]
        reached = 0
        for first, last, path in sorted(spans):
            start, stop = max(first, reached), min(last, replicates)
            if start >= stop:
                continue
            try:
                table = read_chunk(path, SCHEMA)
            except Damaged:
                self.damaged.add(path)
                continue
            if (start, stop) != (first, last):
                table = table.filter((pc.field("replicate") >= start) & (pc.field("replicate") < stop))
            reached = stop
            yield Piece(start, stop, path, table)

    def missing(self, scenario_key: str, method_key: str, replicates: int) -> list[range]:
        """The replicates that are still to be computed."""
        gaps, reached = [], 0
        for piece in self.pieces(scenario_key, method_key, replicates):
            gaps.append(range(reached, piece.start))
            reached = piece.stop
        return [gap for gap in (*gaps, range(reached, replicates)) if gap]
