"""Each market's calendar, settlement, accrued interest and yields."""

import os
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose

from skspline import McCullochCurve, bonds
from skspline.bonds import CONVENTIONS, Convention
from skspline.datasets import make_bonds

ql = optional("QuantLib")

# QuantLib's calendar, and the business days to settlement.
MARKETS = {
    "us_treasury": (lambda: ql.UnitedStates(ql.UnitedStates.GovernmentBond), 1),
    "canada": (lambda: ql.Canada(ql.Canada.Settlement), 1),
    "uk_gilt": (ql.UnitedKingdom, 1),
    "euro": (ql.TARGET, 2),
    "italy": (ql.TARGET, 2),
    "switzerland": (ql.Switzerland, 2),
    "japan": (ql.Japan, 1),
    "india": (ql.India, 1),
}


def ql_date(date):
    return ql.Date(date.day, date.month, date.year)


def one(settlement, maturity, coupon, **more):
    return pd.DataFrame(
        [{"settlement": settlement, "maturity": maturity, "coupon": coupon, **more}]
    )


@pytest.mark.parametrize("name", CONVENTIONS)
def test_every_trade_settles_as_in_quantlib(name):
    make_calendar, lag = MARKETS[name]
    calendar = make_calendar()
    # QuantLib lists India's lunar holidays year by year, and in later years it misses some.
    span = ("2006", "2011-12-31") if name == "india" else ("2005", "2030-12-31")
    days = pd.date_range(*span)
    expected = [calendar.advance(ql_date(day), lag, ql.Days).ISO() for day in days]
    assert list(CONVENTIONS[name].settlement_date(days).strftime("%Y-%m-%d")) == expected


@pytest.mark.parametrize(
    ("name", "traded", "settled"),
    [
        ("us_treasury", "2023-11-09", "2023-11-10"),  # Veterans Day fell on the Saturday
        ("us_treasury", "1995-04-13", "1995-04-17"),  # Good Friday, before SIFMA's record
        ("us_treasury", "1990-07-03", "1990-07-05"),
        ("india", "2016-03-23", "2016-03-28"),  # Holi, which QuantLib lacks, and Good Friday
        ("india", "2024-10-31", "2024-11-04"),  # Diwali
    ],
)
def test_known_settlements(name, traded, settled):
    assert CONVENTIONS[name].settlement_date(traded) == pd.Timestamp(settled)


def test_settlement_on_the_day_and_of_missing_dates():
    same_day = replace(CONVENTIONS["euro"], settlement_days=0)
    found = same_day.settlement_date(["2024-03-28", None, "2024-03-29"])
    assert list(found) == [pd.Timestamp("2024-03-28"), pd.NaT, pd.Timestamp("2024-04-02")]
    assert same_day.settlement_date(None) is pd.NaT


def test_calendars_are_the_same_in_any_locale():
    eves = ["1995-04-13", "2024-03-28"]  # of Good Friday
    script = (
        "from skspline.bonds import CONVENTIONS\n"
        f"print([str(each.settlement_date({eves})) for each in CONVENTIONS.values()])"
    )
    hindi = os.environ | {"LANGUAGE": "hi:th"}
    run = subprocess.run([sys.executable, "-c", script], env=hindi, capture_output=True, check=True)
    expected = [str(each.settlement_date(eves)) for each in CONVENTIONS.values()]
    assert run.stdout.decode().strip() == str(expected)
    assert "2024-04-01" in expected[0]


def test_a_fedinvest_file_settles_on_the_eve_of_veterans_day(tmp_path):
    path = tmp_path / "fedinvest_2023-11-09.csv"
    path.write_text("000000ZZ9,MARKET BASED BILL,0.0,11/28/2023,,99.72,99.71,99.735\n")
    X, y = bonds.read_quotes(path)
    assert X["settlement"].item() == pd.Timestamp("2023-11-10")
    assert_allclose(bonds.analyze(X, y)["ytm"], (100 / 99.735 - 1) * 366 / 18)


@pytest.mark.parametrize(
    ("settlement", "maturity", "price", "published", "precision"),
    [
        ("1990-06-07", "1991-06-06", 92.265, 0.08237, 5e-6),
        ("2004-01-22", "2004-02-19", 99.937778, 0.008138, 5e-7),
    ],
)
def test_the_treasurys_own_bills(settlement, maturity, price, published, precision):
    """The examples of 31 CFR 356, appendix B."""
    found = bonds.analyze(one(settlement, maturity, 0), [price])
    assert_allclose(found["ytm"], published, atol=precision, rtol=0)


@pytest.mark.parametrize(
    ("settlement", "year"),
    [("2023-02-28", 365), ("2023-03-01", 366), ("2024-02-28", 366), ("2024-02-29", 365)],
)
@pytest.mark.parametrize("rate", [-0.005, 0.0, 0.15])
def test_bills_of_every_length_follow_the_treasurys_equation(settlement, year, rate):
    days = np.arange(1, 367)
    maturity = pd.Timestamp(settlement) + pd.to_timedelta(days, "D")
    X = pd.DataFrame({"settlement": settlement, "maturity": maturity, "coupon": 0})

    def price(i):
        long = (1 + (days - year / 2) * i / year) * (1 + i / 2)
        return 100 / np.where(days > year / 2, long, 1 + i * days / year)

    assert_allclose(bonds.price_from_yield(X, rate), price(rate), rtol=1e-13)
    found = bonds.analyze(X, price(rate))
    assert_allclose(found["ytm"], rate, atol=1e-12)
    assert_allclose(found["dv01"], (price(rate - 1e-5) - price(rate + 1e-5)) * 5, rtol=1e-7)


@pytest.mark.parametrize(
    ("convention", "counter"),
    [
        ("italy", ql.Actual360),
        ("switzerland", ql.Actual360),
        ("japan", ql.Actual365Fixed),
        ("india", ql.Actual365Fixed),
        (replace(CONVENTIONS["us_treasury"], bill_basis=360), ql.Actual360),
    ],
)
def test_other_bills_earn_simple_interest(convention, counter):
    dates = ql.Date(15, 1, 2024), ql.Date(13, 12, 2024)
    rate = ql.InterestRate.impliedRate(100 / 96, counter(), ql.Simple, ql.Once, *dates)
    found = bonds.analyze(one("2024-01-15", "2024-12-13", 0), [96], convention)
    assert_allclose(found["ytm"], rate.rate())


def test_a_btp_pays_twice_a_year_and_yields_once():
    X = one("2024-05-01", "2034-05-01", 4.0)
    assert_allclose(bonds.analyze(X, [100], "italy")["ytm"], 1.02**2 - 1)
    assert_allclose(
        bonds.analyze(X.assign(settlement="2025-02-01"), [100], "italy")["accrued"], 2 * 92 / 181
    )
    assert_allclose(bonds.analyze([[10.0, 4.0]], [100], "italy")["ytm"], 1.02**2 - 1)
    listed = pd.DataFrame([{"settlement": "2025-01-01", "cash_flows": [("2026-01-01", 104)]}])
    assert_allclose(bonds.analyze(listed, [100], "italy", "dirty")["ytm"], 0.04)


def test_japanese_accrual_stops_at_the_coupon():
    X = pd.concat([one(day, "2030-11-20", 3.65) for day in ("2019-11-18", "2019-11-19")])
    assert_allclose(bonds.analyze(X, [100, 100], "japan")["accrued"], [1.82, 1.825])


@pytest.mark.parametrize(("name", "frequency"), [("switzerland", 1), ("india", 2)])
@pytest.mark.parametrize("maturity", ["2031-01-31", "2032-02-29", "2031-08-31", "2031-04-30"])
def test_30_day_months_at_month_ends(name, frequency, maturity):
    """Around February QuantLib's periods and coupons vary with the count, and ours stay level."""
    counter = ql.Thirty360(ql.Thirty360.European)
    schedule = ql.MakeSchedule(
        ql.Date(1, 1, 2020), ql_date(pd.Timestamp(maturity)), frequency=frequency, backwards=True
    )
    bond = ql.FixedRateBond(0, 100, schedule, [0.07], counter, ql.Unadjusted)
    rate = ql.InterestRate(0.06, counter, ql.Compounded, frequency)
    days = pd.date_range("2023-01-15", "2024-12-31", freq="SME")
    prices = [ql.BondFunctions.cleanPrice(bond, rate, ql_date(day)) for day in days]
    X = pd.DataFrame({"settlement": days, "maturity": maturity, "coupon": 7.0})
    found = bonds.analyze(X, prices, name)
    assert_allclose(
        found["accrued"], [bond.accruedAmount(ql_date(day)) for day in days], atol=1e-12
    )
    pays_in_february = any(date.month() == ql.February for date in schedule)
    assert_allclose(found["ytm"], 0.06, atol=1e-4 if pays_in_february else 1e-12, rtol=0)


def test_new_fields_are_saved_and_loaded():
    convention = Convention(
        day_count="japanese", settlement_days=3, yield_frequency=1, bill_yield="treasury"
    )
    curve = McCullochCurve(convention=convention).fit(*make_bonds(30, random_state=0))
    assert McCullochCurve.from_json(curve.to_json()).convention == convention
    assert pickle.loads(pickle.dumps(curve)).convention == convention


@pytest.mark.parametrize(
    "option", [{"settlement_days": -1}, {"yield_frequency": 0}, {"bill_yield": "discount"}]
)
def test_bad_fields(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        Convention(**option)


def test_an_unknown_calendar():
    with pytest.raises(ValueError, match="calendar='Atlantis' is not known"):
        Convention(calendar="Atlantis").settlement_date("2024-01-02")
