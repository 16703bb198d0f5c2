"""Weights, gaps and fill values give the functions' numbers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.naive import NaiveForecaster

import skspline
from skspline import FitWarning, InputWarning, hp_filter, whittaker_smooth
from skspline.sktime import HPSplineTrend, WhittakerSmoother

pytestmark = pytest.mark.filterwarnings("error::skspline.FitWarning")
RNG = np.random.default_rng(0)
TIMES = pd.period_range("2000", periods=60, freq="Q")
Y = pd.Series(20 + 3 * np.sin(np.arange(60) / 6) + RNG.normal(0, 0.4, 60), TIMES, name="y")
Y.iloc[[0, 1, 10, 20, 21, 22, 23, 59]] = np.nan
W = pd.Series(RNG.uniform(0.5, 2, 60), TIMES)
W.iloc[[2, 30, 31, 32]] = 0
RULES = [
    {},
    {"max_gap": 2, "extrapolate": False},
    {"max_gap": "6MS", "extrapolate": "flat"},
    {"max_gap": 1, "one_sided": True},
]


def assert_same_hp(found, expected):
    """Beyond the observations the classes follow the spline's tangent, and the filter its chord."""
    assert_allclose(np.asarray(found)[3:59], expected[3:59], atol=1e-9)
    assert_allclose(found, expected, rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("weights", [None, W, W.to_numpy()])
@pytest.mark.parametrize("component", ["cycle", "trend"])
def test_one_series(rules, weights, component):
    options = {"weights": weights, "nodata": -99.99, **rules}
    y = Y.fillna(-99.99)
    expected = hp_filter(y, **options)[component == "trend"]
    found = HPSplineTrend(component=component, **options).fit(y)
    assert_same_hp(pickle.loads(pickle.dumps(found)).transform(y), expected)
    expected = whittaker_smooth(y, component=component, **options)
    found = WhittakerSmoother(component=component, **options).fit_transform(y)
    assert_allclose(found, expected, atol=1e-6)


def test_a_series_of_weights_covers_later_data():
    model = WhittakerSmoother(50.0, weights=W).fit(Y[:40])
    expected = whittaker_smooth(Y, 50.0, weights=W)
    assert_allclose(model.transform(Y[40:]), expected[40:])
    assert_allclose(model.update(Y[35:50]).update(Y[50:]).transform(Y[:9]), expected[:9])
    with pytest.raises(ValueError, match="no value for the time 2010Q1"):
        WhittakerSmoother(50.0, weights=W[:40].to_numpy()).fit(Y[:40]).transform(Y[40:])


@pytest.mark.parametrize("told", [{}, {"id": "id", "time": "t", "value": "y"}])
def test_a_column_of_weights(told):
    one = pd.DataFrame({"t": TIMES, "y": Y.to_numpy(), "w": W.to_numpy()})
    table = pd.concat([one.assign(id="a"), one.assign(id="b", w=one.w.to_numpy()[::-1])])
    table = table.reset_index(drop=True).sample(frac=1, random_state=0)
    if not told:
        table = table.set_index(["id", "t"]).sort_index()
    options = {"weights": "w", "max_gap": 2, "extrapolate": "flat", **told}
    found = HPSplineTrend(component="trend", **options).fit_transform(table)
    pd.testing.assert_frame_equal(found, hp_filter(table, **options)[1])


def test_forecasts_get_the_continued_trend():
    y = Y.dropna()[-30:]
    forecasts = [
        (HPSplineTrend(extrapolate=each) * NaiveForecaster()).fit(y).predict([1, 400])
        for each in (True, False)
    ]
    assert_allclose(*forecasts)


def test_the_warnings_are_the_functions():
    late = pd.Series([np.nan] * 10 + [5.0, 7, 9, 11, 13], TIMES[:15])
    for model in (HPSplineTrend(component="trend"), WhittakerSmoother(10.0)):
        with pytest.warns(FitWarning, match="reaches -15"):
            model.fit_transform(late)
    for model in (HPSplineTrend("reml"), WhittakerSmoother()):
        with pytest.warns(InputWarning, match="nodata=-9999"):
            model.fit(Y.fillna(-9999))


@pytest.mark.parametrize("one_sided", [False, True])
def test_the_regressor_agrees_too(one_sided):
    options, y = {"one_sided": one_sided, "nodata": -9999, "smoothness": 0.8}, Y.fillna(-9999)
    cycle, trend = hp_filter(y, weights=W, **options)
    model = skspline.HPSplineTrend(**options).fit(y, sample_weight=W)
    for each in (model, pickle.loads(pickle.dumps(model))):
        assert_same_hp(each.trend_, trend)
        assert_same_hp(each.cycle_, cycle)
        assert_allclose(each.predict(TIMES[5:9]), trend[5:9])
        assert_same_hp(each.components().trend, trend)
    assert model.score(TIMES[6:], y[6:]) == model.score(TIMES[6:], Y[6:])
    assert_same_hp(HPSplineTrend(weights=W, **options).fit_transform(y), cycle)


def test_a_one_sided_regressor_refuses_what_looks_ahead():
    model = skspline.HPSplineTrend(one_sided=True).fit(Y)
    assert_allclose(
        model.predict(TIMES[-1:] + 3), skspline.HPSplineTrend().fit(Y).predict(TIMES[-1:] + 3)
    )
    with pytest.raises(ValueError, match="only from the last observation"):
        model.trend(TIMES, return_std=True)
    assert not hasattr(model, "spline_")
    with pytest.raises(ValueError, match="one_sided.*boost"):
        model.set_params(boost=2).fit(Y)
