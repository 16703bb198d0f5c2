"""How well a yield curve prices bonds.

The error measures take a fitted curve, X and y, and skip bonds with no price. Yields are decimals.
Each has a negated twin, ``neg_...``, to pass as ``scoring`` in scikit-learn.

y is what the curve was fitted to, prices or yields. A Series of yields by tenor may stand for both
X and y.

The curve may be inside pipelines and fitted searches. X then passes through their earlier steps.
"""

import pkgutil
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import trapezoid

from ._checks import check_number
from ._curves.pricing_errors import (
    QUOTE_TEXT,
    QuoteComparison,
    error_measures,
    final_curve,
    verdict_shares,
)
from ._docstrings import shared_text

__all__ = [
    "curve_distance",
    "hit_ratios",
    "neg_price_mae",
    "neg_price_rmse",
    "neg_yield_mae",
    "neg_yield_rmse",
    "price_mae",
    "price_rmse",
    "rich_cheap",
    "yield_mae",
    "yield_rmse",
]

_TEXT = {
    "example_bonds": """
    >>> from skspline import FNZCurve, metrics
    >>> from skspline.datasets import make_bonds
    >>> X, y = make_bonds(random_state=0)
    """,
}


@shared_text(QUOTE_TEXT, _TEXT)
def rich_cheap(curve: Any, X: Any, y: Any = None) -> pd.DataFrame:
    """Set each bond's price and yield beside the curve's, and say if it is rich or cheap.

    At tenors, `ytm` and `model_ytm` are the quoted kind of yield, and the prices are those of the
    par bond or the single payment that each stands for.

    Parameters
    ----------
    {curve}
    {X}
        Its columns `bid` and `ask` decide the verdict. Without them y stands for both.
    {y}

    Returns
    -------
    DataFrame
        A row for each of X's, with its `id` and `maturity` or its `tenor` if it has them, and:

        - `years`, `coupon`: the time to maturity, and the coupon in percent.
        - `price`, `model_price`, `price_error`: the market's, the curve's, and the first less the
          second, per 100 of face value.
        - `ytm`, `model_ytm`, `yield_error`: the same for the yield to maturity, as decimals. A
          basis point is 0.0001.
        - `verdict`: "cheap" where the curve's price is above the ask, "rich" where it is below the
          bid, "fair" between them, and empty without a quote.

    Examples
    --------
    {example_bonds}
    >>> table = metrics.rich_cheap(FNZCurve().fit(X, y), X, y)
    >>> table.nlargest(1, "yield_error")["verdict"].item()
    'cheap'
    """
    return QuoteComparison(curve, X).table(y)


@shared_text(QUOTE_TEXT, _TEXT)
def price_rmse(curve: Any, X: Any, y: Any = None) -> float:
    """Compute the root mean squared error (RMSE) of a curve's prices.

    For scikit-learn's `scoring`, pass `neg_price_rmse`, for which greater is better.

    Parameters
    ----------
    {curve}
    {X}
    {y}

    Returns
    -------
    float
        The error over the rows that have a quote, per 100 of face value.

    Examples
    --------
    {example_bonds}
    >>> round(metrics.price_rmse(FNZCurve().fit(X, y), X, y), 2)
    0.07
    """
    return error_measures(rich_cheap(curve, X, y))["price_rmse"]


@shared_text(QUOTE_TEXT, _TEXT)
def price_mae(curve: Any, X: Any, y: Any = None) -> float:
    """Compute the mean absolute error (MAE) of a curve's prices.

    For scikit-learn's `scoring`, pass `neg_price_mae`, for which greater is better.

    Parameters
    ----------
    {curve}
    {X}
    {y}

    Returns
    -------
    float
        The error over the rows that have a quote, per 100 of face value.

    Examples
    --------
    {example_bonds}
    >>> round(metrics.price_mae(FNZCurve().fit(X, y), X, y), 2)
    0.05
    """
    return error_measures(rich_cheap(curve, X, y))["price_mae"]


@shared_text(QUOTE_TEXT, _TEXT)
def yield_rmse(curve: Any, X: Any, y: Any = None) -> float:
    """Compute the root mean squared error (RMSE) of a curve's yields.

    They are yields to maturity, or at tenors the quoted kind of yield. For scikit-learn's
    `scoring`, pass `neg_yield_rmse`, for which greater is better.

    Parameters
    ----------
    {curve}
    {X}
    {y}

    Returns
    -------
    float
        The error over the rows that have a quote, as a decimal: 0.0001 is a basis point.

    Examples
    --------
    {example_bonds}
    >>> round(10_000 * metrics.yield_rmse(FNZCurve().fit(X, y), X, y), 1)  # in basis points
    2.3
    """
    return error_measures(rich_cheap(curve, X, y))["yield_rmse"]


@shared_text(QUOTE_TEXT, _TEXT)
def yield_mae(curve: Any, X: Any, y: Any = None) -> float:
    """Compute the mean absolute error (MAE) of a curve's yields.

    They are yields to maturity, or at tenors the quoted kind of yield. For scikit-learn's
    `scoring`, pass `neg_yield_mae`, for which greater is better.

    Parameters
    ----------
    {curve}
    {X}
    {y}

    Returns
    -------
    float
        The error over the rows that have a quote, as a decimal: 0.0001 is a basis point.

    Examples
    --------
    {example_bonds}
    >>> round(10_000 * metrics.yield_mae(FNZCurve().fit(X, y), X, y), 1)  # in basis points
    1.3
    """
    return error_measures(rich_cheap(curve, X, y))["yield_mae"]


class _Negated:
    """Minus a curve's error, as a scorer for scikit-learn, for which greater is better.

    Pass it as `scoring`, or call it as ``scorer(curve, X, y)`` with a fitted curve, the bonds or
    tenors, and their quotes. `neg_price_rmse` and `neg_price_mae` give minus the root mean squared
    and the mean absolute error of the prices, per 100. `neg_yield_rmse` and `neg_yield_mae` give
    the same for the yields, as decimals.
    """

    def __init__(self, error: Callable[[Any, Any, Any], float]) -> None:
        self.error = error

    def __call__(self, estimator: Any, X: Any, y: Any) -> float:
        return -self.error(estimator, X, y)

    def __repr__(self) -> str:
        return f"neg_{self.error.__name__}"

    def __reduce__(self) -> str | tuple[Any, ...]:
        """Pickle by the public name, as a function does."""
        path = f"{__name__}:{self!r}"
        if pkgutil.resolve_name(path) is self:
            return repr(self)
        # A copy from a pickle of 0.1.0, which named this class. pickle takes a bare name only
        # for the very object that has it.
        return pkgutil.resolve_name, (path,)


neg_price_rmse = _Negated(price_rmse)
neg_price_mae = _Negated(price_mae)
neg_yield_rmse = _Negated(yield_rmse)
neg_yield_mae = _Negated(yield_mae)


@shared_text(QUOTE_TEXT, _TEXT)
def hit_ratios(curve: Any, X: Any, y: Any = None) -> pd.Series:
    """Compute the shares of bonds that a curve prices within, above and below their bid and ask.

    Parameters
    ----------
    {curve}
    {X}
        It must have the columns `bid` and `ask`.
    {y}

    Returns
    -------
    Series
        Shares from 0 to 1 of the bonds that have a bid and an ask. `hit` is for a curve's price
        between the two, `cheap` for one above the ask, and `rich` for one below the bid.

    References
    ----------
    Bolder, D. J. and Gusba, S. (2002). "Exponentials, Polynomials, and Fourier Series: More Yield
    Curve Modelling at the Bank of Canada". Bank of Canada Working Paper 2002-29.

    Examples
    --------
    {example_bonds}
    >>> metrics.hit_ratios(FNZCurve().fit(X, y), X, y).round(2).to_dict()
    {'hit': 0.31, 'cheap': 0.29, 'rich': 0.4}
    """
    comparison = QuoteComparison(curve, X)
    if not comparison.has_spreads:
        raise ValueError("hit_ratios needs the columns bid and ask in X.")
    return pd.Series(verdict_shares(comparison.table(y)))


def curve_distance(first: Any, second: Any, p: float = 2) -> float:
    """Measure how far apart the zero rates of two curves are.

    The distance is ``integral(abs(gap(t))**p) ** (1 / p)``, where the gap is between the
    continuously compounded zero rates, and t runs from 0 to the first curve's longest maturity.

    Parameters
    ----------
    first : fitted yield curve
        One curve, or a fitted pipeline or search that ends in one.
    second : fitted yield curve
        The other, likewise.
    p : float, default=2
        The power, from 1 to 20. 1 gives the area between the curves, and a larger one counts the
        widest gaps more.

    Returns
    -------
    float
        The distance, for rates as decimals and t in years. It is not an average: a gap of a basis
        point (0.0001) over 30 years gives 0.003 for ``p=1``.

    References
    ----------
    Bolder, D. J. and Gusba, S. (2002). "Exponentials, Polynomials, and Fourier Series: More Yield
    Curve Modelling at the Bank of Canada". Bank of Canada Working Paper 2002-29, equation (208).

    Examples
    --------
    >>> from skspline import SvenssonCurve, metrics
    >>> low = SvenssonCurve.from_parameters([0.0400, -0.02, 0.01], 1.5)  # up to 30 years
    >>> high = SvenssonCurve.from_parameters([0.0401, -0.02, 0.01], 1.5)
    >>> round(metrics.curve_distance(low, high, p=1), 6)
    0.003
    """
    p = check_number(p, "p", 1, 20)
    first = final_curve(first)
    second = final_curve(second)
    t = first.max_maturity_ * np.linspace(0, 1, 401) ** 2  # closer together at the short end
    gap = np.abs(first.zero_rate(t) - second.zero_rate(t))
    return float(trapezoid(gap**p, t) ** (1 / p))
