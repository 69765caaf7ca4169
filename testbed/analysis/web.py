"""One network method on one observed food web: its links, community matrix and stability."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from testbed.analysis.doubts import Doubts, is_too_rare
from testbed.analysis.stability import stability_table
from testbed.analysis.units import Units
from testbed.data.outcome import Outcome, stated_signs
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.data.webs import ANY_LINK, adjusted_p_values, allowed_signs, is_link, web_links
from testbed.errors import InputError, Unusable
from testbed.methods.common.base import Method
from testbed.methods.common.network import NetworkMethod, Progress, WebFit
from testbed.methods.common.trial import Trial
from testbed.numerics import Floats
from testbed.numerics.streams import stream
from testbed.numerics.threads import one_thread

LINK_COLUMNS = ["cause", "response", "lag", "estimate", "ci_low", "ci_high", "p_value", "adjusted_p_value", "found"]


class WebUnits(Units):
    """Units for species without roles."""

    @property
    def by_role(self) -> bool:
        return False


@dataclass(frozen=True, kw_only=True)
class WebFindings:
    """What a network method found, and all that is needed to describe it."""

    name: str
    method: Method
    trial: Trial
    time_name: str
    doubts: Doubts
    allowed: Mapping[str, int] | None
    """The links that the user allows, each with its sign or 0."""
    fdr: float
    seed: int
    outcomes: Mapping[str, Outcome]
    """Those of the links that were tested."""
    fit: WebFit | None
    """A plug-in gives none."""

    @property
    def observed(self) -> Series | Sites:
        return self.trial.observed

    @property
    def names(self) -> tuple[str, ...]:
        return self.observed.names

    @property
    def doubted(self) -> bool:
        """Whether the data leave no verdict, so that no link counts as found."""
        return self.name in self.doubts.unreliable

    @cached_property
    def units(self) -> Units:
        transform = self.method.transform if self.method.prepared else "none"
        return WebUnits.of(self.trial, self.time_name, transform, self.method.deseasonalize)

    @cached_property
    def links(self) -> pd.DataFrame:
        """A row for each link that was tested, the clearest first. ``sign`` is 0 where the method states none."""
        stated = ["estimate", "ci_low", "ci_high", "p_value", "sign"]
        rows = [
            (self.names[cause], self.names[response], own.delay or 1, *(getattr(own, key) for key in stated))
            for name, (response, cause) in web_links(self.names)
            if (own := self.outcomes.get(name))
        ]
        table = pd.DataFrame(rows, columns=["cause", "response", "lag", *stated])
        table["sign"] = stated_signs(table["sign"].to_numpy(), table.estimate.to_numpy()).astype(int)
        table["adjusted_p_value"] = adjusted_p_values(table.p_value.to_numpy())
        table["found"] = (table.adjusted_p_value <= self.fdr) & (not self.doubted)
        return table[[*LINK_COLUMNS, "sign"]].sort_values("p_value", kind="stable", ignore_index=True)

    @property
    def found(self) -> pd.DataFrame:
        return self.links[self.links.found]

    @cached_property
    def matrix(self) -> Floats:
        """B, (response, cause). It is 0 where no link is allowed, and NaN where a plug-in gives no estimate."""
        if self.fit is not None:
            return self.fit.matrix
        matrix = np.where(np.isnan(allowed_signs(self.names, self.allowed)), 0.0, np.nan)
        np.fill_diagonal(matrix, np.nan)
        for name, place in web_links(self.names):
            if name in self.outcomes:
                matrix[place] = self.outcomes[name].estimate
        return matrix

    @property
    def comparable_matrix(self) -> Floats:
        """B in units that all its entries share: those of the logs, or else standard deviations."""
        sd = np.nanstd(self.units.prepared.values, axis=(0, 1))
        return self.matrix if self.units.prepared.logged else self.matrix * sd / sd[:, None]

    @cached_property
    @one_thread()
    def stability(self) -> pd.DataFrame:
        return stability_table(self.fit, stream(self.seed, "network", "stability"))


def species_left_out(sites: Mapping[str, Series], chosen: bool) -> dict[str, str]:
    """Those that cannot be tested, with the reason. Unless the user chose it, a patchy one may not set everyone's time step."""
    names, values = next(iter(sites.values())).names, np.vstack([own.values for own in sites.values()])
    counts, reasons = (~np.isnan(values)).sum(axis=0), {}
    for name, column, count in zip(names, values.T, counts, strict=True):
        if is_too_rare(column) or len(np.unique(column[~np.isnan(column)])) < 2:
            reasons[name] = "too rare or too constant to test"
        elif not chosen and count < counts.max() / 2:
            reasons[name] = "counted less than half as often as another species"
    return reasons


def require_network_method(name: str, method: Method) -> None:
    """Refuse a test of one prey and its predator."""
    if ANY_LINK not in method.hypotheses:
        raise InputError(
            f"{name} is no network method. Choose web, or give one of your own the attribute hypotheses = "
            f"({ANY_LINK!r},). For one prey and its predator, use `testbed analyze`."
        )


@one_thread()
def fit_web(
    name: str, method: Method, trial: Trial, allowed: Mapping[str, int] | None, seed: int, progress: Progress
) -> tuple[dict[str, Outcome], WebFit | None]:
    """The outcomes of the links that could be tested, and a built-in method's fit."""
    if reason := method.reason_to_skip(trial.observed):
        raise InputError(f"{name}: {reason}")
    if not isinstance(method, NetworkMethod):
        return _plug_in_outcomes(name, method, trial, allowed, seed), None
    try:
        fit = method.model_copy(update={"links": allowed}).fit(trial.seen_by(method).dataset, progress)
    except Unusable as reason:
        raise InputError(str(reason)) from None
    return fit.outcomes(), fit


def _plug_in_outcomes(
    name: str, method: Method, trial: Trial, allowed: Mapping[str, int] | None, seed: int
) -> dict[str, Outcome]:
    """It tests every link. Only the allowed ones count, and one with the wrong sign gets a p-value of 1."""
    outcomes = trial.apply(method, stream(seed, "network", name))
    allowed_signs(trial.observed.names, dict.fromkeys(filter(is_link, outcomes), 0))  # refuses a misnamed link
    kept = {}
    for link, outcome in outcomes.items():
        if is_link(link) and outcome.status == "ok" and (allowed is None or link in allowed):
            sign = stated_signs(np.array(outcome.sign), np.array(outcome.estimate))
            kept[link] = replace(outcome, p_value=1.0) if allowed and sign * allowed[link] < 0 else outcome
    if not kept:
        reasons = (outcome.reason for outcome in outcomes.values() if outcome.reason)
        raise InputError(f"{name} tested no link. {next(reasons, '')}".strip())
    return kept
