"""A structural fit depends neither on the unit of y nor on how far off its starts are."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter
from scipy.stats import multivariate_normal
from sklearn.exceptions import ConvergenceWarning

from skspline import statespace as ss
from skspline.statespace._structural_search import StructuralSearch

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")

UNITS = [1e-8, 1.0, 1e6, 1e12]


@pytest.fixture
def walk():
    random = np.random.default_rng(0)
    return random.normal(size=120).cumsum() + 2 * random.normal(size=120)


@pytest.fixture
def seasons():
    random = np.random.default_rng(1)
    level, slope, season, noise = random.normal(size=(4, 80))
    trend = (0.5 * level + (0.1 * slope).cumsum()).cumsum()
    return trend + lfilter([0.5], np.ones(4), season) + noise


def best_level_var(y, obs_var):
    """From the dense likelihood of the differences."""
    changes = np.diff(y)

    def misfit(log_var):
        first_row = np.zeros(len(changes))
        first_row[:2] = np.exp(log_var) + 2 * obs_var, -obs_var
        return -multivariate_normal.logpdf(changes, cov=toeplitz(first_row))

    return np.exp(minimize_scalar(misfit, bounds=(-5, 5), options={"xatol": 1e-8}).x)


@pytest.mark.parametrize("unit", UNITS)
def test_a_fixed_variance_in_any_unit(walk, unit):
    fit = ss.local_level().fit(unit * walk, fixed={"obs_var": 4 * unit**2})
    assert fit.params["level_var"] / unit**2 == pytest.approx(best_level_var(walk, 4), rel=1e-4)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("starts", [{"obs_var": 4}, {"obs_var": 1e12}, {"level_var": 1e-12}])
def test_starts_for_some_variances(walk, unit, starts):
    model = ss.local_level(**{name: start * unit**2 for name, start in starts.items()})
    found = model.fit(unit * walk).params
    expected = ss.local_level().fit(walk).params
    assert_allclose([found[name] / unit**2 for name in found], list(expected.values()), rtol=1e-4)


@pytest.mark.parametrize("has_holes", [False, True])
@pytest.mark.parametrize("held", [{"obs_var": 0.8}, {"slope_var": 1e-4, "seasonal_var": 0.3}])
def test_a_seasonal_model_in_any_unit(seasons, held, has_holes):
    if has_holes:
        seasons[[0, 17, 40, 41]] = np.nan
    model = ss.local_linear_trend() + ss.seasonal(4)
    expected = model.fit(seasons, held)
    n_proper = expected.n_observed - 5
    for unit in (1e-8, 1e12):
        fit = model.fit(unit * seasons, {name: each * unit**2 for name, each in held.items()})
        assert fit.loglike + n_proper * np.log(unit) == pytest.approx(expected.loglike, abs=1e-5)


def test_a_spline_in_any_unit_of_time(seasons):
    times = np.random.default_rng(2).uniform(0.5, 2, len(seasons)).cumsum()
    expected = ss.cubic_spline(times).fit(seasons).params
    for unit in (1e-6, 86400.0):
        found = ss.cubic_spline(unit * times).fit(seasons).params
        assert found["slope_var"] * unit**3 == pytest.approx(expected["slope_var"], rel=1e-4)


def test_a_variance_held_far_too_low_leaves_least_squares(walk):
    changes = np.diff(walk)
    fit = ss.arma([0], shock_var=1e-12).fit(changes, ["shock_var"])
    expected = changes[1:] @ changes[:-1] / (changes[1:-1] @ changes[1:-1])
    assert fit.params["ar"][0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("root", [0.0, 1e-7, 1e7])
def test_a_climb_goes_on_from_a_root_without_a_gradient(walk, monkeypatch, root):
    monkeypatch.setattr(StructuralSearch, "_highest", lambda self, starts: np.array([root]))
    fit = ss.local_level().fit(walk, fixed={"obs_var": 4})
    assert fit.params["level_var"] == pytest.approx(best_level_var(walk, 4), rel=1e-4)


def test_an_optimiser_that_stops_short_has_not_converged(seasons, monkeypatch):
    monkeypatch.setattr(StructuralSearch, "_highest", lambda self, starts: starts[0])
    model = ss.local_linear_trend() + ss.seasonal(4)
    with pytest.warns(ConvergenceWarning, match="still rises"):
        fit = model.fit(seasons, method="Nelder-Mead", tol=1e3)
    assert not fit.converged
