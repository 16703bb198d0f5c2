"""A two-digit year has one century, whoever reads it."""

import io

import numpy as np
import pandas as pd
import pytest
from spellings import written

from skspline import SvenssonCurve, WhittakerRegressor
from skspline.bonds import (
    CONVENTIONS,
    LeftOutWarning,
    analyze,
    cash_flows,
    from_cash_flows,
    read_quotes,
)
from skspline.model_selection import fit_curves

FORMS = ["%d-%b-%y", "%d%b%y", "{d} %B %y", "%b {d}, %y", "%m/%d/%y", "%d.%m.%y", "{m}-{d}-%y"]
TENORS = ["3M", "1Y", "2Y", "5Y", "7Y", "10Y", "20Y", "30Y"]
YIELDS = np.array([0.05, 0.053, 0.055, 0.058, 0.059, 0.06, 0.0608, 0.061])

each_form = pytest.mark.parametrize("form", FORMS)


def days_in(rng, years):
    """After the 12th, which settles the order of day and month."""
    return pd.DatetimeIndex(
        [pd.Timestamp(year, rng.integers(1, 13), rng.integers(13, 29)) for year in years]
    )


def draw_bonds(rng, n=40):
    """Settling from 1955 to 2045, with up to 75 years to run, and issued up to 20 years before."""
    year = rng.integers(1955, 2046, n)
    maturity = days_in(rng, year + rng.integers(1, 76, n))
    issue = days_in(rng, year - rng.integers(2, 21, n))
    first_coupon = [day.replace(year=start + 1) for day, start in zip(maturity, issue.year)]
    dates = {"maturity": maturity, "issue": issue, "first_coupon": first_coupon}
    return pd.DataFrame({"settlement": days_in(rng, year), **dates}).sort_values("settlement")


def in_text(dates, form):
    return dates.apply(written(form))


@each_form
def test_a_date_alone(rng, form):
    market = CONVENTIONS["euro"]
    for day in days_in(rng, [1951, 1995, 1999, 2000, 2050, *rng.integers(1951, 2051, 5)]):
        (text,) = written(form)([day])
        assert market.settlement_date(text) == market.settlement_date(day)
        table = pd.DataFrame({"Years": [5], "Coupon": [4.0], "Price": [99.0]})
        assert read_quotes(table, settlement=text)[0]["settlement"][0] == day
        lines = f'"Settlement: {text}"\n' + table.to_csv(index=False)
        assert read_quotes(io.StringIO(lines))[0]["settlement"][0] == day


@each_form
def test_a_series_and_a_history_of_curves_agree(rng, form):
    days = days_in(rng, rng.integers(1935, 1999) + np.array([0, 20, 40]))
    texts = written(form)(days)
    model = WhittakerRegressor(1.0).fit(pd.Series([1.0, 3.0, 2.0], days))
    assert np.array_equal(model.to_steps(texts), model.to_steps(days))

    wide = pd.DataFrame([YIELDS] * 3, texts, TENORS)
    long = pd.DataFrame({"date": np.repeat(texts, len(TENORS)), "tenor": TENORS * 3})
    curve = SvenssonCurve(quote="zero")
    assert list(fit_curves(curve, wide)) == list(days)
    assert list(fit_curves(curve, long, np.tile(YIELDS, 3))) == list(days)


@each_form
def test_a_regressor_reads_1995(rng, form):
    days = pd.date_range("1995-01-15", periods=40)
    model = WhittakerRegressor(1.0).fit(pd.Series(rng.normal(size=40), written(form)(days)))
    assert model.forecast(1).index[0] == pd.Timestamp("1995-02-24")


def test_a_table_of_yields_across_2000():
    table = pd.DataFrame([YIELDS] * 3, columns=TENORS)
    table.insert(0, "Date", ["01/03/00", "12/29/99", "12/28/99"])
    days = list(fit_curves(SvenssonCurve(quote="zero"), table))
    assert days == list(pd.to_datetime(["1999-12-28", "1999-12-29", "2000-01-03"]))


@each_form
def test_the_dates_of_bonds_follow_their_settlement(rng, form):
    dates = draw_bonds(rng)
    texts = in_text(dates, form).assign(coupon=4.0)
    pd.testing.assert_frame_equal(cash_flows(texts), cash_flows(dates.assign(coupon=4.0)))
    X, _ = read_quotes(texts.assign(price=100.0))
    assert (X[dates.columns].to_numpy() == dates.to_numpy()).all()


@each_form
def test_the_maturities_of_yields_follow_their_settlement(rng, form):
    days = days_in(rng, [2026, 2027, 2030, 2035, 2045, 2051, 2055, 2073])
    X = pd.DataFrame({"settlement": "2025-01-15", "maturity": days})
    curve = SvenssonCurve(quote="zero").fit(X, YIELDS)
    assert np.array_equal(curve.predict(X.assign(maturity=written(form)(days))), curve.predict(X))


@each_form
def test_the_dates_asked_of_a_curve_follow_its_settlement(rng, form):
    days = days_in(rng, [2026, 2027, 2030, 2035, 2045, 2051, 2055, 2073])
    X = pd.DataFrame({"settlement": "2025-01-15", "maturity": days})
    curve = SvenssonCurve(quote="zero").fit(X, YIELDS)
    expected = curve.discount((days - pd.Timestamp("2025-01-15")).days / 365)
    texts = list(written(form)(days))
    assert np.array_equal(curve.discount(texts), expected)
    assert [curve.discount(text) for text in texts] == pytest.approx(expected, rel=1e-12)


@each_form
@pytest.mark.parametrize(("first", "last"), [(1998, 2028), (2020, 2086)])
def test_payments_may_be_long_past_or_far_off(form, first, last):
    days = pd.DatetimeIndex([f"{year}-06-15" for year in range(first, last + 1)])
    flows = pd.DataFrame({"id": "A", "date": written(form)(days), "amount": 4.0})
    paid = cash_flows(from_cash_flows(flows, "2025-01-15"))["date"]
    assert list(paid) == list(days[days.year >= 2025])


@pytest.mark.parametrize("maturity", ["14-Jan-25", "15-Jun-24", "15-Jun-05", "29-Feb-00"])
def test_a_matured_bond_is_not_given_another_century(maturity):
    X = pd.DataFrame({"settlement": "15-Jan-25", "maturity": ["15-Jan-55", maturity], "coupon": 4})
    with pytest.raises(ValueError, match=r"matured.*rows 1\b"):
        analyze(X, [100.0, 100.0])
    with pytest.warns(LeftOutWarning, match="1 matured"):
        kept, _ = read_quotes(X.assign(price=100.0))
    assert list(kept["maturity"]) == [pd.Timestamp("2055-01-15")]


def test_four_digits_keep_their_century():
    X = pd.DataFrame({"settlement": "2025-01-15", "maturity": ["20 Sep 2117", "20 Sep 55"]})
    assert cash_flows(X.assign(coupon=0.0))["date"].dt.year.tolist() == [2117, 2055]


def test_each_maturity_has_its_local_day():
    maturity = ["2030-02-15 23:00-05:00", "2030-08-15T00:30:00+09:00", "15-Feb-31 23:00 EST"]
    X = pd.DataFrame({"settlement": "2025-01-15", "maturity": maturity, "coupon": 0.0})
    days = cash_flows(X)["date"]
    assert list(days) == list(pd.to_datetime(["2030-02-15", "2030-08-15", "2031-02-15"]))


@pytest.mark.parametrize(
    "maturity",
    ["Feb 15 10:30 2030", "15 Feb 10 PM 2030", "15FEB30:10:30:00", pd.Period("2030-02-15")],
)
@pytest.mark.parametrize("dtype", [None, object])
def test_other_ways_to_give_a_day(maturity, dtype):
    X = pd.DataFrame({"settlement": "2025-01-15", "maturity": pd.Series([maturity], dtype=dtype)})
    assert cash_flows(X.assign(coupon=0.0))["date"].item() == pd.Timestamp("2030-02-15")
