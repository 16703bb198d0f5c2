"""The regressor, the forecaster and the display over structural models."""

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.utils.estimator_checks import parametrize_with_checks
from sktime.utils.estimator_checks import check_estimator
from test_structural import belts

from skspline import InputWarning, StructuralRegressor, plotting
from skspline import statespace as ss
from skspline.sktime import StructuralForecaster

Figure = optional("matplotlib.figure").Figure

SEASONAL = ss.local_level() + ss.trigonometric_seasonal(12)


@pytest.mark.filterwarnings("ignore::UserWarning")  # the checks' data are no time series
@parametrize_with_checks([StructuralRegressor()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
def test_sktimes_checks():
    """test_sktime.py has the one that needs skpro."""
    results = check_estimator(
        StructuralForecaster,
        raise_exceptions=False,
        verbose=False,
        tests_to_exclude="test_predict_proba",
    )
    assert len(results) > 50
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


def test_the_estimators_agree_with_the_model(drivers, causes):
    fit = belts(drivers[:180], causes[:180])
    expected = fit.forecast(12, causes[180:])
    regressor = StructuralRegressor(SEASONAL).fit(causes[:180][::-1], drivers[:180])
    pd.testing.assert_frame_equal(regressor.forecast(12, causes[180:]), expected)
    pd.testing.assert_frame_equal(regressor.result_.forecast(12, causes[180:]), expected)
    pd.testing.assert_frame_equal(regressor.result_.components()[::-1], fit.components())
    assert_allclose(regressor.trend_[::-1], fit.components()["level"])
    forecaster = StructuralForecaster(SEASONAL).fit(drivers[:180], causes[:180])
    found = forecaster.predict_interval(range(1, 13), causes[180:], coverage=0.95)
    assert_allclose(found, expected[["lower", "upper"]])


def test_ties_holes_and_any_times_against_a_dense_twin(rng):
    times = np.array([7, 2, 3, 3, 4, 9, 10, 10, 12, 5.0])
    x = rng.normal(size=16)
    y = rng.normal(size=10)
    asked = np.array([15, 0, 3, 6, 12, 13.0])
    model = ss.local_level(0.5, 2.0)
    fitted = StructuralRegressor(model, fixed=list(model.params)).fit(np.c_[times, x[:10]], y)

    # The unknowns are the level at times 0 to 15, then the coefficient.
    design = np.c_[np.eye(16)[np.r_[times, asked].astype(int)], x]
    moves = np.diff(np.eye(16, 17), axis=0)
    cov = np.linalg.inv(design[:10].T @ design[:10] / 2 + moves.T @ moves / 0.5)
    mean = design[10:] @ cov @ design[:10].T @ y / 2
    joint = design[10:] @ cov @ design[10:].T + 2 * np.eye(6)
    X = np.c_[asked, x[10:]]
    assert_allclose(fitted.predict(X, return_std=True), [mean, np.sqrt(np.diag(joint))])
    assert_allclose(fitted.predict(X, return_cov=True)[1], joint)
    assert_allclose(fitted.predict(X[::5], return_cov=True)[1], joint[::5, ::5])
    assert fitted.edf_ == pytest.approx(np.trace(design[:10] @ cov @ design[:10].T) / 2)
    with pytest.warns(InputWarning, match="nearest step"):
        fitted.predict([[3.2, 0.0]])


def test_an_update_keeps_the_parameters(drivers):
    forecaster = StructuralForecaster().fit(drivers[:150])
    model = ss.local_level(**forecaster.regressor_.params_)
    forecaster.update(drivers[150:], update_params=False)
    assert_allclose(forecaster.predict([1, 2]), model.forecast(drivers, 2).mean.ravel())


def test_a_search_finds_the_season(drivers, causes):
    grid = {"model": [ss.local_level(), SEASONAL]}
    search = GridSearchCV(StructuralRegressor(), grid, cv=TimeSeriesSplit(2, test_size=12))
    assert search.fit(causes[["petrol"]][:160], drivers[:160]).best_index_ == 1


@pytest.mark.parametrize(
    ("model", "message"), [(ss.regression(np.ones(4)), "columns of X"), (ss.arima(), "no noise")]
)
def test_unsuitable_models_are_refused(model, message):
    with pytest.raises(ValueError, match=message):
        StructuralRegressor(model).fit([[0], [1], [1], [2]], [1, 2, 4, 3])


def test_the_display_has_a_panel_for_each_component(drivers):
    regressor = StructuralRegressor().fit(drivers[::-1])
    display = plotting.ComponentsDisplay.from_estimator(regressor, ax=Figure().subplots(2))
    assert [ax.get_ylabel() for ax in display.axes_] == ["level", "irregular"]
    smoothed = ss.local_level(**regressor.params_).smooth(drivers)
    upper = smoothed.state.ravel() + 1.959964 * np.sqrt(smoothed.state_cov.ravel())
    assert_allclose(display.data["level", "upper"], upper)
