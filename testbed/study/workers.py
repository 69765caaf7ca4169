"""Where chunks run: here, in local processes, or on a dask cluster. Workers need no shared disk, as they write nothing."""

from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np

from testbed.data.series import Series
from testbed.errors import InputError
from testbed.methods.common.base import Answer, Method
from testbed.plugins.digest import code_digest, package_digest
from testbed.plugins.options import is_users
from testbed.plugins.shipping import Parcel, pack, unpack
from testbed.study.chunk import Block, Chunk, run_chunk
from testbed.study.design import Entrant, Scenario
from testbed.study.pool import local_pool, stop_pool, worker_count
from testbed.words import join

WORKER_DIED = "A worker died. The chunks that were in flight are being computed again."
_WAKE_SECONDS = 0.2
"""On Windows, Ctrl-C does not end a wait."""
_RETRIES = 10
"""An error that a worker meets so many times running, in one replicate, does not come by chance."""
_ErrorKind = tuple[str, str]
"""A method's name, and the name of an exception's class."""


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


def is_a_death(error: Exception) -> bool:
    """Whether this is how loky or dask says that a worker died."""
    return type(error).__name__ in ("TerminatedWorkerError", "KilledWorker")


class Workers:
    """This many local processes, or the cluster of a dask client, which has this many threads so far."""

    def __init__(self, count: int, client: Any = None) -> None:
        self.count, self._client = count, client
        self._here = count == 1 and client is None
        self._rehearsed: set[type] = set()
        self._samples: list[Chunk] = []
        self._genuine: set[_ErrorKind] = set()
        self._start_packing(as_source=False)

    def start(self) -> None:
        """Have the local processes load their libraries now, while the caller is busy."""
        if not (self._here or self._client):
            local_pool(self.count)

    def rehearse(self, pairs: Iterable[tuple[Scenario, Entrant]], seed: int) -> list[str]:
        """Try each of the user's plug-ins on a worker, and refuse one that cannot travel. Return any notes."""
        fresh = [] if self._here else list(_samples(pairs, seed, self._rehearsed))
        if not fresh:
            return []
        self._samples += fresh
        for chunk in fresh:  # what it imports or reads on first use is then in memory, and travels
            run_chunk(chunk)
        refusals = []
        for as_source in (False, True):
            self._start_packing(as_source)
            try:
                list(self._send(self._samples, compare_code=as_source))
                return []
            except CannotTravel as refusal:
                refusals.append(refusal)
            except Exception as error:
                if not is_a_death(error):
                    raise
                return [WORKER_DIED]
        raise refusals[0]

    def run(self, chunks: Iterable[Chunk]) -> Iterator[list[Block]]:
        """Yield each chunk's blocks as it finishes."""
        return map(run_chunk, chunks) if self._here else self._send(chunks)

    def _start_packing(self, as_source: bool) -> None:
        self._pack = partial(pack, run=uuid4().hex, as_source=as_source)
        self._recent: dict[tuple[int, ...], tuple[Chunk, Parcel]] = {}
        """Parcels by the ids of their contents. Holding each chunk keeps those ids from being used again."""

    def _task(self, chunk: Chunk, compare_code: bool) -> "_Task":
        items: list[Scenario | Entrant] = [chunk.scenario, *chunk.entrants]
        key = tuple(map(id, items))
        if key not in self._recent:
            if len(self._recent) == 32:
                self._recent.clear()
            try:
                self._recent[key] = chunk, self._pack(items)
            except Exception as error:
                raise CannotTravel(chunk, str(error)) from None
        parcel, digests = self._recent[key][1], _digests(chunk) if compare_code else None
        return _Task(chunk.seed, parcel, chunk.start, chunk.stop, package_digest(), digests, frozenset(self._genuine))

    def _send(self, chunks: Iterable[Chunk], compare_code: bool = False) -> Iterator[list[Block]]:
        """Some tasks wait for each worker, which so need not wait while the caller handles an answer."""
        executor = self._client.get_executor(pure=False) if self._client else local_pool(self.count)
        chunks = iter(chunks)
        pending: dict[Future[_Reply], Chunk] = {}
        try:
            while True:
                for chunk in islice(chunks, max(0, self._queue_length() - len(pending))):
                    pending[executor.submit(partial(_run_task, self._task(chunk, compare_code)))] = chunk
                if not pending:
                    return
                for future in wait(pending, _WAKE_SECONDS, FIRST_COMPLETED).done:
                    yield self._accepted(pending.pop(future), future.result())
        except BaseException:
            if self._client:
                executor.shutdown(wait=False)
            else:
                stop_pool()
            raise

    def _queue_length(self) -> int:
        if not self._client:
            return 2 * self.count
        self.count = max(1, sum(self._client.nthreads().values()))  # a cluster may grow or shrink
        return max(4 * self.count, 32)

    def _accepted(self, chunk: Chunk, reply: "_Reply") -> list[Block]:
        """An error that comes from being on a worker stops the run. It must not be saved as the method's own."""
        if isinstance(reply, str):
            raise CannotTravel(chunk, f"on a worker: {reply}")
        blocks, errors = reply
        for kind, (replicate, reason) in errors.items():
            if kind not in self._genuine and not _fails(chunk, kind[0], replicate):
                raise CannotTravel(chunk, f"it works here, but on a worker: {reason}")
            self._genuine.add(kind)
        return blocks


class _Idle(Method):
    """Lets a generator be tried without the cost of a method."""

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        return dict.fromkeys(self.hypotheses, 1.0)


def _samples(pairs: Iterable[tuple[Scenario, Entrant]], seed: int, known: set[type]) -> Iterator[Chunk]:
    """One replicate for each of the user's generators and methods that is not yet ``known``, as it then is."""
    for scenario, entrant in pairs:
        if is_users(scenario.generator) and type(scenario.generator) not in known:
            yield Chunk(seed, scenario, (Entrant("idle", "idle", _Idle(), 1),), 0, 1)
        if is_users(entrant.method) and type(entrant.method) not in known:
            yield Chunk(seed, scenario, (entrant,), 0, 1)
        known |= {type(scenario.generator), type(entrant.method)}


class _Task(NamedTuple):
    """A chunk as a worker gets it."""

    seed: int
    parcel: Parcel
    """The scenario and the entrants."""
    start: int
    stop: int
    package: str
    """The digest of our own code, which the worker's must equal."""
    digests: list[str] | None
    """Digests of the user's code, where the worker must arrive at the same by importing it."""
    genuine: frozenset[_ErrorKind]
    """The errors that are known to happen in the parent too."""


_Reply = tuple[list[Block], dict[_ErrorKind, tuple[int, str]]] | str
"""The blocks, with a replicate and a reason for each new kind of error. Or why the plug-ins did not arrive."""


def _run_task(task: _Task) -> _Reply:
    try:
        scenario, *entrants = unpack(task.parcel)
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"
    if task.package != package_digest():
        raise InputError("A worker has other code. Install the same version of testbed everywhere.")
    chunk = Chunk(task.seed, scenario, tuple(entrants), task.start, task.stop)
    if task.digests is not None and task.digests != _digests(chunk):
        return "its module has changed since it was imported"
    blocks = run_chunk(chunk)
    return blocks, _steady_errors(chunk, blocks, task.genuine)


def _digests(chunk: Chunk) -> list[str]:
    plugins = [chunk.scenario.generator, *(entrant.method for entrant in chunk.entrants)]
    return [code_digest(type(plugin)) for plugin in plugins if is_users(plugin)]


def _steady_errors(
    chunk: Chunk, blocks: list[Block], known: frozenset[_ErrorKind]
) -> dict[_ErrorKind, tuple[int, str]]:
    """The first of each new kind of error in the user's code, unless its replicate works on being tried again."""
    first: dict[_ErrorKind, tuple[int, str]] = {}
    for entrant, block in zip(chunk.entrants, blocks, strict=True):
        if is_users(entrant.method) or is_users(chunk.scenario.generator):
            for replicate, status, reason in block.rows.each("replicate", "status", "reason"):
                kind = entrant.name, str(reason).partition(":")[0]
                if status == "failed" and kind[1].endswith("Error") and kind not in known:
                    first.setdefault(kind, (replicate, reason))
    return {kind: case for kind, case in first.items() if all(_fails(chunk, kind[0], case[0]) for _ in range(_RETRIES))}


def _fails(chunk: Chunk, method: str, replicate: int) -> bool:
    """Whether this method fails on this replicate, in this process."""
    entrants = tuple(entrant for entrant in chunk.entrants if entrant.name == method)
    [block] = run_chunk(replace(chunk, entrants=entrants, start=replicate, stop=replicate + 1))
    return "failed" in block.rows.columns()["status"]


@contextmanager
def connect(jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    """Local workers, or those of the dask scheduler at this address, once it has at least one."""
    if scheduler is None:
        stop_pool()  # when loky refills a pool whose workers have timed out, it can miss a death, and hang
        yield Workers(worker_count(jobs))
        return
    if jobs is not None:
        raise InputError("With --scheduler the cluster decides the number of workers. Leave out --jobs.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs dask. In the project\'s folder, run: pip install ".[cluster]"') from None
    try:
        client = Client(scheduler)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a dask scheduler at {scheduler}: {error}. Check the address, and that it runs."
        ) from None
    with client:
        client.wait_for_workers(1)
        _check_version(client)
        yield Workers(sum(client.nthreads().values()), client)


def _check_version(client: Any) -> None:
    """A worker with another testbed, or none, could not even open a task."""

    def digest_there() -> str:  # being local, it travels whole
        try:
            from testbed.plugins.digest import package_digest
        except ImportError:
            return ""
        return package_digest()

    if set(client.run(digest_there).values()) - {package_digest()}:
        raise InputError("A worker lacks testbed, or has other code. Install the same version of testbed everywhere.")
