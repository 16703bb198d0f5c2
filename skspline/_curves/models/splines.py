"""Curves that are cubic splines: McCulloch's, and Fisher, Nychka and Zervos's."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._checks import check_choice, check_integer, check_lam, to_float
from ..._docstrings import shared_text
from ..._stored.state import public
from ...bonds._conventions import Convention
from ..base import CURVE_TEXT, YieldCurve
from ..fitting.penalties import (
    DEFAULT_KNOTS,
    DEFAULT_LAM,
    choose_lam,
    fit_discount_function,
    fit_penalised,
    fit_unpenalised,
    roughness,
)
from ..fitting.pricing import Fit, Market
from .bases import Splines

_MAX_KNOTS = 500


def _place_knots(market: Market, n_knots: Any) -> tuple[float, ...]:
    """From 0 to the longest maturity: at quantiles of the distinct maturities, or as given."""
    maturities = market.maturities
    if np.ndim(n_knots) == 0:
        return market.quantile_knots(check_integer(n_knots, "n_knots", 2, _MAX_KNOTS))
    given = to_float(n_knots, "n_knots")
    increasing = given.ndim == 1 and (given >= 0).all() and (np.diff(given) > 0).all()
    if not increasing or len(given) > _MAX_KNOTS:
        raise ValueError(
            f"As a list, n_knots must hold up to {_MAX_KNOTS} increasing years, from 0 up."
        )
    return tuple(np.union1d(given[given < maturities[-1]], maturities[[0, -1]]).tolist())


@public("skspline")
@shared_text(CURVE_TEXT)
class FNZCurve(YieldCurve):
    """Fisher, Nychka and Zervos's (FNZ) yield curve: a smoothing spline fitted to bonds or yields.

    The spline h minimises ``sum(weight * price_error**2) + lam * integral(shape(t) * h''(t)**2)``,
    with prices per 100 and t in years. It suits most uses, and copes with few bonds. After `fit`,
    `zero_rate`, `forward_rate` and `par_yield` give rates as decimals.

    Parameters
    ----------
    lam : float or {"gcv", "reml"}, default=5000.0
        The weight of the penalty, from 0 up: a larger one gives a smoother curve. "gcv" chooses it
        by generalised cross-validation, and "reml" by restricted maximum likelihood.
    target : {"zero", "forward", "discount"}, default="zero"
        What the spline h is: t times the zero rate, the forward rate or the discount factor.
    penalty_shape : str or callable, default="auto"
        How the penalty varies with maturity. "logistic" is ``1 / (1 + 10 * exp(-0.2 * t))``, "log"
        is ``log(1 + t)``, and "constant" is 1. "waggoner" is 1e-6 below one year, 1e-3 up to ten
        years, and then 1. A function takes years. "difference" penalises the second differences of
        the coefficients instead. "auto" is "log" for the forward target, and else "logistic".
    n_knots : int or array-like, default=20
        The number of knots, where the cubic pieces join, both ends included. They lie at quantiles
        of the maturities. Or the knots themselves, in increasing years.
    {curve_options}

    Attributes
    ----------
    lam_ : float
        The `lam` that was given or chosen.
    lam_at_bound_ : bool
        Whether a chosen `lam` lies at an edge of the search, which runs from 1e-6 to 1e12.
    knots_ : ndarray
        The knots in years, from 0 to the longest maturity.
    {curve_attributes}

    References
    ----------
    Fisher, M., Nychka, D. and Zervos, D. (1994). "Fitting the Term Structure of Interest Rates with
    Smoothing Splines". U.S. Federal Reserve Board working paper.

    Waggoner, D. F. (1997). "Spline Methods for Extracting Interest Rate Curves from Coupon Bond
    Prices". Federal Reserve Bank of Atlanta Working Paper 97-10.

    {bolder_gusba}

    Examples
    --------
    >>> from skspline import FNZCurve
    >>> from skspline.datasets import make_bonds
    >>> X, y = make_bonds(random_state=0)
    >>> FNZCurve().fit(X, y).zero_rate([2, 10]).round(3)
    array([0.039, 0.045])

    From par yields by tenor:

    >>> tenors = ["3M", "6M", "1Y", "2Y", "5Y", "10Y", "30Y"]
    >>> yields = [0.020, 0.022, 0.025, 0.030, 0.036, 0.040, 0.043]
    >>> curve = FNZCurve(quote="par").fit(tenors, yields)
    >>> print(curve.par_yield("7Y").round(3))
    0.038
    """

    def __init__(
        self,
        lam: float | str = DEFAULT_LAM,
        *,
        target: str = "zero",
        penalty_shape: str | Callable[[Any], Any] = "auto",
        n_knots: Any = DEFAULT_KNOTS,
        convention: str | Convention = "auto",
        quote: str = "auto",
        compounding: str | int = "continuous",
        weighting: str | None = "auto",
        robust: bool = False,
        coupon_effect: bool = False,
    ) -> None:
        self.lam = lam
        self.target = target
        self.penalty_shape = penalty_shape
        self.n_knots = n_knots
        self.convention = convention
        self.quote = quote
        self.compounding = compounding
        self.weighting = weighting
        self.robust = robust
        self.coupon_effect = coupon_effect

    def _fit(self, market: Market) -> Fit:
        lam = check_lam(self.lam, ("gcv", "reml"))
        target = check_choice(self.target, "target", ("zero", "forward", "discount"))
        basis = Splines(_place_knots(market, self.n_knots), target)
        L = roughness(basis, self.penalty_shape)
        self.knots_ = np.array(basis.knots)
        if isinstance(lam, str):
            self.lam_, self.lam_at_bound_ = choose_lam(market, basis, L, lam)
        else:
            self.lam_ = lam
            self.lam_at_bound_ = False
        if self.lam_ == 0:
            return fit_unpenalised(market, basis)
        return fit_penalised(market, basis, L, self.lam_)


@public("skspline")
@shared_text(CURVE_TEXT)
class McCullochCurve(YieldCurve):
    """McCulloch's yield curve: a cubic regression spline for the discount factor.

    Bonds are fitted by weighted least squares with no penalty, so the curve can swing where they
    are sparse. For yields at tenors, the default penalty of `FNZCurve` holds the forward rate
    between them. After `fit`, `zero_rate`, `forward_rate` and `par_yield` give decimal rates.

    Parameters
    ----------
    n_knots : int or array-like, default=6
        The number of knots, where the cubic pieces join, both ends included. They lie at quantiles
        of the maturities. Or the knots themselves, in increasing years.
    {curve_options}

    Attributes
    ----------
    knots_ : ndarray
        The knots in years, from 0 to the longest maturity.
    {curve_attributes}

    References
    ----------
    McCulloch, J. H. (1971). "Measuring the Term Structure of Interest Rates". Journal of Business,
    44, 19-31.

    {bolder_gusba}

    Examples
    --------
    >>> from skspline import McCullochCurve
    >>> from skspline.datasets import make_bonds
    >>> curve = McCullochCurve().fit(*make_bonds(random_state=0))
    >>> curve.zero_rate([2, 10]).round(3)
    array([0.039, 0.045])
    >>> round(curve.edf_)
    7
    """

    def __init__(
        self,
        *,
        n_knots: Any = 6,
        convention: str | Convention = "auto",
        quote: str = "auto",
        compounding: str | int = "continuous",
        weighting: str | None = "auto",
        robust: bool = False,
        coupon_effect: bool = False,
    ) -> None:
        self.n_knots = n_knots
        self.convention = convention
        self.quote = quote
        self.compounding = compounding
        self.weighting = weighting
        self.robust = robust
        self.coupon_effect = coupon_effect

    def _fit(self, market: Market) -> Fit:
        basis = Splines(_place_knots(market, self.n_knots), "discount")
        self.knots_ = np.array(basis.knots)
        return fit_discount_function(market, basis)
