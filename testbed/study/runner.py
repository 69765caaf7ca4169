"""Running what a results folder still lacks, in parallel, and saving each chunk as it finishes."""

from collections.abc import Callable

from testbed.errors import InputError
from testbed.study.chunk import Block, run_chunk
from testbed.study.design import Study
from testbed.study.manifest import Manifest
from testbed.study.schedule import Schedule
from testbed.study.shards import gaps_in
from testbed.study.store import Store
from testbed.study.workers import WORKER_DIED, Workers, is_a_death


class Observer:
    """Hears how a run is going. This one stays silent."""

    def note(self, text: str) -> None:
        """Something that the user should know."""

    def progress(self, done: float, seconds_left: float) -> None:
        """The share of the work that is done, and the time that the rest should take."""


def _share_done(shown: float, step: float, spent: float, rest: float) -> float:
    """The share to show after a step of so many seconds. If the rest has proved longer, it slows down and never falls."""
    if not rest:
        return 1.0
    return max(spent / (spent + rest), shown + (1 - shown) * step / (step + rest))


def rehearse(study: Study, manifest: Manifest, workers: Workers) -> list[str]:
    """Refuse, before any work, a plug-in that cannot reach the workers. Return any notes."""
    scenarios = {scenario.name: scenario for scenario in study.scenarios}
    entrants = {entrant.name: entrant for entrant in study.entrants}
    pairs = ((scenarios[s.name], entrants[m.name]) for s, m, count in manifest.study.cells() if count)
    return workers.rehearse(pairs, study.seed)


def complete(
    study: Study,
    manifest: Manifest,
    store: Store,
    workers: Workers,
    observer: Observer,
    meanwhile: Callable[[Callable[[str], bool]], None] = lambda is_finished: None,
) -> None:
    """Compute and save every outcome that is missing.

    ``meanwhile`` is called between chunks, while the workers are busy. It is given a test of whether a scenario is finished.
    """
    cells = manifest.study.cells()
    missing = {(s.name, m.name): gaps_in(store, s.key, m.key, count, manifest.shard) for s, m, count in cells}
    if store.damaged:
        observer.note(f"{len(store.damaged)} damaged chunk files are being computed again.")
        store.set_aside_damaged()
    schedule = Schedule(study, missing)
    total, left = sum(count for _, _, count in cells), sum(schedule.left.values())
    if left < total and manifest.shard is None:
        observer.note(f"Resuming: {total - left:,} of {total:,} tests were already done.")
    method_keys = {entrant.name: entrant.key for entrant in study.entrants}

    def keep(blocks: list[Block]) -> None:
        for block in blocks:
            store.save(study.keys[block.scenario], method_keys[block.method], block)
            schedule.record(block)

    for _ in range(2):  # the first round compiles, and the second measures
        for chunk in schedule.first_chunks():
            keep(run_chunk(chunk))
    schedule.seconds_spent = 0.0  # so far it was mostly compilation
    done = 0.0
    fruitless = 0
    while before := sum(schedule.left.values()):
        try:
            for blocks in workers.run(schedule.chunks()):
                spent_before = schedule.seconds_spent
                keep(blocks)
                rest = schedule.seconds_left()
                if not schedule.surveying:
                    done = _share_done(done, schedule.seconds_spent - spent_before, schedule.seconds_spent, rest)
                    meanwhile(schedule.is_finished)
                if workers.count > 1:
                    schedule.taper(rest / workers.count)
                observer.progress(done, rest / workers.count)
        except Exception as error:
            if not is_a_death(error):
                raise
            fruitless = fruitless + 1 if sum(schedule.left.values()) == before else 0
            if fruitless == 3:
                stuck = next(scenario for (scenario, _), count in schedule.left.items() if count)
                raise InputError(
                    f"Workers keep dying, now in the scenario {stuck!r}. A method or generator may crash there, or "
                    "memory may be short. What finished is saved: try --jobs 1, or fewer workers."
                ) from None
            observer.note(WORKER_DIED)
