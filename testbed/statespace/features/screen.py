"""A quick screen for the few shapes of each kind that are worth scoring. In NumPy it would double a test's time."""

import math
from typing import Any

import numpy as np

from testbed.numerics import Floats
from testbed.numerics.double import exp64, log64
from testbed.numerics.jit import kernel, part
from testbed.numerics.simd import WIDTH, load, spread64, store
from testbed.statespace.features import shapes
from testbed.statespace.features.shapes import UNLISTED, CurveGrid, Screened, curve_height, first_numbers, period_of

_MOST = 4 + sum(
    (shapes.SHIFTS_BY_LEVELS, shapes.SHIFTS_BY_STEPS, shapes.CURVES_BY_LEVELS, shapes.CURVES_BY_STEPS, shapes.OUTLIERS)
)
_KINDS = len(shapes.KINDS)
_NEAR_THE_TOP = 0.6
"""Within half a step of the rough spectrum the highest peak keeps 85% of its power (Bernstein). This leaves a margin."""


@kernel
def promising_shapes(residuals: Floats, spectrum: np.ndarray, grid: CurveGrid) -> Screened:
    """``spectrum`` is the residuals' ``shapes.rough_spectrum``."""
    length = len(residuals)
    curves, places, starts = np.zeros((_MOST, length)), np.zeros(_MOST), np.zeros(_KINDS + 1, np.int64)
    steps, numbers = np.empty(length - 1), np.zeros(_MOST, np.int64)
    for t in range(length - 1):
        curves[0, t + 1], steps[t] = t + 1, residuals[t + 1] - residuals[t]
    starts[1] = 1
    starts[2] = _add_shifts(residuals, steps, curves, places, starts[1])
    starts[3] = _add_curved_trends(residuals, steps, grid, curves, places, numbers, starts[2])
    places[starts[3]] = _best_sine(residuals, _highest_peak(residuals, spectrum), curves[starts[3]])
    starts[4] = starts[3] + 1
    for row in range(starts[4]):
        _standardize(curves[row])
    starts[5] = _add_outliers(residuals, curves, places, starts[4])
    places[starts[5]] = _noisy_stretch(steps, curves[starts[5]])
    starts[6] = starts[5] + 1
    first_shift, _, first_outlier, _ = first_numbers(length)
    for row in range(starts[1], starts[2]):
        numbers[row] = first_shift + int(places[row])
    for row in range(starts[4], starts[5]):
        numbers[row] = first_outlier + int(places[row])
    numbers[starts[3] - 1] = numbers[starts[3]] = numbers[starts[5]] = UNLISTED
    return curves[: starts[6]], places[: starts[6]], numbers[: starts[6]], starts


@part
def _add_shifts(residuals: Floats, steps: Floats, curves: Floats, places: Floats, row: int) -> int:
    """Fill ``curves`` and ``places`` from this row, and return the next."""
    length, total = len(residuals), 0.0
    in_levels, in_steps, kept = np.zeros(length), np.zeros(length), np.zeros(length)
    for t in range(length):
        allowed = shapes.FIRST_SHIFT <= t <= length - shapes.FIRST_SHIFT
        in_levels[t] = total * total / (t * (length - t)) if allowed else -1.0
        in_steps[t] = abs(steps[t - 1]) if allowed else -1.0
        total += residuals[t]
    _keep_largest(in_levels, shapes.SHIFTS_BY_LEVELS, kept)
    _keep_largest(in_steps, shapes.SHIFTS_BY_STEPS, kept)
    for place in range(length):
        if kept[place]:
            for t in range(place, length):
                curves[row, t] = 1.0
            places[row], row = place, row + 1
    return row


@part
def _add_curved_trends(
    residuals: Floats, steps: Floats, grid: CurveGrid, curves: Floats, places: Floats, numbers: np.ndarray, row: int
) -> int:
    """The best of a coarse grid, by their fit to the levels and to the steps, and the very best made more exact."""
    settings, coarse, changes = grid
    length, kept = len(residuals), np.zeros(len(coarse))
    best = _keep_largest(_overlaps(coarse, residuals), shapes.CURVES_BY_LEVELS, kept)
    _keep_largest(_overlaps(changes, steps), shapes.CURVES_BY_STEPS, kept)
    for each in range(len(coarse)):
        if kept[each]:
            for t in range(length):
                curves[row, t] = coarse[each, t]
            places[row], numbers[row], row = settings[each, 1], first_numbers(length)[1] + each, row + 1
    family, middle, width, trial = settings[best, 0], settings[best, 1], settings[best, 2], np.zeros(length)
    for reach in shapes.REACHES:
        old_middle, old_width, closest = middle, width, -1.0
        for move in range(len(shapes.NEARBY)):
            new_middle = old_middle + reach * shapes.NEARBY[move, 0] * length / shapes.MIDDLES
            new_width = old_width * 2 ** (reach * shapes.NEARBY[move, 1])
            pace = 1 / new_width
            for t in range(length):
                trial[t] = curve_height(family, (t - new_middle) * pace, exp64, log64)
            overlap = _standardized_overlap(trial, residuals)
            if overlap > closest:
                middle, width, closest = new_middle, new_width, overlap
                for t in range(length):
                    curves[row, t] = trial[t]
    places[row] = middle
    return row + 1


@part
def _standardized_overlap(curve: Floats, values: Floats) -> float:
    """The size of their product if the curve were standardised. Heights count from its last, lest a flat one cancel."""
    last, heights, squares, products, total = curve[-1], 0.0, 0.0, 0.0, 0.0
    for t in range(len(curve)):
        height = curve[t] - last
        heights, squares = heights + height, squares + height * height
        products, total = products + height * values[t], total + values[t]
    mean = heights / len(curve)
    return abs(products - mean * total) / math.sqrt(squares / len(curve) - mean * mean + 1e-300)


@part
def _highest_peak(residuals: Floats, spectrum: np.ndarray) -> int:
    """The periodogram's, as a number of cycles in ``FINE`` times the series' length. It lies where ``spectrum`` is high."""
    last = shapes.FINE * len(residuals) // 2
    step, top = last / (len(spectrum) - 1), 0.0
    for k in range(math.ceil(shapes.FINE / step), len(spectrum)):
        top = max(top, spectrum[k].real ** 2 + spectrum[k].imag ** 2)
    peak, most, reached = shapes.FINE, -1.0, shapes.FINE
    twice_cosines, powers = np.zeros(WIDTH), np.zeros(WIDTH)
    for k in range(len(spectrum)):
        if (k - 1) * step < shapes.FINE or spectrum[k].real ** 2 + spectrum[k].imag ** 2 >= _NEAR_THE_TOP * top:
            start, stop = max(reached, int((k - 0.5) * step)), min(int((k + 0.5) * step), last) + 1
            for first in range(start, stop, WIDTH):
                lanes = min(stop - first, WIDTH)
                for lane in range(lanes):
                    twice_cosines[lane] = 2 * math.cos(math.pi * (first + lane) / last)
                store(powers, 0, _powers(residuals, load(twice_cosines, 0)))
                for lane in range(lanes):
                    if powers[lane] > most:
                        peak, most = first + lane, powers[lane]
            reached = max(reached, stop)
    return peak


@part
def _powers(values: Floats, twice_cosines: Any) -> Any:
    """The periodogram at each lane's angle for a step, by Goertzel's recursion."""
    now = before = spread64(0.0)
    for t in range(len(values)):
        now, before = spread64(values[t]) - before + twice_cosines * now, now
    return now * now + before * before - twice_cosines * now * before


@part
def _best_sine(residuals: Floats, peak: int, curve: Floats) -> float:
    """The periodogram's highest peak is itself a poor guide when the cycles are few. Returns the period."""
    length, best, most = len(residuals), 0.0, -np.inf
    cosines, sines = np.zeros(length), np.zeros(length)
    for offset in shapes.NEAR_PEAK:
        period = period_of(peak + offset, length)
        turn_cos, turn_sin, cos, sin = math.cos(2 * math.pi / period), math.sin(2 * math.pi / period), 1.0, 0.0
        for t in range(length):
            cosines[t], sines[t] = cos, sin
            cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
        _centre(cosines)
        _centre(sines)
        cos_squares, sin_squares = _dot(cosines, cosines) + shapes.SINE_RIDGE, _dot(sines, sines) + shapes.SINE_RIDGE
        shared, with_cos, with_sin = _dot(cosines, sines), _dot(cosines, residuals), _dot(sines, residuals)
        determinant = cos_squares * sin_squares - shared * shared
        cos_weight = (sin_squares * with_cos - shared * with_sin) / determinant
        sin_weight = (cos_squares * with_sin - shared * with_cos) / determinant
        explained = cos_weight * with_cos + sin_weight * with_sin
        if explained > most:
            best, most = period, explained
            for t in range(length):
                curve[t] = cos_weight * cosines[t] + sin_weight * sines[t]
    return best


@part
def _add_outliers(residuals: Floats, curves: Floats, places: Floats, row: int) -> int:
    """The values that lie furthest from the mean of their neighbours."""
    last, distances, kept = len(residuals) - 1, np.zeros(len(residuals)), np.zeros(len(residuals))
    for t in range(last + 1):
        distances[t] = abs(residuals[t] - (residuals[abs(t - 1)] + residuals[last - abs(last - t - 1)]) / 2)
    _keep_largest(distances, shapes.OUTLIERS, kept)
    for t in range(last + 1):
        if kept[t]:
            curves[row, t], places[row], row = shapes.OUTLIER_SIZE, t, row + 1
    return row


@part
def _noisy_stretch(steps: Floats, curve: Floats) -> int:
    """Mark the noisier side of the likeliest change in the steps' variance, and return its time."""
    count, total, so_far = len(steps), _dot(steps, steps), 0.0
    best, least, noisy_early = 0, np.inf, False
    for place in range(1, count + 1 - shapes.LEAST_STRETCH):
        so_far += steps[place - 1] * steps[place - 1]
        early = so_far / place + shapes.LEAST_VARIANCE
        late = (total - so_far) / (count - place) + shapes.LEAST_VARIANCE
        deviance = place * math.log(early) + (count - place) * math.log(late)
        if place >= shapes.LEAST_STRETCH and deviance < least:
            best, least, noisy_early = place, deviance, early > late
    for t in range(len(curve)):
        curve[t] = t < best if noisy_early else t > best
    return best


@part
def _keep_largest(scores: Floats, count: int, kept: Floats) -> int:
    """Mark them in ``kept``, and return the very largest's place. Negative scores are passed over, as these then are."""
    first = -1
    for _ in range(count):
        best, largest = -1, -0.5
        for i in range(len(scores)):
            if scores[i] > largest:
                best, largest = i, scores[i]
        if best >= 0:
            kept[best], scores[best] = 1.0, -1.0
        first = best if first < 0 else first
    return first


@part
def _overlaps(rows: Floats, values: Floats) -> Floats:
    found = np.zeros(len(rows))
    for row in range(len(rows)):
        total = 0.0
        for t in range(len(values)):
            total += rows[row, t] * values[t]
        found[row] = abs(total)
    return found


@part
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for t in range(len(left)):
        total += left[t] * right[t]
    return total


@part
def _centre(curve: Floats) -> None:
    total = 0.0
    for t in range(len(curve)):
        total += curve[t]
    for t in range(len(curve)):
        curve[t] -= total / len(curve)


@part
def _standardize(curve: Floats) -> None:
    _centre(curve)
    scale = 1 / math.sqrt(_dot(curve, curve) / len(curve) + 1e-300)
    for t in range(len(curve)):
        curve[t] *= scale
