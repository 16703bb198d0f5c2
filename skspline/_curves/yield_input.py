"""X for a curve that is quoted in yields: tenors, maturity dates or bonds."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._checks import name_rows
from .._containers.frames import check_table, column_names, to_pandas
from .._time.parsing.dates import to_days
from .._typing import Array
from ..bonds._book import read_book, read_settlement
from ..bonds._conventions import Convention, Rules, days_between, get_convention, resolve_rules
from ..bonds._schedules import refuse_rows
from ..bonds._tenors import OVERNIGHT, are_spelled, names_tenors, read_tenors
from .term_structure import periods_a_year
from .yield_quotes import YIELD_QUOTES, ParBook, YieldBook, ZeroBook

DAY_COLUMNS = ("quote_date", "settlement", "date")
_HIGHEST_RATE = 0.2  # values that are all below this are rates rather than years
_FEWEST_RATES = 5  # under an index that could also be row numbers


def takes_yields(curve: Any) -> bool:
    return isinstance(curve.quote, str) and curve.quote in YIELD_QUOTES


@contextmanager
def hint_at_yields(X: Any) -> Iterator[None]:
    """Point to the quotes for yields, if X is a single column or `quote` is misspelt."""
    try:
        yield
    except ValueError as error:
        shape = X.shape if hasattr(X, "shape") else np.asarray(X, dtype=object).shape
        if shape[1:] not in ((), (1,)) and not str(error).startswith("quote must"):
            raise
        raise ValueError(f"{error} For yields, pass quote='par', 'zero' or 'ytm'.") from error


def split_series(X: Any, y: Any) -> tuple[Any, Any]:
    """A Series that comes alone holds yields, and its index their tenors."""
    if y is not None:
        return X, y
    if not isinstance(X, pd.Series):
        raise ValueError(
            "y is missing. Pass the quotes, or as X a Series of yields by tenor. For a table "
            "of dates by tenors, use skspline.model_selection.fit_curves."
        )
    if X.index.name is None and X.index.equals(pd.RangeIndex(len(X))):
        raise ValueError("A Series of yields needs its tenors as its index. Or pass both X and y.")
    return X.index, X


def _is_indexed_by_tenor(series: pd.Series) -> bool:
    """Whether it holds yields by tenor, rather than tenors."""
    if are_spelled(series.index):
        return True
    if (
        series.dtype.kind != "f"
        or series.index.dtype.kind not in "iuf"
        or names_tenors(series.name)
    ):
        return False
    could_be_rows = series.index.dtype.kind != "f" and not names_tenors(series.index.name)
    if could_be_rows and (len(series) < _FEWEST_RATES or series.index.min() == 0):
        return False
    return bool(series.abs().max() < _HIGHEST_RATE)


def as_table(X: Any) -> Any:
    """`check_table`, which here also takes one tenor, or a list of them, as a column."""
    if isinstance(X, pd.Series) and _is_indexed_by_tenor(X):
        X = X.index
    if isinstance(X, pd.Series | pd.Index | pd.DataFrame):
        return check_table(X)
    values = X if hasattr(X, "shape") else np.asarray(X, dtype=object)
    if isinstance(values, np.ndarray | np.generic) and values.ndim < 2:
        return check_table(np.reshape(values, (-1, 1)))
    return check_table(pd.Series(X) if isinstance(X, pd.api.extensions.ExtensionArray) else X)


def _has_dates(frame: pd.DataFrame) -> bool:
    if "maturity" not in frame or "settlement" not in frame:
        return False
    maturity = frame["maturity"].infer_objects()
    return maturity.dtype.kind not in "iufm" and not are_spelled(maturity)


def _tenor_column(frame: pd.DataFrame) -> pd.Series | None:
    """The column that its name, its text or the lack of any other marks as the tenors."""
    others = [name for name in frame if name not in DAY_COLUMNS]
    named = [name for name in others if names_tenors(name)]
    found = named or [name for name in others if are_spelled(frame[name])] or others
    if "tenor" in found:
        return frame["tenor"]
    return frame[found[0]] if len(found) == 1 else None


def _tenors(frame: pd.DataFrame, settlement: np.ndarray | None) -> tuple[pd.Series, Array]:
    """As the user wrote them, and in years."""
    if settlement is not None and _has_dates(frame):
        maturity = to_days(frame["maturity"], "maturity", after=settlement)
        refuse_rows(~(maturity > settlement), frame, "maturity is missing, or not after settlement")
        return frame["maturity"], days_between(settlement, maturity) / 365
    tenors = _tenor_column(frame)
    if tenors is None and list(frame) in ([0, 1], ["years", "coupon"]):  # undated bonds
        tenors = frame.iloc[:, 0]
    if tenors is None:
        listed = name_rows(np.ones(frame.shape[1]), frame.columns)
        raise ValueError(
            f"X needs one column of tenors, but has {listed}. Name that column tenor. For a table "
            "of dates by tenors, use skspline.model_selection.fit_curves."
        )
    return tenors, read_tenors(tenors)


def _are_bonds(frame: pd.DataFrame) -> bool:
    if "coupon" in frame or "cash_flows" in frame or _has_dates(frame):
        return True
    return frame.shape[1] == 2 and _tenor_column(frame) is None  # years to maturity, then coupon


def read_yield_book(
    table: Any,
    convention: str | Convention,
    quote: str,
    compounding: str | int,
    otherwise: Rules | None = None,
) -> YieldBook:
    """The result of `as_table`. The yield to maturity at a tenor is that of a bond at par."""
    frame = to_pandas(table) if column_names(table) else pd.DataFrame(table).infer_objects()
    convention = resolve_rules(frame, convention, quote, otherwise or Rules()).convention
    if quote == "ytm" and _are_bonds(frame):
        tenors = None if _has_dates(frame) else _tenor_column(frame)
        if tenors is not None and "coupon" in frame and are_spelled(tenors):
            table = np.column_stack([read_tenors(tenors), frame["coupon"]])
        return YieldBook(**vars(read_book(table, convention, "dirty")))

    settlement = read_settlement(frame) if "settlement" in frame else None
    tenors, years = _tenors(frame, settlement)
    years = np.where(years == 0, OVERNIGHT, years)
    coupon = np.full(len(years), 0.0 if quote == "zero" else 1.0)
    terms = get_convention(convention)
    if quote == "ytm" and terms.yield_frequency:  # only then is a par bond's yield its coupon
        terms = replace(terms, frequency=terms.yield_frequency)
    bonds = read_book(np.column_stack([years, coupon]), terms, "dirty")
    rules = Rules(convention, "dirty")
    fields = vars(replace(bonds, frame=frame, settlement=settlement, rules=rules))
    if quote != "zero":
        return ParBook(**fields, tenors=tenors, unit=replace(bonds, settlement=settlement))
    per_year = periods_a_year(compounding)
    if per_year == np.inf:
        return ZeroBook(**fields, tenors=tenors, period=None)
    period = years if per_year == 0 else np.full(len(years), 1 / per_year)
    return ZeroBook(**fields, tenors=tenors, period=period)


def refuse_several_days(book: YieldBook) -> None:
    """Tenors have no settlement to tell that a long table holds more than one curve."""
    if book.frame is None:
        return
    for name in ("quote_date", "date"):
        if name in book.frame and book.frame[name].nunique() > 1:
            raise ValueError(
                f"X holds quotes of several days, by its column {name}. A curve is one day's: "
                "select one, or use skspline.model_selection.fit_curves."
            )
