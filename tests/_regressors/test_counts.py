"""Poisson and binomial trends, against a dense twin and R's mgcv."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.linalg import block_diag
from scipy.optimize import brentq, minimize_scalar
from scipy.special import expit
from sklearn.base import clone
from sklearn.linear_model import PoissonRegressor
from sklearn.metrics import d2_tweedie_score
from sklearn.utils.estimator_checks import parametrize_with_checks
from stored_estimators import read, stored_files
from twins import difference_matrix

from skspline import FitWarning, InputWarning, WhittakerRegressor
from skspline.plotting import CriterionDisplay, ForecastDisplay, TrendDisplay

plt = optional("matplotlib.pyplot")

both_families = pytest.mark.parametrize("family", ["poisson", "binomial"])
REFERENCE = Path(__file__).parents[1] / "reference"


class DenseCounts:
    """Damped Newton steps on dense matrices. X's first column holds times among the `knots`."""

    def __init__(self, family, X, events, exposure, knots, order=2):
        self.family, self.events, self.exposure = family, events, exposure
        self.design = np.hstack([np.equal.outer(X[:, 0], knots), X[:, 1:]])
        self.D = block_diag(difference_matrix(knots, order), np.empty((0, X.shape[1] - 1)))
        self.theta = np.zeros(self.design.shape[1])
        self.theta[: len(knots)] = np.log(events.sum() / exposure.sum())

    def at(self, lam):
        A, D, poisson = self.design, self.D, self.family == "poisson"
        for _ in range(500):
            rate = np.exp(A @ self.theta) if poisson else expit(A @ self.theta)
            weights = self.exposure * rate * (1 if poisson else 1 - rate)
            information = A.T * weights @ A
            hessian = information + lam * D.T @ D
            gradient = A.T @ (self.events - self.exposure * rate) - lam * D.T @ (D @ self.theta)
            step = np.linalg.solve(hessian, gradient)
            self.theta = self.theta + step / max(np.abs(step).max() / 2, 1)
            if np.abs(step).max() < 1e-11:
                break
        else:
            raise AssertionError("the twin did not converge")
        self.cov = np.linalg.inv(hessian)
        self.std = np.sqrt(np.diag(self.cov))
        self.edf = np.sum(self.cov * information)
        if poisson:
            self.loglike = stats.poisson.logpmf(self.events, self.exposure * rate).sum()
        else:
            self.loglike = stats.binom.logpmf(self.events, self.exposure, rate).sum()
        logdet = np.linalg.slogdet(hessian)[1] - len(D) * np.log(lam)
        self.reml = -2 * self.loglike + lam * np.sum((D @ self.theta) ** 2) + logdet
        return self

    def best_lam(self, near):
        """The root of a five-point difference of the criterion."""

        def slope(log_lam):
            values = [self.at(np.exp(log_lam + 0.02 * k)).reml for k in (-2, -1, 1, 2)]
            return np.dot([1, -8, 8, -1], values)

        return np.exp(brentq(slope, np.log(near / 2), np.log(near * 3), xtol=1e-9))


def simulate(rng, times, exposure=300):
    exposure = rng.integers(exposure // 3, exposure, len(times)).astype(float)
    events = rng.binomial(exposure.astype(int), expit(-3 + 1.5 * np.sin(times / 6)))
    return times[:, None].astype(float), events, exposure


def fit(family, X, events, exposure, overdispersed=False, **options):
    """Any warning is an error, but for the one that `overdispersed` counts must give."""
    strict = warnings.catch_warnings(action="error", category=UserWarning)
    with pytest.warns(FitWarning, match="vary about") if overdispersed else strict:
        return WhittakerRegressor(family=family, **options).fit(X, events / exposure, exposure)


def assert_as_twin(family, X, events, exposure, knots, order=2, **options):
    model = fit(family, X, events, exposure, order=order, **options)
    twin = DenseCounts(family, X, events, exposure, knots, order)
    lam = options.get("lam") or twin.best_lam(model.lam_)
    twin.at(lam)
    trend, std = model.trend(knots, return_std=True)
    assert_allclose(model.lam_, lam, rtol=1e-6)
    assert_allclose(np.append(trend, model.coef_), twin.theta, rtol=0, atol=1e-6)
    assert_allclose(np.append(std, model.coef_std_), twin.std, rtol=1e-6)
    assert_allclose(model.edf_, twin.edf, rtol=1e-6)
    return model, twin


@both_families
@pytest.mark.parametrize("order", [1, 2, 3])
def test_holes_and_extrapolation(rng, family, order):
    times = np.delete(np.arange(50), [7, 20, 21, 22])
    model, twin = assert_as_twin(family, *simulate(rng, times), np.arange(-3.0, 55), order)
    assert_allclose(model.loglike_, -twin.reml / 2, rtol=1e-8)
    curve = model.criterion_curve_.loc[0.1:1e5]
    expected = np.array([twin.at(lam).reml for lam in curve.index])
    assert_allclose(np.diff(curve), np.diff(expected), atol=1e-6)


@both_families
@pytest.mark.parametrize("options", [{}, {"lam": 7.0}])
def test_ties_and_covariates(rng, family, options):
    X, events, exposure = simulate(rng, rng.permutation(np.tile(np.arange(30), 3)))
    X = np.hstack([X, rng.normal(size=(90, 2))])
    assert_as_twin(family, X, events, exposure, np.arange(30.0), **options)


def test_uneven_times(rng):
    times = np.arange(40) + rng.uniform(-0.3, 0.3, 40)
    assert_as_twin("poisson", *simulate(rng, times), times, step=1.0)


@both_families
def test_stretches_without_events(rng, family):
    X, events, exposure = simulate(rng, np.arange(70), 60)
    events[:8] = events[28:36] = events[-8:] = 0
    assert_as_twin(family, X, events, exposure, X[:, 0])


def test_single_trials(rng):
    times = np.arange(80.0)
    events = rng.binomial(1, expit(2.5 * np.sin(times / 8)))
    assert_as_twin("binomial", times[:, None], events, np.ones(80), times)


@both_families
@pytest.mark.parametrize(("fixed", "value", "time"), [("year", 2000, "age"), ("age", 81, "year")])
def test_mortality(data, family, fixed, value, time):
    table = pd.read_csv(data / "series/mortality_ew_male.csv").query(f"{fixed} == {value}")
    X, deaths = table[[time]].to_numpy(float), table["deaths"].to_numpy().round()
    exposure = table["exposure"].to_numpy()
    if family == "binomial":
        exposure = np.round(exposure + deaths / 2)
    knots = np.arange(X.min(), X.max() + 6)
    assert_as_twin(family, X, deaths, exposure, knots, overdispersed=time == "year")


@both_families
def test_mgcv(family):
    rows = pd.read_csv(REFERENCE / "mgcv_counts_data.csv", comment="#")
    results = pd.read_csv(REFERENCE / "mgcv_counts_results.csv", comment="#")
    model = fit(family, rows[["age", "smoker"]], rows["events"], rows["exposure"])
    trend, std = model.trend(np.arange(45), return_std=True)
    found = {
        "lam": model.lam_,
        "edf": model.edf_,
        "coefficient": np.append(trend, model.coef_),
        "std": np.append(std, model.coef_std_),
        "residual": model.residuals_,
    }
    for name, values in found.items():
        expected = results.query("family == @family and name == @name")["value"]
        assert len(expected) == np.size(values)
        assert_allclose(values, expected, rtol=1e-6, atol=1e-8, err_msg=name)


@pytest.mark.parametrize(("criterion", "price"), [("aic", 2), ("bic", np.log(50))])
def test_information_criteria(rng, criterion, price):
    X, events, exposure = simulate(rng, np.arange(50))
    twin = DenseCounts("poisson", X, events, exposure, X[:, 0])
    best = minimize_scalar(
        lambda log_lam: -2 * twin.at(np.exp(log_lam)).loglike + price * twin.edf, bounds=(2, 9)
    )
    assert_allclose(fit("poisson", X, events, exposure, lam=criterion).lam_, np.exp(best.x), 1e-4)


def test_smoothness(rng):
    X, events, exposure = simulate(rng, np.arange(50))
    lam = fit("poisson", X, events, exposure, smoothness=0.8).lam_
    assert_allclose(DenseCounts("poisson", X, events, exposure, X[:, 0]).at(lam).edf, 10)
    for unreachable in (0.0, 0.97):
        with pytest.raises(ValueError, match=f"smoothness={unreachable}"):
            fit("poisson", X, events, exposure, smoothness=unreachable)


def test_limits_of_lam(rng):
    X, events, exposure = simulate(rng, np.arange(40), 3000)
    line = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-12)
    line.fit(X, events / exposure, exposure)
    rigid = fit("poisson", X, events, exposure, lam=np.inf)
    assert_allclose(rigid.predict(X + 9), line.predict(X + 9), rtol=1e-8)
    assert_allclose(fit("poisson", X, events, exposure, lam=0).predict(X), events / exposure)
    exact = fit("poisson", X, exposure * np.exp(X[:, 0] / 10 - 5), exposure)
    assert exact.lam_ == np.inf and exact.lam_at_bound_


@both_families
def test_predictions_are_of_the_underlying_rate(rng, family):
    X, events, exposure = simulate(rng, np.arange(40))
    X = np.column_stack([X, rng.normal(size=40)])
    model = fit(family, X, events, exposure, lam=50.0)
    twin = DenseCounts(family, X, events, exposure, np.arange(43.0)).at(50.0)
    new = np.column_stack([[5, 40, 41, 42], rng.normal(size=4)])
    rows = np.column_stack([np.equal.outer(new[:, 0], np.arange(43)), new[:, 1]])
    mean, cov = rows @ twin.theta, rows @ twin.cov @ rows.T
    inverse = np.exp if family == "poisson" else expit
    slopes = inverse(mean) * (1 if family == "poisson" else expit(-mean))
    limits = inverse(np.column_stack(stats.norm.interval(0.9, mean, np.sqrt(np.diag(cov)))))

    assert_allclose(model.predict(new), inverse(mean))
    assert_allclose(model.predict(new, return_std=True)[1], slopes * np.sqrt(np.diag(cov)))
    assert_allclose(model.predict(new, return_cov=True)[1], np.outer(slopes, slopes) * cov)
    assert_allclose(model.predict_interval(new, 0.9), limits)
    assert_allclose(model.forecast(3, new[1:, 1], 0.9), np.c_[inverse(mean), limits][1:])
    assert_allclose(model.trend_, twin.theta[:40])
    assert model.sigma_ == 1


def test_score_is_the_deviance_explained(rng):
    X, events, exposure = simulate(rng, np.arange(40))
    model, y = fit("poisson", X, events, exposure), events / exposure
    expected = d2_tweedie_score(y, model.predict(X), sample_weight=exposure, power=1)
    assert_allclose(model.score(X, y, exposure), expected)


@both_families
def test_zero_exposure_is_a_hole(rng, family):
    X, events, exposure = simulate(rng, np.arange(40))
    y, kept = events / exposure, ~np.isin(np.arange(40), [0, 9, 39])
    y[~kept], exposure[~kept] = [np.nan, np.inf, 0], 0
    model = WhittakerRegressor(family=family).fit(X, y, exposure)
    without = fit(family, X[kept], events[kept], exposure[kept])
    assert_allclose(model.trend_, without.trend(X))
    assert_array_equal(np.isnan(model.residuals_), ~kept)
    assert_allclose(model.score(X, y, exposure), without.score(X[kept], y[kept], exposure[kept]))
    assert y[9] == np.inf


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_unit_of_exposure_only_shifts_the_trend(rng, unit):
    X, events, exposure = simulate(rng, np.arange(40), 60)
    plain, scaled = (fit("poisson", X, events, exposure * each) for each in (1, unit))
    assert_allclose(scaled.lam_, plain.lam_, rtol=1e-6)
    assert_allclose(scaled.trend_ + np.log(unit), plain.trend_, rtol=1e-6)


def test_huge_counts_choose_the_lam_of_the_true_curve(rng):
    times, exposure = np.arange(40.0), np.full(40, 1e11)
    curve = -3 + np.sin(times / 6)
    model = fit("poisson", times[:, None], rng.poisson(exposure * np.exp(curve)), exposure)
    assert_allclose(model.lam_, 1 / np.mean(np.diff(curve, 2) ** 2), rtol=1e-2)


def test_shares_near_one_mirror_those_near_zero(rng):
    X, events, trials = simulate(rng, np.arange(80))
    events[45:] = 0
    low, high = (fit("binomial", X, each, trials) for each in (events, trials - events))
    assert_allclose(high.lam_, low.lam_, rtol=1e-6)
    assert_allclose(high.trend_, -low.trend_, rtol=1e-6)


def test_dates_pickles_and_displays(rng):
    X, events, exposure = simulate(rng, np.arange(40), 60)
    months = pd.period_range("2020-01", periods=40, freq="M")
    y = pd.Series(events / exposure, months)
    fitted = WhittakerRegressor(family="poisson").fit(y, sample_weight=exposure)
    stored = pickle.dumps(fitted)
    assert b"skspline._" not in stored
    model, plain = pickle.loads(stored), fit("poisson", X, events, exposure)
    assert_allclose(model.forecast(3), plain.forecast(3))
    assert str(model.forecast(1).index[0]) == "2023-05"

    shown = TrendDisplay.from_estimator(model).data
    assert_allclose(shown[["y", "trend"]], np.c_[y, plain.predict(X)])
    assert_allclose(shown[["lower", "upper"]], plain.predict_interval(X))
    assert_allclose(ForecastDisplay.from_estimator(model).data["y"][:40], y)
    assert CriterionDisplay.from_estimator(model).lam == model.lam_
    plt.close("all")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_older_pickles_are_gaussian():
    paths = stored_files("WhittakerRegressor*.pickle.gz", "0.1.0*")
    assert {clone(read(path)).family for path in paths} == {"gaussian"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "gamma"}, "family must be one of"),
        ({"robust": True}, "combined with robust"),
        ({"drift": True}, "combined with drift"),
        ({"noise_ar": "auto"}, "combined with noise_ar"),
        ({"order": "auto"}, "combined with order='auto'"),
        ({"order": 0}, "combined with order=0"),
        ({"lam": "gcv"}, "combined with lam='gcv'"),
        ({"lam": 0}, "lam=0 .* rows 2 "),
    ],
)
def test_refused_options(options, message):
    with pytest.raises(ValueError, match=message):
        WhittakerRegressor(**{"family": "poisson"} | options).fit([1, np.nan, 0, 3, 2])


@pytest.mark.parametrize(
    ("family", "y", "message"),
    [
        ("poisson", [1, -1, 2, 3], "negative in rows 1"),
        ("poisson", [1, np.inf, 2, 3], "infinity"),
        ("poisson", [1, 2e12, 2, 3], "events in rows 1"),
        ("poisson", [0, 0, 0, 0], "Every observed y is 0"),
        ("poisson", [0, 0, 0, 3], "no finite fit.* rows 0, 1, 2,"),
        ("binomial", [1, 0, 2, 1], "above 1 in rows 2"),
        ("binomial", [1, 1, 1, 1], "Every observed y is 1"),
        ("binomial", [0, 0, 1, 1], "no finite fit"),
    ],
)
def test_refused_rates(family, y, message):
    with pytest.raises(ValueError, match=message):
        WhittakerRegressor(family=family).fit(y)


def test_a_group_without_events_is_refused(rng):
    X, events, exposure = simulate(rng, np.arange(40))
    group = np.isin(np.arange(40), [4, 30])
    with pytest.raises(ValueError, match="no finite fit.* rows 4, 30,"):
        fit("poisson", np.c_[X, group], events * ~group, exposure)


def test_doubtful_fits_warn(rng):
    poisson, binomial = (WhittakerRegressor(family=each) for each in ("poisson", "binomial"))
    with pytest.warns(InputWarning, match="exposure of 1"):
        poisson.fit(rng.uniform(size=30))
    with pytest.warns(FitWarning, match=r"vary about [3-6]\d times"):
        poisson.fit(rng.poisson(1000 * rng.gamma(20, 1 / 20, 200)))  # 51 times
    with pytest.warns(FitWarning, match="falls without end"):
        binomial.fit(1.0 * (abs(np.arange(200) - 100) < 30))
    with pytest.warns(FitWarning, match="chases single events"):
        binomial.set_params(lam="aic").fit(rng.binomial(1, 0.5, 200))


@pytest.mark.filterwarnings("error::UserWarning")
def test_only_the_intervals_deep_in_a_stretch_of_zeros_warn(rng):
    times = np.arange(160.0)
    events = rng.poisson(5, 160) * (times < 80)
    model = fit("poisson", times[:, None], events, np.ones(160))
    assert model.predict_interval(times[:90]).max() < 12
    with pytest.warns(FitWarning, match="long stretch"):
        model.predict_interval(times)
    assert model.predict(times[100:]).sum() < 1  # event, where none was seen


@pytest.mark.filterwarnings("ignore::UserWarning")  # the checks' data are no counts
@parametrize_with_checks([WhittakerRegressor(family="poisson")])
def test_estimator_checks(estimator, check):
    check(estimator)
