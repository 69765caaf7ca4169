"""Progress on studies whose scenarios differ in cost, with made-up times."""

import numpy as np
import pytest

from testbed.study import runner
from testbed.study.chunk import Block
from testbed.study.loading import load_study
from testbed.study.manifest import describe
from testbed.study.runner import Observer
from testbed.study.store import Store


class Clockwork(Observer):
    """Stands in for the workers, and keeps each share shown with the time spent by then."""

    count = 1

    def __init__(self):
        self.spent, self.shown = 0.0, []

    def compute(self, chunk):
        size, blocks = chunk.stop - chunk.start, []
        for entrant in chunk.entrants:
            seconds = size * chunk.scenario.generator.length * {"cc": 1e-5, "mar": 3e-4}[entrant.name]
            self.spent += seconds
            blocks.append(Block(chunk.scenario.name, entrant.name, chunk.start, chunk.stop, [], seconds, 0.0))
        return blocks

    def run(self, chunks):
        return map(self.compute, chunks)

    def progress(self, done, seconds_left):
        self.shown.append((done, self.spent))


@pytest.mark.parametrize(
    "lengths", [[20, 200, 2000], [2000, 200, 20], [20, 900, 21, 901, 22], list(range(20, 420, 10))]
)
def test_progress_only_rises_and_follows_the_time_spent(lengths, tmp_path, monkeypatch):
    keys = {"replicates": 300, "methods": ["cc", "mar"], "scenario": {"generator": "var", "length": lengths}}
    study, clockwork = load_study(keys, None, None), Clockwork()
    monkeypatch.setattr(runner, "run_chunk", clockwork.compute)
    monkeypatch.setattr(Store, "save", lambda *_: None)
    runner.complete(study, describe(study, None), Store(tmp_path), clockwork, clockwork)
    shares = [done for done, _ in clockwork.shown]
    assert shares == sorted(shares) and shares[-1] == 1 and shares[-2] < 1
    assert max(abs(done - spent / clockwork.spent) for done, spent in clockwork.shown) < 0.2


def test_chunks_shrink_toward_the_end_when_workers_share_them(tmp_path, monkeypatch):
    keys = {"replicates": 2000, "methods": ["mar"], "scenario": {"generator": "var", "length": 50}}
    study, clockwork = load_study(keys, None, None), Clockwork()
    clockwork.count = 2
    monkeypatch.setattr(runner, "run_chunk", clockwork.compute)
    monkeypatch.setattr(Store, "save", lambda *_: None)
    runner.complete(study, describe(study, None), Store(tmp_path), clockwork, clockwork)
    seconds = np.diff([spent for _, spent in clockwork.shown])
    assert seconds.max() > 1.9 and seconds[-4:].max() < 0.4
