"""Where chunks run: here, in local processes, or on a dask cluster. Workers need no shared disk, as they write nothing."""

from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from typing import Any
from uuid import uuid4

from testbed.errors import InputError
from testbed.plugins.digest import module_digest
from testbed.study.chunk import Block, Chunk, run_chunk
from testbed.study.design import Entrant, Scenario
from testbed.study.packing import CannotTravel, Packer, Task, failure_only_there, run_task, samples
from testbed.study.pool import local_pool, stop_old_pool, stop_pool, worker_count

WORKER_DIED = "A worker died. The chunks that were in flight are being computed again."
_Numbered = tuple[int, Task]
_Answered = tuple[int, list[Block] | str]


def is_a_death(error: Exception) -> bool:
    """Whether this is how loky or dask says that a worker died."""
    return type(error).__name__ in ("TerminatedWorkerError", "KilledWorker")


class Workers:
    """This many local processes, or the cluster of a dask client, which has this many threads so far."""

    def __init__(self, count: int, client: Any = None) -> None:
        self.count, self._client = count, client
        self._here = count == 1 and client is None
        self._packer = Packer()
        self._known: set[type] = set()
        self._samples: list[Chunk] = []
        self._genuine: set[tuple[str, str]] = set()

    def rehearse(self, pairs: Iterable[tuple[Scenario, Entrant]], seed: int) -> list[str]:
        """Try each of the user's plug-ins on a worker, and refuse one that cannot travel. Return any notes."""
        fresh = [] if self._here else samples(pairs, seed, self._known)
        if not fresh:
            return []
        self._samples += fresh
        for chunk in fresh:  # what it imports or reads on first use is then in memory, and travels
            run_chunk(chunk)
        try:
            self._choose_packing()
        except Exception as error:
            if not is_a_death(error):
                raise
            return [WORKER_DIED]
        return []

    def _choose_packing(self) -> None:
        refusals = []
        for as_source in (False, True):
            self._packer = Packer(as_source)
            try:
                list(self._send(self._samples, compare_code=as_source))
                return
            except CannotTravel as refusal:
                refusals.append(refusal)
        raise refusals[0]

    def run(self, chunks: Iterable[Chunk]) -> Iterator[list[Block]]:
        """Yield each chunk's blocks as it finishes."""
        return map(run_chunk, chunks) if self._here else self._send(chunks)

    def _send(self, chunks: Iterable[Chunk], compare_code: bool = False) -> Iterator[list[Block]]:
        """A failure that comes from being on a worker stops the run. It must not be saved as the method's own."""
        in_flight: dict[int, Chunk] = {}

        def tasks() -> Iterator[_Numbered]:
            for number, chunk in enumerate(chunks):
                in_flight[number] = chunk
                yield number, self._packer.task(chunk, compare_code)

        with closing(self._on_cluster(tasks()) if self._client else self._on_processes(tasks())) as answers:
            for number, blocks in answers:
                chunk = in_flight.pop(number)
                if isinstance(blocks, str):
                    raise CannotTravel(chunk, f"on a worker: {blocks}")
                if cause := failure_only_there(chunk, blocks, self._genuine):
                    raise CannotTravel(chunk, cause)
                yield blocks

    def _on_processes(self, tasks: Iterator[_Numbered]) -> Generator[_Answered, None, None]:
        """A task waits for each worker, which so need not wait while the caller handles an answer."""
        pool = local_pool(self.count)
        try:
            pending = {pool.submit(_answer, task) for task in islice(tasks, 2 * self.count)}
            while pending:
                finished, pending = wait(pending, return_when=FIRST_COMPLETED)
                for future in finished:
                    yield future.result()
                    pending |= {pool.submit(_answer, task) for task in islice(tasks, 1)}
        except BaseException:
            stop_pool()
            raise

    def _on_cluster(self, tasks: Iterator[_Numbered]) -> Generator[_Answered, None, None]:
        from distributed import as_completed

        finished = as_completed(loop=self._client.loop)
        pending: set[Any] = set()
        try:
            while True:
                self.count = max(1, sum(self._client.nthreads().values()))  # a cluster may grow or shrink
                for task in islice(tasks, max(0, max(4 * self.count, 32) - len(pending))):
                    future = self._client.submit(partial(_answer, task), key=f"testbed-{uuid4().hex}")
                    pending.add(future)
                    finished.add(future)
                if not pending:
                    return
                for future in finished.next_batch():
                    pending.remove(future)
                    yield future.result()
        finally:
            for future in pending:
                future.release()


def _answer(numbered: _Numbered) -> _Answered:
    return numbered[0], run_task(numbered[1])


@contextmanager
def connect(jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    """Local workers, or those of the dask scheduler at this address, once it has at least one."""
    if scheduler is None:
        stop_old_pool()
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

    def digest_there(module: str) -> str:  # being local, it travels whole
        try:
            from testbed.plugins import digest
        except ImportError:
            return ""
        return digest.module_digest(module)

    if set(client.run(digest_there, __name__).values()) - {module_digest(__name__)}:
        raise InputError("A worker lacks testbed, or has other code. Install the same version of testbed everywhere.")
