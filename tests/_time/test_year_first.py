"""Bonds and tables of yields never take yy-mm-dd for a year that comes last in silence."""

import io

import pandas as pd
import pytest

from skspline import InputWarning, bonds
from skspline.model_selection._yield_tables import split_yield_table

pytestmark = pytest.mark.filterwarnings("error::skspline.InputWarning")


def paid(settlement, maturity):
    X = pd.DataFrame({"settlement": settlement, "maturity": maturity, "coupon": 0.0})
    return list(bonds.cash_flows(X)["date"].dt.strftime("%Y-%m-%d"))


def days_of(labels):
    table = pd.DataFrame({"1Y": 0.02, "5Y": 0.03}, list(labels))
    return list(split_yield_table(table, None))


@pytest.mark.parametrize("settlement", ["2025-01-15", "25-01-15"])
def test_maturities_that_could_be_year_first_warn(settlement):
    with pytest.warns(InputWarning, match="could be year-first"):
        paid(settlement, ["27-05-30", "28-11-30"])


@pytest.mark.parametrize("maturity", ["15/05/30", "15-05-30", "05/15/30", "15.05.2030"])
def test_a_reading_that_has_matured_or_does_not_exist_is_no_rival(maturity):
    assert paid("2025-01-15", [maturity]) == ["2030-05-15"]


def test_a_day_that_does_not_exist_is_not_taken_for_a_year():
    with pytest.raises(ValueError, match="can't be read as dates"):
        paid("2025-01-15", ["31/02/28"])


def test_a_quote_file_warns_unless_it_is_told():
    text = "maturity,coupon,price\n27-05-30,4,99.5\n28-11-30,4,99.1\n"
    with pytest.warns(InputWarning, match="could be year-first.*dayfirst=True"):
        bonds.read_quotes(io.StringIO(text), settlement="2025-01-15")
    bonds.read_quotes(io.StringIO(text), settlement="2025-01-15", dayfirst=True)


def test_a_short_table_of_yields_warns():
    with pytest.warns(InputWarning, match="could be year-first"):
        days_of(["24-01-15", "24-02-15", "24-03-15"])


@pytest.mark.parametrize("spelling", ["%y-%m-%d", "%d-%m-%y", "%m/%d/%y"])
@pytest.mark.parametrize("start", ["2005-01-03", "2024-01-15"])
def test_the_calendar_of_a_table_tells_the_order(spelling, start):
    days = pd.bdate_range(start, periods=40)
    assert days_of(days.strftime(spelling)) == list(days)


@pytest.mark.parametrize("spelling", ["%b-%y", "%b-%Y", "%Y-%m", "%YM%m"])
def test_a_table_may_have_months(spelling):
    months = pd.date_range("1999-12", periods=3, freq="MS")
    assert days_of(months.strftime(spelling)) == list(months)
