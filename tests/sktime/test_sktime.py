import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.series.detrend import Detrender
from sktime.utils.estimator_checks import check_estimator
from twins import wavy

import skspline
from skspline import sktime as ours
from skspline._regressors.models import Parameters
from skspline._solver.priors.base import SweptPrior
from skspline.datasets import load_mexico_gdp

GDP = np.log(load_mexico_gdp())
FORECASTERS = [ours.CubicSplineForecaster, ours.WhittakerForecaster]
TRANSFORMERS = [ours.HPSplineTrend, ours.WhittakerSmoother]
SETTINGS = [
    ours.CubicSplineForecaster(),
    ours.CubicSplineForecaster(damping="auto", average=True, seasonal_period=4, box_cox=0.5),
    ours.CubicSplineForecaster(
        seasonal_period=4, seasonal="stochastic", box_cox=0, bias_adjust=True
    ),
    ours.CubicSplineForecaster(prior_scale=100.0),
    ours.CubicSplineForecaster(np.inf, damping=0.9),
    ours.WhittakerForecaster(order=3),
    ours.WhittakerForecaster(np.inf),
    ours.WhittakerForecaster(0.0),
    ours.WhittakerForecaster(order=1, drift=True),
    ours.WhittakerForecaster(2.0, order=0, drift=True),
    ours.WhittakerForecaster(noise_ar=1),
]


def as_forecaster(kind):
    return kind() if kind in FORECASTERS else kind(component="cycle") * NaiveForecaster()


@pytest.mark.parametrize("kind", [ours.AutoSplineForecaster, *FORECASTERS, *TRANSFORMERS])
@pytest.mark.slow
def test_sktimes_checks(kind):
    results = check_estimator(
        kind, raise_exceptions=False, verbose=False, tests_to_exclude="test_predict_proba"
    )
    assert len(results) > 50
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


@pytest.mark.needs("skpro")
@pytest.mark.parametrize(
    "kind", [ours.AutoSplineForecaster, ours.StructuralForecaster, *FORECASTERS]
)
def test_sktimes_check_of_distributions(kind):
    assert check_estimator(
        kind, raise_exceptions=True, verbose=False, tests_to_run="test_predict_proba"
    )


def test_sktime_is_imported_only_on_request():
    code = "import sys; from skspline import *; sys.exit('sktime' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.fixture
def series(rng):
    index = pd.period_range("2000Q1", periods=70, freq="Q")
    X = pd.DataFrame({"x": rng.normal(size=70)}, index)
    y = 10 + wavy(rng, 70, 0.2) + X["x"] / 2
    y.iloc[[9, 55]] = np.nan
    return y.rename("y"), X


@pytest.mark.parametrize("model", SETTINGS, ids=repr)
def test_same_answers_as_the_regressor(series, model):
    (y, X), model = series, model.clone()
    table = X.reset_index()
    plain = model._regressor(**model.get_params()).fit(table[:60], y[:60])
    model.fit(y[:60], X[:60])
    fh, rows = [-3, 0, 1, 4], [56, 59, 60, 63]
    for horizon, at in ((fh, rows), (y.index[[60, 69]], [60, 69])):
        mean, std = plain.predict(table.iloc[at], return_std=True)
        limits = plain.predict_interval(table.iloc[at], 0.8)
        assert list(model.predict(horizon, X[60:]).index) == list(y.index[at])
        assert_allclose(model.predict(horizon, X[60:]), mean, rtol=1e-8)
        assert_allclose(model.predict_var(horizon, X)["y"], std**2, rtol=1e-6)
        assert_allclose(model.predict_interval(horizon, X, 0.8), limits, rtol=1e-7)
        assert_allclose(
            model.predict_var(horizon, X, cov=True),
            plain.predict(table.iloc[at], return_cov=True)[1],
        )


@pytest.mark.needs("skpro")
@pytest.mark.parametrize("model", SETTINGS, ids=repr)
def test_the_distribution_has_the_regressors_limits(series, model):
    (y, X), model = series, model.clone()
    table = X.reset_index()
    plain = model._regressor(**model.get_params()).fit(table[:60], y[:60])
    model.fit(y[:60], X[:60])
    for horizon, at in (([-3, 0, 1, 4], [56, 59, 60, 63]), (y.index[[60, 69]], [60, 69])):
        limits = plain.predict_interval(table.iloc[at], 0.8)
        assert_allclose(model.predict_proba(horizon, X).quantile([0.1, 0.9]), limits, rtol=1e-7)


@pytest.mark.parametrize("model", SETTINGS, ids=repr)
def test_update_filters_as_a_fit_at_the_same_parameters(series, monkeypatch, model):
    y, X = series
    model = model.clone().fit(y[:50], X[:50])
    with monkeypatch.context() as patch:  # nothing may pass over the history
        patch.delattr(SweptPrior, "one_step")
        patch.delattr(Parameters, "mixture")
        for part in (slice(50, 51), slice(51, 60)):
            model.update(y[part], X[part], update_params=False)
        tracked = model.predict_interval([1, 5], X[60:])
    assert_allclose(tracked, model.predict_interval([0, 1, 5], X)[1:], rtol=1e-7)
    assert tracked.index[0] == y.index[60]


@pytest.mark.parametrize("kind", FORECASTERS)
def test_update_against_fresh_fits(series, kind):
    y, X = series
    model = kind(30.0).fit(y[:50], X[:50]).update(y[50:60], X[50:60], update_params=False)
    assert_allclose(model.predict([1, 3], X), kind(30.0).fit(y[:60], X[:60]).predict([1, 3], X))
    revised = y.copy()
    revised.iloc[58] += 1
    model.update(revised[57:62], X[57:62], update_params=False)
    assert_allclose(
        model.predict([1, 3], X), kind(30.0).fit(revised[:62], X[:62]).predict([1, 3], X)
    )
    refitted = kind().fit(y[:50]).update(y[45:60])
    assert_allclose(refitted.predict_interval([1, 3]), kind().fit(y[:60]).predict_interval([1, 3]))


@pytest.mark.parametrize("kind", FORECASTERS + TRANSFORMERS)
def test_tuning_and_backtests(kind):
    splits, model = ExpandingWindowSplitter([1, 2], 88, 4), as_forecaster(kind)
    name = "lam" if kind in FORECASTERS else f"{kind.__name__}__lam"
    search = ForecastingGridSearchCV(model, splits, {name: [10.0, 1e4]}, error_score="raise").fit(
        GDP
    )
    scores = evaluate(search.best_forecaster_, splits, GDP, error_score="raise").filter(
        like="test_"
    )
    assert scores.mean().item() == pytest.approx(search.best_score_)
    for strategy in ("update", "no-update_params"):
        assert (
            evaluate(model, splits, GDP, strategy=strategy, error_score="raise")
            .filter(like="test_")
            .max()
            .item()
            < 0.005
        )


@pytest.mark.parametrize("kind", FORECASTERS)
def test_detrender(kind):
    model = kind(1600.0)
    assert_allclose(
        Detrender(model).fit_transform(GDP), model.fit(GDP).regressor_.residuals_, atol=1e-10
    )


@pytest.mark.parametrize("kind", TRANSFORMERS)
@pytest.mark.parametrize("one_sided", [False, True])
def test_transformers(kind, one_sided):
    cycle, trend = skspline.hp_filter(GDP, one_sided=one_sided)
    for component, expected in (("cycle", cycle), ("trend", trend)):
        model = kind(1600.0, one_sided=one_sided, component=component).fit(GDP)
        assert_allclose(model.transform(GDP), expected, atol=1e-10)
        assert_allclose(model.inverse_transform(model.transform(GDP)), GDP)
    if one_sided:
        assert_allclose(model.fit(GDP[:80]).transform(GDP[80:]), trend[80:])
    pipeline = TransformedTargetForecaster([kind(1600.0, component="cycle"), NaiveForecaster()])
    cycle, trend = skspline.hp_filter(GDP)
    assert_allclose(
        pipeline.fit(GDP).predict([1, 2]),
        GDP.iloc[-1] + trend.diff().iloc[-1] * np.array([1, 2]),
        atol=1e-5,
        rtol=0,
    )


def test_unbalanced_panel_serially_and_on_dask(dask_client):
    parts = {"long": GDP[:10], "short": GDP[:6]}
    panel = pd.concat(parts, names=["id"]).to_frame()
    for kind in FORECASTERS + TRANSFORMERS:
        results = []
        for backend in (None, "dask"):
            model = kind(5.0).set_config(**{"backend:parallel": backend})
            results.append(
                model.fit(panel).predict([1, 2])
                if kind in FORECASTERS
                else model.fit_transform(panel)
            )
        assert_frame_equal(*results)
        assert len(results[0]) == (4 if kind in FORECASTERS else 16)
        for name, y in parts.items():
            alone = (
                kind(5.0).fit(y).predict([1, 2])
                if kind in FORECASTERS
                else kind(5.0).fit_transform(y)
            )
            assert list(results[0].loc[name].index) == list(alone.index)
            assert_allclose(results[0].loc[name].squeeze(), alone)
