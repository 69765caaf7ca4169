"""How well a network method recovers a web: the links that it finds, its false discoveries, and how it ranks them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from testbed.data.outcome import stated_signs
from testbed.data.webs import adjusted_p_values, is_link
from testbed.generators.common.base import Generator
from testbed.generators.common.coefficients import Coefficients, true_coefficients, true_links
from testbed.numerics import Floats
from testbed.study.rates import Z
from testbed.study.scorecard.verdicts import Rate, rate
from testbed.study.scores import mean

FDR_LEVELS = (0.05, 0.1, 0.2)
"""The false discovery rates at which a study finds links."""
MEASURES = ("links_found", "false_discovery_rate", "false_positive_rate", "wrong_sign_rate", "auprc", "coverage")
WEB_COLUMNS = (
    *("method", "fdr", "links", "replicates", "failures"),
    *(column for measure in MEASURES for column in (measure, f"{measure}_mcse")),
)
LINK_COLUMNS = ("replicate", "hypothesis", "p_value", "estimate", "ci_low", "ci_high", "sign", "scale")


class TrueWeb(NamedTuple):
    """What a generator states, by hypothesis."""

    effects: Mapping[str, bool]
    signs: Mapping[str, int]
    coefficients: Coefficients

    @classmethod
    def of(cls, generator: Generator) -> "TrueWeb":
        signs = {name: link.sign for name, link in true_links(generator).items()}
        return cls(generator.truth(), signs, true_coefficients(generator))


def replicate_scores(outcomes: pd.DataFrame, replicates: Sequence[int], truth: TrueWeb, fdr: float) -> pd.DataFrame:
    """Each of ``MEASURES`` in each replicate, or NaN where it has no meaning.

    ``outcomes`` has the ``LINK_COLUMNS`` of those that were answered. A link without an answer is not found, and is
    ranked last. A link counts among those found only with the right sign, if both signs are known.
    """
    names = [name for name in truth.effects if is_link(name)]
    present, signs = np.array([truth.effects[name] for name in names]), [truth.signs.get(name, 0) for name in names]
    rows, columns = (
        pd.Index(replicates).get_indexer(outcomes.replicate),
        pd.Index(names).get_indexer(outcomes.hypothesis),
    )
    known = (rows >= 0) & (columns >= 0)

    def laid_out(values: Any) -> Floats:
        table = np.full((len(replicates), len(names)), np.nan)
        table[rows[known], columns[known]] = np.asarray(values, float)[known]
        return table

    p_values, low, high = (laid_out(outcomes[name]) for name in ("p_value", "ci_low", "ci_high"))
    found = adjusted_p_values(p_values) <= fdr
    stated = stated_signs(laid_out(outcomes.sign), laid_out(outcomes.estimate))
    wrong, coefficients = found & (stated * signs < 0), np.full(p_values.shape, np.nan)
    for scale, on_scale in truth.coefficients.items():
        true = [on_scale.get(name, math.nan) for name in names]
        coefficients = np.where(laid_out(outcomes.scale == scale) == 1, true, coefficients)
    scores = {
        "links_found": _share(found & ~wrong, present),
        "false_discovery_rate": np.nan_to_num(_share(~present, found)),
        "false_positive_rate": _share(found, ~present),
        "wrong_sign_rate": _share(wrong, present & (np.abs(signs) * np.abs(stated).any() > 0)),
        "auprc": [average_precision(own, present) for own in p_values],
        "coverage": _share((low <= coefficients) & (coefficients <= high), present & (low <= high + 0 * coefficients)),
    }
    return pd.DataFrame(scores, index=replicates)


def average_precision(p_values: Floats, present: np.ndarray) -> float:
    """The area under the precision-recall curve: the mean, over true links, of the precision at each one's p-value."""
    if not present.any():
        return math.nan
    ranked = np.nan_to_num(p_values, nan=np.inf)
    true, every = np.sort(ranked[present]), np.sort(ranked)
    return float(np.mean(true.searchsorted(true, "right") / every.searchsorted(true, "right")))


def mean_share(shares: pd.Series) -> Rate:
    """The mean over the replicates that have a share. Where they are all 0 or 1, Wilson's interval is better."""
    shares = shares.dropna()
    if shares.isin((0, 1)).all():
        return rate(shares.to_numpy(bool))
    value, error = mean(shares.to_numpy())
    reach = Z * error if len(shares) > 1 else 1.0
    return Rate(value, error, len(shares), max(value - reach, 0.0), min(value + reach, 1.0))


def web_rows(outcomes: pd.DataFrame, replicates: Sequence[int], truth: TrueWeb) -> Iterator[dict[str, Any]]:
    """One method's rows of webs.csv in one scenario."""
    links = sum(present for name, present in truth.effects.items() if is_link(name))
    failures = len(replicates) - outcomes.replicate.nunique()
    for fdr in FDR_LEVELS:
        row: dict[str, Any] = {"fdr": fdr, "links": links, "replicates": len(replicates), "failures": failures}
        for measure, values in replicate_scores(outcomes, replicates, truth, fdr).items():
            row[str(measure)], row[f"{measure}_mcse"] = mean_share(values)[:2]
        yield row


def _share(hits: np.ndarray, among: np.ndarray) -> Floats:
    """Along the last axis, and NaN where there is none to count among."""
    hits, among = np.broadcast_arrays(hits, among)
    return np.asarray((hits & among).sum(axis=-1) / np.where(among.any(axis=-1), among.sum(axis=-1), np.nan))
