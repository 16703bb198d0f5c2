"""What a quote table settles reaches every entry, unless the user says otherwise."""

import pickle

import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_predict

from skspline import FNZCurve, McCullochCurve, MLESCurve, SvenssonCurve, bonds, metrics
from skspline.datasets import make_bonds
from skspline.model_selection import fit_curves

pl = optional("polars")

RULES = {"convention": "euro", "quote": "dirty"}


@pytest.fixture(scope="module")
def market():
    """Dirty prices of French bonds, and the same X without its rules."""
    X, y = make_bonds(40, convention="euro", random_state=0)
    table = X[["settlement", "maturity", "coupon"]].assign(ISIN="FR0000000011")
    table["Full price"] = bonds.analyze(X, y, "euro")["dirty"]
    X, y = bonds.read_quotes(table)
    X.attrs = {}
    return X, y, X.drop(columns=list(RULES))


@pytest.mark.parametrize("kind", [FNZCurve, McCullochCurve, MLESCurve, SvenssonCurve])
def test_a_curve_keeps_the_rules_that_it_was_fitted_with(market, kind):
    X, y, bare = market
    told = kind(**RULES).fit(bare, y)
    curve = clone(kind()).fit(pd.concat([X.iloc[:9], X.iloc[9:]]), y)
    assert (curve.convention_, curve.quote_) == ("euro", "dirty")
    for each in (curve, pickle.loads(pickle.dumps(curve)), kind.from_json(curve.to_json())):
        assert_allclose(each.predict(bare), told.predict(bare))
        assert_allclose(each.par_yield([2, 10]), told.par_yield([2, 10], frequency=1))
        assert_frame_equal(metrics.rich_cheap(each, bare, y), metrics.rich_cheap(told, bare, y))


def test_a_polars_frame_holds_the_rules_too(market):
    X, y, bare = market
    assert_frame_equal(bonds.analyze(pl.from_pandas(X), y), bonds.analyze(bare, y, **RULES))


def test_splitters_histories_and_functions(market):
    X, y, bare = market
    folds = KFold(3, shuffle=True, random_state=0)
    told = FNZCurve(**RULES)
    assert_allclose(
        cross_val_predict(FNZCurve(), X, y, cv=folds), cross_val_predict(told, bare, y, cv=folds)
    )
    assert_frame_equal(
        fit_curves(FNZCurve(), X, y).par_yield([5]), fit_curves(told, bare, y).par_yield([5])
    )
    assert_frame_equal(bonds.analyze(X, y), bonds.analyze(bare, y, **RULES))
    assert_frame_equal(bonds.cash_flows(X), bonds.cash_flows(bare, "euro"))
    assert_allclose(bonds.price_from_yield(X, 0.03), bonds.price_from_yield(bare, 0.03, **RULES))


def test_the_user_overrules_the_table(market):
    X, y, bare = market
    told = FNZCurve(convention="us_treasury", quote="clean").fit(X, y)
    assert_allclose(told.predict(X), FNZCurve().fit(bare, y).predict(bare))


def test_a_refit_forgets_the_last_table(market):
    X, y, bare = market
    curve = FNZCurve().fit(X, y).fit(bare, y)
    assert (curve.convention_, curve.quote_) == ("us_treasury", "clean")


@pytest.mark.filterwarnings("ignore::skspline.bonds.LeftOutWarning")
def test_gilts_get_their_published_accrued_interest(data):
    X, y = bonds.read_quotes(data / "quote-files/tradeweb_gilts_2023-12-01.csv")
    published = pd.read_csv(data / "bonds/uk_gilts.csv").query("quote_date == '2023-12-01'")
    # The download does not date a first coupon period.
    regular = published.query("coupon > 0 and issue < '2023'").set_index("id")["accrued"]
    accrued = bonds.analyze(X, y)["accrued"].set_axis(X["id"])
    assert len(regular) > 50
    assert_allclose(accrued[regular.index], regular, atol=1e-6)


@pytest.mark.parametrize(
    ("country", "settles"),
    [("IT", "2025-03-24"), ("CH", "2025-03-24"), ("JP", "2025-03-21"), ("IN", "2025-03-21")],
)
def test_each_market_has_its_lag(country, settles):
    table = pd.DataFrame({"Date": ["2025-03-20"], "Due": "2031-05-15", "Coupon": 2, "Price": 96})
    X, _ = bonds.read_quotes(table, issuer=country)
    assert X["settlement"].item() == pd.Timestamp(settles)
    assert bonds.CONVENTIONS[X["convention"].item()].settlement_date("2025-03-20") == X.iloc[0, 0]
