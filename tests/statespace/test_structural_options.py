"""The options of the structural builders and of `fit`, against dense twins and statsmodels."""

import numpy as np
import pytest
from extras import optional
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

from skspline import statespace as ss

sm = optional("statsmodels.api")

pytestmark = [
    pytest.mark.filterwarnings("error::skspline.FitWarning"),
    pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning"),
]


@pytest.fixture
def damped():
    level, slope, noise = np.random.default_rng(0).normal(size=(3, 100))
    return (0.5 * level + lfilter([1], [1, -0.8], slope)).cumsum() + noise


def damped_loglike(y, level_var, slope_var, obs_var, damping):
    """The differences are an AR(1), white noise and the noise's differences."""
    first_row = slope_var / (1 - damping**2) * damping ** np.arange(len(y) - 1)
    first_row[:2] += level_var + 2 * obs_var, -obs_var
    return multivariate_normal.logpdf(np.diff(y), cov=toeplitz(first_row)) - np.log(2 * np.pi) / 2


def test_a_damped_trend_has_the_dense_likelihood(damped):
    model = ss.local_linear_trend(0.3, 0.7, 1.2, damping=0.85)
    assert model.loglike(damped) == pytest.approx(damped_loglike(damped, 0.3, 0.7, 1.2, 0.85))
    changes = np.diff(model.forecast(damped, 6).mean.ravel())
    assert_allclose(changes[1:] / changes[:-1], 0.85)


@pytest.mark.parametrize("fixed", [[], ["damping"]])
def test_a_damped_trend_reaches_the_dense_maximum(damped, fixed):
    fit = ss.local_linear_trend(damping=0.7).fit(damped, fixed)
    bounds = [(0, 9), (0.01, 9), (0, 9), (0.7, 0.7) if fixed else (0.1, 0.99)]
    best = minimize(lambda at: -damped_loglike(damped, *at), [1, 1, 1, 0.7], bounds=bounds)
    assert fit.loglike == pytest.approx(-best.fun, abs=1e-5)
    assert fit.params["damping"] == pytest.approx(best.x[3], abs=1e-3)
    assert ("damping" in fit.estimates().index) == (not fixed)


def test_a_trend_is_not_damped_by_default():
    expected = "local_linear_trend(level_var=1.0, slope_var=1.0, obs_var=1.0)"
    assert repr(ss.local_linear_trend()) == expected


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"damping": 1}, "damping must be in"), ({"damping": 0.9, "slope_var": 0}, "always 0")],
)
def test_a_damping_that_means_nothing_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        ss.local_linear_trend(**options)


@pytest.fixture
def two_waves():
    times = np.arange(120)
    waves = 3 * np.sin(2 * np.pi * times / 5) + 2 * np.sin(2 * np.pi * times / 20)
    return waves + np.random.default_rng(0).normal(size=len(times))


@pytest.mark.parametrize(
    ("bounds", "expected"), [(None, 5), ((10, 40), 20), ((10, np.inf), 20), ((2, 10), 5)]
)
def test_a_cycle_keeps_to_its_bounds(two_waves, bounds, expected):
    fit = (ss.cycle(10, 0.999, 0.01, period_bounds=bounds) + ss.noise()).fit(
        two_waves, ["damping", "cycle_var"]
    )
    assert fit.params["period"] == pytest.approx(expected, rel=0.02)
    assert ("period_bounds" in repr(fit.model)) == (bounds is not None)


@pytest.mark.parametrize(
    ("bounds", "cause"),
    [(8, "a pair"), ((1, 30), "shortest"), ((30, 6), "longest"), ((6, 9), "period=10 is outside")],
)
def test_bad_period_bounds_are_refused(bounds, cause):
    with pytest.raises(ValueError, match=cause):
        ss.cycle(10, period_bounds=bounds)


def test_a_period_is_not_fixed_outside_its_bounds(two_waves):
    with pytest.raises(ValueError, match="period=50 is outside"):
        ss.cycle(10, period_bounds=(6, 32)).fit(two_waves, {"period": 50})
