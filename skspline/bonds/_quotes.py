"""Reading quote files and tables."""

import warnings
from typing import Any

import pandas as pd

from .._checks import check_choice, check_flag
from .._stored.state import public
from .._warnings import InputWarning, warn, warns_once
from ._reader import descriptions, issuers, prices
from ._reader.cells import read_cells
from ._reader.roles import check_columns
from ._reader.settlement import check_settlement, settle
from ._reader.sheet import Sheet, find_layout


@public("skspline.bonds")
class LeftOutWarning(UserWarning):
    """The warning that `read_quotes` left out rows, such as matured or unquoted bonds.

    ``X.attrs["left_out"]`` lists the rows by reason: their line numbers in a file, or their labels
    in a DataFrame.

    Examples
    --------
    >>> import warnings
    >>> import pandas as pd
    >>> from skspline.bonds import LeftOutWarning, read_quotes
    >>> table = pd.DataFrame({"Maturity": ["2030-05-15", "2031-05-15"], "Coupon": [4.5, 4.0]})
    >>> table["Price"] = [99.1, None]
    >>> with warnings.catch_warnings(action="ignore", category=LeftOutWarning):
    ...     X, y = read_quotes(table, settlement="2024-03-04")
    >>> X.attrs["left_out"]
    {'no quote': [1]}
    """


class _KeptRows:
    """The rows of a table that are still in, and the lines of the others by reason."""

    def __init__(self, sheet: Sheet, name: str) -> None:
        self.sheet = sheet
        self.left_out: dict[str, list[Any]] = {}
        self._name = name

    @property
    def index(self) -> pd.Index:
        return self.sheet.cells.index

    @property
    def summary(self) -> str:
        return ", ".join(f"{len(lines)} {reason}" for reason, lines in self.left_out.items())

    def drop(self, unwanted: pd.Series, reason: str) -> None:
        unwanted = unwanted[self.index]
        if unwanted.any():
            self.left_out[reason] = self.sheet.lines(unwanted)
            self.sheet = self.sheet.only(~unwanted)
        if self.index.empty:
            raise ValueError(f"{self._name} has no bond left to use: {self.summary}.")


@public("skspline.bonds")
@warns_once
def read_quotes(
    path: Any,
    *,
    settlement: Any = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
    columns: dict[str, str | int | None] | None = None,
    issuer: str | list[str] | None = None,
    kind: str = "nominal",
    encoding: str | None = None,
) -> tuple[pd.DataFrame, pd.Series]:
    """Read one issuer's bonds and their prices from a CSV, text or xlsx file, or a DataFrame.

    The table needs a maturity, a coupon, and a price or a bid and an ask. Columns are found by the
    words in their headers, in any order and in several languages. A table may have one price column
    for each date. Rows that a curve can't use are left out with a `LeftOutWarning`.

    Parameters
    ----------
    path : str, path-like, open file or DataFrame
        The table of quotes, with prices per 100 of face value and coupons in percent.
    settlement : date or int, default=None
        For a table that has no settlement dates: a date, or the business days after the date of the
        quotes. None is the market's own lag, where the table shows its market.
    dayfirst : bool, default=None
        Whether the day comes before the month. It is needed only if no date in the table shows it.
    sheet : str, default=None
        The name of the sheet, in a workbook that has several tables.
    columns : dict, default=None
        Headers, or positions from 0, by role, as in ``{"coupon": "c"}``. The main roles are
        "maturity", "coupon", "price", "bid", "ask", "dirty", "settlement", "quote_date", "id" and
        "name". None for a role says that the table has no such column. The other columns are found
        as usual.
    issuer : str or list of str, default=None
        Whose bonds to keep: a country's code or name, a currency, or words of the bonds' names. A
        table of several issuers needs it, and a list pools them.
    kind : {"nominal", "inflation-linked", "strip"}, default="nominal"
        Which bonds to keep.
    encoding : str, default=None
        The code page of a text file, such as "cp1251". Unicode and Western European text need none.

    Returns
    -------
    X : pandas.DataFrame
        A row for each quote, ready for a curve's `fit` or for `analyze`: `settlement`, `maturity`,
        `coupon` in percent a year, and what the table has of `id`, `bid`, `ask` and the like. The
        column `quote`, and `convention` if the table settles that, tell them which rules to follow.
        ``X.attrs`` repeats both, and lists under "left_out" the rows that were left out.
    y : pandas.Series
        Prices per 100: clean (without accrued interest), unless the table has only dirty ones.

    Examples
    --------
    >>> import pandas as pd
    >>> from skspline.bonds import read_quotes
    >>> table = pd.DataFrame({"Name": ["UKT 4 1/4 12/07/30"], "Due": ["2030-12-07"], "Px": [99.5]})
    >>> X, y = read_quotes(table, settlement="2024-03-04")
    >>> X[["maturity", "coupon", "convention", "quote"]]
        maturity  coupon convention  quote
    0 2030-12-07    4.25    uk_gilt  clean
    """
    check_choice(kind, "kind", descriptions.KINDS)
    named = check_columns(columns)
    wanted = issuers.check_issuer(issuer)
    given = check_settlement(settlement)
    rows, name, labels = read_cells(path, sheet, encoding)
    table = Sheet.from_layout(find_layout(rows, named, name), labels)
    notes = descriptions.is_note(table)
    if notes.all():
        raise ValueError(f"{name} has a header but no bonds.")
    kept = _KeptRows(table, name)
    kept.drop(notes, "not a bond")
    if dayfirst is None:
        dayfirst = kept.sheet.day_comes_first()
    dayfirst = check_flag(dayfirst, "dayfirst")
    convention = _keep_one_market(kept, wanted, kind, name)

    table = kept.sheet
    pays_none = "coupon" in named and named["coupon"] is None
    coupon = descriptions.stated_coupons(table, pays_none)
    same_day = prices.settles_same_day(table)
    settled = settle(
        table, given, convention=convention, same_day=same_day, name=name, dayfirst=dayfirst
    )
    X = descriptions.read_labels_and_dates(table, settled, dayfirst)
    years = descriptions.years_left(X)
    y, sides, quote = prices.read_prices(table, years, same_day)
    kept.drop(y.isna(), "no quote")
    kept.drop(years <= 0, "matured")

    table = kept.sheet
    X, y, years, coupon = (each.loc[kept.index] for each in (X, y, years, coupon))
    X["coupon"] = descriptions.checked_coupons(table, coupon, years, y)
    X = X.assign(**descriptions.read_options(table), **sides)
    prices.check_unit(table, y, X["coupon"], years)
    if kind == "inflation-linked" and convention == "uk_gilt":
        kept.drop(descriptions.includes_inflation(table, X, y), "priced with past inflation")
    if kind == "inflation-linked" and quote == "dirty":
        warn(
            InputWarning,
            f"{name} has only dirty prices, which were taken as real ones. If they include the "
            "index ratio, divide y by it.",
        )
    if kept.left_out:
        warnings.warn(f"Left out of {name}: {kept.summary}.", LeftOutWarning, stacklevel=3)

    X = _with_rules(X.loc[kept.index], convention, quote)
    X.attrs = {"convention": convention, "quote": quote, "left_out": kept.left_out}
    return X, y[kept.index].reset_index(drop=True).rename("price")


def _keep_one_market(kept: _KeptRows, wanted: list[str], kind: str, name: str) -> str | None:
    """Leave out other issuers and other kinds of bond, and give the convention of the rest."""
    chosen = issuers.choose_issuers(kept.sheet, issuers.find_issuers(kept.sheet), wanted)
    kept.drop(pd.Series(~kept.index.isin(chosen.index), kept.index), "of another issuer")
    for reason, rows in descriptions.unwanted_kinds(kept.sheet, kind).items():
        kept.drop(rows, reason)
    chosen = chosen.loc[kept.index]
    issuers.refuse_mixing(kept.sheet, chosen, name)
    return issuers.find_convention(kept.sheet, chosen, name)


def _with_rules(X: pd.DataFrame, convention: str | None, quote: str) -> pd.DataFrame:
    """The rules go in columns, which outlast the slicing and joining that lose ``attrs``."""
    if "settlement" in X:
        X = X[["settlement", *X.columns.drop("settlement")]]
    if convention is not None:
        X = X.assign(convention=convention)
    if "settlement" in X or quote != "clean":  # undated bonds to predict must have X's columns
        X = X.assign(quote=quote)
    return X.reset_index(drop=True)
