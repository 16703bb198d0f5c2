"""Z-spreads, DV01 and key-rate durations, against QuantLib's."""

import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skspline import FNZCurve, McCullochCurve, bonds

ql = optional("QuantLib")

TODAY = pd.Timestamp("2024-03-04")
TENORS = [1, 2, 5, 10, 20]
BUMP = 1e-6


def ql_date(date):
    return ql.Date(date.day, date.month, date.year)


def market(level=0.03, convention="uk_gilt"):
    """Thirty bonds, of which some are ex-dividend under the UK's rules, and their prices."""
    months = np.linspace(6, 330, 30).astype(int)
    maturity = [TODAY + pd.DateOffset(months=int(each), days=3) for each in months]
    X = pd.DataFrame({"settlement": TODAY, "maturity": maturity, "coupon": 1 + months % 5})
    X.index = [f"bond {each}" for each in months]
    return X, bonds.price_from_yield(X, level + 0.008 * np.sqrt(months / 330), convention)


@pytest.fixture(scope="module")
def curve():
    return FNZCurve(convention="uk_gilt").fit(*market())


def quantlib_gilt(row):
    schedule = ql.MakeSchedule(
        ql.Date(1, 1, 2020), ql_date(row.maturity), frequency=ql.Semiannual, backwards=True
    )
    terms = [row.coupon / 100], ql.ActualActual(ql.ActualActual.ISMA, schedule), ql.Unadjusted
    ex_dividend = ql.Period(6, ql.Days), ql.UnitedKingdom()
    return ql.FixedRateBond(
        0, 100, schedule, *terms, 100, ql.Date(), ql.NullCalendar(), *ex_dividend
    )


def quantlib_duration(bond, settlement, structure, spread, shift):
    """By a central difference, for a shift that is given at TENORS."""
    dates = [ql_date(TODAY) + 365 * years for years in TENORS]

    def dirty(size):
        quotes = [ql.QuoteHandle(ql.SimpleQuote(spread + size * each)) for each in shift]
        handle = ql.YieldTermStructureHandle(structure)
        shifted = ql.SpreadedLinearZeroInterpolatedTermStructure(handle, quotes, dates)
        shifted.enableExtrapolation()
        clean = ql.BondFunctions.cleanPrice(bond, shifted, settlement)
        return clean + bond.accruedAmount(settlement)

    return (dirty(-BUMP) - dirty(BUMP)) / (2 * BUMP * dirty(0))


@pytest.mark.parametrize("level", [0.03, -0.01])
def test_agrees_with_quantlib(rng, level):
    X, y = market(level)
    fitted = FNZCurve(convention="uk_gilt").fit(X, y)
    X["settlement"] += pd.to_timedelta(np.resize([0, 1, 45, 0, 100], len(X)), "D")
    X.loc[X.index[-2], "settlement"] += pd.Timedelta(days=500)  # past the first key rate
    X.loc[X.index[-1], "maturity"] += pd.DateOffset(years=15)  # past the curve's end
    y = y * rng.uniform(0.97, 1.02, len(y))
    found = bonds.analyze(X, y, curve=fitted)
    key_rates = bonds.key_rate_durations(X, fitted, y, tenors=TENORS)
    assert (found["accrued"] < 0).any()

    structure = fitted.to_quantlib()
    for row, price in zip(X.itertuples(), y):
        bond = quantlib_gilt(row)
        day = ql_date(row.settlement)
        ours = found.loc[row.Index]
        clean = ql.BondPrice(price, ql.BondPrice.Clean)
        rules = ql.Actual365Fixed(), ql.Continuous, ql.NoFrequency
        spread = ql.BondFunctions.zSpread(bond, clean, structure, *rules, day, 1e-13)
        assert_allclose(ours["z_spread"], spread, atol=1e-10)
        assert_allclose(ours["curve_price"], ql.BondFunctions.cleanPrice(bond, structure, day))

        shifts = [np.ones(len(TENORS)), *np.eye(len(TENORS))]
        parallel, *parts = (
            quantlib_duration(bond, day, structure, spread, each) for each in shifts
        )
        assert_allclose(ours["effective_duration"], parallel)
        assert_allclose(ours["curve_dv01"], parallel * (price + bond.accruedAmount(day)) / 1e4)
        assert_allclose(key_rates.loc[row.Index], parts, atol=1e-7)

        rate = ql.InterestRate(ours["ytm"], bond.dayCounter(), ql.Compounded, ql.Semiannual)
        duration = ql.BondFunctions.duration(bond, rate, ql.Duration.Modified, day)
        assert_allclose(ours["dv01"], duration * ours["dirty"] / 1e4)


def test_columns_and_sums(curve):
    X, y = market()
    alone = bonds.analyze(X, y, "uk_gilt")
    assert list(alone) == ["accrued", "dirty", "ytm", "modified_duration", "dv01"]
    found = bonds.analyze(X, y, curve=curve)
    assert_frame_equal(found.iloc[:, :5], alone)
    for tenors in ([5], [0, 0.1, 50]):
        key_rates = bonds.key_rate_durations(X, curve, y, tenors=tenors)
        assert list(key_rates) == tenors
        assert key_rates.index.equals(X.index)
        assert_allclose(key_rates.sum(axis=1), found["effective_duration"], rtol=1e-12)


@pytest.mark.parametrize("quote", ["clean", "dirty"])
@pytest.mark.parametrize("days", [-5, 0, 30])
def test_the_curves_own_prices_have_no_spread(quote, days):
    X, _ = market()
    y = bonds.price_from_yield(X, 0.03, "italy", quote)
    fitted = McCullochCurve(convention="italy", quote=quote).fit(X, y)
    X["settlement"] += pd.Timedelta(days=days)
    prices = fitted.predict(X)
    found = bonds.analyze(X, prices, curve=fitted)
    assert_allclose(found["z_spread"], 0, atol=1e-13)
    assert_allclose(found["curve_price"], prices, rtol=1e-13)
    assert_frame_equal(
        bonds.key_rate_durations(X, fitted), bonds.key_rate_durations(X, fitted, prices)
    )


def test_bonds_of_another_market(curve):
    X, y = market(convention="italy")
    given = bonds.analyze(X, y, "italy", curve=curve)
    assert_allclose(given["accrued"], bonds.analyze(X, y, "italy")["accrued"])
    assert (given["accrued"] >= 0).all()
    X = X.assign(convention="italy", quote="clean")  # as read_quotes leaves them
    assert_frame_equal(bonds.analyze(X, y, curve=curve), given)
    assert (bonds.analyze(X, y, "uk_gilt")["accrued"] < 0).any()


def test_missing_prices(curve):
    X, y = market()
    holes = np.arange(len(y)) % 4 == 0
    whole = bonds.analyze(X, y, curve=curve)
    found = bonds.analyze(X, np.where(holes, np.nan, y), curve=curve)
    assert_frame_equal(found[~holes], whole[~holes])
    assert_frame_equal(
        found[holes].dropna(axis=1, how="all"), whole.loc[holes, ["accrued", "curve_price"]]
    )
    key_rates = bonds.key_rate_durations(X, curve, np.where(holes, np.nan, y))
    assert (key_rates.isna().to_numpy() == holes[:, None]).all()


def test_explicit_cash_flows(curve):
    X, y = market()
    dated = bonds.analyze(X, y, curve=curve)
    flows = bonds.cash_flows(X, "uk_gilt").reset_index(names="id")
    listed = bonds.from_cash_flows(flows, TODAY)
    found = bonds.analyze(listed, dated["dirty"], quote="dirty", curve=curve)
    columns = ["z_spread", "effective_duration", "curve_dv01"]
    assert_allclose(found[columns], dated[columns], atol=1e-12)
    assert_allclose(bonds.key_rate_durations(listed, curve), bonds.key_rate_durations(X, curve))


def test_numeric_bonds(curve):
    price = 100 * curve.discount(4.0) * np.exp(-0.01 * 4)
    found = bonds.analyze([[4.0, 0.0]], [price], curve=curve)
    assert_allclose(found[["z_spread", "effective_duration"]], [[0.01, 4]])
    assert_allclose(bonds.key_rate_durations([[4.0, 0.0]], curve, tenors=[2, 10]), [[3, 1]])


def test_pipelines_and_searches(curve):
    X, y = market()
    raw = X.rename(columns={"coupon": "rate"})
    rename = FunctionTransformer(lambda frame: frame.rename(columns={"rate": "coupon"}))
    pipeline = make_pipeline(rename, FNZCurve(convention="uk_gilt")).fit(raw, y)
    folds = KFold(2, shuffle=True, random_state=0)
    search = GridSearchCV(pipeline, {"fnzcurve__robust": [False]}, cv=folds).fit(raw, y)
    for model in (pipeline, search):
        assert_frame_equal(bonds.analyze(raw, y, curve=model), bonds.analyze(X, y, curve=curve))
        assert_frame_equal(bonds.key_rate_durations(raw, model), bonds.key_rate_durations(X, curve))


@pytest.mark.parametrize("tenors", [[], [5, 2], [2, 2], [-1, 2], [1, np.nan], [[1, 2]]])
def test_bad_tenors(curve, tenors):
    with pytest.raises(ValueError, match="tenors"):
        bonds.key_rate_durations(market()[0], curve, tenors=tenors)


def test_bad_curves(curve):
    X, y = market()
    with pytest.raises(NotFittedError):
        bonds.analyze(X, y, curve=FNZCurve())
    with pytest.raises(TypeError, match="must be a fitted yield curve"):
        bonds.key_rate_durations(X, y)
    with pytest.raises(ValueError, match="bond 6.* settle before this curve's date, 2024-03-04"):
        bonds.analyze(X.assign(settlement="2024-02-01"), y, curve=curve)
