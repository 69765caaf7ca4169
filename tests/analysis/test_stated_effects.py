"""The answer states the sign and the delay, is graded, and never contradicts its own numbers."""

import json
import math
import re
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from helpers import draw

import testbed
from testbed.analysis.answer import graded_findings
from testbed.analysis.stated_effect import Effect, Size
from testbed.analysis.units import Units
from testbed.data.outcome import IF_NO_OWN_CYCLE
from testbed.data.preparation import prepare
from testbed.report.methods_paragraph import result_text

NAMES = {"prey": "hares", "predator": "lynx"}
LATER = testbed.Coefficient("hares", "lynx", 2, -1.0, -2.0, -0.5)
DELAYED = testbed.Outcome(p_value=1e-4, estimate=0.3, ci_low=0.1, ci_high=0.5, sign=-1, delay=2, coefficients=[LATER])
UNCLEAR = testbed.Outcome(p_value=0.3, estimate=0.5, ci_low=-1.0, ci_high=1.0, sign=1, delay=3)


def counts(seed=1, **parameters):
    hares, lynx = np.exp(5 + 0.3 * draw(seed=seed, length=40, **parameters).values.T)
    return pd.DataFrame({"year": 1950 + np.arange(40), "hares": hares, "lynx": lynx})


def at_sites():
    return pd.concat(counts(seed).assign(site=site) for seed, site in enumerate("ABC"))


def saying(top_down=UNCLEAR, bottom_up=UNCLEAR, either=0.5):
    class Says(testbed.Method):
        traits: ClassVar = testbed.Traits(precedence=1)

        def test(self, series, rng):
            return {"top_down": top_down, "bottom_up": bottom_up, "any": either}

        test_sites = test

    return Says


def analyze(*methods, table=None, **options):
    return testbed.analyze(counts() if table is None else table, **NAMES, methods=methods, **options)


@pytest.mark.parametrize("sites", [{}, {"by": "site"}, {"by": "site", "pool": True}])
def test_a_delayed_effect_is_stated_with_its_own_sign_and_size(sites):
    analysis = analyze(saying(DELAYED), table=at_sites() if sites else None, **sites)
    text = " ".join(analysis.answer)
    assert "50% fewer hares two years later (95% interval: 29% to 75% fewer), p < 0.001" in text
    assert "more hares" not in text and "predation does not explain" not in text + " ".join(analysis.reading)
    assert "three years" not in text, "the delay of an effect that was not found is chance"
    assert "log lynx on log hares two years later" in analysis.paragraph() and "at lag 2" in analysis.details()
    first = json.loads(analysis.to_json())["results"][0]
    assert [first[key] for key in ("estimate", "sign", "delay")] == [0.3, -1, 2]
    panel = analysis.plot(kind="estimates").axes[0]
    assert {line.get_xdata()[0] for line in panel.lines if line.get_marker() in "Do"} == {-1.0}


def test_the_growth_figure_is_drawn_at_the_delay():
    table = counts(top_down=-0.8, effect_lag=2)
    panel = analyze(saying(DELAYED), table=table).plot("effect").axes[0]
    logs = np.log(table[["hares", "lynx"]].to_numpy())
    slope = np.linalg.lstsq(np.column_stack([np.ones(38), logs[1:-1], logs[:-2]]), logs[2:, 0])[0][-1]
    assert "two years earlier" in panel.get_xlabel()
    assert np.polyfit(*panel.collections[0].get_offsets().T, 1)[0] == pytest.approx(slope)


def test_the_size_may_come_from_a_later_outcome():
    later = testbed.Coefficient("lynx", "hares", 3, 1.0)
    upward = testbed.Outcome(p_value=0.01, sign=1, delay=3, coefficients=[later])
    assert "Twice the hares: 100% more lynx three years later, p = 0.010." in analyze(saying(DELAYED, upward)).answer


def lag_two(series, rng):
    fit = np.corrcoef(series.predator[:-2], series.prey[2:])[0, 1]
    later = testbed.Coefficient(*series.names, 2, fit)
    outcome = testbed.Outcome(p_value=1 - abs(fit), estimate=-fit, sign=np.sign(fit), delay=2, coefficients=[later])
    return {"top_down": outcome}


def test_advise_states_the_sign_and_the_delay():
    table = counts(top_down=-0.9, effect_lag=2)
    advice = testbed.advise(table, **NAMES, methods=[lag_two], replicates=39, target=None, jobs=1, progress=False)
    assert advice.answer[0] == "Years with more lynx are followed by fewer hares two years later."
    assert "a negative effect two years later" in advice.paragraph()
    assert "a year later, not the delayed one" in " ".join(advice.answer)
    assert advice.results.loc[0, ["sign", "delay"]].tolist() == [-1, 2]


def random_effect(rng):
    """Its p-value, its stated sign and its model's sizes are all drawn independently."""

    def size(lag):
        estimate = rng.choice([rng.normal(0, 0.4), math.nan, 0.0], p=[0.85, 0.1, 0.05])
        reach = rng.choice([rng.exponential(0.3), math.nan, math.inf, abs(estimate)], p=[0.7, 0.1, 0.1, 0.1])
        return Size(0, 1, lag, estimate, estimate - reach, estimate + reach)

    p_value, sizes = rng.choice([rng.random() / 10, rng.random(), 1.0]), [size(lag) for lag in (1, 2, 3)]
    without_cycle = rng.choice([math.nan, p_value / 10])
    return Effect("top_down", p_value, 0.05, sizes[0], sizes[rng.integers(3)], rng.integers(-1, 2), "", without_cycle)


def test_the_words_the_p_value_and_the_interval_never_contradict_each_other():
    table, rng, kinds = counts(), np.random.default_rng(1), set()
    series = testbed.Series(prey=table.hares, predator=table.lynx, time=table.year)
    units = Units(series, prepare(series, "log"), "year")
    for effect in (random_effect(rng) for _ in range(1500)):
        [(claim, size)] = graded_findings([effect], 1.0, units)
        claimed = set(re.findall(r"followed by (more|fewer)", claim))
        quoted = {"fewer" if word == "fewer" else "more" for word in re.findall(r"fewer|more|as many", size)}
        if effect.p_value <= 0.05:
            assert "No clear sign" not in claim and "only if" not in claim and "no change" not in size
            assert quoted <= claimed, (claim, size)
            assert not effect.stated_sign or claimed == {"more" if effect.stated_sign > 0 else "fewer"}
            assert "95% interval" not in size or effect.at_delay.ci_low * effect.at_delay.ci_high > 0
        else:
            assert "No clear sign" in claim or "only if" in claim
            assert not quoted or ("the data allow" in size and (len(quoted) == 2 or "no change" in size)), size
        paragraph = result_text(effect, units)
        if effect.size.has_interval and (effect.size.ci_low * effect.size.ci_high > 0) != (effect.p_value <= 0.05):
            assert "does not confirm" in paragraph or "uncertain" in paragraph
        assert not re.search(r"\bnan\b", claim + size + paragraph)
        kinds |= set(re.findall("perhaps|95% interval|no change|cannot say|does not say|only if", claim + size))
    assert len(kinds) == 6


def test_a_link_of_unsure_direction_is_said_first():
    analysis = analyze(saying(either=0.002))
    assert analysis.answer[0] == "hares and lynx clearly move together (p = 0.002), but which affects which is unsure."
    assert not re.search("no clear sign|no evidence", analysis.details(), re.IGNORECASE)
    assert "either direction gave p = 0.002" in analysis.paragraph()
    assert "clearly move together" in analyze(saying(either=0.002), table=at_sites(), by="site").answer[0]
    assert "move together" not in " ".join(analyze(saying(DELAYED, either=0.002)).answer)


def test_an_effect_that_a_cycle_could_explain_is_said_first_with_both_p_values():
    upward = testbed.Outcome(p_value=0.2, sign=1, delay=1, details={IF_NO_OWN_CYCLE: 0.004})
    claim, size, *_ = analyze(saying(bottom_up=upward)).answer
    assert "followed by more lynx" in claim and "only if the predator does not cycle by itself" in claim
    assert "p = 0.20 (p = 0.004 without such a cycle)" in size


class Choosy(testbed.Method):
    traits: ClassVar = testbed.Traits(precedence=0)

    def test(self, series, rng):
        if series.n < 40:
            return testbed.Outcome.skipped("They are unlike those that it knows. Try another.")
        return {"top_down": 0.5, "bottom_up": 0.5}


def test_the_next_trusted_test_leads_after_a_skip_and_the_answer_says_why():
    assert analyze("icr", Choosy).lead == "Choosy"
    analysis = analyze("icr", Choosy, table=counts()[1:])
    assert analysis.lead == "icr"
    assert "as Choosy could not test these series (they are unlike those that it knows)" in " ".join(analysis.answer)
    assert "icr could not test these series. Too short" in analyze("icr", Choosy, "cc", table=counts()[:7]).answer[0]


def test_no_site_is_lost_to_a_skip():
    table = at_sites()[1:]
    text = " ".join(analyze("icr", Choosy, table=table, by="site").answer)
    assert "3 sites tested" in text and "By icr, as Choosy could not test every site" in text
    assert analyze(Choosy, table=table, by="site").answer[-1].startswith("No verdict at A")
