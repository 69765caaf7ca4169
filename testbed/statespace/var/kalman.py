"""The VAR's Kalman filter, and the smoother that gives the gradient of its likelihood (Durbin and Koopman 2012).

The state stacks every species at each lag, so the transition T is B's companion matrix. The species are observed one at
a time (their section 6.4), so nothing is inverted and a gap is simply skipped. The variances do not depend on the values,
so the regressors pass through the filter beside them, as further *columns* (de Jong 1991).

The *deviance* is the sum of log F + v^2 / F over the innovations v and their variances F, for any number of columns.
"""

from typing import NamedTuple

import numpy as np

from testbed.numerics import Floats
from testbed.numerics.jit import part
from testbed.numerics.scratch import scratch
from testbed.statespace.var.observations import VarData

_DOUBLINGS = 7
"""The process starts 2 ** 7 steps before the series."""


class Shape(NamedTuple):
    """The numbers of the species and of the states. A tuple's length is part of its type, so the compiler knows both
    sizes, and unrolls the short loops over them."""

    species: tuple[int, ...]
    states: tuple[int, ...]


class System(NamedTuple):
    """The model's matrices."""

    transition: Floats
    """T, (states, states). Its derivatives are by its first rows only, (species, states)."""
    shocks: Floats
    """The covariance of the shocks, Q, (species, species)."""
    errors: Floats
    """The variances of observation error, (species,)."""


class Filtered(NamedTuple):
    """What the filter leaves for the smoother. Where a value was not seen, its precision and gain are zero."""

    innovations: Floats
    """v, (columns, rows, species)."""
    precisions: Floats
    """1 / F, (rows, species)."""
    gains: Floats
    """K, (rows, shape)."""
    means: Floats
    """The state's mean once a row is seen, (columns, rows, states)."""
    covariances: Floats
    """The state's covariance then, (rows, states, states)."""


@part
def kalman_filter(data: VarData, system: System, initial: Floats, shape: Shape) -> Filtered:
    """Filter every site, from a mean of zero and the ``initial`` covariance."""
    species, states = len(shape.species), len(shape.states)
    (columns, inputs, _, seen, known_errors, known_shocks, starts, _), (T, Q, R) = data, system
    count, rows, site = len(columns), len(seen), 0
    v, precisions, gains = (
        np.empty((count, rows, species)),
        np.empty((rows, species)),
        np.empty((rows, species, states)),
    )
    means, covariances = np.empty((count, rows, states)), np.empty((rows, states, states))
    P, BP, K = scratch((shape.states, shape.states)), scratch(shape), scratch(shape)
    a = scratch((shape.states,))
    for t in range(rows):
        is_first = t == starts[site]
        while t == starts[site]:
            site += 1
        for i in range(species):  # P = T P T' + Q. Below its first rows, which are B, T only shifts the lags
            for k in range(states):
                BP[i, k] = 0.0
                for m in range(states):
                    BP[i, k] += T[i, m] * P[m, k]
        for j in range(states - 1, -1, -1):
            for k in range(states):
                if is_first:
                    P[j, k] = initial[j, k]
                elif j >= species:
                    P[j, k] = BP[k, j - species] if k < species else P[j - species, k - species]
                elif k >= species:
                    P[j, k] = BP[j, k - species]
                else:
                    P[j, k] = Q[j, k]
                    for m in range(states):
                        P[j, k] += BP[max(j, k), m] * T[min(j, k), m]
        for i in range(species):
            P[i, i] += known_shocks[t, i]
        for i in range(species):  # K = P[i] / F, and P = P - K F K'
            F = P[i, i] + R[i] + known_errors[t, i]
            precisions[t, i] = precision = 1 / F if seen[t, i] else 0.0
            for j in range(states):
                gains[t, i, j] = K[i, j] = P[i, j] * precision
            for j in range(states):
                for k in range(states):
                    P[j, k] -= K[i, max(j, k)] * F * K[i, min(j, k)]
        for j in range(states):
            for k in range(states):
                covariances[t, j, k] = P[j, k]
        for c in range(count):  # a = T a, and then a = a + K v
            for j in range(states):
                a[j] = -inputs[c, t, j] if j < species else 0.0
                if not is_first and j < species:
                    for m in range(states):
                        a[j] += T[j, m] * means[c, t - 1, m]
                elif not is_first:
                    a[j] = means[c, t - 1, j - species]
            for i in range(species):
                v[c, t, i] = innovation = columns[c, t, i] - a[i]
                for j in range(states):
                    a[j] += K[i, j] * innovation
            for j in range(states):
                means[c, t, j] = a[j]
    return Filtered(v, precisions, gains, means, covariances)


@part
def smoother_score(data: VarData, T: Floats, filtered: Filtered, shape: Shape) -> tuple[System, Floats]:
    """The deviance's derivatives by each matrix of the system, and by the initial covariance (their section 7.3.3).

    Going backward, r holds a column's weighted sum of later innovations, and N its variance. The derivative by a
    predicted covariance is N - r r', and that by a predicted mean is -2 r.
    """
    species, states = len(shape.species), len(shape.states)
    (v, precisions, K, a, P), starts, square = filtered, data.site_starts, (shape.states, shape.states)
    by_B, by_Q, by_R = scratch(shape), scratch((shape.species, shape.species)), scratch((shape.species,))
    N, NT, r, work = scratch(square), scratch(square), scratch((shape.states,)), scratch((shape.states,))
    by_initial = np.zeros((states, states))
    for site in range(len(starts) - 1):
        later = np.zeros((len(v), states))  # each column's T' r, from the next row
        for j in range(states):
            for k in range(states):
                N[j, k] = 0.0
        for t in range(starts[site + 1] - 1, starts[site] - 1, -1):
            is_first = t == starts[site]
            for i in range(species - 1, -1, -1):  # with L = I - K z', N = z z' / F + L' N L
                D = precisions[t, i]
                for j in range(states):
                    work[j] = 0.0
                    for m in range(states):
                        work[j] += N[j, m] * K[t, i, m]
                    D += K[t, i, j] * work[j]
                for j in range(states):
                    N[i, j] = N[j, i] = N[i, j] - work[j]
                N[i, i] += D - work[i]
                by_R[i] += D
            for c in range(len(v)):
                for j in range(states):
                    r[j] = later[c, j]
                for i in range(species - 1, -1, -1):  # r = z v / F + L' r
                    u = v[c, t, i] * precisions[t, i]
                    for m in range(states):
                        u -= K[t, i, m] * r[m]
                    r[i] += u
                    by_R[i] -= u * u
                if is_first:
                    for j in range(states):
                        for k in range(states):
                            by_initial[j, k] += (N[j, k] if c == 0 else 0.0) - r[j] * r[k]
                    continue
                for k in range(states):
                    work[k] = r[k + species] if k + species < states else 0.0
                    for m in range(species):
                        work[k] += T[m, k] * r[m]
                for k in range(states):  # the derivative by B is 2 N T P - 2 r (smoothed state)'
                    smoothed = a[c, t - 1, k]
                    for m in range(states):
                        smoothed += P[t - 1, k, m] * work[m]
                    for i in range(species):
                        by_B[i, k] -= 2 * r[i] * smoothed
                for i in range(species):
                    for k in range(species):
                        by_Q[i, k] -= r[i] * r[k]
                for k in range(states):
                    later[c, k] = work[k]
            if is_first:
                break
            for j in range(states):
                for k in range(states):
                    NT[j, k] = N[j, k + species] if k + species < states else 0.0
                    for m in range(species):
                        NT[j, k] += N[j, m] * T[m, k]
            for i in range(species):
                for k in range(states):
                    for m in range(states):
                        by_B[i, k] += 2 * NT[i, m] * P[t - 1, m, k]
                for k in range(species):
                    by_Q[i, k] += N[i, k]
            for j in range(states):  # N = T' N T
                for k in range(states):
                    N[j, k] = NT[j + species, k] if j + species < states else 0.0
                    for m in range(species):
                        N[j, k] += T[m, j] * NT[m, k]
    score = System(np.empty((species, states)), np.empty((species, species)), np.empty(species))
    for i in range(species):
        score.errors[i] = by_R[i]
        for k in range(states):
            score.transition[i, k] = by_B[i, k]
        for k in range(species):
            score.shocks[i, k] = by_Q[i, k]
    return score, by_initial


@part
def long_run_covariances(system: System, shape: Shape) -> tuple[Floats, Floats]:
    """The state's covariance P after 1, 2, 4, ... steps from zero, and the powers A of T that double those steps."""
    species, states = len(shape.species), len(shape.states)
    P, A = np.zeros((_DOUBLINGS + 1, states, states)), np.zeros((_DOUBLINGS + 1, states, states))
    AP = np.empty((states, states))
    for j in range(states):
        for k in range(states):
            A[0, j, k], P[0, j, k] = system.transition[j, k], system.shocks[j, k] if max(j, k) < species else 0.0
    for n in range(_DOUBLINGS):  # P = P + A P A', and A = A A
        for j in range(states):
            for k in range(states):
                moved = squared = 0.0
                for m in range(states):
                    moved, squared = moved + A[n, j, m] * P[n, m, k], squared + A[n, j, m] * A[n, m, k]
                AP[j, k], A[n + 1, j, k] = moved, squared
            for k in range(j + 1):
                total = P[n, j, k]
                for m in range(states):
                    total += AP[j, m] * A[n, k, m]
                P[n + 1, j, k] = P[n + 1, k, j] = total
    return P, A


@part
def add_long_run_score(P: Floats, A: Floats, by_P: Floats, score: System, shape: Shape) -> None:
    """Carry the derivative by the last of the ``long_run_covariances`` back to T and Q. ``by_P`` is overwritten."""
    species, states = len(shape.species), len(shape.states)
    by_A, by_PA = np.zeros((_DOUBLINGS + 1, states, states)), np.empty((states, states))
    for n in range(_DOUBLINGS - 1, -1, -1):
        for j in range(states):
            for k in range(states):
                total = 0.0
                for m in range(states):
                    total += by_P[j, m] * A[n, m, k]
                by_PA[j, k] = total
        for j in range(states):
            for k in range(states):
                of_A = of_P = 0.0
                for m in range(states):
                    of_A += (
                        2 * by_PA[j, m] * P[n, m, k] + by_A[n + 1, j, m] * A[n, k, m] + A[n, m, j] * by_A[n + 1, m, k]
                    )
                    of_P += A[n, m, j] * by_PA[m, k]
                by_A[n, j, k], by_P[j, k] = of_A, by_P[j, k] + of_P
    for i in range(species):
        for k in range(states):
            score.transition[i, k] += by_A[0, i, k]
        for k in range(species):
            score.shocks[i, k] += by_P[i, k]
