"""Train and calibrate `mar-trained`, and write its weights into the package.

    python data/scripts/training/train.py [--batches N] [--seed N] [--jobs N] [--out FILE]

It needs no data and no network. The simulated pairs are split three ways: the statistic learns from the first part, its
null quantiles from the second, and the tail probabilities are counted in the third.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy.special import softmax
from worlds import draw, log_uniform

from testbed.methods.mar_trained import network
from testbed.methods.mar_trained.network import EFFECTS, HEADS, NULL_FAMILIES, TAILS, Network, activations
from testbed.methods.mar_trained.summaries import Summaries, summarize, usable_rows
from testbed.numerics import Floats

BATCH = 500
"""Pairs that are drawn together, and have one length."""
SPLIT = (0.62, 0.26, 0.12)


class Examples(NamedTuple):
    """Summaries of simulated pairs, with their truth."""

    look: Floats
    joint: Floats
    label: np.ndarray
    """The class of each hypothesis, (pairs, hypotheses). 0 is its null."""
    family: np.ndarray
    """The index of its null family, or -1 where there is an effect, (pairs, hypotheses)."""

    @property
    def summaries(self) -> Summaries:
        return Summaries(self.look, self.joint)


def simulate_batch(seed: tuple[int, ...]) -> Examples:
    """One batch. Most lengths are those of field series."""
    rng = np.random.default_rng(seed)
    shortest, longest = (18, 110) if rng.random() < 0.6 else (network.FEWEST_ROWS + 1, 1.15 * network.MOST_ROWS)
    pairs, terms, logged = draw(rng, BATCH, round(log_uniform(rng, shortest, longest, 1)[0]))
    kept = usable_rows(pairs.values, terms).sum(axis=1) >= network.FEWEST_ROWS + terms.shape[-1]
    kept &= (np.fmax.reduce(pairs.values, axis=1) > np.fmin.reduce(pairs.values, axis=1)).all(axis=1)
    if not kept.any():
        return simulate_batch((*seed, 1))
    parts = np.array_split(np.flatnonzero(kept), 1 + kept.sum() // 64)  # small enough for the processor's cache
    summaries = [summarize(pairs.values[part], terms[part], logged[part]) for part in parts]
    look, joint = (np.concatenate(each, dtype=np.float32) for each in zip(*summaries, strict=True))

    present = pairs.effect != 0
    label = np.column_stack([(pairs.effect[..., None] == EFFECTS).argmax(axis=-1), present.any(axis=1)])
    family = np.select([present.any(axis=1), pairs.common_cause, pairs.alike], [3, 2, 1], 0)
    return Examples(look, joint, label[kept], np.where(label == 0, family[:, None], -1)[kept])


def simulate(batches: int, seed: int, part: int, jobs: int) -> Examples:
    made = Parallel(jobs)(delayed(simulate_batch)((seed, part, number)) for number in range(batches))
    return Examples(*map(np.concatenate, zip(*made, strict=True)))


def fit(
    rng: np.random.Generator,
    inputs: Floats,
    widths: tuple[int, ...],
    gradient: Callable[[Floats, np.ndarray], Floats],
    epochs: int,
    decay: float,
) -> list[Floats]:
    """Fit a perceptron by AdamW (Loshchilov and Hutter 2019), given the loss's ``gradient(outputs, rows)``."""
    size, top_rate = 512, 2e-3
    layers = [
        rng.normal(0, wide**-0.5, (wide + 1, narrow)).astype(np.float32)
        for wide, narrow in pairwise((inputs.shape[1], *widths))
    ]
    layers[-1] *= 0.1
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    order = np.concatenate([rng.permutation(len(inputs)) for _ in range(epochs)])
    steps = len(order) // size
    for step, rows in enumerate(order[: steps * size].reshape(steps, size), 1):
        rate = top_rate * min(step / 200, 1 - step / steps)
        *below, outputs = activations(layers, inputs[rows])
        error = gradient(outputs, rows).astype(np.float32) / size
        for layer, mean, square, entering in reversed(list(zip(layers, means, squares, below, strict=True))):
            slope = np.vstack([entering.T @ error, error.sum(axis=0)])
            if layer is not layers[0]:
                error = (error @ layer[:-1].T) * (entering > 0)
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
            layer -= rate * (mean / (np.sqrt(square) + 1e-8) + decay * layer)
    return [layer.astype(np.float16) for layer in layers]


def train_statistic(rng: np.random.Generator, examples: Examples) -> Network:
    """Learn each hypothesis's class, by cross-entropy. The result is not yet calibrated."""
    inputs = examples.summaries.inputs
    moments = inputs.mean(axis=0, dtype=float), inputs.std(axis=0, dtype=float)
    scaling = np.array([*moments, inputs.min(axis=0), inputs.max(axis=0)], np.float32)
    inputs -= scaling[0]
    inputs /= scaling[1]

    def gradient(logits: Floats, rows: np.ndarray) -> Floats:
        error = np.hstack([softmax(logits[:, head], axis=1) for head in HEADS])
        error[np.arange(len(rows))[:, None], examples.label[rows] + [head.start for head in HEADS]] -= 1
        return error

    layers = fit(rng, inputs, (192, 96, 96, HEADS[-1].stop), gradient, epochs=12, decay=0.15)
    return Network(scaling, layers, [], np.empty(0))


def train_quantiles(rng: np.random.Generator, trained: Network, examples: Examples) -> Network:
    """Learn the statistic's median and 95th percentile in each null family from the look, by quantile regression."""
    inputs = (examples.summaries.inputs - trained.scaling[0]) / trained.scaling[1]
    statistic = network.log_odds(activations(trained.statistic, inputs)[-1])[..., None]
    member = examples.family[..., None] == np.arange(len(NULL_FAMILIES))

    def gradient(outputs: Floats, rows: np.ndarray) -> Floats:
        median, distance = network.null_quantiles(outputs)
        middle = member[rows] * (0.5 - (statistic[rows] > median))
        upper = member[rows] * (0.05 - (statistic[rows] > median + distance)) * 4  # the tail matters most
        return np.stack([middle + upper, upper * distance], axis=1).reshape(outputs.shape)

    look = inputs[:, : examples.look.shape[1]].copy()
    return replace(trained, quantiles=fit(rng, look, (64, 64, 2 * member[0].size), gradient, epochs=20, decay=0.3))


def count_tails(trained: Network, examples: Examples) -> Network:
    """Tabulate the standardised statistic's distribution in each null family."""
    _, scores = trained.standardized(examples.summaries)
    critical = np.full((*scores.shape[1:], len(TAILS)), np.nan)
    for hypothesis, family in np.ndindex(scores.shape[1:]):
        if len(null := scores[examples.family[:, hypothesis] == family, hypothesis, family]):
            critical[hypothesis, family] = np.quantile(null, 1 - TAILS, method="weibull")
    return replace(trained, critical=critical)


def train(batches: int, seed: int, jobs: int) -> Network:
    """The whole of it. The number of jobs does not change the result."""
    rng = np.random.default_rng(seed)
    parts = (simulate(round(share * batches), seed, part, jobs) for part, share in enumerate(SPLIT))
    trained = train_statistic(rng, next(parts))
    trained = train_quantiles(rng, trained, next(parts))
    return count_tails(trained, next(parts))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--batches", type=int, default=2400, help=f"Of {BATCH} pairs each.")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--out", type=Path, default=network.WEIGHTS)
    arguments = parser.parse_args()
    train(arguments.batches, arguments.seed, arguments.jobs).save(arguments.out)
