"""Lake Michigan's fits of flexible consumption: saving them, and their section of reports/marino-2019.md."""

import numpy as np
import pandas as pd
import saved
from claims import claim, paragraph

from testbed.files.write import write_csv
from testbed.methods.common.likelihood_ratio import TIE, mixture_p_value
from testbed.methods.ssm_exact import ExactStateSpace
from testbed.statespace.nested import fit_nested
from testbed.statespace.seasonal.mechanism import EFFECTS, Mechanism
from testbed.statespace.seasonal.rivals import rivals
from testbed.statespace.seasonal.survey import prepare_survey
from testbed.statespace.seasonal.variants import variant

TABLE = "marino-2019-rivals"
PUBLISHED = {"null": (), "ce": ("alpha",), "nce": ("eta",), "both": EFFECTS}
REFUGE = "consumption that spares scarce prey"


def measure(series):
    """Fit every form, where the test itself stops at the first that does too well."""
    survey = prepare_survey(series)
    model = variant("both", survey)
    fitter = ExactStateSpace().seasonal_fitter(model, np.random.default_rng(0))
    fits = fit_nested(fitter, model.parameters, model.start, EFFECTS)
    shared, both = len(model.parameters) - len(EFFECTS), Mechanism(survey, model.parameters, fits).both
    rows = [(name, fits[frozenset(own)].loglik, shared + len(own)) for name, own in PUBLISHED.items()]
    for rival in rivals(survey, model.parameters, "alpha", fits[frozenset({"alpha"})].values, both.values):
        rows.append((rival.form, rival.fit.loglik, shared + 1 + rival.extra))
    write_csv(saved.BASELINES / f"{TABLE}.csv", pd.DataFrame(rows, columns=["model", "loglik", "free"]), digits=6)


def compared():
    """The saved fits with their AIC, and for each form of consumption the p-value of fear against it."""
    fits = pd.read_csv(
        saved.BASELINES / f"{TABLE}.csv", index_col="model", keep_default_na=False
    )  # a model is named null
    aic = 2 * fits.free - 2 * fits.loglik
    statistics = TIE + aic.drop(list(PUBLISHED)) - aic["both"]
    statistics["ce"] = 2 * (fits.loglik["both"] - fits.loglik["ce"])
    return fits.assign(behind=aic - aic.min(), p_value=statistics.map(lambda each: mixture_p_value(each, 1)))


def verdict():
    """A sentence for the top of the page."""
    return claim(
        "But [a stricter test](#does-the-conclusion-survive-flexible-consumption) finds an effect, and not its kind.",
        compared().p_value.max() > 0.05,
    )


def add_section(page):
    fits = compared()
    of_any = mixture_p_value(2 * (fits.loglik["both"] - fits.loglik["null"]), 2)
    page.heading("Does the conclusion survive flexible consumption?").text(
        paragraph(
            claim(f"Only in part. That Bythotrephes affects Daphnia stands (p = {of_any:.3f}).", of_any <= 0.05),
            claim(
                "That the effect is nonconsumptive does not. Fear beats the paper's linear consumption "
                f"(p = {fits.p_value['ce']:.3f}), but not consumption that spares scarce prey "
                f"(p = {fits.p_value[REFUGE]:.2f}), whose AIC is within a unit of that of `nce`.",
                fits.p_value["ce"] <= 0.05 < fits.p_value[REFUGE],
                abs(fits.behind[REFUGE] - fits.behind["nce"]) < 1,
            ),
            claim("It beats the other flexible forms.", fits.p_value.drop(REFUGE).dropna() <= 0.05),
            claim("No form of consumption is better than `nce` by AIC.", fits.behind.idxmin() == "nce"),
            "So these counts are no evidence against fear: they cannot tell the two apart. "
            "[The test](../docs/state-space.md#consumption-or-fear) also [misses much real fear](mechanism.md) in surveys "
            "of this size.",
        )
    )
    columns = {
        "Model": fits.index,
        "Log-likelihood": fits.loglik.map("{:.2f}".format),
        "Parameters": fits.free,
        "ΔAIC": fits.behind.map("{:.1f}".format),
        "p of fear against it": ["" if np.isnan(each) else f"{each:.3f}" for each in fits.p_value],
    }
    return page.table(pd.DataFrame(columns))
