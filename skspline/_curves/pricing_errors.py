"""Market quotes beside a curve's, bond by bond, and the measures that sum them up.

The curve may be inside pipelines and searches, so X passes through their earlier steps.
"""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import to_float
from .._containers.frames import check_table, column_names, to_pandas
from .._typing import Array
from ..bonds._book import Book, read_book
from ..bonds._conventions import AUTO, Rules, fitted_rules, resolve_rules
from ..bonds._curve_risk import unwrap_pipeline
from ..bonds._yields import yield_and_duration
from .base import YieldCurve
from .yield_input import as_table, read_yield_book, split_series, takes_yields
from .yield_quotes import POSSIBLE_RATES, TenorBook, YieldBook, check_interest_rates

_ON_THE_QUOTE = 1e-8  # a bond that is priced exactly at its bid or ask is a hit

# For the docstrings of functions that compare a curve with one day's quotes.
QUOTE_TEXT = {
    "curve": """
    curve : fitted yield curve
        Such as a `skspline.FNZCurve`, or a fitted pipeline or search that ends in one.
    """,
    "X": """
    X : DataFrame, Series or array-like
        The bonds or tenors, as for the curve's `fit`: usually a frame with the dates `settlement`
        and `maturity`, and the `coupon` in percent.
    """,
    "y": """
    y : array-like of shape (n_quotes,), default=None
        The market's quotes, of the kind that the curve takes: prices per 100, or yields as
        decimals. NaN means no quote. It is needed unless X is a Series of yields by tenor.
    """,
}


def final_curve(estimator: Any) -> YieldCurve:
    """The curve itself, or the one at the end of any nest of pipelines and searches."""
    curve: YieldCurve = unwrap_pipeline(estimator)[1]
    return curve


def curve_input(estimator: Any, X: Any) -> Any:
    """X as `final_curve(estimator)` gets it."""
    transformers, _ = unwrap_pipeline(estimator)
    for transformer in transformers:
        X = transformer.transform(X)
    return X


def _column(name: str, frames: list[pd.DataFrame]) -> pd.Series | None:
    """From the last frame that has it."""
    return next((frame[name] for frame in reversed(frames) if name in frame), None)


def _verdicts(model: Array, bid: Array, ask: Array) -> np.ndarray:
    cheap = model > ask + _ON_THE_QUOTE
    rich = model < bid - _ON_THE_QUOTE
    quoted = ~np.isnan(bid + ask + model)
    return np.select([cheap, rich, quoted], ["cheap", "rich", "fair"], "")


class QuoteComparison:
    """The market's quotes of the bonds in X against those of a fitted estimator's curve.

    A pipeline may drop the columns that the curve has no use for. So bids, asks and labels come
    from the curve's input where it has them, and otherwise from X.
    """

    def __init__(self, estimator: Any, X: Any) -> None:
        self._curve = final_curve(estimator)
        self._X = X
        self._bonds = curve_input(estimator, X)
        tables = [X] if self._bonds is X else [X, self._bonds]
        check = as_table if takes_yields(self._curve) else check_table
        self._frames = [to_pandas(each) for each in map(check, tables) if column_names(each)]

    @property
    def has_spreads(self) -> bool:
        return all(_column(side, self._frames) is not None for side in ("bid", "ask"))

    def _book(self) -> Book:
        curve = self._curve
        fitted = fitted_rules(curve)
        if takes_yields(curve):
            table = as_table(self._bonds)
            return read_yield_book(table, curve.convention, curve.quote, curve.compounding, fitted)
        return read_book(self._bonds, curve.convention, curve.quote, fitted)

    def table(self, y: Any, model_quote: Array | None = None) -> pd.DataFrame:
        """The table of `metrics.rich_cheap`. `model_quote` defaults to the curve's own."""
        if model_quote is None:
            model_quote = self._curve.predict(self._bonds)
        book = self._book()
        if isinstance(book, YieldBook):
            ytm = book.read_prices(split_series(self._X, y)[1])
            check_interest_rates(ytm, book.index)
            book = book.at(ytm)
            model_ytm = model_quote
            price = book.to_dirty(ytm) - book.flows.accrued
            model_price = book.to_dirty(model_ytm) - book.flows.accrued
        else:
            if y is None:
                raise ValueError("y is missing. Pass the prices of the bonds in X.")
            price = book.read_prices(y)
            model_price = model_quote
            ytm, _ = yield_and_duration(book.flows, book.to_dirty(price))
            model_ytm, _ = yield_and_duration(book.flows, book.to_dirty(model_price))
        figures = {
            "years": book.years,
            "coupon": book.coupon,
            "price": price,
            "model_price": model_price,
            "price_error": price - model_price,
            "ytm": ytm,
            "model_ytm": model_ytm,
            "yield_error": ytm - model_ytm,
            "verdict": _verdicts(model_price, *self._spread(book, price)),
        }
        if isinstance(book, TenorBook):
            return pd.DataFrame({"tenor": book.tenors.array} | figures, book.index)
        # Only dated bonds have labels. A step that drops rows leaves X's of no use.
        dated = [each for each in self._frames if "settlement" in each and len(each) == len(price)]
        labels = {
            name: column.array
            for name in ("id", "maturity")
            if (column := _column(name, dated)) is not None
        }
        return pd.DataFrame(labels | figures, dated[0].index if dated else book.index)

    def _side(self, name: str, price: Array) -> Array:
        """The bids or the asks, for which the price stands in if there are none."""
        column = _column(name, self._frames)
        return price if column is None else to_float(column, name)

    def _spread(self, book: Book, price: Array) -> tuple[Array, Array]:
        """The bids and the asks as prices. Beside yields, they may be given as yields."""
        bid = self._side("bid", price)
        ask = self._side("ask", price)
        if not isinstance(book, YieldBook) or not self.has_spreads:
            return bid, ask
        if not isinstance(book, TenorBook) and (bid > POSSIBLE_RATES[1]).any():
            carried = resolve_rules(book.frame, book.rules.convention, AUTO, Rules())
            accrued = book.flows.accrued if carried.quote == "dirty" else 0.0
            return bid - accrued, ask - accrued
        check_interest_rates(np.fmax(bid, ask), book.index)
        # The higher yield is the lower price, whichever of the two the source calls the bid.
        lower = book.to_dirty(np.maximum(bid, ask)) - book.flows.accrued
        higher = book.to_dirty(np.minimum(bid, ask)) - book.flows.accrued
        return lower, higher


def error_measures(table: pd.DataFrame) -> dict[str, float]:
    """price_rmse, price_mae, yield_rmse and yield_mae, over the bonds that have a price."""
    priced = table["price"].notna().to_numpy()
    measures = {}
    for space in ("price", "yield"):
        errors = table[f"{space}_error"].to_numpy()[priced]
        measures[f"{space}_rmse"] = float(np.sqrt(np.mean(errors**2)))
        measures[f"{space}_mae"] = float(np.mean(np.abs(errors)))
    return measures


def verdict_shares(table: pd.DataFrame) -> dict[str, float]:
    """hit, cheap and rich, as shares of the bonds that have a verdict; NaN if none has."""
    verdicts = table["verdict"].to_numpy()
    n_judged = np.count_nonzero(verdicts != "") or np.nan
    names = {"hit": "fair", "cheap": "cheap", "rich": "rich"}
    return {name: np.count_nonzero(verdicts == each) / n_judged for name, each in names.items()}
