"""Regression coefficients that follow random walks, against a dense twin."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import norm

from skspline import StructuralRegressor
from skspline import statespace as ss

pytestmark = pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")

N = 60
MONTHS = pd.period_range("2000-01", periods=N + 3, freq="M")


@pytest.fixture
def X():
    return pd.DataFrame(np.random.default_rng(0).normal(size=(N + 3, 2)), MONTHS, ["law", "price"])


@pytest.fixture
def y(X):
    shocks, noise = np.random.default_rng(1).normal(size=(2, N + 3))
    return (5 + X["law"] + X["price"] * (0.4 * shocks).cumsum() + 0.5 * noise)[:N]


class Twin:
    """Generalised least squares on a constant and X, where the walk of price's effect is noise."""

    def __init__(self, X, y, coef_var, obs_var):
        steps = np.arange(len(X))
        self.walk = coef_var * np.minimum.outer(steps, steps)
        self.price = X["price"].to_numpy()
        self.design = np.column_stack([np.ones(len(X)), X])
        self.cov = self.price[:, None] * self.walk * self.price + obs_var * np.eye(len(X))
        self.precision = np.linalg.inv(self.cov[:N, :N])
        self.information = self.design[:N].T @ self.precision @ self.design[:N]
        self.coef = np.linalg.solve(self.information, self.design[:N].T @ self.precision @ y)
        self.errors = y.to_numpy() - self.design[:N] @ self.coef

    def loglike(self):
        logdet = np.linalg.slogdet(self.information)[1] - np.linalg.slogdet(self.precision)[1]
        return -(N * np.log(2 * np.pi) + logdet + self.errors @ self.precision @ self.errors) / 2

    def _kriging(self, design, with_y, variance):
        weights = with_y @ self.precision
        left = design - weights @ self.design[:N]
        of_coef = np.sum(left @ np.linalg.inv(self.information) * left, axis=1)
        variance = variance - np.sum(weights * with_y, axis=1) + of_coef
        return design @ self.coef + weights @ self.errors, np.sqrt(variance)

    def path(self):
        walk = self.walk[:N, :N]
        return self._kriging(np.tile([0, 0, 1], (N, 1)), walk * self.price[:N], np.diag(walk))

    def forecast(self):
        return self._kriging(self.design[N:], self.cov[N:, :N], np.diag(self.cov)[N:])


def build(X, coef_var=(0, 1)):
    return ss.constant() + ss.regression(X[:N], coef_var=coef_var) + ss.noise()


def test_the_fit_reaches_the_dense_maximum(X, y):
    fit = build(X).fit(y)
    best = minimize(lambda at: -Twin(X, y, *np.exp(at)).loglike(), [0, 0])
    assert list(fit.params) == ["price_coef_var", "obs_var"]
    assert_allclose(list(fit.params.values()), np.exp(best.x), rtol=1e-3)
    assert fit.loglike == pytest.approx(-best.fun, abs=1e-6)


def test_paths_estimates_components_and_forecasts(X, y):
    fit = build(X).fit(y)
    twin = Twin(X, y, *fit.params.values())
    path, error = twin.path()
    means, errors = fit.coefficients(return_std=True)
    assert_allclose([means["price"], errors["price"]], [path, error], atol=1e-8)
    assert_allclose(means["law"], twin.coef[1])
    last = fit.estimates().loc["price[last]", ["estimate", "std_error"]]
    assert_allclose(last, [path[-1], error[-1]])
    assert_allclose(fit.components()["price"], path * X["price"][:N], atol=1e-8)
    assert list(fit.auxiliary_residuals()) == ["irregular", "price"]
    mean, spread = twin.forecast()
    ahead = fit.forecast(3, X[N:])
    assert_allclose(ahead[["mean", "upper"]].T, [mean, mean + norm.ppf(0.975) * spread])


@pytest.mark.parametrize("unit", [1e-8, 1e9])
def test_the_unit_of_a_regressor_does_not_matter(X, y, unit):
    expected = build(X).fit(y).params["price_coef_var"]
    found = build(X * [1, unit]).fit(y).params["price_coef_var"]
    assert found * unit**2 == pytest.approx(expected, rel=1e-4)


def test_each_way_to_give_the_variances(X):
    assert ss.regression(X).params == {}
    assert repr(ss.regression(X)) == "regression(...)"
    assert ss.regression(X.to_numpy(), coef_var=2).params == {"x0_coef_var": 2, "x1_coef_var": 2}
    for coef_var in (np.array([0, 2]), {"price": 2}, pd.Series({"price": 2, "law": 0})):
        model = ss.regression(X, coef_var=coef_var)
        assert repr(model) == "regression(..., coef_var={'price': 2.0})"


@pytest.mark.parametrize(
    ("coef_var", "cause"),
    [(-1, "coef_var must be in"), ([1, 1, 1], "each of the 2"), ({"tax": 1}, r"names \['tax'\]")],
)
def test_bad_variances_are_refused(X, coef_var, cause):
    with pytest.raises(ValueError, match=cause):
        ss.regression(X, coef_var=coef_var)


def test_the_estimators_have_varying_coefficients(X, y):
    from skspline.sktime import StructuralForecaster

    model = ss.constant() + ss.noise()
    regressor = StructuralRegressor(model, coef_var=[0, 1]).fit(X[:N], y)
    regressor = pickle.loads(pickle.dumps(regressor))
    twin = Twin(X, y, regressor.params_["price_coef_var"], regressor.params_["obs_var"])
    assert regressor.loglike_ == pytest.approx(build(X).fit(y).loglike)
    assert_allclose([regressor.coef_[1], regressor.coef_std_[1]], np.array(twin.path())[:, -1])
    assert_allclose(regressor.predict(X[N:]), twin.forecast()[0])
    forecaster = StructuralForecaster(model, coef_var={"price": 1}).fit(y, X[:N])
    assert_allclose(forecaster.predict([1, 2, 3], X[N:]), twin.forecast()[0], rtol=1e-5)


def test_a_variance_without_covariates_is_refused(y):
    with pytest.raises(ValueError, match="without covariates"):
        StructuralRegressor(coef_var=1.0).fit(y)
