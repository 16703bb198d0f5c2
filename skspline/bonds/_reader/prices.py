"""The price of each quote, per 100, and its bid and ask."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._book import find_price_unit_fault
from . import values
from .roles import meanings_of
from .sheet import Sheet

_FEWEST_TELLING = 12  # distinct fractions; so many decimals all stay under .32 once in a million


class _Prices(NamedTuple):
    """`sides` are the columns of X: bids and asks."""

    price: pd.Series
    sides: dict[str, pd.Series]
    quote: str


def _read(sheet: Sheet, role: str) -> pd.Series:
    """A price of 0 is no quote."""
    has_size = "size" in meanings_of(sheet.header(role))

    def read(text: str) -> float:
        if has_size and not values.is_blank(text):  # 99.08/500(10)
            text = text.partition("/")[0]
        return values.number(text)

    return sheet.numbers(role, read).replace(0.0, np.nan)


def _wsj_price(text: str) -> float:
    """99.3140 is 99 and 31 4/8 32nds."""
    value = values.number(text)
    if np.isnan(value) or values.in_ticks(text):
        return value
    whole, digits = divmod(round(value * 10_000), 10_000)
    if digits % 10:
        raise ValueError(text)
    return values.from_ticks(whole, digits // 100, digits // 10 % 10)


def _wsj_side(sheet: Sheet, role: str, years: pd.Series) -> pd.Series:
    if "coupon" in sheet:
        return sheet.convert(role, _wsj_price, "a price in 32nds, as 99.3140").astype(float)
    return 100 - sheet.numbers(role) * (365 * years).round() / 360  # a bill's discount rate


def _refuse_hidden_ticks(sheet: Sheet) -> None:
    """Decimal prices whose fractions all stop short of .32 are 32nds, but for a tiny chance."""
    texts = set(sheet.cells.filter(["price", "bid", "ask"]).to_numpy().ravel())
    matches = (re.fullmatch(r"\d+[.,](\d*[1-9]\d*)", text) for text in texts)
    fractions = {match[1] for match in matches if match}
    ticks = re.compile(r"([0-2]\d?|3[01]?)([0-7]0?)?")
    if len(fractions) >= _FEWEST_TELLING and all(map(ticks.fullmatch, fractions)):
        raise ValueError("The prices look like 32nds, where 99.16 is 99.5. Write them as 99-16.")


def settles_same_day(sheet: Sheet) -> pd.Series:
    """FedInvest's rows of a day that has no end-of-day prices yet."""
    if sheet.source != "fedinvest":
        return pd.Series(False, sheet.cells.index)
    has_close = _read(sheet, "price").notna()
    return ~has_close.groupby(sheet.texts("quote_date")).transform("any")


def _fedinvest_prices(sheet: Sheet, same_day: pd.Series) -> _Prices:
    """Its buy and sell settle a day before its end-of-day price, so they are no spread for it."""
    bid = _read(sheet, "bid")
    ask = _read(sheet, "ask")
    price = _read(sheet, "price").mask(same_day, (bid + ask) / 2)
    prefix = "" if same_day.all() else "same_day_"
    sides = {prefix + role: side for role, side in (("bid", bid), ("ask", ask)) if role in sheet}
    return _Prices(price, sides, "clean")


def _sides(sheet: Sheet, prefix: str, years: pd.Series) -> dict[str, pd.Series]:
    roles = [side for side in ("bid", "ask") if prefix + side in sheet]
    if sheet.source == "wsj":
        return {role: _wsj_side(sheet, role, years) for role in roles}
    sides = {role: _read(sheet, prefix + role) for role in roles}
    # "Buy" and "sell" may be the dealer's or the customer's.
    is_reversed = len(sides) == 2 and (sides["bid"] - sides["ask"]).median() > 0
    if is_reversed and "sell" in meanings_of(sheet.header("bid")):
        return {"bid": sides["ask"], "ask": sides["bid"]}
    return sides


def read_prices(sheet: Sheet, years: pd.Series, same_day: pd.Series) -> _Prices:
    """The first that the table has of a clean price, its bid and ask, and the same two dirty."""
    if sheet.source == "fedinvest":
        return _fedinvest_prices(sheet, same_day)
    if sheet.source == "other":
        _refuse_hidden_ticks(sheet)
    for quote, role, prefix in (("clean", "price", ""), ("dirty", "dirty", "dirty_")):
        sides = _sides(sheet, prefix, years)
        price = _read(sheet, role)
        quoted = [side for side in sides.values() if side.notna().any()]
        if price.isna().all() and quoted:
            price = pd.concat(quoted, axis=1).mean(axis=1, skipna=False)
        if price.notna().any():
            return _Prices(price, sides, _stated_quote(sheet) or quote)
    return _Prices(price, {}, "clean")


def _stated_quote(sheet: Sheet) -> str | None:
    stated = set(sheet.texts("quote").str.lower()) - {""}
    if len(stated) > 1:
        raise ValueError(
            f"{sheet.header('quote')!r} mixes {sorted(stated)}. Give prices of one type."
        )
    return stated.pop() if stated else None


def check_unit(sheet: Sheet, price: pd.Series, coupon: pd.Series, years: pd.Series) -> None:
    """A few odd prices are left to the fit, which names them or rejects them."""
    sheet.refuse(price < 0, "the price is negative. Give prices per 100, not yields.")
    fault = find_price_unit_fault(
        price.to_numpy(),
        coupon=coupon.to_numpy(),
        years=years.to_numpy(),
        payments=(100 + coupon * years).to_numpy(),
        they_look="the quotes look",
    )
    if fault is not None and fault.certain:
        sheet.refuse(pd.Series(fault.rows, price.index), f"{fault.cause}. {fault.remedy}")
