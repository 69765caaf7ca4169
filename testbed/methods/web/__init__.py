"""The default test of a food web: the state-space VAR, fitted an equation at a time."""

from typing import ClassVar

import numpy as np

from testbed.data.dataset import Dataset
from testbed.errors import Unusable
from testbed.methods.common.network import NetworkMethod, Progress, WebFit, t_tests
from testbed.methods.common.traits import IVES, Traits
from testbed.methods.web.equation import Equation
from testbed.methods.web.populations import Population, populations_in
from testbed.methods.web.row import Row
from testbed.methods.web.scores import decorrelation
from testbed.numerics import Floats
from testbed.words import some_of

NING = (
    "Ning, Y., and H. Liu. 2017. A general theory of hypothesis tests and confidence regions for sparse "
    "high dimensional models. Annals of Statistics 45:158-195."
)
_PASSES = 2
"""The first takes the causes' true abundances from each one's own past, and the second from the equations so fitted."""
_VALUES_PER_CANDIDATE = 2
_THICKER_TAILS = 15
"""At so many degrees of freedom, the t distribution is given half of them, as the variances' corrections are noisy."""


class CalibratedWeb(NetworkMethod):
    """A food web with observation error, in which each link is tested given the other species.

    Null hypothesis: the cause's true abundance does not enter the response's equation, one step later. Each species has
    a trend, and the shifts, cycles, outliers and second lag that it shows. Its likeliest causes enter its equation, and
    every link has a score test against the equation without it. It needs two times for each possible cause. Over sites the
    model is of their departures from each time's mean. Sources: Ives et al. (2003); Ning and Liu (2017).
    """

    takes_errors: ClassVar[bool] = True
    traits: ClassVar[Traits] = Traits(
        description="a multivariate autoregression with observation error (Ives et al. 2003), fitted an equation at a "
        "time, with a decorrelated score test of each link (Ning and Liu 2017)",
        references=(IVES, NING),
        assumes="stationary or wandering",
        finds_trends=True,
        misled_by="species that share a persistent driver that was not measured",
    )

    def _fit(self, data: Dataset, signs: Floats, progress: Progress) -> WebFit:
        species = populations_in(data)
        _require_room(data, species, signs)
        alone = [Equation(each, np.empty((0, len(each.removed)))) for each in species]
        scales, shared_shocks = np.array([each.model.scale[0] for each in species]), _shared_shocks(alone)
        equations, count, rows = alone, len(species), list[Row]()
        for done in range(0, _PASSES * count, count):
            states, rows = np.array([each.states for each in equations]), []
            abundances = _relative_abundances(species, states, scales)
            for own, allowed in zip(alone, ~np.isnan(signs), strict=True):
                rows.append(Row(own, abundances if own.population.crowding else states, allowed))
                progress(done + len(rows), _PASSES * count)
            equations = [row.fitted for row in rows]
        scores = [row.scores(shock) for row, shock in zip(rows, shared_shocks, strict=True)]
        matrix, errors = np.stack(scores, axis=1) * scales[:, None] / scales
        own_coefficients, own_variances = np.transpose([each.own_coefficient() for each in equations])
        matrix += np.diag(own_coefficients)
        covariance = (errors**2 + np.diag(own_variances))[:, None] * np.eye(count)
        residual_df = np.array([each.residual_df**2 / (each.residual_df + _THICKER_TAILS) for each in equations])
        return WebFit(
            names=data.names,
            matrix=matrix,
            covariance=covariance,
            residual_df=residual_df,
            shocks=_shocks(equations) * np.outer(scales, scales),
            p_value=t_tests(matrix, covariance, residual_df, signs),
            notes=_notes(data, species),
        )


def _require_room(data: Dataset, species: list[Population], signs: Floats) -> None:
    """Among many more causes, chance finds some that fit too well for any correction."""
    for name, each, causes in zip(data.names, species, np.count_nonzero(~np.isnan(signs), axis=1), strict=True):
        values = round(each.share * np.count_nonzero(each.model.data.seen))
        if values < _VALUES_PER_CANDIDATE * causes:
            raise Unusable(
                f"Too short: {causes} possible causes of {name} need {_VALUES_PER_CANDIDATE * causes} times, and there "
                f"are {values}. Those would do for {values // _VALUES_PER_CANDIDATE + 1} species, or for allowed links "
                f"that give no species more than {values // _VALUES_PER_CANDIDATE} causes."
            )


def _relative_abundances(species: list[Population], states: Floats, scales: Floats) -> Floats:
    """The causes in Ricker's form, scaled so that a coefficient is the slope on the logs at the mean abundance."""
    logs = [each.removed for each in species] + scales[:, None] * states
    abundances = np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.asarray((abundances / abundances.mean(axis=1, keepdims=True) - 1) / scales[:, None])


def _innovations(equations: list[Equation]) -> Floats:
    """Each species' innovations, with 0 in its gaps, (species, rows)."""
    return np.array([each.innovations * each.seen for each in equations])


def _shared_shocks(alone: list[Equation]) -> Floats:
    """The part of each species' innovations that the other species' innovations of the same time foretell."""
    innovations = _innovations(alone)
    sizes = np.linalg.norm(innovations, axis=1, keepdims=True)
    inverse = decorrelation(innovations)
    return np.asarray(innovations - sizes * (inverse @ (innovations / sizes)) / inverse.diagonal()[:, None])


def _shocks(equations: list[Equation]) -> Floats:
    """Q on the standardised scales. The species' errors are independent, so their innovations covary as their shocks do."""
    innovations, seen = _innovations(equations), np.array([each.seen for each in equations], float)
    shocks = innovations @ innovations.T / np.maximum(seen @ seen.T, 1)
    sds = np.array([each.shock_sd for each in equations])
    np.fill_diagonal(shocks, sds**2)
    variances, axes = np.linalg.eigh(shocks)
    shocks = axes * variances.clip(0) @ axes.T  # pair by pair, they need not make a covariance matrix
    rescaling = sds / np.sqrt(shocks.diagonal())
    return np.asarray(shocks * np.outer(rescaling, rescaling))


def _notes(data: Dataset, species: list[Population]) -> tuple[str, ...]:
    if len(data.site_names) > 1:
        return ("Each time's mean over the sites was removed, and with it any trend or driver that they share.",)
    having: dict[str, list[str]] = {}
    for name, each in zip(data.names, species, strict=True):
        kinds = [f"{'an' if own.kind == 'outlier' else 'a'} {own.kind}" for own in each.features if own.kind != "trend"]
        for kind in dict.fromkeys(kinds + ["Ricker's density dependence"] * bool(each.crowding)):
            having.setdefault(kind, []).append(name)
    allowed = (f"It also allowed for {kind} in {some_of(names)}." for kind, names in having.items())
    return ("The test allowed for counting error and a trend in every species.", *allowed)
