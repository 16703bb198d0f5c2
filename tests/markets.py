"""The real bond data, and QuantLib's fit to it. Shared with the benchmarks."""

import numpy as np
import pandas as pd
from extras import optional

from skspline import bonds

ql = optional("QuantLib")


def with_benchmarks(day):
    """Mark the latest issue near 2, 5, 10 and 30 years."""
    years = (pd.to_datetime(day["maturity"]) - pd.to_datetime(day["settlement"])).dt.days / 365
    years = years[day["coupon"] > 0]
    return day.assign(
        benchmark=day.index.isin([(years - term).abs().idxmin() for term in (2, 5, 10, 30)])
    )


def read_treasuries(folder):
    dates = ["quote_date", "settlement", "maturity", "issue"]
    table = pd.read_csv(folder / "bonds/us_treasury_daily.csv.xz", parse_dates=dates)
    return pd.concat(with_benchmarks(day) for _, day in table.groupby("quote_date"))


def notes_and_bonds(table):
    return table[
        (table["kind"] != "bill") & ((table["maturity"] - table["settlement"]).dt.days > 91)
    ]


def month_ends(table):
    ends = table.groupby(table["quote_date"].dt.to_period("M"))["quote_date"].max()
    return {end: notes_and_bonds(table[table["quote_date"] == end]) for end in ends}


def to_ql(date):
    return ql.Date(date.day, date.month, date.year)


def quantlib_bonds(day):
    settlement, made = to_ql(day["settlement"].iloc[0]), []
    ql.Settings.instance().evaluationDate = settlement
    for maturity, coupon in zip(map(to_ql, day["maturity"]), day["coupon"]):
        schedule = ql.Schedule(
            settlement - ql.Period(1, ql.Years),
            maturity,
            ql.Period(ql.Semiannual),
            ql.NullCalendar(),
            ql.Unadjusted,
            ql.Unadjusted,
            ql.DateGeneration.Backward,
            ql.Date.isEndOfMonth(maturity),
        )
        made.append(
            ql.FixedRateBond(
                0, 100, schedule, [coupon / 100], ql.ActualActual(ql.ActualActual.ISMA)
            )
        )
    return made


def quantlib_prices(day, curve):
    return np.array([ql.BondFunctions.cleanPrice(bond, curve) for bond in quantlib_bonds(day)])


def quantlib_fit(day, method):
    helpers = [
        ql.BondHelper(ql.QuoteHandle(ql.SimpleQuote(price)), bond)
        for bond, price in zip(quantlib_bonds(day), day["price"])
    ]
    curve = ql.FittedBondDiscountCurve(
        to_ql(day["settlement"].iloc[0]), helpers, ql.Actual365Fixed(), method
    )
    curve.discount(1.0)  # it fits lazily
    return curve


def weighted_error(day, prices):
    return np.sum(
        (prices - day["price"]) ** 2 / bonds.analyze(day, day["price"])["modified_duration"]
    )
