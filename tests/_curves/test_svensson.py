"""Svensson's parameters: fixed, bounded, published, implausible and tabulated."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares
from sklearn.base import clone
from stored_estimators import label, read, stored_files

from skspline import FitWarning, FNZCurve, SvenssonCurve, bonds, metrics
from skspline.datasets import make_bonds
from skspline.model_selection import fit_curves

ql = optional("QuantLib")

pytestmark = pytest.mark.filterwarnings("error")

YEARS = np.array([0.25, 0.5, 1, 2, 3, 4, 5, 7, 10, 15, 20, 25, 30])
X, Y = make_bonds(30, random_state=0)


def loadings(t, tau):
    u = np.asarray(t)[:, None] / tau
    fade = -np.expm1(-u) / u
    return np.column_stack([np.ones(len(u)), fade[:, 0], fade - np.exp(-u)])


# A curve from parameters that offset one another.
WILD = loadings(YEARS, [3.0, 40.0]) @ [-0.4, 0.42, 0.3, 1.45]
EXACT = loadings(YEARS, [1.5, 9.0]) @ [0.045, -0.03, -0.01, 0.02]
NOISY = EXACT + np.random.default_rng(0).normal(0, 3e-4, len(YEARS))


@pytest.mark.parametrize("tau", [1.37, (0.3, 12.0), [2.0, 2.5]], ids=str)
def test_fixed_decays_give_weighted_least_squares(rng, tau):
    weights = rng.uniform(0.5, 2, len(YEARS))
    curve = SvenssonCurve(n_humps=np.size(tau), tau=tau, quote="zero").fit(YEARS, NOISY, weights)
    root = np.sqrt(weights)
    beta, squares, rank, _ = np.linalg.lstsq(root[:, None] * loadings(YEARS, tau), root * NOISY)
    assert_allclose(curve.beta_, beta, atol=1e-9)
    assert_array_equal(curve.tau_, np.atleast_1d(tau))
    assert curve.edf_ == pytest.approx(rank)
    assert curve.sigma_ == pytest.approx(np.sqrt(squares[0] / (len(YEARS) - rank)))


def test_one_decay_may_be_left_to_the_fit():
    curve = SvenssonCurve(tau=(1.5, None), quote="zero").fit(YEARS, EXACT)
    assert_allclose(curve.tau_, [1.5, 9], rtol=1e-6)
    assert curve.edf_ == pytest.approx(5)


def test_limits_that_do_not_bind_change_nothing():
    free = SvenssonCurve().fit(X, Y)
    within = SvenssonCurve(bounds="plausible").fit(X, Y)
    assert_allclose(within.tau_, free.tau_, rtol=1e-3)
    expected = free.zero_rate(YEARS, return_std=True)
    assert_allclose(within.zero_rate(YEARS, return_std=True), expected, rtol=1e-3)
    assert_allclose(SvenssonCurve(tau=free.tau_).fit(X, Y).beta_, free.beta_, atol=1e-8)


@pytest.mark.parametrize(
    ("quoted", "low", "high"),
    [
        # The decay times can't meet, since the many starts would not keep them 5% apart.
        (WILD, [0, -0.15, -0.3, -0.3, 0.8, 9], [0.15, 0.3, 0.3, 0.3, 8, 30]),
        (NOISY, [0.055, -0.1, -0.1, -0.1, 0.5, 4], [0.07, 0.1, 0.0, 0.1, 2, 20]),
    ],
)
def test_bounded_fits_match_many_starts(rng, quoted, low, high):
    def errors(point):
        return 1e4 * (loadings(YEARS, point[4:]) @ point[:4] - quoted)

    curve = SvenssonCurve(bounds=list(zip(low, high)), quote="zero").fit(YEARS, quoted)
    found = np.r_[curve.beta_, curve.tau_]
    assert (low <= found).all() and (found <= high).all()
    starts = rng.uniform(low, high, (12, 6))
    best = min(
        least_squares(errors, each, bounds=(low, high), x_scale="jac").cost for each in starts
    )
    assert (errors(found) ** 2).sum() / 2 <= best * 1.001
    assert_allclose(-1e4 * curve.residuals_, errors(found), atol=1e-8)


def test_decay_times_stay_apart_under_loose_bounds():
    u = YEARS / 4
    merged = loadings(YEARS, [4.0]) @ [0.04, -0.03, 0.01] + 0.02 * u * np.exp(-u)
    tau = SvenssonCurve(bounds={"beta0": (0, None)}, quote="zero").fit(YEARS, merged).tau_
    assert tau.max() / tau.min() == pytest.approx(1.05)


@pytest.mark.parametrize(
    ("bounds", "edf"), [(None, 4), ({"beta0": (-1, None)}, 4), ({"tau1": (None, 60)}, 3)], ids=str
)
def test_a_decay_time_is_known_only_on_a_given_bound(bounds, edf):
    quoted = loadings(YEARS, [200.0]) @ [0.3, -0.28, 0.1]
    curve = SvenssonCurve(n_humps=1, bounds=bounds, quote="zero").fit(YEARS, quoted)
    assert curve.edf_ == pytest.approx(edf)


@pytest.mark.parametrize(("row", "bounds"), [(6, None), (12, {"beta0": (0, None)})], ids=str)
def test_a_price_ten_times_too_high_is_rejected(row, bounds):
    with pytest.warns(UserWarning, match="per 1,000"):
        curve = SvenssonCurve(robust=True, bounds=bounds).fit(X, Y.mask(Y.index == row, 10 * Y))
    assert np.flatnonzero(curve.outliers_).tolist() == [row]
    assert_allclose(curve.zero_rate(YEARS), FNZCurve().fit(X, Y).zero_rate(YEARS), atol=10e-4)


@pytest.mark.parametrize("options", [{"robust": True}, {"coupon_effect": True}, {"n_humps": 1}])
def test_bounds_hold_with_other_options(options):
    curve = SvenssonCurve(bounds={"beta0": (0.05, 0.06), "tau1": (2, 3)}, **options).fit(X, Y)
    assert 0.05 <= curve.beta_[0] <= 0.06 and 2 <= curve.tau_[0] <= 3
    fixed = clone(curve).set_params(tau=[2.5, 9][: curve.n_humps]).fit(X, Y)
    assert metrics.price_rmse(curve, X, Y) < metrics.price_rmse(fixed, X, Y)


def test_implausible_parameters_warn_when_they_are_read():
    curve = SvenssonCurve(quote="zero").fit(YEARS, WILD)
    for copy in (
        curve,
        pickle.loads(pickle.dumps(curve)),
        SvenssonCurve.from_json(curve.to_json()),
    ):
        for name in ("beta_", "tau_"):
            with pytest.warns(FitWarning, match="beta0 = -40.0%.*bounds='plausible'"):
                getattr(copy, name)
    assert 0 <= curve.set_params(bounds="plausible").fit(YEARS, WILD).beta_[0] <= 0.15
    assert not hasattr(SvenssonCurve(), "beta_")


def test_a_real_day_is_plausible_under_bounds(data):
    with pytest.warns(bonds.LeftOutWarning):
        quotes = bonds.read_quotes(data / "quote-files/fedinvest_2023-01-03.csv")
    free = SvenssonCurve().fit(*quotes)
    with pytest.warns(FitWarning, match="beta0 = -180.7%"):
        assert free.beta_[0] < -1
    within = SvenssonCurve(bounds="plausible").fit(*quotes)
    assert 0 <= within.beta_[0] <= 0.15
    assert metrics.yield_rmse(within, *quotes) < metrics.yield_rmse(free, *quotes) + 1e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tau": 1.37}, "n_humps=1"),
        ({"tau": (2, 2)}, "equal"),
        ({"tau": (-1, 2)}, r"tau \(in years\)"),
        ({"tau": (1, 40), "bounds": "plausible"}, "outside bounds"),
        ({"bounds": "fed"}, "'plausible'"),
        ({"bounds": {"b0": (0, 1)}}, "'beta0'"),
        ({"bounds": {"beta3": (0, 1)}, "n_humps": 1}, "key of bounds"),
        ({"bounds": {"beta0": (0, 15)}}, "percent"),
        ({"bounds": {"beta0": (0.1, 0)}}, "low < high"),
        ({"bounds": {"beta0": 0.1}}, "pair"),
        ({"bounds": [(0, 1)]}, "for each of"),
        ({"bounds": {"tau1": (2, 2.02), "tau2": (2, 2.02)}}, "5% apart"),
        ({"bounds": {"tau1": (2, 2.15)}, "tau": (None, 2.08)}, "5% apart"),
    ],
)
def test_bad_limits(options, message):
    with pytest.raises(ValueError, match=message):
        SvenssonCurve(**options).fit(X, Y)


@pytest.mark.parametrize(
    ("beta", "tau", "method"),
    [
        ([0.04, -0.02, 0.01, 0.02], [1.5, 9.0], ql.SvenssonFitting),
        ([0.03, -0.02, 4.1, -4.09], [4.0, 4.02], ql.SvenssonFitting),
        ([0.01, -0.016, -0.02], 2.0, ql.NelsonSiegelFitting),
    ],
)
def test_published_parameters_match_quantlib(beta, tau, method):
    pytest.importorskip("QuantLib", minversion="1.38")  # 1.36 takes no given parameters
    today = ql.Date(16, 1, 2024)
    parameters = ql.Array([*beta, *np.atleast_1d(np.reciprocal(tau))])
    peer = ql.FittedBondDiscountCurve(
        today, method(), parameters, ql.Date(1, 1, 2150), ql.Actual365Fixed()
    )
    made = SvenssonCurve.from_parameters(beta, tau, "2024-01-16")
    for curve in (made, SvenssonCurve.from_json(made.to_json()), pickle.loads(pickle.dumps(made))):
        assert_allclose(curve.discount([0.5, 7, 80]), [peer.discount(t) for t in (0.5, 7.0, 80.0)])
        assert curve.discount("2030-01-16") == pytest.approx(peer.discount(ql.Date(16, 1, 2030)))
        assert_array_equal(curve.beta_, beta)
        assert np.isnan(curve.zero_rate(5, return_std=True)[1])
    assert_allclose(
        SvenssonCurve(n_humps=np.size(tau), tau=tau, bounds={}).fit(X, made.predict(X)).beta_,
        beta,
        atol=1e-6,
    )


@pytest.mark.parametrize(
    ("beta", "tau", "message"),
    [
        ([4, -2, 1, 1], [1, 9], "percent"),
        ([0.04, -0.02, 0.01], [1, 9], "not 3 and 2"),
        ([0.04, np.nan, 0.01], 1, "NaN"),
        ([0.04, 0, 0.01], 0, "tau"),
    ],
)
def test_bad_published_parameters(beta, tau, message):
    with pytest.raises(ValueError, match=message):
        SvenssonCurve.from_parameters(beta, tau)


def test_parameters_as_a_table():
    yields = pd.DataFrame([WILD, EXACT, WILD], pd.date_range("2024-01-16", periods=3), YEARS)
    history = fit_curves(SvenssonCurve(quote="zero"), yields)
    with pytest.warns(FitWarning, match="On 2 of 3 days, first on 2024-01-16") as caught:
        table = history.parameters()
    assert len(caught) == 1
    assert list(table) == ["beta0", "beta1", "beta2", "beta3", "tau1", "tau2"]
    assert_allclose(table.loc["2024-01-18"], [-0.4, 0.42, 0.3, 1.45, 3, 40], rtol=1e-4)
    with pytest.raises(TypeError, match="of FNZCurve"):
        fit_curves(FNZCurve(quote="zero"), yields).parameters()


@pytest.mark.parametrize(
    "options",
    [
        {"tau": (1.5, None), "bounds": "plausible"},
        {"bounds": {"beta0": (0, np.inf), "tau2": [None, 20]}},
        {"n_humps": 1, "bounds": [(0, 0.1), (None, None), (-0.1, 0.1), (1, 5)]},
    ],
    ids=str,
)
def test_limits_are_stored(options):
    curve = SvenssonCurve(**options).fit(X, Y)
    assert json.loads(curve.to_json())["version"] == 2
    for copy in (SvenssonCurve.from_json(curve.to_json()), pickle.loads(pickle.dumps(curve))):
        assert copy.get_params() == curve.get_params()
        assert_array_equal(
            copy.zero_rate(YEARS, return_std=True), curve.zero_rate(YEARS, return_std=True)
        )
        assert_array_equal(clone(copy).fit(X, Y).beta_, curve.beta_)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", stored_files("SvenssonCurve*", "0.1.0*"), ids=label)
def test_first_release_gets_the_new_defaults(path):
    old = read(path)
    new = {"tau": None, "bounds": None, "compounding": "continuous"}
    assert new.items() <= old.get_params().items()
    fresh = SvenssonCurve(**old.get_params()).fit(X, Y)
    assert_array_equal(clone(old).fit(X, Y).predict(X), fresh.predict(X))
    assert_array_equal(old.fit(X, Y).predict(X), fresh.predict(X))
