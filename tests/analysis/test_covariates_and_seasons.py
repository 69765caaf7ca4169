import json

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import testbed
from testbed.analysis.season_hints import season_hint, shared_cycle

APART = "Season and interaction cannot be told apart here"


def driven(length=60):
    """The weather reaches the predator at once and the prey a year later. They do not interact."""
    rng = np.random.default_rng(1)
    temp, noise = rng.normal(size=length + 1), 0.3 * rng.normal(size=(2, length))
    logs = lfilter([1], [1, -0.4], noise + 0.5 * np.array([temp[:-1], temp[1:]]))
    prey, predator = np.exp(logs)
    return pd.DataFrame({"year": 1950 + np.arange(length), "prey": prey, "predator": predator, "temp": temp[1:]})


def seasonal(length, period=12):
    rng, angle = np.random.default_rng(2), 2 * np.pi * np.arange(length) / period
    prey, predator = np.exp(np.sin([angle, angle - 1]) + 0.3 * rng.normal(size=(2, length)))
    return pd.DataFrame({"prey": prey, "predator": predator})


def monthly(length):
    return seasonal(length).assign(date=pd.date_range("2001-01-01", periods=length, freq="MS"))


def statistics(analysis):
    return analysis.results.set_index("hypothesis").statistic[["top_down", "bottom_up"]].to_list()


def vouches(reading):
    return any(claim in " ".join(reading) for claim in ("are met", "It passes", "is valid", "Use "))


def test_published_isle_royale_with_its_climate(real_file):
    """Twin: test_mar_with_covariates_is_a_ratio_of_two_regressions."""
    analysis = testbed.analyze(
        real_file("isle-royale-climate.csv"),
        time="Year",
        prey="Moose",
        predator="Wolf",
        covariates=["jan.feb.ave.temp", "july.sept.ave.temp@1"],
        methods="mar",
        options={"mar": {"lags": 1}},
    )
    assert statistics(analysis) == pytest.approx([7.373305, 0.8463831], abs=1e-4)
    found = analysis.coefficients.set_index(["response", "predictor", "lag"]).drop(columns="method")
    from_lm_in_r = {
        ("Moose", "Moose", 1): [0.8232657, 0.6843523, 0.9621792],
        ("Moose", "Wolf", 1): [-0.2072645, -0.3648662, -0.04966282],
        ("Moose", "jan.feb.ave.temp", 0): [-0.002284251, -0.01265112, 0.008082622],
        ("Wolf", "Moose", 1): [0.08110716, -0.1068029, 0.2690173],
        ("Wolf", "july.sept.ave.temp", 1): [0.02066672, -0.02699883, 0.06833228],
    }
    for label, expected in from_lm_in_r.items():
        assert found.loc[label].tolist() == pytest.approx(expected, rel=1e-6)


def test_published_gyrfalcon_matrix(real_file):
    """Barraquand and Nielsen (2018). Twin: test_mar_with_covariates_is_a_ratio_of_two_regressions."""
    logs = np.log(pd.read_csv(real_file("gyrfalcon.csv"))[["ptarmigan", "gyrfalcon_occupancy"]].to_numpy())
    scores = (logs - logs.mean(axis=0)) / logs.std(axis=0)
    series = testbed.Series(prey=scores[:, 0], predator=scores[:, 1])
    analysis = testbed.analyze(series, methods="mar", options={"mar": {"lags": 1}})
    assert analysis.coefficients.estimate.tolist() == pytest.approx([0.7710, -0.2333, 0.2150, 0.6601], abs=0.002)


def test_mar_with_covariates_is_a_ratio_of_two_regressions():
    frame = driven()
    frame.loc[0, ["prey", "predator"]] = np.nan
    frame.loc[20, "temp"] = np.nan
    logs = np.log(frame[["prey", "predator"]])
    rows = pd.concat([logs, logs.shift().add_suffix("_1"), frame.temp, frame.temp.shift(2).rename("temp_2")], axis=1)
    rows = rows.dropna().assign(one=1)

    def squares(response, *predictors):
        return np.linalg.lstsq(rows[["one", "temp", "temp_2", *predictors]], rows[response])[1][0]

    expected = [
        len(rows) * np.log(squares(name, f"{name}_1") / squares(name, "prey_1", "predator_1")) for name in logs.columns
    ]
    analysis = testbed.analyze(frame, covariates="temp@0,2", methods="mar", options={"mar": {"lags": 1}})
    assert statistics(analysis) == pytest.approx(expected)


def test_the_output_says_what_was_allowed_for(cli, tmp_path):
    driven().rename(columns={"temp": "<b>temp $x_$"}).to_csv("a.csv", index=False)
    named = ["--covariate", "<b>temp $x_$@0,1,2", "--covariate", "year"]
    code, out, err = cli("analyze", "a.csv", *named, "--methods", "mar", "--json", "--out", "report")
    assert code == 0
    result = json.loads(out)
    assert result["series"]["covariates"] == {"<b>temp $x_$": [0, 1, 2], "year": [0]}
    for text in (err, result["reading"][-1]):
        assert "<b>temp $x_$ (at lags 0, 1 and 2) and a linear trend in year" in text
    assert "Natural logs were taken" in err
    assert "<b>temp" not in (tmp_path / "report" / "analysis.html").read_text("utf-8")


def test_covariates_are_drawn_under_the_series():
    figure = testbed.analyze(driven(), covariates="temp,year", methods="mar").plot()
    assert [axis.get_ylabel() for axis in figure.axes[::2]] == ["prey", "predator", "temp"]


@pytest.mark.parametrize(("length", "options"), [(18, {}), (72, {"icr": {"deseasonalize": False}})])
def test_nothing_is_sound_while_the_season_is_in(length, options):
    arguments = {"methods": "icr", "options": options}
    sites = pd.concat([monthly(length).assign(site=name) for name in "ab"])
    advice = testbed.advise(monthly(length), **arguments, replicates=20, jobs=1, progress=False)
    for result in (
        testbed.analyze(monthly(length), **arguments),
        testbed.analyze(sites, by="site", **arguments),
        advice,
    ):
        assert result.reading[0].startswith(APART)
        assert not vouches(result.reading)
    assert not any([*advice.recommended.values(), *advice.reported.values()])


def test_a_counter_with_its_period_is_as_good_as_dates():
    counter = seasonal(72).assign(month=range(1, 73))
    assert "--period 12" in testbed.analyze(counter, methods="mar").reading[0]
    with_period = testbed.analyze(counter, methods="mar", period=12)
    assert "--period" not in " ".join(with_period.reading)
    assert statistics(with_period) == pytest.approx(statistics(testbed.analyze(monthly(72), methods="mar")))


@pytest.mark.parametrize(("steps", "step"), [(4, 1), (12, 1), (13, 4), (26, 2), (52, 1)])
def test_a_shared_cycle_names_the_period_in_units_of_time(steps, step):
    logs = np.log(seasonal(max(4 * steps, 40), steps))
    series = testbed.Series(prey=logs.prey, predator=logs.predator, time=step * logs.index)
    assert f"--period {steps * step}." in season_hint(series, "sample")
    assert season_hint(series, "Year no.") is None


@pytest.mark.parametrize("own_lags", [[0.5], [1.0], [0.0, -0.6], [0.8, -0.6], [1.4, -0.7]])
def test_yearly_counts_seldom_look_seasonal_even_if_they_cycle(own_lags):
    rng = np.random.default_rng(3)
    alarms = 0
    for _ in range(100):
        prey = lfilter([1], [1, *-np.array(own_lags)], rng.normal(size=90))
        values = np.column_stack([prey[-40:], prey[-41:-1] + rng.normal(size=40)])
        alarms += shared_cycle(values) is not None
    assert alarms <= 2


@pytest.mark.parametrize("tests", [("adf", "kpss"), ("adf",), ("kpss",)])
def test_series_around_a_trend_need_time_as_a_covariate(tests):
    frame = driven(120)
    frame[["prey", "predator"]] *= np.exp(0.03 * frame.index.to_numpy())[:, None]
    arguments = {"methods": "mar,icr", "options": {test: {"trend": "linear"} for test in tests}}
    reading = testbed.analyze(frame, **arguments).reading
    assert "stationary around a trend" in reading[0]
    assert "--covariate year" in reading[0]
    assert not vouches(reading)
    assert vouches(testbed.analyze(frame, covariates="year", **arguments).reading[:1])
