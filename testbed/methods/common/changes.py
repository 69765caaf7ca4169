"""What the tests of an intervention share: the sites and steps that can be compared, and the form of their answer."""

from abc import abstractmethod
from statistics import median_low
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import stdtr, stdtrit

from testbed.data.dataset import Dataset
from testbed.data.fixed_effects import mean_over_sites
from testbed.data.known_errors import error_variances
from testbed.data.links import CHANGES
from testbed.data.outcome import CONFIDENCE, Outcome
from testbed.data.pooling import left_out_note, sharing_groups
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.errors import Unusable
from testbed.methods.common.base import Answer, Method
from testbed.numerics import Floats
from testbed.words import some_of

STEWART_OATEN = (
    "Stewart-Oaten, A., W. W. Murdoch and K. R. Parker. 1986. Environmental impact assessment: "
    "'pseudoreplication' in time? Ecology 67:929-940."
)
Mask = NDArray[np.bool_]


class Comparison(NamedTuple):
    """One species at the sites and steps that bear on its change. Matrices are (sites, time)."""

    values: Floats
    """On the scale tested, with NaN in the cells that are not used."""
    starts: NDArray[np.int64]
    """Each site's first treated step. A control's is the number of steps."""
    variances: Floats
    """The known error variances, or zeros."""
    covariates: Floats
    """(sites, time, terms)."""
    site_names: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def seen(self) -> Mask:
        """The cells that are used."""
        return ~np.isnan(self.values)

    @property
    def elapsed(self) -> NDArray[np.int64]:
        """The steps since each site's event, which are negative before it."""
        return np.arange(self.values.shape[1]) - self.starts[:, None]

    @property
    def treated(self) -> Mask:
        """Which sites are treated."""
        return self.starts < self.values.shape[1]

    @property
    def controlled(self) -> bool:
        """Whether any site is a control."""
        return not self.treated.all()

    @property
    def after(self) -> Mask:
        """The cells from each site's event on, or at a control from the treated sites' median event."""
        median = median_low(self.starts[self.treated].tolist())
        return np.asarray(np.arange(self.values.shape[1]) >= np.where(self.treated, self.starts, median)[:, None])

    def only(self, kept: Mask, *notes: str) -> "Comparison":
        """Some of the sites."""
        names = tuple(name for name, keep in zip(self.site_names, kept, strict=True) if keep)
        arrays = self.values[kept], self.starts[kept], self.variances[kept], self.covariates[kept]
        return Comparison(*arrays, names, (*self.notes, *notes))

    def without(self, cells: Mask) -> "Comparison":
        """The same, with these cells unused."""
        return self._replace(values=np.where(cells, np.nan, self.values))

    def as_one_site(self) -> "Comparison":
        """The sites' mean. Without a control, they share the years, and so are no replicates of the change."""
        means = mean_over_sites(np.dstack([self.values, np.where(self.seen[:, :, None], self.covariates, np.nan)]))
        variances = (self.variances * self.seen).sum(axis=0) / np.maximum(self.seen.sum(axis=0), 1) ** 2
        return Comparison(means[None, :, 0], self.starts[:1], variances[None], means[None, :, 1:], ("",), self.notes)


def compare(data: Dataset, role: int, wait: float = 0.0) -> Comparison:
    """What prepared data hold on one species' change, less the time ``wait`` after each event."""
    steps, name = len(data.time), data.names[role]
    starts = np.array([steps if event is None else np.searchsorted(data.time, event) for event in data.events or ()])
    values, covariates = data.values[:, :, role], data.lagged_covariates
    variances = np.zeros(values.shape) if data.se is None else error_variances(data.se)[:, :, role]
    whole = Comparison(values, starts, variances, covariates, data.site_names)
    waiting = (whole.elapsed >= 0) & (whole.elapsed < round(wait / step_length(data)))
    found = _informative(whole.without(waiting | np.isnan(covariates).any(axis=2)), name)
    found = _without_copies(found, name)
    if not found.controlled and np.ptp(found.starts):
        found = _informative(_with_late_controls(found), name)
    while found.controlled and (found.seen & (alone := ~found.seen[~found.treated].any(axis=0))).any():
        found = _informative(
            found.without(np.asarray(alone)), name
        )  # a time with no control has nothing to compare with
    return found


def _with_late_controls(found: Comparison) -> Comparison:
    """Where every site is treated, but not at once, the last to be treated are the controls until then."""
    steps, is_last = found.values.shape[1], found.starts == found.starts.max()
    names = some_of(np.array(found.site_names)[is_last].tolist())
    note = (
        f"Every site is treated, so the controls are the last to be ({names}), and the times from then on are left out."
    )
    early = found.without(np.arange(steps) >= found.starts.max())
    return early._replace(starts=np.where(is_last, steps, found.starts), notes=(*found.notes, note))


def step_length(data: Dataset) -> float:
    """The length of a step, in the units of the times, or in years if they are dates."""
    if len(data.time) < 2:
        return 1.0
    length = np.median(np.diff(data.time))
    return float(length / np.timedelta64(1, "D") / 365.25 if data.time.dtype.kind == "M" else length)


def _informative(found: Comparison, name: str) -> Comparison:
    """The sites at which the species varies. A treated one needs a value on each side of its event."""
    before, after = ((found.seen & side).any(axis=1) for side in (found.elapsed < 0, found.elapsed >= 0))
    if not (before & found.treated).any():
        raise Unusable(f"Too short: no treated site has a value of {name} before its event, or it was never found.")
    if not (before & after).any():
        raise Unusable(f"Too short: no treated site has a value of {name} to compare after its event.")
    varies = np.fmax.reduce(found.values, axis=1) > np.fmin.reduce(found.values, axis=1)
    spans = before & (found.seen & found.after).any(axis=1) & (found.seen & ~found.after).any(axis=1)
    if not (varies & spans & found.treated).any():
        raise Unusable(f"Constant series: {name} does not vary at any treated site.")
    names = np.array(found.site_names)
    return found.only(
        varies & spans,
        *left_out_note(names[~spans].tolist(), f"{name} was never found, or not counted on both sides of the event"),
        *left_out_note(names[spans & ~varies].tolist(), f"{name} does not vary"),
    )


def _without_copies(found: Comparison, name: str) -> Comparison:
    """Sites that share one series are one replicate."""
    kept, notes = np.ones(len(found.values), bool), []
    for group, shared in sharing_groups(found.values[:, :, None]):
        if shared:
            names = some_of([found.site_names[site] for site in group])
            if np.ptp(found.starts[group]):
                raise Unusable(f"Collinear series: {names} share one series of {name}, but not their treatment.")
            kept[group] = False
            kept[group[int(found.seen[group].sum(axis=1).argmax())]] = True
            notes.append(f"{names} share one series of {name}, so they count as one site.")
    return found.only(kept, *notes)


def t_outcome(estimate: float, variance: float, df: float) -> Outcome:
    """A two-sided t test, with its interval."""
    if not variance > 1e-20 * estimate**2:
        raise Unusable("Collinear series: the values fit exactly, which leaves no error to test against.")
    se = float(np.sqrt(variance))
    reach = se * float(stdtrit(df, (1 + CONFIDENCE) / 2))
    return Outcome(
        statistic=estimate / se,
        p_value=2 * float(stdtr(df, -abs(estimate) / se)),
        estimate=estimate,
        ci_low=estimate - reach,
        ci_high=estimate + reach,
        details={"df": float(df)},
    )


def two_sample_test(first: Floats, second: Floats) -> Outcome:
    """Student's t test of the first sample's mean less the second's, with a pooled variance."""
    df = len(first) + len(second) - 2
    squares = sum(float(np.var(own)) * len(own) for own in (first, second))
    return t_outcome(float(first.mean() - second.mean()), squares / df * (1 / len(first) + 1 / len(second)), df)


class ChangeTest(Method):
    """A test of whether an event changed each species, at one site or many."""

    hypotheses: ClassVar[tuple[str, ...]] = CHANGES
    takes_covariates: ClassVar[bool] = False

    wait: float = Field(
        0.0,
        ge=0,
        allow_inf_nan=False,
        description="How long after the event the change starts to be measured: in the units of time, or years for dates.",
    )

    @abstractmethod
    def change(self, comparison: Comparison, data: Dataset) -> Outcome:
        """Test one species. Raises ``Unusable`` where it cannot."""

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        return self._test_each(series.dataset)

    def test_sites(self, sites: Sites, rng: np.random.Generator) -> Answer:
        return self._test_each(sites.dataset)

    def _test_each(self, data: Dataset) -> Answer:
        outcomes = dict.fromkeys(CHANGES[data.species :], Outcome.skipped("No predator was counted."))
        for hypothesis in self._wanted(CHANGES[: data.species]):
            try:
                outcomes[hypothesis] = self.change(compare(data, CHANGES.index(hypothesis), self.wait), data)
            except Unusable as reason:
                outcomes[hypothesis] = Outcome.failed(str(reason))
        return outcomes
