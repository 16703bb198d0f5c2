import numpy as np
import pandas as pd
import pytest
from extras import optional
from numpy.testing import assert_allclose

from skspline import bonds
from skspline.bonds import Convention

ql = optional("QuantLib")

DAY_COUNTERS = {
    "ACT/ACT": lambda: ql.ActualActual(ql.ActualActual.ISMA),
    "canadian": lambda: ql.Actual365Fixed(ql.Actual365Fixed.Canadian),
    "ACT/365": lambda: ql.Actual365Fixed(),
    "japanese": lambda: ql.Actual365Fixed(),
    "ACT/360": lambda: ql.Actual360(),
    "30/360": lambda: ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": lambda: ql.Thirty360(ql.Thirty360.European),
}
CONVENTIONS = bonds.CONVENTIONS | {
    "quarterly 30/360": Convention(4, "30/360"),
    "annual 30E/360": Convention(1, "30E/360"),
    "ACT/365": Convention(2, "ACT/365", end_of_month=True),
    "monthly ACT/360": Convention(12, "ACT/360"),
}


def timestamp(date):
    return pd.Timestamp(date.ISO())


def random_bond(rng, convention):
    """A row of X and a price, with QuantLib's cash flows, accrued, yield and duration."""
    months, counter = 12 // convention.frequency, DAY_COUNTERS[convention.day_count]()
    maturity = ql.Date(1, 1, 2031) + int(rng.integers(9000))
    month_end = convention.end_of_month and rng.random() < 0.3
    maturity = (
        ql.Date.endOfMonth(maturity) if month_end else maturity - 4 * (maturity.dayOfMonth() > 27)
    )
    issue, coupon = ql.Date(1, 1, 2025) + int(rng.integers(700)), rng.integers(1, 64) / 8
    rules = (
        ql.Period(months, ql.Months),
        ql.NullCalendar(),
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Backward,
        bool(month_end),
    )
    first = ql.Schedule(issue, maturity, *rules)[int(rng.integers(1, 3))]  # short or long
    schedule = ql.Schedule(issue, maturity, *rules, first)
    settlement = issue + int(rng.integers(1, 30 * months * 4))
    if rng.random() < 0.3:
        settlement = schedule[3] - int(rng.integers(0, 14))
    uk = ql.UnitedKingdom(ql.UnitedKingdom.Settlement)
    ex = (
        ql.Period(convention.ex_dividend_days, ql.Days)
        if convention.ex_dividend_days
        else ql.Period()
    )

    def bond(day_counter):
        return ql.FixedRateBond(
            0,
            100,
            schedule,
            [coupon / 100],
            day_counter,
            ql.Unadjusted,
            100,
            issue,
            ql.NullCalendar(),
            ex,
            uk,
        )

    icma = ql.ActualActual(ql.ActualActual.ISMA, schedule)
    counter = icma if convention.day_count == "ACT/ACT" else counter
    regular = bond(counter if "30" in convention.day_count else icma)
    long_first = settlement < first and first != ql.Schedule(issue, maturity, *rules)[1]
    if (
        convention.day_count in ("ACT/365", "ACT/360", "canadian", "japanese")
        and settlement < first
    ):
        regular = None  # QuantLib has no one bond with this stub and regular coupons
    row = dict(
        zip(
            ("settlement", "maturity", "issue", "first_coupon"),
            map(timestamp, (settlement, maturity, issue, first)),
        )
    )
    expected = {"accrued": bond(counter).accruedAmount(settlement)}
    if convention.day_count == "canadian" and (
        long_first
        or ql.BondFunctions.accruedDays(bond(DAY_COUNTERS["ACT/ACT"]()), settlement) == 182
    ):
        expected = {}  # it takes half a year for 182 days, and a long period for one period
    if convention.day_count == "japanese" and not long_first:
        expected["accrued"] = min(expected["accrued"], coupon / 2)  # QuantLib's can pass the coupon
    if regular is None:
        return row | {"coupon": coupon}, 100.0, None, expected
    per_year = convention.yield_frequency or convention.frequency
    rate = ql.InterestRate(rng.uniform(-0.01, 0.09), regular.dayCounter(), ql.Compounded, per_year)
    flows = {}
    for flow in regular.cashflows():
        paid = ql.as_coupon(flow)
        if flow.date() > settlement and not (
            paid and convention.ex_dividend_days and paid.exCouponDate() <= settlement
        ):
            flows[timestamp(flow.date())] = flows.get(timestamp(flow.date()), 0) + flow.amount()
    expected |= {
        "ytm": rate.rate(),
        "modified_duration": ql.BondFunctions.duration(
            regular, rate, ql.Duration.Modified, settlement
        ),
    }
    dirty = ql.BondFunctions.cleanPrice(regular, rate, settlement) + regular.accruedAmount(
        settlement
    )
    return row | {"coupon": coupon}, dirty, flows, expected


@pytest.mark.parametrize("name", CONVENTIONS)
def test_agrees_with_quantlib(rng, name):
    rows, prices, flows, expected = zip(*(random_bond(rng, CONVENTIONS[name]) for _ in range(300)))
    X, expected = pd.DataFrame(rows), pd.DataFrame(expected)
    found = bonds.analyze(X, prices, CONVENTIONS[name], quote="dirty")
    for column in expected:
        known = expected[column].dropna()
        assert len(known) > 150
        assert_allclose(found[column][known.index], known, atol=1e-9, rtol=0, err_msg=column)
    for row, ours in bonds.cash_flows(X, CONVENTIONS[name]).groupby(level=0):
        if flows[row]:
            assert list(ours["date"]) == list(flows[row])
            assert_allclose(ours["amount"], list(flows[row].values()), atol=1e-10)


def one(settlement, maturity, coupon, **more):
    return pd.DataFrame(
        [{"settlement": settlement, "maturity": maturity, "coupon": coupon, **more}]
    )


def test_canadian_accrual_never_passes_the_coupon():
    X = pd.concat([one(day, "2030-09-01", 3.65) for day in ("2024-08-30", "2024-08-31")])
    assert_allclose(bonds.analyze(X, [100, 100], "canada")["accrued"], [1.82, 1.825 - 0.01])
    short = one("2020-01-06", "2022-02-01", 3.65, issue="2019-11-04")
    assert_allclose(bonds.cash_flows(short, "canada")["amount"][:2], [0.89, 1.825])


def test_issue_starts_accrual_only_where_the_market_says_so():
    X = one("2024-02-20", "2027-02-15", 3.64, issue="2024-02-19")
    assert_allclose(
        [bonds.analyze(X, [100], name)["accrued"].item() for name in ("us_treasury", "uk_gilt")],
        [0.05, 0.01],
    )


def test_published_gilt_figures(data):
    gilts = pd.read_csv(data / "bonds/uk_gilts.csv", parse_dates=["settlement", "maturity"])
    found = bonds.analyze(gilts, gilts["price"], "uk_gilt")
    assert (found["accrued"] < 0).sum() == 27
    assert_allclose(found["accrued"], gilts["accrued"].fillna(0), atol=1e-6, rtol=0)
    compared = ((gilts["maturity"] - gilts["settlement"]).dt.days > 366) | (gilts["kind"] == "bill")
    assert_allclose(found["ytm"][compared], gilts["ytm"][compared] / 100, atol=1e-6, rtol=0)


def test_published_euro_figures(data):
    euro = pd.read_csv(data / "bonds/euro_2008.csv", index_col="id")
    dated = (bonds.analyze(euro, euro["price"], "euro")["accrued"] - euro["accrued"]).abs() < 1e-3
    assert list(euro["country"][~dated]) == ["GERMANY"] * 5  # long first coupons with no date
    flows = pd.read_csv(data / "reference/euro_2008_cash_flows.csv")
    explicit = (
        bonds.from_cash_flows(flows, euro["settlement"])
        .loc[euro.index]
        .assign(accrued=euro["accrued"])
    )
    ours, theirs = (bonds.analyze(X, euro["price"], "euro")["ytm"][dated] for X in (euro, explicit))
    assert_allclose(ours, theirs, atol=1.5e-4)  # ACT/ACT against ACT/365


def test_explicit_cash_flows_mix_with_dated_bonds():
    sinking = {
        "settlement": "2023-01-01",
        "cash_flows": [("2022-01-01", 5), ("2024-01-01", 55), ("2024-12-31", 52.5)],
    }
    X = pd.concat(
        [pd.DataFrame([sinking]), one("2023-01-01", "2026-01-01", 4.0)], ignore_index=True
    )
    assert_allclose(bonds.analyze(X, [100, 100], "euro", "dirty")["ytm"], [0.05, 0.04])
    with pytest.raises(ValueError, match="accrued column"):
        bonds.analyze(X, [100, 100], "euro")


def test_liquidity_filters():
    X = pd.DataFrame(
        {
            "settlement": "2024-01-15",
            "maturity": [
                "2024-06-01",
                "2024-06-01",
                "2030-01-15",
                "2030-01-15",
                "2030-01-15",
                "2030-01-15",
            ],
            "coupon": [0, 3, 3, 11, 11, 3],
            "benchmark": [False, False, False, False, True, False],
            "outstanding": [1, 900, 900, 900, 900, 400],
        }
    )
    y = bonds.price_from_yield(X, 0.04)
    assert bonds.select_liquid(X, y).tolist() == [True, False, True, False, True, True]
    assert not bonds.select_liquid(X, y, min_outstanding=500)[-1]


@pytest.mark.parametrize(
    ("change", "price", "message"),
    [
        ({"coupon": 0.045}, 99, r"coupon looks like a fraction \(rows 0\)"),
        ({}, 0.99, r"prices per 1.*rows 0"),
        ({}, -5, "not positive"),
        ({"maturity": "2024-01-15"}, 99, r"matured.*rows 0"),
        ({"maturity": "2250-01-15"}, 99, "more than 200 years"),
        ({"maturity": None}, 99, "maturity is missing"),
        ({"maturity": 5.0}, 99, "plain numbers"),
        ({"coupon": np.nan}, 99, "coupon is missing"),
        ({"frequency": 5}, 99, "frequency is not among"),
        ({"frequency": 0}, 99, "frequency is not among"),
        ({"first_coupon": "2024-07-15"}, 99, "needs an issue date"),
        ({"first_coupon": "2024-07-01", "issue": "2024-01-01"}, 99, "coupon cycle"),
    ],
)
def test_bad_bonds(change, price, message):
    with pytest.raises(ValueError, match=message):
        bonds.analyze(one("2024-01-15", "2030-01-15", 4.5).assign(**change), [price])
