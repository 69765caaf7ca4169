"""Summaries of a pair of series, which are all that the network sees. Arrays start with an axis of replicates."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.data.dataset import complete
from testbed.numerics import Floats

DEPTH = 4
"""The longest lag in any regression."""
REGRESSIONS = (
    "| x1 y1 y0",
    "| y1 x1",
    "x1 | y0 y1",
    "x1 | y2 y1",
    "x1 | y3 y2 y1",
    "x1 | x2 y1 y2 y0",
    "x1 x2 | y2 y1",
    "x1 y1 | x2",
    "x1 x2 | x3 y3 y2 y1",
    "x1 x2 x3 | x4 y1 y2 y3 y4 y0",
    "x1 x2 x3 y0 | y1 y2 y3",
    "x1 y1 y2 y3 | x2 x3 x4",
    "t1 | x1 y1 y0",
    "t1 t2 | x1 x2 y1 y2 y3",
    "t1 t2 t3 t4 | x1 y1 y0",
    "t1 t2 t3 t4 x1 | x2 y2 y1",
    "cos sin | y1 y2 y0",
    "t1 cos sin | x1 y1",
    "t1 cos sin x1 | x2 y1 y2",
    "x1 | exp_x1 y1 exp_y1 y0",
    "x1 exp_x1 | exp_y1 y1",
    "x1 x2 exp_x1 | exp_x2 exp_y1 y1 exp_y2 y2",
    "x1 y1 | exp_y1 exp_x1 x2 y2",
    "| rank_x1 rank_y1 rank_y0 ~ rank_x0",
    "rank_x1 | rank_x2 rank_y1 rank_y2 rank_y3 ~ rank_x0",
    "| level_x1 level_y1 level_y0 ~ level_x0",
    "level_x1 | level_x2 level_y1 level_y2 level_y3 ~ level_x0",
    "| change_y1 change_x1 change_y2 change_y0 ~ change_x0",
    "| y1 y0 ~ change_x0",
)
"""Each is "controls | terms ~ outcome". x is the response and y the cause, with the lag; the outcome is x0 unless
stated. t1 to t4 are polynomials in time, and cos and sin the response's strongest cycle. ``_signals`` has the prefixes."""
_RIDGE = 1e-7


class Summaries(NamedTuple):
    """Each is (replicates, summaries)."""

    look: Floats
    """The length, and what each species shows by itself."""
    joint: Floats
    """What they show together."""

    @property
    def inputs(self) -> Floats:
        """Both, side by side."""
        return np.hstack(self)


def usable_rows(values: Floats, terms: Floats) -> NDArray[np.bool_]:
    """The times at which the terms are known, and both species were counted, as they were a step before."""
    counted = complete(values)
    rows = counted & complete(terms)
    rows[..., 0] = False
    rows[..., 1:] &= counted[..., :-1]
    return rows


def summarize(values: Floats, terms: Floats, logged: NDArray[np.bool_]) -> Summaries:
    """Summarise ``values``, (replicates, time, 2), allowing for the known ``terms``, (replicates, time, terms)."""
    rows = usable_rows(values, terms)
    filled = _bridged(np.ascontiguousarray(values.transpose(0, 2, 1)))
    series, changes = _standardized(filled), _standardized(np.diff(filled))
    spread = np.where(logged[:, None], filled.std(axis=-1).clip(0.3, 8), 1.0)
    trends = _polynomials(series.shape[-1])
    slopes = series @ trends.T / series.shape[-1]
    frequency, peak = _strongest_cycle(series - slopes[..., :1] * trends[0])
    step = _largest_step(series)

    count, time = rows.sum(axis=1), np.arange(series.shape[-1])
    design = [np.log(count), count / (len(time) - 1), np.full(len(rows), np.log1p(terms.shape[-1]))]
    shape = [np.sqrt(np.cumsum(slopes**2, axis=-1))[..., [0, 1, 3]], peak[..., None], step.std(axis=-1, keepdims=True)]
    own = np.concatenate([*shape, _texture(series), _texture(changes)], axis=-1)

    angle = 2 * np.pi * frequency[..., None] * time
    signals = _signals(series, spread, step) | {"cos": np.cos(angle), "sin": np.sin(angle)}
    detuning = np.log1p(len(time) * np.abs(np.diff(frequency)))
    joint = [*_regressions(signals, trends, terms, rows), np.log(frequency), detuning, slopes.prod(axis=1)]
    return Summaries(np.column_stack([*design, own.reshape(len(rows), -1)]), np.hstack(joint))


def _bridged(series: Floats) -> Floats:
    """With straight lines across the gaps. Usable rows meet these only from lag 2 on, so none sees its own future."""
    time, filled = np.arange(series.shape[-1]), series.copy()
    for index in zip(*np.nonzero(np.isnan(series).any(axis=-1)), strict=True):
        seen = ~np.isnan(series[index])
        filled[index] = np.interp(time, time[seen], series[index][seen])
    return filled


def _standardized(series: Floats) -> Floats:
    centred = series - series.mean(axis=-1, keepdims=True)
    spread = np.sqrt((centred**2).mean(axis=-1, keepdims=True))
    return np.asarray(centred / np.where(spread > 0, spread, 1.0))


@cache
def _polynomials(length: int) -> Floats:
    """Legendre's, of degrees 1 to 4, standardised, (4, time)."""
    return _standardized(np.polynomial.legendre.legvander(np.linspace(-1, 1, length), 4).T[1:].astype(float))


def _strongest_cycle(series: Floats) -> tuple[Floats, Floats]:
    """The frequency of the periodogram's peak, among those with 1.5 cycles or more, and its share of the variance."""
    length, padding, first = series.shape[-1], 4, 6
    power = np.abs(np.fft.rfft(series, padding * length)[..., first:-2]) ** 2
    return (first + power.argmax(axis=-1)) / (padding * length), 2 * power.max(axis=-1) / length**2


def _largest_step(series: Floats) -> Floats:
    """The least-squares fit of one shift in level to each standardised series."""
    length = series.shape[-1]
    before, sums = np.arange(1, length), np.cumsum(series, axis=-1)[..., :-1]
    last = (sums**2 / (before * (length - before))).argmax(axis=-1, keepdims=True)
    total = np.take_along_axis(sums, last, axis=-1)
    return np.where(np.arange(length) <= last, total / (last + 1), -total / (length - last - 1))


def _texture(series: Floats) -> Floats:
    """Autocorrelations, skew, kurtosis, and the first half's share of the variance, of each standardised series."""
    length, squares = series.shape[-1], series**2
    correlations = [np.arctanh(np.vecdot(series[..., lag:], series[..., :-lag]) / length) for lag in (1, 2, 3, 5)]
    skew, kurtosis = np.vecdot(squares, series) / length, np.vecdot(squares, squares) / length
    early = squares[..., : length // 2].sum(axis=-1) / length
    return np.stack([*correlations, np.arcsinh(skew), np.log1p(kurtosis), early], axis=-1)


def _signals(series: Floats, spread: Floats, step: Floats) -> dict[str, Floats]:
    """The forms of the series that enter regressions, by prefix, each (replicates, 2, time)."""
    order = np.argsort(series.round(9), axis=-1, kind="stable")
    ordered = np.take_along_axis(series.round(9), order, axis=-1)
    ranks = np.empty_like(series)
    np.put_along_axis(ranks, order, np.cumsum(np.diff(ordered, prepend=ordered[..., :1]) > 0, axis=-1), axis=-1)
    return {
        "": series,
        "exp_": _standardized(
            np.exp(spread[..., None] * (series - series.max(axis=-1, keepdims=True)))
        ),  # the abundance, on which Ricker's growth depends
        "rank_": _standardized(ranks),  # tames outliers
        "level_": _standardized(series - step),  # without a shift in the survey
        "change_": _standardized(np.diff(series, prepend=series[..., :1])),
    }


class _Column(NamedTuple):
    signal: str
    species: int = 0
    lag: int = 0


def _column(word: str, response: int) -> _Column:
    if word in ("cos", "sin"):
        return _Column(word, response)
    if word.startswith("t"):
        return _Column(word)
    return _Column(word[:-2], response if word[-2] == "x" else 1 - response, int(word[-1]))


@cache
def _plan() -> tuple[list[_Column], list[tuple[int, int, NDArray[np.int64]]]]:
    """All columns; and each regression's longest lag, number of controls, and columns for either response, (2, words)."""
    columns: dict[_Column, int] = {}
    regressions = []
    for formula in REGRESSIONS:
        words = (formula if "~" in formula else f"{formula} x0").replace("|", "").replace("~", "").split()
        both = [[_column(word, response) for word in words] for response in range(2)]
        indices = np.array([[columns.setdefault(each, len(columns)) for each in own] for own in both])
        depth = max(each.lag + (each.signal == "change_") for each in both[0])
        regressions.append((depth, formula.split().index("|"), indices))
    return list(columns), regressions


def _regressions(signals: dict[str, Floats], trends: Floats, terms: Floats, rows: NDArray[np.bool_]) -> list[Floats]:
    """Each term's t value and coefficient when it enters, in order, and the share of variance that is left at the end."""
    (columns, regressions), (replicates, length), known = _plan(), rows.shape, 1 + terms.shape[-1]
    signals = signals | {f"t{degree}": trend[None, None] for degree, trend in enumerate(trends, 1)}
    table = np.zeros((replicates, known + len(columns), length))
    table[:, 0] = 1.0
    table[:, 1:known] = _standardized(_bridged(terms.transpose(0, 2, 1)))
    for index, (signal, species, lag) in enumerate(columns, known):
        table[:, index, lag:] = signals[signal][:, species, : length - lag]
    table *= rows[:, None]

    moments = {depth: _partial_moments(table[..., depth:], known) for depth in range(1, DEPTH + 1)}
    found = []
    for depth, controls, indices in regressions:
        covariance, count = moments[depth]
        root = np.linalg.cholesky(covariance[:, indices[:, :, None], indices[:, None, :]])
        explained = root[..., -1, controls:]
        left = np.cumsum(explained[..., ::-1] ** 2, axis=-1)[..., -2::-1]
        df = np.maximum(count[:, None, None] - known - np.arange(controls + 1, indices.shape[1]), 1)
        t_values = explained[..., :-1] * np.sqrt(df / left)
        coefficients = explained[..., :-1] / np.diagonal(root, axis1=-2, axis2=-1)[..., controls:-1]
        parts = [np.arcsinh(t_values / 3), np.tanh(coefficients), np.log(left[..., -1:] + 1e-3)]
        found.append(np.concatenate(parts, axis=-1).reshape(replicates, -1))
    return found


def _partial_moments(table: Floats, known: int) -> tuple[Floats, Floats]:
    """The columns' covariance once the first ``known`` are regressed out, and the number of rows."""
    products = table @ table.transpose(0, 2, 1)
    count, diagonal = products[:, 0, 0].copy(), np.arange(products.shape[1])
    products /= count[:, None, None]
    products[:, diagonal, diagonal] += _RIDGE
    cross = products[:, :known, known:]
    fitted = cross.transpose(0, 2, 1) @ (np.linalg.inv(products[:, :known, :known]) @ cross)
    return products[:, known:, known:] - fitted, count
