"""`maximize_likelihood` reaches the maximum in any unit and parametrisation, or says why not."""

import numpy as np
import pytest
from extras import optional
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize_scalar
from sklearn.exceptions import ConvergenceWarning

from skspline import FitWarning
from skspline import statespace as ss

sm = optional("statsmodels.api")

pytestmark = pytest.mark.filterwarnings("error")

N = 60
SHOCKS = np.random.default_rng(0).normal(size=(2, N))
WALK = SHOCKS[0].cumsum() + 2 * SHOCKS[1]
NOISE = 3 + SHOCKS[1]
POSITIVE = [(0, None)] * 2


def level(variances):
    return ss.StateSpaceModel(1, variances[0], 1, state_cov=variances[1])


def log_level(params):
    return level(np.exp(params))


def dense_loglike(y, noise_var, level_var):
    """Of a local level, from the differences, which are an MA(1)."""
    differences = np.diff(np.eye(len(y)), axis=0)
    cov = noise_var * differences @ differences.T + level_var * np.eye(len(y) - 1)
    misfit = np.diff(y) @ np.linalg.solve(cov, np.diff(y))
    return -(len(y) * np.log(2 * np.pi) + np.linalg.slogdet(cov)[1] + misfit) / 2


def dense_maximum(variances_at):
    """The best variances for WALK along a path with one parameter between 0 and 10."""
    found = minimize_scalar(
        lambda x: -dense_loglike(WALK, *variances_at(x)), bounds=(0, 10), options={"xatol": 1e-9}
    )
    return variances_at(found.x)


@pytest.fixture(scope="module")
def best():
    model = sm.tsa.UnobservedComponents(WALK, "llevel", use_exact_diffuse=True)
    return model.fit(method="nm", xtol=1e-9, ftol=1e-13, maxiter=1000, disp=False).params


@pytest.mark.parametrize("unit", [1e-8, 1, 1e6, 1e12])
@pytest.mark.parametrize(
    ("to_variances", "start", "options"),
    [
        (np.exp, [0, 0], {}),
        (np.exp, [20, -40], {}),
        (np.square, [1, 0], {}),
        (np.positive, [1, 1], {"bounds": POSITIVE}),
    ],
    ids=["logs", "logs on a plateau", "roots from zero", "raw"],
)
def test_the_unit_of_y_does_not_matter(best, unit, to_variances, start, options):
    fit = ss.maximize_likelihood(lambda p: level(to_variances(p)), unit * WALK, start, **options)
    assert fit.converged
    assert_allclose(to_variances(fit.params) / unit**2, best, rtol=1e-3)
    assert fit.loglike + (N - 1) * np.log(unit) > dense_loglike(WALK, *best) - 1e-6


@pytest.mark.parametrize("method", ["BFGS", "Nelder-Mead", "Powell", "SLSQP", "TNC"])
def test_any_method_reaches_it(best, method):
    fit = ss.maximize_likelihood(log_level, 1e6 * WALK, [0, 0], method=method)
    assert fit.converged
    assert_allclose(np.exp(fit.params) / 1e12, best, rtol=5e-3)


@pytest.mark.parametrize("unit", [1e-8, 1e12])
def test_a_mean_and_a_variance_of_different_scales(unit):
    def build(params):
        mean, log_variance = params
        return ss.StateSpaceModel(1, np.exp(log_variance), 1, 1, 0, [mean], initial_cov=0)

    fit = ss.maximize_likelihood(build, unit * NOISE, [0, 0])
    found = [fit.params[0] / unit, np.exp(fit.params[1]) / unit**2]
    assert fit.converged
    assert_allclose(found, [NOISE.mean(), NOISE.var()], rtol=1e-4)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e12])
def test_a_maximum_at_a_variance_of_zero_has_converged(unit):
    y = np.tile([1.0, -1.0], 20)
    fit = ss.maximize_likelihood(log_level, unit * y, [0, 0])
    assert fit.converged
    assert_allclose(np.exp(fit.params) / unit**2, [y.var(ddof=1), 0], atol=1e-4)
    assert fit.estimates()["std_error"].isna().tolist() == [False, True]


@pytest.mark.parametrize("unit", [1e-8, 1, 1e12])
def test_a_local_maximum_at_a_variance_of_zero_is_left(unit):
    random = np.random.default_rng(111)
    slope, shocks, noise = random.normal(size=(3, 100))
    y = (0.1 * slope.cumsum() + 0.5 * shocks).cumsum() + noise
    peer = sm.tsa.UnobservedComponents(y, "lltrend", use_exact_diffuse=True)
    settings = {"method": "nm", "xtol": 1e-9, "ftol": 1e-13, "maxiter": 2000, "disp": False}
    at_zero, inside = (peer.fit([1, 0.3, start], **settings) for start in (1e-9, 0.01))
    assert at_zero.params[2] < 1e-9 and inside.llf > at_zero.llf + 0.01

    start = np.log(unit**2 * (at_zero.params + 1e-12))
    fit = ss.maximize_likelihood(
        lambda p: ss.local_linear_trend(*np.exp(p[[1, 2, 0]])), unit * y, start
    )
    assert fit.converged
    assert_allclose(np.exp(fit.params) / unit**2, inside.params, rtol=1e-2)


def test_a_huge_mean_under_a_level_leaves_the_standard_errors(best):
    peer = sm.tsa.UnobservedComponents(WALK, "llevel", use_exact_diffuse=True)
    of_logs = peer.smooth(best, cov_type="approx").bse / best
    fit = ss.maximize_likelihood(log_level, WALK + 1e12, [0, 0])
    assert_allclose(np.exp(fit.params), best, rtol=1e-3)
    assert_allclose(fit.estimates()["std_error"], of_logs, rtol=1e-3)


def test_standard_errors_that_a_huge_mean_hides_are_explained():
    def known_start(params):
        noise, level = np.exp(params)
        return ss.StateSpaceModel(1, noise, 1, 1, level, initial_mean=1e12, initial_cov=1)

    with pytest.warns(FitWarning, match="no standard errors for params.*Subtract its mean"):
        ss.maximize_likelihood(known_start, WALK + 1e12, [0, 0])


@pytest.mark.parametrize("spell", [list, lambda pairs: Bounds(*np.transpose(pairs))])
def test_no_trial_leaves_the_bounds(spell):
    tried = []
    highest = np.log(0.1e12)

    def build(params):
        tried.append(params[1])
        return log_level(params)

    bounds = spell([(-np.inf, np.inf), (-5, highest)])
    fit = ss.maximize_likelihood(build, 1e6 * WALK, [0, 0], bounds=bounds)
    assert fit.converged and fit.params[1] == max(tried) == highest and min(tried) >= -5
    assert_allclose(np.exp(fit.params) / 1e12, dense_maximum(lambda x: (x, 0.1)), rtol=1e-3)
    assert fit.estimates()["std_error"].isna().tolist() == [False, True]


@pytest.mark.parametrize("unit", [1e-8, 1, 1e6])
@pytest.mark.parametrize(
    ("constraint", "n_params"),
    [
        ({"type": "eq", "fun": lambda p, ratio: p[1] - ratio * p[0], "args": (2,)}, 2),
        ({"type": "ineq", "fun": lambda p: p[1] - 2 * p[0], "jac": lambda p: [-2, 1]}, 3),
        (LinearConstraint([[-2, 1]], lb=0), 3),
        ([NonlinearConstraint(lambda p: p[1] / p[0], 2, np.inf)], 3),
    ],
)
def test_constraints_hold(constraint, n_params, unit):
    fit = ss.maximize_likelihood(
        level, unit * WALK, [1, 1], bounds=POSITIVE, constraints=constraint
    )
    assert fit.converged and fit.n_params == n_params
    assert_allclose(fit.params / unit**2, dense_maximum(lambda x: (x, 2 * x)), rtol=1e-3)


def test_equal_bounds_hold_the_parameters():
    fit = ss.maximize_likelihood(level, WALK, [1, 1], bounds=[(4, 4), (2, 2)])
    assert fit.converged and fit.n_params == 1
    assert fit.loglike == pytest.approx(dense_loglike(WALK, 4, 2))


def test_a_callback_sees_the_parameters_as_build_does():
    seen = []
    fit = ss.maximize_likelihood(log_level, 1e6 * WALK, [0, 0], callback=lambda p: seen.append(+p))
    assert fit.converged
    assert_allclose(seen[-1], fit.params, atol=1e-2)


def stop(intermediate_result):
    raise StopIteration


@pytest.mark.parametrize(
    ("build", "y", "options", "message"),
    [
        *(
            (log_level, WALK, {"method": method, "options": {"maxiter": 1}}, "iterations.*maxiter")
            for method in (None, "BFGS", "Nelder-Mead", "Powell", "SLSQP", "trust-constr")
        ),
        (log_level, WALK, {"callback": stop}, "callback stopped.*longer"),
        (level, np.tile([1.0, -1.0], 20), {}, "edge of the valid.*bounds"),
        (log_level, np.ones(20), {}, "fit y exactly"),
        (log_level, np.zeros(20), {}, "fit y exactly"),
        (lambda p: level(p - 1), WALK, {}, "at the start.*Give a start"),
    ],
)
def test_a_failure_gives_its_cause_and_a_remedy(build, y, options, message):
    with pytest.warns(ConvergenceWarning, match=message):
        fit = ss.maximize_likelihood(build, y, [1, 1], **options)
    assert not fit.converged
    assert fit.estimates()["std_error"].isna().all()


def test_a_structural_fit_gives_a_remedy_too():
    with pytest.warns(ConvergenceWarning, match="ran out of iterations. Allow more"):
        ss.arma([0, 0], [0]).fit(WALK, options={"maxiter": 1})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"start": [0, np.nan]}, "start must hold a finite"),
        ({"start": []}, "start must hold a finite"),
        ({"names": ["a"]}, "names must be 2 distinct"),
        ({"names": ["a", "a"]}, "names must be 2 distinct"),
        ({"names": "ab"}, "names must be 2 distinct"),
        ({"bounds": [(0, 1)] * 3}, "bounds has 3 pairs"),
        ({"bounds": [(1, 0)] * 2}, r"\(lower, upper\)"),
        ({"constraints": {"fun": sum}}, "A constraint must be"),
        ({"constraints": LinearConstraint([1, 1], 0), "method": "BFGS"}, "ignores constraints"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        ss.maximize_likelihood(log_level, WALK, **{"start": [0, 0]} | arguments)
