"""The curves' standard errors, and what their robust fits reject."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.interpolate import BSpline
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skspline import (
    FitWarning,
    FNZCurve,
    McCullochCurve,
    MLESCurve,
    SvenssonCurve,
    bonds,
    load_curve,
)
from skspline._solver.fitting.least_squares import solve
from skspline.datasets import make_bonds
from skspline.model_selection import paper_models

pytestmark = pytest.mark.filterwarnings("error")

X, EXACT = make_bonds(noise=0, random_state=0)
FACTS = bonds.analyze(X, EXACT)
BASIS_POINT = 1e-4 * (FACTS["dirty"] * FACTS["modified_duration"]).to_numpy()
ENDS = np.array([1.0, 29.0])


def simulate(curve, prices, spread, rng, n_samples=100):
    """Zero rates and their standard errors, a row for each sample."""
    found = [
        curve.fit(X, prices + spread * rng.normal(size=len(X))).zero_rate(ENDS, return_std=True)
        for _ in range(n_samples)
    ]
    return np.moveaxis(found, 1, 0)


@pytest.mark.parametrize("spread", [BASIS_POINT, 0.02], ids=["in yield", "in price"])
@pytest.mark.parametrize(
    "curve",
    [
        McCullochCurve(weighting="equal"),
        McCullochCurve(weighting="yield"),
        MLESCurve(alpha=0.07, n_basis=7, benchmark_weight=np.inf),
    ],
    ids=repr,
)
def test_errors_match_the_spread_whatever_the_weights(rng, curve, spread):
    rates, errors = simulate(curve, curve.fit(X, EXACT).predict(X), spread, rng)
    assert_allclose(errors.mean(axis=0), rates.std(axis=0), rtol=0.3)


def test_errors_allow_for_the_bias_of_a_penalty(rng):
    """Under these weights the bias at 29 years is several times the spread."""
    truth = SvenssonCurve().fit(X, EXACT).zero_rate(ENDS)
    rates, errors = simulate(FNZCurve(weighting="yield"), EXACT, BASIS_POINT, rng)
    assert (np.mean(np.abs(rates - truth) < 1.96 * errors, axis=0) >= 0.9).all()
    assert_allclose(errors.mean(axis=0), np.sqrt(((rates - truth) ** 2).mean(axis=0)), rtol=0.3)


def dense_variances(hat, residuals, risk, weights):
    """The prices' variances, from the whole hat matrix, for bonds in order of maturity."""
    leaves = np.eye(len(hat)) - hat
    freedom = np.diag(leaves)
    logs = np.log(np.column_stack([risk, weights]))
    logs -= freedom @ logs / freedom.sum()

    def ratios(powers):
        return residuals**2 / (leaves**2 @ np.exp(logs @ powers))

    # Six steps of Fisher scoring, under a standard normal prior about the powers (1, 0).
    powers = np.array([1.0, 0.0])
    for _ in range(6):
        excess = ratios(powers) / np.average(ratios(powers), weights=freedom) - 1
        score = logs.T @ (freedom * excess) / 2 - (powers - [1, 0])
        step = np.linalg.solve(logs.T * freedom @ logs / 2 + np.eye(2), score)
        powers += step * min(1, 2 / np.abs(logs @ step).max())

    # A window of six bonds' deviation, with four more bonds that have the overall level.
    ranks = np.arange(len(hat))
    window = np.exp(-((ranks[:, None] - ranks) ** 2) / (2 * 6**2)) + 4 / freedom.sum()
    count = window @ freedom
    level = window @ (freedom * ratios(powers)) / count
    deviations = np.sqrt(np.exp(logs @ powers) * level)
    half_widths = stats.t.ppf(0.975, np.minimum(count, freedom.sum())) * deviations
    return (half_widths / stats.norm.ppf(0.975)) ** 2


@pytest.mark.parametrize("lam", [0.0, 50.0])
def test_errors_match_a_dense_sandwich(lam):
    X, y = make_bonds(20, random_state=0)
    curve = FNZCurve(lam, target="discount", penalty_shape="difference", n_knots=4).fit(X, y)
    flows, facts = bonds.cash_flows(X), bonds.analyze(X, y)
    dirty, duration = facts["dirty"].to_numpy(), facts["modified_duration"].to_numpy()
    C = (flows.index.to_numpy() == np.arange(20)[:, None]) * flows["amount"].to_numpy()
    splines = BSpline(np.pad(curve.knots_, 3, "edge"), np.eye(6)[:, 1:], 3)
    A, b = C @ splines(flows["years"]), dirty - C.sum(axis=1)
    D = np.diff(np.eye(6), 2, axis=0)[:, 1:]
    gain, pilot = (
        np.linalg.solve(A.T / duration @ A + each * D.T @ D, A.T / duration)
        for each in (lam, lam / 20)
    )
    variances = dense_variances(A @ pilot, b - A @ pilot @ b, dirty * duration, 1 / duration)
    at = splines([1, 5, 15, 29])
    expected = np.sqrt((at @ gain) ** 2 @ variances + (at @ (gain - pilot) @ b) ** 2)
    # SciPy's window ends at four deviations, which scales it by 1.00004.
    assert_allclose(curve.discount([1, 5, 15, 29], return_std=True)[1], expected, rtol=1e-5)


def test_a_rejected_bond_does_not_widen_the_errors():
    X, y = make_bonds(random_state=0)
    typo = X.assign(coupon=X["coupon"] + 0.5 * (X.index == 50))
    _, found = FNZCurve(robust=True).fit(typo, y).zero_rate(ENDS, return_std=True)
    _, expected = FNZCurve().fit(X.drop(50), y.drop(50)).zero_rate(ENDS, return_std=True)
    assert_allclose(found, expected, rtol=0.1)


def test_constraint_gain_matches_lagrange(rng):
    A, b, L, C, d = (rng.normal(size=shape) for shape in ((30, 6), 30, (3, 6), (2, 6), 2))
    inverse = np.linalg.inv(np.block([[A.T @ A + L.T @ L, C.T], [C, np.zeros((2, 2))]]))
    assert_allclose(solve(A, b, L, (C, d)).constraint_gain, inverse[:6, 6:], atol=1e-12)


@pytest.mark.parametrize("weighting", ["duration", "yield", "equal"])
@pytest.mark.parametrize("name", paper_models())
def test_robust_fits_leave_clean_bonds_alone(name, weighting):
    X, y = make_bonds(25, random_state=0)
    plain = paper_models(weighting=weighting)[name].fit(X, y)
    robust = clone(plain).set_params(robust=True).fit(X, y)
    assert not robust.outliers_.any()
    assert_allclose(robust.zero_rate([1, 10, 29]), plain.zero_rate([1, 10, 29]), atol=1e-4)


@pytest.mark.parametrize("row", [8, 14, 20])
def test_a_stiff_robust_fit_rejects_only_the_mistyped_coupon(row):
    X, y = make_bonds(25, random_state=0)
    typo = X.assign(coupon=X["coupon"] + 0.5 * (X.index == row))
    curve = FNZCurve(robust=True, target="discount", weighting="yield").fit(typo, y)
    assert np.flatnonzero(curve.outliers_).tolist() == [row]


@pytest.mark.parametrize(
    ("rows", "message"),
    [(range(40, 44), "4 bonds in a row"), (range(8, 77, 4), "18 of the 80 bonds")],
)
def test_many_or_neighbouring_outliers_warn(rows, message):
    y = EXACT - 100 * BASIS_POINT * X.index.isin(rows)
    with pytest.warns(FitWarning, match=message) as caught:
        curve = FNZCurve(robust=True).fit(X, y)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert np.flatnonzero(curve.outliers_).tolist() == list(rows)


@pytest.mark.parametrize(("kind", "n_bonds"), [(MLESCurve, 9), (SvenssonCurve, 4)])
def test_a_curve_through_every_price_has_no_standard_error(kind, n_bonds, tmp_path):
    X, y = make_bonds(random_state=0)
    rows = np.linspace(0, 79, n_bonds).astype(int)
    with pytest.warns(ConvergenceWarning, match="not determined"):
        curve = kind().fit(X.iloc[rows], np.asarray(y)[rows])
    curve.save(tmp_path / "curve.json")
    for each in (curve, load_curve(tmp_path / "curve.json")):
        rate, std = each.zero_rate(10, return_std=True)
        assert rate == pytest.approx(0.04, abs=0.01)
        assert np.isnan(std)
