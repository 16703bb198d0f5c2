"""The optimiser at impossible points, and state space fits among rival maxima."""

import warnings

import numpy as np
import pytest
from extras import optional
from numpy.testing import assert_allclose
from scipy.linalg import LinAlgWarning
from scipy.signal import lfilter
from sklearn.exceptions import ConvergenceWarning

from skspline import statespace as ss
from skspline._solver.kalman.blocks import from_partial
from skspline._solver.optimize.optimiser import minimise_from

sm = optional("statsmodels.api")

pytestmark = pytest.mark.filterwarnings("error")


def raising(error):
    def fail():
        raise error

    return fail


def ill_conditioned():
    warnings.warn("ill-conditioned", LinAlgWarning, stacklevel=1)
    return np.nan


FAILURES = {
    "nan": lambda: np.log(-1.0),
    "inf": lambda: np.exp(1e4),
    "-inf": lambda: np.log(0.0),
    "huge": lambda: 1e200,
    "warning": ill_conditioned,
    "singular": raising(np.linalg.LinAlgError("singular")),
    "invalid": raising(ValueError("invalid")),
    "overflow": raising(OverflowError()),
}


@pytest.mark.parametrize("radius", [0.3, 1e-3])
@pytest.mark.parametrize("failure", FAILURES)
def test_backs_off_from_impossible_points(failure, radius):
    """The first trial, a step of length 1, is outside the valid disc."""
    best = radius * np.array([0.6, -0.3])

    def objective(point):
        if np.linalg.norm(point) > radius:
            return FAILURES[failure]()
        return ((point - best) / radius) ** 2 @ [1, 5]

    found = minimise_from(objective, [np.zeros(2)])
    assert found.converged
    assert_allclose(found.point, best, rtol=1e-5)


@pytest.mark.parametrize("edge", [0.0, 0.5])
def test_an_edge_is_no_optimum(edge):
    found = minimise_from(lambda x: -x[0] if x[0] <= edge else np.nan, [np.zeros(1)])
    assert not found.converged
    assert found.value == -found.point[0] == pytest.approx(-edge, abs=1e-3)


def test_a_start_is_converged_only_if_it_is_flat_or_held_by_a_bound():
    def objective(point):
        return point[0] ** 2

    assert not minimise_from(objective, [np.ones(1)], options={"gtol": 10}).converged
    assert minimise_from(objective, [np.zeros(1)]).converged
    assert minimise_from(objective, [np.ones(1)], bounds=[(1, None)]).converged


@pytest.mark.parametrize("failure", ["nan", "singular"])
def test_starts_that_fail_numerically_are_passed_over(failure):
    def objective(point):
        return (point[0] - 2) ** 2 if point[0] > 0 else FAILURES[failure]()

    assert minimise_from(objective, [-np.ones(1), np.ones(1)]).point == pytest.approx(2)
    found = minimise_from(objective, [-np.ones(1)])
    assert not found.converged and found.value == np.inf


@pytest.mark.parametrize("options", [{}, {"method": "BFGS"}, {"method": "Nelder-Mead"}])
def test_a_model_may_be_invalid_at_a_trial_but_not_at_the_start(rng, options):
    def build(params):
        return ss.StateSpaceModel(1.0, params[0], 1.0, state_cov=0.0)

    y = rng.normal(0, 0.3, 50)
    fit = ss.maximize_likelihood(build, y, start=[0.5], **options)
    assert fit.converged
    assert fit.params[0] == pytest.approx(y.var(ddof=1), rel=1e-3)
    with pytest.raises(ValueError, match="obs_cov is not positive"):
        ss.maximize_likelihood(build, y, start=[-0.5], **options)


def arma_sample(seed, n_ar, n_ma, n):
    rng = np.random.default_rng(seed)
    ar = from_partial(rng.uniform(-0.9, 0.9, n_ar))
    ma = -from_partial(rng.uniform(-0.9, 0.9, n_ma))
    return lfilter(np.r_[1, ma], np.r_[1, -ar], rng.normal(size=n + 100))[100:]


def test_running_out_of_iterations_warns():
    with pytest.warns(ConvergenceWarning, match="maximum was not found"):
        fit = ss.arma([0, 0], [0]).fit(arma_sample(0, 2, 1, 100), options={"maxiter": 1})
    assert not fit.converged


# From zero coefficients alone, a search of each ARIMA(1,1,1) here ends at a lower maximum.
@pytest.mark.parametrize(
    ("order", "n", "seed"),
    [*(((1, 1, 1), 80, seed) for seed in (5, 40, 69, 96)), ((2, 0, 1), 100, 0)],
)
def test_arima_reaches_statsmodels_optimum(order, n, seed):
    n_ar, d, n_ma = order
    differences = arma_sample(seed, n_ar, n_ma, n)
    y = differences.cumsum() if d else differences
    with warnings.catch_warnings(action="ignore"):
        theirs = sm.tsa.SARIMAX(np.diff(y, d), order=(n_ar, 0, n_ma)).fit(disp=False)
    fit = ss.arima([0] * n_ar, d, [0] * n_ma).fit(y)
    assert fit.converged
    assert fit.loglike > theirs.llf - d * np.log(2 * np.pi) / 2 - 1e-6


def test_a_fit_is_as_likely_as_those_it_nests(rng):
    y = arma_sample(3, 1, 1, 60)
    y[rng.choice(60, 6)] = np.nan
    full = ss.arma([0, 0], [0]).fit(y).loglike
    for simpler in (ss.arma([0, 0]), ss.arma([0], [0]), ss.arma([], [0]), ss.arma()):
        assert full > simpler.fit(y).loglike - 1e-6


@pytest.mark.parametrize(
    ("y", "cause"), [([5.0] * 120, "constant"), ([1.0], "constant"), ([np.nan] * 9, "no observ")]
)
def test_an_arma_is_not_fitted_to_what_cannot_determine_it(y, cause):
    with pytest.raises(ValueError, match=cause):
        ss.arma([0.5], [0.0]).fit(y)
