"""Splitting a study among array jobs, and putting it together again."""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from testbed.errors import InputError
from testbed.files.write import replacing
from testbed.study.manifest import Manifest, conflicts, covers, read_manifest
from testbed.study.store import Store
from testbed.words import join

Shard = tuple[int, int]
"""Part I of N, counted from 1."""


def parse_shard(shard: str | None) -> Shard | None:
    """Read "I/N"."""
    if shard is None:
        return None
    match = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", str(shard))
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"The shard {shard!r} is not allowed: give I/N with I from 1 to N, as in 2/8.")
    return int(match[1]), int(match[2])


def gaps_in(store: Store, scenario_key: str, method_key: str, replicates: int, shard: Shard | None) -> list[range]:
    """The replicates that a folder lacks, of its shard's share: an equal run of every scenario's and method's."""
    index, count = shard or (1, 1)
    start, stop = (index - 1) * replicates // count, index * replicates // count
    gaps = (range(max(gap.start, start), gap.stop) for gap in store.missing(scenario_key, method_key, stop))
    return [gap for gap in gaps if gap]


def check_shards(folders: Sequence[Path]) -> Manifest:
    """The whole study's manifest, if these folders are all its shards and each is finished."""
    if not folders:
        raise InputError("Name the shards' folders.")
    manifests = {folder: read_manifest(folder) for folder in folders}
    first = manifests[folders[0]]
    for folder, manifest in manifests.items():
        if manifest.shard is None or first.shard is None:
            raise InputError(f"{folder} is a whole study, not a shard. Merge only folders that `run --shard` made.")
        found = conflicts(first.study, manifest.study)
        if not found and not (covers(first.study, manifest.study) and covers(manifest.study, first.study)):
            found = ["their scenarios, methods or replicate counts differ"]
        if manifest.shard[1] != first.shard[1]:
            found.append(f"one is a shard of {first.shard[1]} and the other of {manifest.shard[1]}")
        if found:
            raise InputError(
                f"{folders[0]} and {folder} are not from the same study: {'; '.join(found)}. Run one again."
            )
    total = first.shard[1] if first.shard else 1
    present = {manifest.shard for manifest in manifests.values()}
    if absent := [f"{index}/{total}" for index in range(1, total + 1) if (index, total) not in present]:
        raise InputError(f"Missing shards: {join(absent)}. Run them, or add their folders.")
    cells = [(scenario.key, method.key, count) for scenario, method, count in first.study.cells()]
    unfinished = [
        "{} (shard {}/{})".format(folder, *manifest.shard or ())
        for folder, manifest in manifests.items()
        if any(gaps_in(Store(folder), *cell, manifest.shard) for cell in cells)
    ]
    if unfinished:
        raise InputError(f"Unfinished or damaged: {join(unfinished)}. Run the same command again to resume.")
    return first.also_from(manifests.values()).model_copy(update={"shard": None})


def copy_outcomes(folders: Sequence[Path], manifest: Manifest, into: Path) -> None:
    """Copy the shards' outcomes, leaving the shards as they are."""
    store = Store(into)
    for scenario, method, count in manifest.study.cells():
        if not store.missing(scenario.key, method.key, count):
            continue
        store.set_aside_damaged()
        for folder in folders:
            for piece in Store(folder).pieces(scenario.key, method.key, count):
                with replacing(into / piece.path.relative_to(folder)) as scratch:
                    shutil.copyfile(piece.path, scratch)
