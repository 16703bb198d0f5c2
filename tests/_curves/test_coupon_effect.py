"""Bonds that differ from the curve for a reason: their coupon, or their kind."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from skspline import (
    FitWarning,
    FNZCurve,
    McCullochCurve,
    MLESCurve,
    SvenssonCurve,
    bonds,
    load_curve,
)
from skspline._curves.fitting.coupon_effect import JointFit
from skspline.datasets import make_bonds
from skspline.model_selection import leave_one_out

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CURVES = [FNZCurve, McCullochCurve, MLESCurve, SvenssonCurve]
B = np.array([0.08, 0.02, 0.05, 0.1])
YEARS = np.arange(2, 101) / 2


def zero_rate(t):
    return 0.045 - 0.02 * (1 - np.exp(-t / 3)) / (t / 3)


def taxed_price(years, coupon, b, error=0.0):
    times = np.arange(1, 2 * years + 1) / 2
    flows = coupon / 2 + 100 * (times == years)

    def at(ytm):
        return flows @ (1 + ytm / 2) ** (-2 * times)

    on_curve = brentq(lambda ytm: at(ytm) - flows @ np.exp(-times * zero_rate(times)), 0, 1)
    return at(on_curve + np.interp(years, [0, 7, 20, 50], b) * (coupon / 100 - on_curve) + error)


def market(rng, b=B, noise=0.0):
    X = np.column_stack([YEARS, rng.uniform(0.125, 7, len(YEARS))])
    return X, np.array([taxed_price(*bond, b, noise * rng.normal()) for bond in X])


@pytest.mark.parametrize("kind", CURVES)
def test_the_effect_and_the_par_curve_come_back(rng, kind):
    X, y = market(rng)
    curve = kind(coupon_effect=True).fit(X, y)
    assert_allclose(curve.coupon_effect_, B, atol=0.02 if kind is McCullochCurve else 0.005)
    assert_allclose(curve.residuals_, y - curve.predict(X), atol=1e-10)
    untaxed = kind().fit(X, [taxed_price(*bond, 0 * B) for bond in X])
    assert untaxed.coupon_effect_ is None
    assert_allclose(curve.zero_rate(YEARS), untaxed.zero_rate(YEARS), atol=2e-4)


def test_an_exact_market_is_priced_exactly_at_other_coupons_too(rng, tmp_path):
    curve = SvenssonCurve(n_humps=1, coupon_effect=True).fit(*market(rng))
    curve.save(tmp_path / "curve.json")
    X, y = market(rng)
    for each in (curve, load_curve(tmp_path / "curve.json"), pickle.loads(pickle.dumps(curve))):
        assert_allclose(each.predict(X), y, atol=1e-3)


def test_the_slopes_in_the_effect_match_finite_differences(rng):
    """In yield: the fit turns them into prices by each bond's risk at its market price."""
    X, y = market(rng)
    curve = FNZCurve(coupon_effect=True).fit(X, y)
    book = curve._read(X, reset=False)
    quoted, used = curve._market(book, y, None)
    joint = JointFit(book, book.to_dirty(y), np.zeros(len(y)), used, curve._fit)

    def net_yields(b):
        paid = -joint._without_effect(quoted, b)[0].trades.toarray()[:, 0]  # at time 0
        return bonds.analyze(X, paid, quote="dirty")["ytm"].to_numpy()

    numeric = [(net_yields(B + step) - net_yields(B - step)) / 2e-4 for step in 1e-4 * np.eye(4)]
    _, slopes = joint._without_effect(quoted, B)
    assert_allclose(slopes / quoted.risk[:, None], np.transpose(numeric), atol=1e-8)


def test_the_standard_errors_cover(rng):
    X, y = market(rng)
    facts = bonds.analyze(X, y)
    basis_point = 1e-4 * (facts["dirty"] * facts["modified_duration"]).to_numpy()
    covered = []
    for _ in range(40):
        noisy = y + 2 * basis_point * rng.normal(size=len(y))
        curve = MLESCurve(alpha=0.05, coupon_effect=True).fit(X, noisy)
        covered.append(np.abs(curve.coupon_effect_ - B) < 1.96 * curve.coupon_effect_std_)
    assert 0.9 <= np.mean(covered) < 1


def test_a_robust_fit_rejects_the_outlier_and_not_the_low_coupons(rng):
    X, y = market(rng, noise=1e-4)
    y[30] += 4
    curve = FNZCurve(robust=True, coupon_effect=True).fit(X, y)
    assert np.flatnonzero(curve.outliers_).tolist() == [30]
    assert_allclose(curve.coupon_effect_, B, atol=0.02)


def test_the_effect_needs_different_coupons():
    X = np.column_stack([YEARS, np.zeros(len(YEARS))])
    with pytest.raises(ValueError, match="different coupons"):
        FNZCurve(coupon_effect=True).fit(X, 100 * np.exp(-YEARS * zero_rate(YEARS)))


def test_the_effect_prices_left_out_gilts_better(data):
    gilts = pd.read_csv(data / "bonds/uk_gilts.csv", parse_dates=["maturity", "settlement"])
    gilts = gilts[(gilts["quote_date"] == "2023-12-01") & (gilts["maturity"] > "2024-12-04")]
    plain, taxed = (
        leave_one_out(FNZCurve(convention="uk_gilt", coupon_effect=on), gilts, gilts["price"])
        for on in (False, True)
    )
    assert np.linalg.norm(taxed["yield_error"]) < 0.8 * np.linalg.norm(plain["yield_error"])


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("kind", CURVES)
def test_unmarked_linkers_are_named(kind, robust):
    X, y = make_bonds(random_state=0)
    X.index = [f"B{row}" for row in range(len(X))]
    linkers = [20, 33, 41, 55, 62, 75]
    prices = np.array(y)
    durations = bonds.analyze(X, prices)["modified_duration"].to_numpy()
    prices[linkers] *= np.exp(0.015 * durations[linkers])
    with pytest.warns(FitWarning, match=r"6 bonds \(rows B20, B33, B41, B55, B62, B75\).* less"):
        kind(robust=robust).fit(X, prices)
