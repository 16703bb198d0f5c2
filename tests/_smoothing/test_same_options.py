"""The transformer takes what the function takes, and gives the same numbers."""

import inspect

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from skspline import HPSplineTrend, InputWarning, WhittakerSmoother, hp_filter, whittaker_smooth

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(0)
X = np.sin(np.arange(50) / 6) + RNG.normal(0, 0.2, (6, 50))
W = RNG.uniform(0.5, 2, X.shape)


def test_the_transformer_has_every_argument():
    arguments = inspect.signature(whittaker_smooth).parameters.keys() - {"y"}
    assert arguments == inspect.signature(WhittakerSmoother).parameters.keys()


@pytest.mark.parametrize("option", [{"weights": W[0]}, {"noise_cov": np.diag(W[0]) + 0.1}])
def test_what_the_estimator_is_given_holds_for_every_x(option):
    assert_allclose(WhittakerSmoother(**option).fit_transform(X), whittaker_smooth(X, **option))
    fitted = WhittakerSmoother(**option).fit(X)
    assert_allclose(fitted.transform(X[:2]), whittaker_smooth(X[:2], fitted.lam_, **option))


def test_the_weights_of_one_x_go_to_the_methods():
    smoother, expected = WhittakerSmoother(), whittaker_smooth(X, weights=W)
    assert_allclose(smoother.fit_transform(X, weights=W), expected)
    assert_allclose(smoother.transform(X, weights=W), expected)
    with pytest.warns(InputWarning, match="fit was given weights"):
        smoother.transform(X)


def test_a_pipeline_routes_them():
    y, smoothed = np.arange(6.0), whittaker_smooth(X, weights=W)
    expected = Ridge().fit(smoothed, y)
    pipeline = make_pipeline(WhittakerSmoother(), Ridge()).fit(X, y, whittakersmoother__weights=W)
    assert_allclose(pipeline[-1].coef_, expected.coef_)
    with config_context(enable_metadata_routing=True):
        pipeline[0].set_fit_request(weights=True).set_transform_request(weights=True)
        predicted = pipeline.fit(X, y, weights=W).predict(X, weights=W)
    assert_allclose(predicted, expected.predict(smoothed))


@pytest.mark.parametrize("keys", [["id", "date"], ["date"], []])
def test_a_column_may_hold_them(keys):
    dates = np.tile(pd.date_range("2020", periods=50), 6)
    table = pd.DataFrame({"id": np.repeat(list("abcdef"), 50), "date": dates, "n": W.ravel()})
    table = table.assign(y=X.ravel())[[*keys, "n", "y"]][: 300 if "id" in keys else 50]
    count = len(table) // 50
    expected = whittaker_smooth(X[:count], weights=W[:count]).ravel()
    result = whittaker_smooth(table, weights="n")
    pd.testing.assert_frame_equal(result, table.assign(y=expected), rtol=1e-5)
    result = WhittakerSmoother(weights="n").set_output(transform="pandas").fit_transform(table)
    pd.testing.assert_frame_equal(result, pd.DataFrame({"y": expected}), rtol=1e-5)
    with pytest.raises(ValueError, match="none of the columns"):
        whittaker_smooth(table, weights="m")
    with pytest.raises(ValueError, match="both weights and value"):
        whittaker_smooth(table, weights="n", value=["n", "y"])
    with pytest.raises(TypeError, match="names a column"):
        whittaker_smooth(X, weights="n")


def test_a_variable_may_hold_them():
    xr = pytest.importorskip("xarray")
    data = xr.Dataset({"v": (("x", "time"), X), "w": (("time", "x"), W.T)})
    result = whittaker_smooth(data, weights="w")
    assert_allclose(result.v, whittaker_smooth(X, weights=W))
    assert result.w.equals(data.w)
    assert_allclose(WhittakerSmoother(dim="time").fit_transform(data.v, weights=data.w), result.v)


def test_the_filter_takes_a_smoothness_as_the_regressor_does():
    model = HPSplineTrend(smoothness=0.8).fit(np.arange(50)[:, None], X[0], sample_weight=W[0])
    assert_allclose(hp_filter(X[0], smoothness=0.8, weights=W[0])[1], model.trend_)
    assert_allclose(
        hp_filter(X.T, smoothness=0.8, weights=W.T, n_jobs=2)[1][:, 0], model.trend_, rtol=1e-6
    )
