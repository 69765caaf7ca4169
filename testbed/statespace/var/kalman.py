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
    """T, (states, states)."""
    shocks: Floats
    """The covariance of the shocks, Q, (species, species)."""
    errors: Floats
    """The variances of observation error, (species,)."""


class Filtered(NamedTuple):
    """What the filter leaves for the smoother. Where a value was not seen, its innovation and precision are zero."""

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
    count, rows = len(columns), len(seen)
    v, precisions = np.zeros((count, rows, species)), np.zeros((rows, species))
    K, a, P = np.zeros((rows, species, states)), np.zeros((count, rows, states)), np.empty((rows, states, states))
    BP, site = np.empty((species, states)), 0
    for t in range(rows):
        if t == starts[site]:
            while t == starts[site]:
                site += 1
            for j in range(states):
                for k in range(states):
                    P[t, j, k] = initial[j, k]
        else:  # P = T P T' + Q, and a = T a. Below its first rows, which are B, T only shifts the lags
            for i in range(species):
                for k in range(states):
                    total = 0.0
                    for m in range(states):
                        total += T[i, m] * P[t - 1, m, k]
                    BP[i, k] = total
                for k in range(i + 1):
                    total = Q[i, k]
                    for m in range(states):
                        total += BP[i, m] * T[k, m]
                    P[t, i, k] = P[t, k, i] = total
            for j in range(species, states):
                for k in range(states):
                    P[t, j, k] = P[t, k, j] = BP[k, j - species] if k < species else P[t - 1, j - species, k - species]
            for c in range(count):
                for i in range(species):
                    total = 0.0
                    for m in range(states):
                        total += T[i, m] * a[c, t - 1, m]
                    a[c, t, i] = total
                for j in range(species, states):
                    a[c, t, j] = a[c, t - 1, j - species]
        for i in range(species):
            P[t, i, i] += known_shocks[t, i]
            for c in range(count):
                a[c, t, i] -= inputs[c, t, i]
        for i in range(species):
            if seen[t, i]:  # K = P[i] / F, P = P - K F K', and a = a + K v
                F = P[t, i, i] + R[i] + known_errors[t, i]
                precisions[t, i] = precision = 1 / F
                for j in range(states):
                    K[t, i, j] = P[t, i, j] * precision
                for j in range(states):
                    for k in range(j + 1):
                        P[t, j, k] = P[t, k, j] = P[t, j, k] - K[t, i, j] * F * K[t, i, k]
                for c in range(count):
                    v[c, t, i] = innovation = columns[c, t, i] - a[c, t, i]
                    for j in range(states):
                        a[c, t, j] += K[t, i, j] * innovation
    return Filtered(v, precisions, K, a, P)


@part
def smoother_score(data: VarData, T: Floats, filtered: Filtered, shape: Shape) -> tuple[System, Floats]:
    """The deviance's derivatives by each matrix of the system, and by the initial covariance (their section 7.3.3).

    Going backward, r holds each column's weighted sum of later innovations, and N its variance. The derivative by a
    predicted covariance is N - r r', and that by a predicted mean is -2 r.
    """
    species, states = len(shape.species), len(shape.states)
    (v, precisions, K, a, P), seen, starts = filtered, data.seen, data.site_starts
    by_T, by_Q, by_R = np.zeros((states, states)), np.zeros((species, species)), np.zeros(species)
    by_initial, by_P, NT = np.zeros((states, states)), np.empty((states, states)), np.empty((states, states))
    count, r, N, work = len(v), np.empty((len(v), states)), np.empty((states, states)), np.empty(states)
    for site in range(len(starts) - 1):
        r[:], N[:] = 0.0, 0.0
        for t in range(starts[site + 1] - 1, starts[site] - 1, -1):
            for i in range(species - 1, -1, -1):
                if seen[t, i]:  # with L = I - K z', r = z v / F + L' r and N = z z' / F + L' N L
                    D = precisions[t, i]
                    for j in range(states):
                        total = 0.0
                        for m in range(states):
                            total += N[j, m] * K[t, i, m]
                        work[j], D = total, D + K[t, i, j] * total
                    for j in range(states):
                        N[i, j] -= work[j]
                        N[j, i] -= work[j]
                    N[i, i] += D
                    for c in range(count):
                        u = v[c, t, i] * precisions[t, i]
                        for m in range(states):
                            u -= K[t, i, m] * r[c, m]
                        r[c, i] += u
                        D -= u * u
                    by_R[i] += D
            for j in range(states):
                for k in range(j + 1):
                    total = N[j, k]
                    for c in range(count):
                        total -= r[c, j] * r[c, k]
                    by_P[j, k] = by_P[k, j] = total
            if t == starts[site]:
                for j in range(states):
                    for k in range(states):
                        by_initial[j, k] += by_P[j, k]
                break
            for i in range(species):  # the derivative by T is 2 (N - r r') T P - 2 r a'
                for k in range(species):
                    by_Q[i, k] += by_P[i, k]
                for k in range(states):
                    total = by_P[i, k + species] if k + species < states else 0.0
                    for m in range(species):
                        total += by_P[i, m] * T[m, k]
                    work[k] = total
                for k in range(states):
                    total = 0.0
                    for m in range(states):
                        total += work[m] * P[t - 1, m, k]
                    for c in range(count):
                        total -= r[c, i] * a[c, t - 1, k]
                    by_T[i, k] += 2 * total
            for c in range(count):  # r = T' r
                for k in range(states):
                    total = r[c, k + species] if k + species < states else 0.0
                    for m in range(species):
                        total += T[m, k] * r[c, m]
                    work[k] = total
                for k in range(states):
                    r[c, k] = work[k]
            for j in range(states):  # N = T' N T
                for k in range(states):
                    total = N[j, k + species] if k + species < states else 0.0
                    for m in range(species):
                        total += N[j, m] * T[m, k]
                    NT[j, k] = total
            for j in range(states):
                for k in range(j + 1):
                    total = NT[j + species, k] if j + species < states else 0.0
                    for m in range(species):
                        total += T[m, j] * NT[m, k]
                    N[j, k] = N[k, j] = total
    return System(by_T, by_Q, by_R), by_initial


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
