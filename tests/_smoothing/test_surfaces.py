"""WhittakerSurface against a dense twin, mgcv and high precision."""

import json
import warnings
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.utils.estimator_checks import estimator_checks_generator
from surface_twin import Twin, penalties, reml_lam

from skspline import FitWarning, InputWarning, WhittakerSurface
from skspline._solver.fitting import penalised_rates
from skspline._solver.two_d import reml
from skspline.plotting import SurfaceDisplay

mpmath = optional("mpmath")
Figure = optional("matplotlib.figure").Figure

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FAMILIES = ["gaussian", "poisson", "binomial"]


def grid(*shape):
    return np.indices(shape).reshape(2, -1).T.astype(float)


def simulate(rng, shape, family="gaussian"):
    """Shuffled rows with ties and holes, as their flat cells, X, y and weights."""
    size = np.prod(shape)
    cell = rng.permutation(np.append(np.delete(np.arange(size), [8, 9, 20]), [3, 3, 12]))
    X = grid(*shape)[cell]
    eta = -2.5 + np.sin(X[:, 0] / 1.5) + 0.6 * np.cos(X[:, 1])
    w = rng.integers(5, 200, len(X)).astype(float)
    if family == "gaussian":
        return cell, X, rng.normal(eta, 2 / np.sqrt(w)), w
    return cell, X, rng.binomial(w.astype(int), expit(eta)) / w, w


def assert_like_twin(surface, twin, X, rtol=1e-8):
    trend, std = surface.trend(X, return_std=True)
    assert_allclose(trend, twin.trend, rtol=rtol, atol=rtol)
    assert_allclose(std, twin.std, rtol=rtol)
    assert_allclose([surface.edf_, surface.sigma_], [twin.edf, twin.sigma], rtol=rtol)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("shape", "order", "lam"),
    [
        ((9, 6), (2, 2), (3.0, 40.0)),
        ((6, 9), (1, 3), (500.0, 0.2)),
        ((8, 7), (4, 1), (1.0, 2.0)),
        ((9, 6), (2, 2), (0.0, 5.0)),
        ((9, 6), (2, 2), (5.0, 0.0)),
    ],
)
def test_given_lam(rng, family, shape, order, lam):
    cell, X, y, w = simulate(rng, shape, family)
    surface = WhittakerSurface(lam, order=order, family=family).fit(X, y, w)
    twin = Twin(shape, cell, y, w, lam, order, family)
    assert_like_twin(surface, twin, grid(*shape))
    raw = y - Twin.moments(twin.trend[cell], family)[0]
    assert_allclose(surface.predict(X), y - raw, atol=1e-8)
    expected = raw if family == "gaussian" else np.sign(raw) * np.sqrt(twin.deviances)
    assert_allclose(surface.residuals_, expected, atol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("lam", ["reml", (7.0, "reml"), ("reml", 0.0)], ids=str)
def test_reml(rng, family, lam):
    cell, X, y, w = simulate(rng, (7, 8), family)
    surface = WhittakerSurface(lam, family=family).fit(X, y, w)
    twin_at = partial(Twin, (7, 8), cell, y, w, family=family)
    free = (True, True) if lam == "reml" else [each == "reml" for each in lam]
    expected = reml_lam(twin_at, surface.lam_, free)
    assert_allclose(surface.lam_, expected, rtol=1e-6)
    assert_like_twin(surface, twin_at(expected), grid(7, 8), rtol=1e-6)
    others = [np.where(free, (a, b), expected) for a in (0.1, 1e2, 1e4) for b in (0.1, 1e2, 1e4)]
    assert twin_at(expected).criterion < min(twin_at(each).criterion for each in others)


@pytest.mark.parametrize("family", FAMILIES)
def test_mortality(data, family):
    table = pd.read_csv(data / "series" / "mortality_ew_male.csv")
    table = table.query("60 <= age < 70 and 1981 <= year < 1989").sort_values(["age", "year"])
    y, w = (table["deaths"] / table["exposure"]).to_numpy(), table["exposure"].to_numpy()
    if family == "gaussian":
        y, w = np.log(y), table["deaths"].to_numpy()
    X = table[["age", "year"]]
    with nullcontext() if family == "gaussian" else pytest.warns(FitWarning, match="vary about"):
        surface = WhittakerSurface(family=family).fit(X, y, w)
    twin_at = partial(Twin, (10, 8), np.arange(80), y, w, family=family)
    expected = reml_lam(twin_at, surface.lam_)
    assert_allclose(surface.lam_, expected, rtol=1e-6)
    assert_like_twin(surface, twin_at(expected), X, rtol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_mgcv(family):
    stored = json.loads((Path(__file__).parents[1] / "reference" / "mgcv_surface.json").read_text())
    cells, expected = pd.DataFrame(stored["cells"]), stored[family]
    y = cells["value"] if family == "gaussian" else cells["deaths"] / cells["exposure"]
    X = cells[["age", "year"]]
    surface = WhittakerSurface(family=family).fit(X, y, cells["exposure"])
    trend, std = surface.trend(X, return_std=True)
    found = {"lam": surface.lam_, "edf": surface.edf_, "sigma": surface.sigma_}
    for name, value in (found | {"trend": trend, "std": std}).items():
        assert_allclose(value, expected[name], rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("lam", [(1e14, 1.0), (1.0, 1e14), (1e20, 1e12)])
def test_large_lam_in_high_precision(rng, lam):
    cell, X, y, w = simulate(rng, (6, 4))
    with mpmath.workdps(50):
        down, across = map(mpmath.matrix, penalties((6, 4), (3, 2)))
        inverse = (mpmath.diag(np.bincount(cell, w)) + lam[0] * down + lam[1] * across) ** -1
        inverse = np.array(inverse.tolist(), float)
    surface = WhittakerSurface(lam, order=(3, 2)).fit(X, y, w)
    trend, std = surface.trend(grid(6, 4), return_std=True)
    assert_allclose(trend, inverse @ np.bincount(cell, w * y), rtol=1e-12)
    assert_allclose(std / surface.sigma_, np.sqrt(np.diag(inverse)), rtol=1e-12)


@pytest.mark.parametrize("order", [(1, 2), (2, 2), (4, 3)])
def test_infinite_lam_is_a_polynomial_everywhere(rng, order):
    _, X, y, w = simulate(rng, (60, 25))
    asked = rng.uniform(-20, 80, (200, 2))
    design, at_asked = (
        np.polynomial.legendre.legvander2d(*(each / [30, 12] - 1).T, np.subtract(order, 1))
        for each in (X, asked)
    )
    inverse = np.linalg.inv(design.T * w @ design)
    surface = WhittakerSurface(np.inf, order=order).fit(X, y, w)
    trend, std = surface.trend(asked, return_std=True)
    assert_allclose(trend, at_asked @ inverse @ design.T @ (w * y), rtol=1e-8)
    assert_allclose((std / surface.sigma_) ** 2, (at_asked @ inverse * at_asked).sum(1), rtol=1e-8)
    assert surface.edf_ == pytest.approx(np.prod(order), rel=1e-11)


def test_reml_at_its_bounds(rng):
    X = grid(10, 8)
    # Noise that is rougher than white along the second axis, about a line.
    y = np.sin(X[:, 0]) + X[:, 1] + 0.1 * (-1) ** X[:, 1] * rng.normal(size=10).repeat(8)
    surface = WhittakerSurface().fit(X, y)
    assert surface.lam_[1] == np.inf and surface.lam_at_bound_ == (False, True)
    for plane in (X @ [1.0, 2.0], np.zeros(80)):
        assert WhittakerSurface().fit(X, plane).lam_ == (np.inf, np.inf)


@pytest.mark.parametrize("widths", [(3, 3), (2, 5), (5, 2), (1, 1)])
def test_rounding_does_not_decide_whether_lam_is_at_its_lowest(rng, widths):
    X = grid(10, 8)
    noiseless = np.sin(X[:, 0] / widths[0]) * np.cos(X[:, 1] / widths[1])
    flags = set()
    for _ in range(4):
        rounded_otherwise = noiseless * (1 + 1e-15 * rng.normal(size=80))
        with pytest.warns(FitWarning, match="smallest lam"):
            flags.add(WhittakerSurface().fit(X, rounded_otherwise).lam_at_bound_)
    assert len(flags) == 1


@pytest.mark.parametrize("family", FAMILIES[1:])
def test_zero_counts_and_zero_exposures(rng, family):
    cell, X, y, w = simulate(rng, (9, 7), family)
    y[(X[:, 0] < 4) & (X[:, 1] < 4)] = 0
    kept = ~np.isin(cell, [30, 31])
    w[~kept], y[~kept] = 0, [np.nan, np.inf]
    surface = WhittakerSurface(family=family).fit(X, y, w)
    twin = Twin((9, 7), cell[kept], y[kept], w[kept], surface.lam_, family=family)
    assert_like_twin(surface, twin, grid(9, 7))
    assert_array_equal(np.isnan(surface.residuals_), ~kept)
    assert surface.score(X, y, w) > 0.5


@pytest.mark.parametrize("shape", [(9, 6), (6, 9)])
@pytest.mark.parametrize("order", [(2, 2), (3, 1), (1, 3)])
def test_extrapolation_penalises_the_change_from_the_edge(rng, shape, order):
    cell, X, y, w = simulate(rng, shape)
    n, m = shape
    lam = (30.0, 10.0)
    twin = Twin(shape, cell, y, w, lam, order)
    # On a long strip, new = edge + change. Components without a ridge need no end to it.
    length = n + 70
    down, across = penalties((length, m), order)
    edge = np.kron(np.eye(n)[[-1] * length], np.eye(m))
    known, new = slice(n * m), slice(n * m, None)
    penalty = lam[0] * down + lam[1] * across
    noise = np.linalg.inv(penalty[new, new])
    weights = edge[new] - noise @ penalty[new, known] @ (np.eye(n * m) - edge[known])
    variances = (weights @ twin.covariance * weights).sum(1) + twin.sigma**2 * np.diag(noise)

    asked = grid(4, m) + [n, 0]
    for sign in (1, -1):  # past the last line, and before the first
        surface = WhittakerSurface(lam, order=order).fit(sign * X, y, w)
        trend, std = surface.trend(sign * asked, return_std=True)
        assert_allclose(trend, (weights @ twin.trend)[: 4 * m], rtol=1e-5)
        assert_allclose(std**2, variances[: 4 * m], rtol=1e-5)
        assert (np.diff(std.reshape(4, m), axis=0) > 0).all()


def test_points_stand_alone_and_join_the_cells(rng):
    _, X, y, w = simulate(rng, (9, 6), "poisson")
    surface = WhittakerSurface((5, 9), family="poisson").fit(X, y, w)
    asked = np.vstack([rng.uniform(-5, 14, (20, 2)), X[:5]])
    alone = np.hstack([surface.trend([point], return_std=True) for point in asked])
    assert_allclose(surface.trend(asked, return_std=True), alone, rtol=1e-10)
    for nudge in (1e-6, -1e-6):
        assert_allclose(surface.trend(X + nudge, True), surface.trend(X, True), rtol=1e-4)
    trend, std = alone
    limits = np.exp(trend[:, None] + 1.6448536269514722 * np.outer(std, [-1, 1]))
    assert_allclose(surface.predict_interval(asked, 0.9), limits)
    assert_allclose(surface.predict(asked, True), [np.exp(trend), np.exp(trend) * std])


def test_between_cells(rng):
    cell, X, y, w = simulate(rng, (9, 6))
    twin = Twin((9, 6), cell, y, w, (3, 4), (2, 1))
    weights = np.kron(np.array([0, 0, -1, 9, 9, -1, 0, 0, 0]) / 16, [0, 0.75, 0.25, 0, 0, 0])
    mean, std = WhittakerSurface((3, 4), order=(2, 1)).fit(X, y, w).predict([[3.5, 1.25]], True)
    assert_allclose(mean, weights @ twin.trend)
    assert_allclose(std**2, weights @ twin.covariance @ weights + twin.sigma**2)


@pytest.mark.parametrize(
    "times",
    [
        pd.period_range("2001Q1", periods=9, freq="Q"),
        pd.date_range("2001", periods=9, freq="ME"),
        pd.date_range("2001", periods=9, freq="YS").strftime("%Y-%m-%d"),
        pd.Index(0.1 * np.arange(9)),
    ],
    ids=["periods", "dates", "text", "tenths"],
)
def test_lam_is_per_step_of_any_coordinate(rng, times):
    _, X, y, w = simulate(rng, (9, 6))

    def spelled(X):
        return pd.DataFrame({"age": 20 + 5 * X[:, 0], "time": times[X[:, 1].astype(int)]})

    surface = WhittakerSurface((3, 4)).fit(spelled(X), y, w)
    expected = WhittakerSurface((3, 4)).fit(X, y, w).predict(grid(11, 9))
    assert_allclose(surface.predict(spelled(grid(11, 9))), expected)
    assert surface.step_[0] == 5
    display = SurfaceDisplay.from_estimator(surface, ax=Figure().subplots(2))
    drawn = display.ax_.collections[0].get_array()
    assert_allclose(drawn, expected.reshape(11, 9)[:9, :6])
    assert display.residual_ax_.collections[0].get_array().mask.sum() == 3
    assert (display.ax_.get_ylabel(), display.ax_.get_xlabel()) == ("age", "time")


def test_a_coordinate_too_short_for_differences_has_no_penalty(rng):
    X = grid(12, 2)
    y = rng.normal(np.sin(X[:, 0] / 2), 0.1)
    surface = WhittakerSurface(order=(2, 3)).fit(X, y)
    twin_at = partial(Twin, (12, 2), np.arange(24), y, np.ones(24))
    expected = reml_lam(twin_at, (surface.lam_[0], 0), (True, False))
    assert_like_twin(surface, twin_at(expected), X, rtol=1e-6)
    assert (surface.order_, surface.lam_[1]) == ((2, 2), np.inf)


def test_uneven_coordinates(rng):
    X, y = grid(5, 4), rng.normal(size=20)
    X[:, 0] = np.array([0.5, 3, 7.5, 12.5, 17.5])[X[:, 0].astype(int)]
    surface = WhittakerSurface(2).fit(X, y)
    cell = (4 * (2 * X[:, 0] - 1) + X[:, 1]).astype(int)
    assert surface.step_ == (0.5, 1)
    assert_allclose(surface.to_frame()["trend"], Twin((35, 4), cell, y, np.ones(20), (2, 2)).trend)

    X = rng.uniform(0, 3, (400, 2))
    truth = np.sin(X[:, 0]) * X[:, 1]
    with pytest.warns(InputWarning, match="'x0' keeps no even grid.*30 even steps.*'x1'"):
        surface = WhittakerSurface(10).fit(X, rng.normal(truth, 0.1))
    assert np.std(surface.predict(X) - truth) < 0.05


SMALL = grid(5, 4)
WAVE = 0.5 + 0.4 * np.sin(np.arange(20.0) ** 2)


@pytest.mark.parametrize(
    ("options", "X", "y", "message"),
    [
        ({"lam": "gcv"}, SMALL, WAVE, "'reml'"),
        ({"lam": (1, 2, 3)}, SMALL, WAVE, "one for each column"),
        ({"lam": (1, -2)}, SMALL, WAVE, "lam must be in"),
        ({"order": 5}, SMALL, WAVE, "from 1 to 4"),
        ({}, SMALL * [1, 0], WAVE, "'x1' has one value"),
        ({"family": "gamma"}, SMALL, WAVE, "family must be"),
        ({}, [["80", 1], ["85+", 2]], WAVE[:2], "groups such as"),
        ({}, SMALL[:, :1], WAVE, "two columns"),
        ({}, np.c_[:20, :20], WAVE, "too nearly in line"),
        ({"lam": 0}, SMALL[1:], WAVE[1:], "a positive lam"),
        ({"lam": (0, 1)}, SMALL[3:], WAVE[3:], "a positive lam"),
        ({"lam": (1, 0)}, SMALL[:7], WAVE[:7], "a positive lam"),
        ({"lam": (0, 1), "family": "poisson"}, SMALL, WAVE * (np.arange(20) > 2), "one side"),
        ({"lam": (1, 0), "family": "poisson"}, SMALL, WAVE * (SMALL[:, 1] > 0), "one side"),
        ({"family": "poisson"}, SMALL, -WAVE, "negative in rows"),
        ({"family": "binomial"}, SMALL, 9 * WAVE, "above 1"),
        ({"family": "poisson"}, SMALL, 0 * WAVE, "Every observed rate is 0"),
        ({"family": "binomial"}, SMALL, 1.0 * (SMALL[:, 0] > 2), "a lower order"),
        ({}, grid(300, 300), np.ones(90_000), "300 x 300.*whittaker_smooth"),
    ],
)
def test_refusals(options, X, y, message):
    with pytest.raises(ValueError, match=message):
        WhittakerSurface(**options).fit(X, y)


def test_no_failure_is_silent(rng, monkeypatch):
    _, X, y, w = simulate(rng, (9, 6), "poisson")
    with pytest.warns(FitWarning, match="Rounding"):
        WhittakerSurface(1e-11).fit(X, y, w)
    with pytest.raises(ValueError, match="steps beyond"):
        WhittakerSurface(1).fit(X, y).predict([[1, 1e9]])
    monkeypatch.setattr(reml, "_descend", lambda criterion, lam, *bounds: lam / 5)
    with pytest.warns(FitWarning, match="did not converge"):
        WhittakerSurface(family="poisson").fit(X, y, w)
    monkeypatch.setattr(penalised_rates, "_MAX_STEPS", 2)
    with pytest.raises(ValueError, match="did not converge"):
        WhittakerSurface(1, family="poisson").fit(X, y, w)


# scikit-learn's checks whose X has three or more columns. docs/surfaces.md names them.
WIDER = """
dict_unchanged dont_overwrite_parameters dtype_object estimators_dtypes estimators_nan_inf
estimators_pickle f_contiguous_array_estimator fit2d_predict1d fit_score_takes_y
methods_sample_order_invariance methods_subset_invariance n_features_in_after_fitting
pipeline_consistency positive_only_tag_during_fit regressor_data_not_an_array regressors_int
regressors_no_decision_function regressors_train sample_weight_equivalence_on_dense_data
sample_weights_list supervised_y_2d
""".split()  # noqa: SIM905


class OnTwoColumns(WhittakerSurface):
    """Takes two columns of a wider X, among them the one that the checks' y depends on."""

    def _columns(self, table):
        kept = [0, (table.shape[1] - 1) // 2]
        return super()._columns(np.asarray(table)[:, kept])


def check_name(check):
    return getattr(check, "func", check).__name__.removeprefix("check_")


@pytest.mark.parametrize(
    "check", [check for _, check in estimator_checks_generator(WhittakerSurface())], ids=check_name
)
def test_estimator_checks(check):
    warnings.simplefilter("ignore", InputWarning)  # the checks' data keep no grid
    if check_name(check) not in WIDER:
        check(WhittakerSurface())
        return
    with pytest.raises((ValueError, AssertionError)) as caught:
        check(WhittakerSurface())
    assert "two columns" in f"{caught.value} {caught.value.__cause__}"
    check(OnTwoColumns(lam=10.0))


def test_cells_keep_the_labels_that_they_were_given(rng):
    ages = [0.5, 3.0, *np.arange(7.5, 90, 5)]
    rows = pd.MultiIndex.from_product([ages, range(2001, 2006)], names=["age", "year"])
    surface = WhittakerSurface(100).fit(rows.to_frame(), rng.normal(size=len(rows)))
    assert rows.isin(surface.to_frame().index).all()
    assert surface.step_ == (0.5, 1)


def test_slips_in_the_input_are_named(rng):
    X = np.mgrid[60:70, 2000:2008].reshape(2, -1).T.astype(float)
    deaths, exposure = rng.poisson(20, len(X)), rng.uniform(900, 1100, len(X))
    surface = WhittakerSurface(10, family="poisson")
    with pytest.warns(InputWarning, match="events / exposure"):
        surface.fit(X, deaths, exposure)
    with pytest.warns(InputWarning, match="exposure of 1"):
        surface.fit(X, deaths / exposure)
    with pytest.raises(ValueError, match="lower bounds or midpoints"):
        surface.fit(pd.DataFrame({"age": pd.cut(X[:, 0], 3), "year": X[:, 1]}), deaths)
    X[3, 0] = 60.5
    with pytest.warns(InputWarning, match="rows 3, which make its step 0.5"):
        surface.fit(X, deaths)
