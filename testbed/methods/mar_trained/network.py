"""The trained statistic and its calibration, which data/scripts/training/train.py makes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from testbed.methods.mar_trained.summaries import Summaries
from testbed.numerics import Floats

WEIGHTS = Path(__file__).with_name("weights.npz")
FORMAT = 1
FEWEST_ROWS, MOST_ROWS = 12, 600
"""The range of usable time steps in training."""
EFFECTS = np.array([0, -1, -2, -3, 1, 2, 3])
"""The classes of each direction: no effect, and then each delay with its sign."""
HEADS = (slice(0, 7), slice(7, 14), slice(14, 16))
"""The network's outputs for top_down, bottom_up and any. The first of each is its null."""
NULL_FAMILIES = ("unrelated", "alike", "common cause", "reverse effect")
"""The ways in which an effect can be absent. The last is no null of ``any``."""
TAILS = np.concatenate([np.linspace(1, 0.2, 17)[:-1], np.geomspace(0.2, 0.0002, 31)])
"""The tail probabilities at which each null distribution is tabulated. The last is the smallest p-value."""
RANGE_MARGIN = 0.5
"""How many standard deviations a familiar summary may lie beyond the range of those in training."""


def activations(layers: Sequence[Floats], inputs: Floats) -> list[Floats]:
    """The inputs, and each layer's output. A layer's last row is its bias, and the hidden ones are rectified."""
    found = [inputs]
    for number, layer in enumerate(layers, 1):
        output = found[-1] @ layer[:-1] + layer[-1]
        found.append(output if number == len(layers) else np.maximum(output, 0))
    return found


def log_odds(logits: Floats) -> Floats:
    """The test statistic: the log odds of an effect, (replicates, hypotheses)."""
    odds = [np.logaddexp.reduce(logits[:, head][:, 1:], axis=1) - logits[:, head.start] for head in HEADS]
    return np.column_stack(odds)


def null_quantiles(outputs: Floats) -> tuple[Floats, Floats]:
    """The statistic's median under each null, and the distance to its 95th percentile, (replicates, hypotheses, families)."""
    median, log_distance = outputs.reshape(len(outputs), 2, len(HEADS), -1).swapaxes(0, 1)
    return median, np.exp(log_distance)


class Verdicts(NamedTuple):
    """What the network says of each replicate."""

    statistic: Floats
    """(replicates, hypotheses)."""
    tails: Floats
    """The chance of so large a statistic in a series of this look, (replicates, hypotheses, null families)."""
    effect: NDArray[np.int64]
    """The likelier sign times its likeliest delay, were there an effect, (replicates, directions)."""
    delay_odds: Floats
    """The log odds of each delay with that sign, against the likeliest, (replicates, directions, delays)."""
    familiar: NDArray[np.bool_]
    """Whether every summary lies near the range of those in training, (replicates,)."""


@dataclass(frozen=True)
class Network:
    """Two perceptrons: one gives the statistic, and one its null quantiles, from the look alone."""

    scaling: Floats
    """Each summary's mean, standard deviation, least and greatest value in training, (4, summaries)."""
    statistic: Sequence[Floats]
    quantiles: Sequence[Floats]
    critical: Floats
    """The quantiles at ``TAILS`` of the statistic once standardised for its look, (hypotheses, families, tails)."""

    def standardized(self, summaries: Summaries) -> tuple[Floats, Floats]:
        """The first network's outputs, and the statistic as a share of the way from each null's median to its 95%."""
        inputs = (summaries.inputs - self.scaling[0]) / self.scaling[1]
        logits = activations(self.statistic, inputs)[-1]
        median, distance = null_quantiles(activations(self.quantiles, inputs[:, : summaries.look.shape[1]])[-1])
        return logits, (log_odds(logits)[..., None] - median) / distance

    def judge(self, summaries: Summaries) -> Verdicts:
        """Test each replicate."""
        logits, scores = self.standardized(summaries)
        tails = np.zeros(scores.shape)
        for hypothesis, family in zip(*np.nonzero(np.isfinite(self.critical[..., 0])), strict=True):
            log_tail = np.interp(scores[:, hypothesis, family], self.critical[hypothesis, family], np.log(TAILS))
            tails[:, hypothesis, family] = np.exp(log_tail)
        by_sign = np.stack([logits[:, head][:, 1:] for head in HEADS[:2]], axis=1).reshape(len(logits), 2, 2, -1)
        sign = np.logaddexp.reduce(by_sign, axis=-1).argmax(axis=-1)
        by_delay = np.take_along_axis(by_sign, sign[..., None, None], axis=2)[:, :, 0]
        effect = EFFECTS[1:].reshape(2, -1)[sign, by_delay.argmax(axis=-1)]
        _, spread, least, greatest = self.scaling
        beyond = np.maximum(least - summaries.inputs, summaries.inputs - greatest) / spread
        familiar = (beyond <= RANGE_MARGIN).all(axis=1)
        return Verdicts(log_odds(logits), tails, effect, by_delay - by_delay.max(axis=-1, keepdims=True), familiar)

    def save(self, path: Path) -> None:
        """Write it as plain arrays."""
        arrays = {"format": np.array(FORMAT), "scaling": self.scaling, "critical": self.critical}
        for name in ("statistic", "quantiles"):
            arrays |= {f"{name}_{number}": layer for number, layer in enumerate(getattr(self, name))}
        np.savez_compressed(path, allow_pickle=False, **arrays)

    @classmethod
    def load(cls, path: Path) -> Self:
        """The reverse of ``save``."""
        with np.load(path) as arrays:
            statistic, quantiles = (
                [arrays[key].astype(float) for key in sorted(arrays) if key.startswith(name)]
                for name in ("statistic", "quantiles")
            )
            return cls(arrays["scaling"], statistic, quantiles, arrays["critical"])


@cache
def shipped_network() -> Network:
    """The network in the package."""
    return Network.load(WEIGHTS)
