"""The results folder.

Outcomes lie in ``outcomes/<scenario key>/<method key>_<start>_<stop>.parquet``. The keys cover seed, settings and code,
so outcomes of other settings can never be mixed in, and the file names alone say what is done.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from testbed.errors import InputError
from testbed.files.outputs import Outputs, earlier_folder
from testbed.files.write import SCRATCH, move_together, to_json, writing
from testbed.study.chunk import Block
from testbed.study.chunk_file import Damaged, read_chunk, write_chunk
from testbed.study.lock import folder_lock
from testbed.study.manifest import Manifest, NoManifest, conflicts, covers, read_manifest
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
        "sign": pa.float64(),
        "delay": pa.float64(),
    }
)
"""The columns of ``rows.Rows``, and two labels. Older files get any later column filled in on reading."""
BASIS = ("manifest.json", "examples.parquet")
DERIVED = ("summary.csv", "estimates.csv", "timings.csv", "report.html")
"""What is made from the basis and the outcomes."""
WEBS = "webs.csv"
"""Likewise, where there are network methods."""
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
            for scrap in self.folder.glob(f"outcomes/*/{SCRATCH}"):
                with suppress(OSError):
                    scrap.unlink()
            yield []

    def outputs(
        self, names: Iterable[str], replace: bool, *, reads: Iterable[object] = (), related: Iterable[str] = ()
    ) -> Outputs:
        """The writer of all but the outcomes. Releases that kept no record of their files are known by their manifest."""
        inherited = (*BASIS, *DERIVED) if self._manifest() else ()
        return Outputs(self.folder, "study", names, reads=reads, replace=replace, related=related, inherited=inherited)

    def adopt(self, manifest: Manifest, replace: bool, examples: bytes | None = None) -> list[str]:
        """Make this the folder of the given study, with these contents of examples.parquet. Return any notes."""
        outputs, old, notes = self.outputs(BASIS, replace), self._manifest(), []
        if old:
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
            manifest = manifest.also_from([old])
            if old.versions != manifest.versions:
                was = ", ".join(f"{k} {v}" for k, v in old.versions.items() if manifest.versions.get(k) != v)
                notes.append(f"The saved outcomes were computed with other versions: {was}.")
        files: dict[str, str | bytes] = {"manifest.json": to_json(manifest.model_dump()) + "\n"}
        if examples:
            files["examples.parquet"] = examples
        if old and old.study == manifest.study:
            outputs.save(files, keep=outputs.recorded())
        else:  # the old report goes now, since this run may be interrupted
            outputs.save(files, archive=not (old and covers(manifest.study, old.study)))
        return notes

    def _manifest(self) -> Manifest | None:
        with suppress(NoManifest):
            return read_manifest(self.folder)
        return None

    def set_aside_damaged(self) -> None:
        """Move the chunk files that could not be read to ``earlier/``. Nothing shows that they are ours to delete."""
        place = earlier_folder(self.folder)
        with writing(place):
            move_together((path, place / path.relative_to(self.folder)) for path in self.damaged)
        self.damaged.clear()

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
