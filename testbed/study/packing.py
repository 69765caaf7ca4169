"""A chunk's way to another process, and the checks that it runs there as it does here."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np

from testbed.errors import InputError
from testbed.methods.base import Answer, Method
from testbed.plugins.arrival import Parcel, unpack
from testbed.plugins.local_modules import LocalModules
from testbed.plugins.options import is_users
from testbed.plugins.parcel import pack
from testbed.plugins.user_code import code_digest
from testbed.series import Series
from testbed.study.chunk import Block, Chunk, fingerprint, run_chunk
from testbed.study.design import Entrant, Scenario
from testbed.words import join


class CannotTravel(InputError):
    """A plug-in that would not work in another process as it does here."""

    def __init__(self, chunk: Chunk, cause: str) -> None:
        names = [chunk.scenario.generator_name] if is_users(chunk.scenario.generator) else []
        names += [entrant.name for entrant in chunk.entrants if is_users(entrant.method)]
        super().__init__(
            f"{join([repr(name) for name in names or [chunk.scenario.name]])} cannot be sent to other processes "
            f"({cause}). Workers must have the libraries that it imports. Read data files at the top of its module, "
            "and open files or connections only inside its functions. Or use --jobs 1, without --scheduler."
        )


class Task(NamedTuple):
    """A chunk, packed. Its plug-ins travel as bytes, so that one from a notebook works on any backend."""

    seed: int
    parcel: Parcel
    fingerprints: tuple[str, ...]
    digests: tuple[str, ...] | None
    """Of the user's code, where the worker must arrive at the same by importing it."""
    start: int
    stop: int


class Packer:
    """Packs the chunks of one run. ``as_source`` is as in ``plugins.parcel.pack``."""

    def __init__(self, as_source: bool = False) -> None:
        self.as_source, self._run, self._local = as_source, uuid4().hex, LocalModules()
        self._recent: dict[
            tuple[int, ...], tuple[Chunk, Task]
        ] = {}  # holding each chunk keeps its items' ids their own

    def task(self, chunk: Chunk, compare_code: bool = False) -> Task:
        """The chunk as a worker gets it."""
        items: list[Scenario | Entrant] = [chunk.scenario, *chunk.entrants]
        key = tuple(map(id, items))
        if key not in self._recent:
            try:
                parcel = pack(items, self._local, self._run, self.as_source)
            except Exception as error:
                raise CannotTravel(chunk, str(error)) from None
            if len(self._recent) == 32:
                del self._recent[next(iter(self._recent))]
            self._recent[key] = chunk, Task(chunk.seed, parcel, tuple(map(fingerprint, items)), None, 0, 0)
        digests = _digests(chunk) if compare_code else None
        return self._recent[key][1]._replace(seed=chunk.seed, digests=digests, start=chunk.start, stop=chunk.stop)


def run_task(task: Task) -> list[Block] | str:
    """``run_chunk`` in a worker, or the reason why its plug-ins did not arrive."""
    try:
        scenario, *entrants = items = unpack(task.parcel)
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"
    for item, expected in zip(items, task.fingerprints, strict=True):
        if fingerprint(item) != expected:
            raise InputError(
                f"A worker has other code for {item.name!r}. Install the same version of testbed everywhere."
            )
    chunk = Chunk(task.seed, scenario, tuple(entrants), task.start, task.stop)
    if task.digests is not None and task.digests != _digests(chunk):
        return "its module has changed since it was imported"
    return run_chunk(chunk)


def _plugins(chunk: Chunk) -> list[Any]:
    return [chunk.scenario.generator, *(entrant.method for entrant in chunk.entrants)]


def _digests(chunk: Chunk) -> tuple[str, ...]:
    return tuple(code_digest(type(plugin)) for plugin in _plugins(chunk) if is_users(plugin))


class _Idle(Method):
    """Lets a generator be tried without the cost of a method."""

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        return dict.fromkeys(self.hypotheses, 1.0)


def samples(pairs: Iterable[tuple[Scenario, Entrant]], seed: int, known: set[type]) -> list[Chunk]:
    """One replicate for each of the user's generators and methods that is not yet ``known``, as it then is."""
    chunks = []
    for scenario, entrant in pairs:
        if is_users(scenario.generator) and type(scenario.generator) not in known:
            chunks.append(Chunk(seed, scenario, (Entrant("idle", "idle", _Idle(), 1),), 0, 1))
        if is_users(entrant.method) and type(entrant.method) not in known:
            chunks.append(Chunk(seed, scenario, (entrant,), 0, 1))
        known |= {type(scenario.generator), type(entrant.method)}
    return chunks


def failure_only_there(chunk: Chunk, blocks: list[Block], genuine: set[tuple[str, str]]) -> str | None:
    """The reason of a worker's failure that does not recur here. Each method's kinds of failure are tried once."""
    for entrant, block in zip(chunk.entrants, blocks, strict=True):
        if not (is_users(entrant.method) or is_users(chunk.scenario.generator)):
            continue
        for replicate, status, reason in block.rows.each("replicate", "status", "reason"):
            kind = entrant.name, str(reason).partition(":")[0]
            if status != "failed" or kind in genuine or not kind[1].endswith("Error"):
                continue
            [here] = run_chunk(replace(chunk, entrants=(entrant,), start=replicate, stop=replicate + 1))
            if "failed" not in here.rows.columns()["status"]:
                return f"it works here, but on a worker: {reason}"
            genuine.add(kind)
    return None
