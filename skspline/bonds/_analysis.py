"""Facts about bonds, alone or against a fitted curve."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_number, name_rows
from .._containers.frames import check_table, to_pandas
from .._docstrings import shared_text
from .._stored.state import public
from .._typing import Array, Mask
from ._book import check_units, read_book
from ._conventions import Convention, fitted_rules
from ._curve_risk import CurveRisk, check_tenors, curve_and_input
from ._schedules import LONGEST_BILL
from ._yields import present_value, yield_and_duration

_BASIS_POINT = 1e-4

_TEXTS = {
    "X": """
    X : DataFrame or array-like of shape (n_bonds, 2)
        A row for each bond, with the dates `settlement` and `maturity` and the `coupon` in percent
        a year, and optionally `frequency`, `issue` and `first_coupon`. Or two columns of numbers:
        years to maturity, then coupon. `read_quotes` and `from_cash_flows` also make an X.
    """,
    "convention": """
    convention : str or Convention, default="auto"
        The market's rules for coupons and accrued interest: a name in `skspline.bonds.CONVENTIONS`,
        such as "uk_gilt" or "euro". "auto" is X's column `convention`, or else "us_treasury".
    """,
    "quote": """
    quote : {"auto", "clean", "dirty"}, default="auto"
        Whether the prices are without accrued interest (clean) or with it (dirty). "auto" is X's
        column `quote`, or else "clean".
    """,
    "convention_and_quote_by_curve": """
    convention : str or Convention, default="auto"
        The market's rules: a name in `CONVENTIONS`, such as "uk_gilt" or "euro". "auto" is X's
        column `convention`, or else the curve's, or else "us_treasury".
    quote : {"auto", "clean", "dirty"}, default="auto"
        Whether the prices are without accrued interest (clean) or with it (dirty). "auto" is X's
        column `quote`, or else as for the curve, or else "clean".
    """,
}


@public("skspline.bonds")
@shared_text(_TEXTS)
def analyze(
    X: Any,
    y: Any,
    convention: str | Convention = "auto",
    quote: str = "auto",
    *,
    curve: Any = None,
) -> pd.DataFrame:
    """Compute each bond's accrued interest, yield and risk, and its spread over a curve.

    The bonds may settle on any number of dates.

    Parameters
    ----------
    {X}
    y : array-like of shape (n_bonds,)
        Prices per 100 of face value. NaN gives NaN in each column that needs the price.
    {convention_and_quote_by_curve}
    curve : fitted yield curve, default=None
        The curve for spreads, or a pipeline or search that ends in one. X then passes through the
        pipeline's earlier steps.

    Returns
    -------
    DataFrame
        A row for each bond, with X's index. The last four columns come only with a curve.

        - `accrued`, `dirty`: the accrued interest, and the price with it, per 100.
        - `ytm`: the yield to maturity, as a decimal (0.045 is 4.5%). It compounds as often as the
          bond pays coupons, unless the convention has a `yield_frequency`. Bills follow the
          convention's `bill_yield`.
        - `modified_duration`: the relative fall in the dirty price per unit of yield, in years.
        - `dv01`: the gain per 100 if the yield falls by a basis point, which is 0.0001.
        - `z_spread`: the decimal to add to all the continuous zero rates to give the price.
        - `curve_price`: the price with no spread, clean or dirty as y is.
        - `effective_duration`, `curve_dv01`: the two measures of risk for a parallel shift of those
          zero rates, at that spread.

    Examples
    --------
    >>> import pandas as pd
    >>> from skspline.bonds import analyze
    >>> X = pd.DataFrame({"settlement": ["2024-02-15"], "maturity": ["2034-02-15"], "coupon": [4]})
    >>> analyze(X, [100.0]).round(4)
       accrued  dirty   ytm  modified_duration    dv01
    0      0.0  100.0  0.04             8.1757  0.0818
    """
    if curve is not None:
        curve, X = curve_and_input(curve, X)
    book = read_book(X, convention, quote, None if curve is None else fitted_rules(curve))
    prices = book.read_prices(y)
    check_units(book, prices)
    dirty = book.to_dirty(prices)
    ytm, duration = yield_and_duration(book.flows, dirty)
    columns = {
        "accrued": book.flows.accrued,
        "dirty": dirty,
        "ytm": ytm,
        "modified_duration": duration,
        "dv01": dirty * duration * _BASIS_POINT,
    }
    if curve is not None:
        risk = CurveRisk(book, curve, dirty)
        effective_duration = risk.effective_duration()
        columns |= {
            "z_spread": risk.z_spread,
            "curve_price": book.to_quoted(risk.curve_dirty),
            "effective_duration": effective_duration,
            "curve_dv01": dirty * effective_duration * _BASIS_POINT,
        }
    return pd.DataFrame(columns, book.index)


@public("skspline.bonds")
@shared_text(_TEXTS)
def key_rate_durations(
    X: Any,
    curve: Any,
    y: Any = None,
    *,
    tenors: Any = (0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30),
    convention: str | Convention = "auto",
    quote: str = "auto",
) -> pd.DataFrame:
    """Split each bond's effective duration by the part of the curve that moves.

    A key rate shifts the continuous zero rate most at its own tenor, and fades linearly to nothing
    at the tenors on either side. The first and the last also shift all that lies beyond them, so
    together they make a parallel shift.

    Parameters
    ----------
    {X}
    curve : fitted yield curve
        The curve to shift, or a pipeline or search that ends in one.
    y : array-like of shape (n_bonds,), default=None
        Prices per 100 of face value, which hold each bond at its own spread over the curve. NaN
        gives a row of NaN. Without them the bonds are taken at the curve's prices.
    tenors : array-like, default=(0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30)
        The key rates, in increasing order: years from the curve's date, or text such as "10Y".
    {convention_and_quote_by_curve}

    Returns
    -------
    DataFrame
        Durations in years, with a row for each bond and a column for each tenor. A duration of 3
        means that the dirty price falls by 0.03% if that rate rises by a basis point (0.0001). A
        row adds up to the `effective_duration` of `analyze`.

    Examples
    --------
    >>> from skspline import FNZCurve
    >>> from skspline.bonds import key_rate_durations
    >>> from skspline.datasets import make_bonds
    >>> curve = FNZCurve().fit(*make_bonds(40, random_state=0))
    >>> four_year_zero = [[4.0, 0.0]]
    >>> key_rate_durations(four_year_zero, curve, tenors=[2, 10]).round(4)
    tenor  2.0   10.0
    0       3.0   1.0
    """
    tenors = check_tenors(tenors)
    curve, X = curve_and_input(curve, X)
    if y is None and quote == "auto":
        quote = "dirty"  # so that explicit cash flows need no accrued interest
    book = read_book(X, convention, quote, fitted_rules(curve))
    dirty = None
    if y is not None:
        prices = book.read_prices(y)
        check_units(book, prices)
        dirty = book.to_dirty(prices)
    durations = CurveRisk(book, curve, dirty).key_rate_durations(tenors)
    return pd.DataFrame(durations, book.index, pd.Index(tenors, name="tenor"))


@public("skspline.bonds")
@shared_text(_TEXTS)
def price_from_yield(
    X: Any, ytm: Any, convention: str | Convention = "auto", quote: str = "auto"
) -> Array:
    """Price bonds at given yields to maturity, which is the inverse of `analyze`.

    Parameters
    ----------
    {X}
    ytm : float or array-like of shape (n_bonds,)
        The yield of all the bonds or of each, as a decimal (0.045 is 4.5%). It compounds as often
        as the bond pays coupons, unless the convention has a `yield_frequency`. Bills follow the
        convention's `bill_yield`.
    {convention}
    {quote}

    Returns
    -------
    ndarray of shape (n_bonds,)
        Prices per 100 of face value, clean or dirty as `quote` says.

    Examples
    --------
    >>> import pandas as pd
    >>> from skspline.bonds import price_from_yield
    >>> X = pd.DataFrame({"settlement": ["2024-02-15"], "maturity": ["2034-02-15"], "coupon": [4]})
    >>> price_from_yield(X, 0.05).round(2)
    array([92.21])
    """
    book = read_book(X, convention, quote)
    if np.ndim(ytm) == 0:
        ytm = np.full(len(book.coupon), ytm)
    ytm = book.read_prices(ytm, "ytm")
    if (low := ytm <= -book.flows.per_year).any():
        raise ValueError(
            f"ytm loses everything in one period (rows {name_rows(low)}). Give decimals."
        )
    return book.to_quoted(present_value(book.flows, ytm))


@public("skspline.bonds")
@shared_text(_TEXTS)
def cash_flows(X: Any, convention: str | Convention = "auto") -> pd.DataFrame:
    """List every payment that a buyer of each bond will receive.

    Parameters
    ----------
    {X}
    {convention}

    Returns
    -------
    DataFrame
        A row for each payment, indexed by its bond's label in X. It has the `date` (for dated bonds
        only), the `years` of 365 days from settlement, and the `amount` per 100 of face value.
        Dates are not moved for holidays.

    Examples
    --------
    >>> import pandas as pd
    >>> from skspline.bonds import cash_flows
    >>> X = pd.DataFrame({"settlement": ["2024-02-15"], "maturity": ["2025-02-15"], "coupon": [4]})
    >>> cash_flows(X).round({"years": 3})
            date  years  amount
    0 2024-08-15  0.499     2.0
    0 2025-02-15  1.003   102.0
    """
    book = read_book(X, convention, "dirty")
    paid = book.flows.amount > 0
    bond, years, amount = book.flows.bond[paid], book.flows.years[paid], book.flows.amount[paid]
    table = pd.DataFrame({"years": years, "amount": amount}, book.index[bond])
    if book.settlement is not None:
        table.insert(0, "date", book.settlement[bond] + np.rint(years * 365).astype("m8[D]"))
    return table


@public("skspline.bonds")
def from_cash_flows(flows: Any, settlement: Any) -> pd.DataFrame:
    """Make the X of the curves and of `analyze` for bonds of any kind, from their payments.

    Use the result with ``quote="dirty"``, or for clean prices add a column `accrued`, with the
    accrued interest per 100.

    Parameters
    ----------
    flows : DataFrame
        A row for each payment, with its bond's `id`, its `date`, and its `amount` per 100 of face
        value. Payments on or before the settlement do not count in a price.
    settlement : date or Series
        The day on which all the bonds settle, or each one's, indexed by id.

    Returns
    -------
    DataFrame
        A row for each bond, indexed by id in order of appearance, with the columns `settlement` and
        `cash_flows`, a list of (date, amount) pairs.

    Examples
    --------
    >>> import pandas as pd
    >>> from skspline.bonds import analyze, from_cash_flows
    >>> flows = pd.DataFrame({"id": "A", "date": ["2026-01-15", "2027-01-15"], "amount": [54, 52]})
    >>> X = from_cash_flows(flows, "2025-01-15")
    >>> analyze(X, [100.0], "euro", quote="dirty")["ytm"].round(4).to_dict()
    {'A': 0.04}
    """
    flows = to_pandas(check_table(flows))
    if missing := {"id", "date", "amount"} - set(flows):
        raise ValueError(f"flows lacks the columns {sorted(missing)}.")
    groups = flows.groupby("id", sort=False)
    pairs = pd.Series({key: list(zip(rows["date"], rows["amount"])) for key, rows in groups})
    return pd.DataFrame({"settlement": settlement, "cash_flows": pairs}, pairs.index.rename("id"))


@public("skspline.bonds")
@shared_text(_TEXTS)
def select_liquid(
    X: Any,
    y: Any,
    convention: str | Convention = "auto",
    quote: str = "auto",
    *,
    min_years: float = 1.0,
    max_coupon_gap: float = 0.05,
    min_outstanding: float | None = None,
) -> Mask:
    """Mark the bonds that pass Bolder and Gusba's filters for liquidity.

    Bills, and bonds that are True in X's column `benchmark`, always pass if they have a price.

    Parameters
    ----------
    {X}
    y : array-like of shape (n_bonds,)
        Prices per 100 of face value. NaN means no quote.
    {convention}
    {quote}
    min_years : float, default=1.0
        The fewest years to maturity that a coupon bond may have.
    max_coupon_gap : float, default=0.05
        The widest gap between a bond's yield and its coupon, as a decimal: 0.05 is 500 basis
        points.
    min_outstanding : float, default=None
        The smallest issue, in the unit of X's column `outstanding`. None sets no limit. Bolder and
        Gusba use 500 million Canadian dollars.

    Returns
    -------
    ndarray of bool, shape (n_bonds,)
        True for the bonds to keep, as in ``X[mask], y[mask]``.

    References
    ----------
    Bolder, D. J. and Gusba, S. (2002). "Exponentials, Polynomials, and Fourier Series: More Yield
    Curve Modelling at the Bank of Canada". Bank of Canada Working Paper 2002-29.

    Examples
    --------
    >>> from skspline.bonds import select_liquid
    >>> X = [[0.5, 4.0], [5.0, 4.0], [5.0, 12.0]]  # years to maturity, and coupon
    >>> select_liquid(X, [100.0, 100.0, 136.0])
    array([False,  True, False])
    """
    book = read_book(X, convention, quote)
    prices = book.read_prices(y)
    check_units(book, prices)
    ytm, _ = yield_and_duration(book.flows, book.to_dirty(prices))
    gap = np.abs(ytm - book.coupon / 100)
    liquid = book.years >= check_number(min_years, "min_years", 0)
    liquid &= ~(gap > check_number(max_coupon_gap, "max_coupon_gap", 0))
    if min_outstanding is not None:
        if (outstanding := book.optional("outstanding")) is None:
            raise ValueError("min_outstanding needs a column named outstanding in X.")
        liquid &= outstanding >= check_number(min_outstanding, "min_outstanding", 0)
    bill = (book.coupon == 0) & (book.years <= LONGEST_BILL / 365)
    return (liquid | bill | book.benchmarks()) & ~np.isnan(prices)
