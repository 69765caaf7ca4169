"""What an analysis says of a survey's own errors: how much they explain, and which tests could use them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from testbed.data.dataset import Dataset
from testbed.data.known_errors import errors_matter
from testbed.methods.common.base import Method
from testbed.methods.common.trial import Trial
from testbed.words import capitalized, join, some_of


def error_sentences(
    trials: Sequence[Trial], methods: Mapping[str, Method], results: pd.DataFrame, lead: str | None
) -> list[str]:
    """For the answer, on one series, pooled sites, or sites tested one by one. Without errors there are none."""
    prepared = [trial.prepared() for trial in trials]
    if lead is None or all(each.se is None for each in prepared):
        return []
    errors = "the counts' Poisson errors" if _are_counts(trials) else "the reported errors"
    if not any(map(errors_matter, prepared)):
        return [f"{capitalized(errors)} are too small to matter."]
    answered = results[results.status == "ok"]
    unable = [name for name in answered.method.unique() if not methods[name].takes_errors]
    if lead in unable:
        fix = "" if any(method.takes_errors for method in methods.values()) else " mar-calibrated can."
        return [f"Take care: {join(unable)} cannot use {errors}.{fix}"]
    shares = [f"{share:.0%} in {name}" for name, share in error_shares(answered, lead).items()]
    explained = f"Of the counting noise, {errors} explain {some_of(shares)}."
    return [
        explained if shares else f"{capitalized(errors)} were used.",
        *([f"{join(unable)} cannot use them."] if unable else []),
    ]


def error_shares(answered: pd.DataFrame, lead: str) -> dict[str, float]:
    """The share of each species' variance of observation error that was reported. Over sites it is the median."""
    found = [own for details in answered.details[answered.method == lead] if (own := details.get("error_share"))]
    found = [own for own in found if isinstance(own, Mapping)]
    names = dict.fromkeys(name for own in found for name in own)
    return {name: float(np.median([own[name] for own in found if name in own])) for name in names}


def errors_in_methods(
    trials: Sequence[Trial], methods: Mapping[str, Method], results: pd.DataFrame, lead: str | None
) -> list[str]:
    """For a paper: how the errors entered the leading test, and then what the answer says of them."""
    prepared = [trial.prepared() for trial in trials]
    sentences = error_sentences(trials, methods, results, lead)
    if not sentences or not methods[str(lead)].takes_errors:
        return [sentence.removeprefix("Take care: ").removesuffix(" mar-calibrated can.") for sentence in sentences]
    if _are_counts(trials):
        known = "each count's Poisson error, given its effort,"
    else:
        scale = ", as variances of log(1 + cv\N{SUPERSCRIPT TWO}) on the log scale," if prepared[0].logged else ""
        known = f"the standard errors of {join(_with_errors(prepared))}{scale}"
    is_estimated = error_shares(results[results.status == "ok"], str(lead))
    extra = ", and estimated a further error on top" if is_estimated else ""
    return [f"The test took {known} as known{extra}.", *sentences]


def _are_counts(trials: Sequence[Trial]) -> bool:
    return (next(iter(trials[0].sites.values())) if trials[0].pooled else trials[0].series).effort is not None


def _with_errors(prepared: Sequence[Dataset]) -> list[str]:
    known = np.any([(each.se > 0).any(axis=(0, 1)) for each in prepared if each.se is not None], axis=0)
    return [name for name, has_errors in zip(prepared[0].names, known, strict=True) if has_errors]
