"""Merrill Lynch's curves, whose discount factor is one function over all maturities."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from ..._checks import check_choice, check_integer, check_number, refuse_together
from ..._stored.state import public
from ..._typing import Array, Mask
from ...bonds._book import Book
from ...bonds._conventions import Convention
from ..base import YieldCurve
from ..fitting.penalties import fit_discount_function
from ..fitting.pricing import Fit, Market, fit_basis
from .bases import Exponential, Fourier, Polynomial

_MAX_BASIS = 30
_EXACT = 1e-8  # the largest error, per 100, of a price that counts as exact
_LOG_ALPHAS = np.linspace(np.log(0.002), np.log(0.3), 14)


def _best_alpha(fit_at: Callable[[float], Fit]) -> float:
    def objective(log_alpha: float) -> float:
        return fit_at(float(np.exp(log_alpha))).solution.objective

    values = [objective(each) for each in _LOG_ALPHAS]
    best = int(np.argmin(values))
    bounds = _LOG_ALPHAS[[max(best - 1, 0), min(best + 1, len(values) - 1)]]
    refined = minimize_scalar(objective, bounds=bounds, method="bounded", options={"xatol": 1e-3})
    return float(np.exp(refined.x if refined.fun < values[best] else _LOG_ALPHAS[best]))


@public("skspline")
class MLESCurve(YieldCurve):
    """The Merrill Lynch exponential spline (MLES) yield curve, and its variants.

    The discount factor is one sum of exponentials, waves or powers over all maturities, fitted by
    weighted least squares. For yields at tenors, the default penalty of `FNZCurve` holds the
    forward rate between them. After `fit`, `zero_rate`, `forward_rate` and `par_yield` give rates
    as decimals.

    Parameters
    ----------
    basis : {"exponential", "fourier", "polynomial"}, default="exponential"
        The functions of t, in years: ``exp(-k * alpha * t)`` for k = 1, 2 and so on; a constant
        with sines and cosines; or powers.
    n_basis : int, default=9
        The number of functions, from 2 to 30. A discount factor of 1 at time 0 uses up one.
    alpha : float or "auto", default="auto"
        The rate of the slowest exponential, as a decimal a year. "auto" takes the best fit from
        0.002 to 0.3. The other bases take no alpha.
    benchmark_weight : float, default=1.0
        A factor on the weights of the bonds that are True in X's column `benchmark`. With
        ``np.inf`` they are priced exactly.
    convention : str or Convention, default="auto"
        The market's rules for coupons and accrued interest: a name in `skspline.bonds.CONVENTIONS`,
        such as "uk_gilt" or "euro". "auto" is X's column `convention`, or else "us_treasury".
    quote : {"auto", "clean", "dirty", "ytm", "par", "zero"}, default="auto"
        What y and `predict` hold. "clean" and "dirty" are prices per 100 of face value, without and
        with accrued interest. The others are yields to maturity, par yields and zero-coupon rates
        as decimals (0.045 is 4.5%), for which X may be tenors: years, or text such as "3M". "auto"
        is X's column `quote`, or else "clean".
    compounding : str or int, default="continuous"
        How y compounds, for ``quote="zero"`` only: "continuous", "simple", "annual", "semiannual",
        "quarterly", "monthly" or a number of times a year.
    weighting : {"auto", "duration", "yield", "equal"}, default="auto"
        The weight of a bond's squared price error: 1 / modified duration for "auto" and "duration",
        the square of that for "yield", and 1 for "equal". At tenors the errors are in yield, in
        units of 10 basis points (0.001), and the weight is 1, or the duration for "duration".
    robust : bool, default=False
        Whether to give mispriced bonds less weight, and the worst none. A `FitWarning` says if that
        takes out many bonds, or a run of neighbouring maturities.
    coupon_effect : bool, default=False
        Whether to add ``b * (coupon - yield)`` to each bond's yield, as where coupons are taxed and
        gains are not. b is fitted with the curve, which is then that of bonds priced at 100.

    Attributes
    ----------
    alpha_ : float or None
        The `alpha` that was given or chosen. None unless the basis is exponential.
    settlement_ : Timestamp or None
        The date of time 0, which is the earliest settlement in X. None if X has no dates.
    max_maturity_ : float
        Years to the longest bond or tenor that was fitted. Beyond it the forward rate is flat.
    residuals_ : ndarray of shape (n_quotes,)
        Each quote less the model's, in the unit of y. NaN for a row with no quote or no weight.
    outliers_ : ndarray of bool, shape (n_quotes,)
        Whether `robust` took each row out.
    edf_ : float
        The effective degrees of freedom: how many parameters the fit in effect uses.
    sigma_ : float
        The standard deviation of an error of weight 1: per 100, or at tenors a decimal yield.
    coupon_effect_ : ndarray of shape (4,) or None
        The b of `coupon_effect` at 0, 7, 20 and 50 years, between which it is linear.
    coupon_effect_std_ : ndarray of shape (4,) or None
        The standard errors of b. Both are None without `coupon_effect`.
    convention_ : str or Convention
        The convention that was used, with "auto" settled.
    quote_ : str
        The kind of quote that was used, with "auto" settled.
    n_iter_ : int
        The number of iterations of the last fit, which is 1 for a linear one.
    warning_ : str or None
        The text of the warning of a poor fit or of bonds far off the curve, if there was one.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of str
        The names of X's columns, if all are strings.

    References
    ----------
    Li, B., DeWetering, E., Lucas, G., Brenner, R. and Shapiro, A. (2001). "Merrill Lynch
    Exponential Spline Model". Merrill Lynch working paper.

    Bolder, D. J. and Gusba, S. (2002). "Exponentials, Polynomials, and Fourier Series: More Yield
    Curve Modelling at the Bank of Canada". Bank of Canada Working Paper 2002-29.

    Examples
    --------
    >>> import numpy as np
    >>> from skspline import MLESCurve
    >>> from skspline.datasets import make_bonds
    >>> X, y = make_bonds(random_state=0)
    >>> MLESCurve().fit(X, y).zero_rate([2, 10]).round(3)
    array([0.039, 0.045])

    With the benchmarks priced exactly:

    >>> curve = MLESCurve(benchmark_weight=np.inf).fit(X, y)
    >>> bool(abs(curve.predict(X) - y)[X["benchmark"]].max() < 1e-8)
    True
    """

    def __init__(
        self,
        *,
        basis: str = "exponential",
        n_basis: int = 9,
        alpha: float | str = "auto",
        benchmark_weight: float = 1.0,
        convention: str | Convention = "auto",
        quote: str = "auto",
        compounding: str | int = "continuous",
        weighting: str | None = "auto",
        robust: bool = False,
        coupon_effect: bool = False,
    ) -> None:
        self.basis = basis
        self.n_basis = n_basis
        self.alpha = alpha
        self.benchmark_weight = benchmark_weight
        self.convention = convention
        self.quote = quote
        self.compounding = compounding
        self.weighting = weighting
        self.robust = robust
        self.coupon_effect = coupon_effect

    def _weigh(self, book: Book, weights: Array) -> tuple[Array, Mask]:
        factor = check_number(self.benchmark_weight, "benchmark_weight", 0, np.inf, "(]")
        if factor == 1:
            return super()._weigh(book, weights)
        if book.optional("benchmark") is None:
            raise ValueError("benchmark_weight needs a True/False column named benchmark in X.")
        marked = book.benchmarks()
        if factor == np.inf:
            return weights, marked
        return super()._weigh(book, np.where(marked, factor * weights, weights))

    def _fit(self, market: Market) -> Fit:
        size = check_integer(self.n_basis, "n_basis", 2, _MAX_BASIS)
        horizon = float(market.years.max())
        others = {"fourier": Fourier(size, horizon), "polynomial": Polynomial(size, horizon)}

        def exponential(alpha: float) -> Fit:
            return fit_discount_function(market, Exponential(size, horizon, alpha))

        self.alpha_: float | None = None
        if check_choice(self.basis, "basis", ("exponential", *others)) in others:
            refuse_together(f"basis={self.basis!r}", alpha=self.alpha != "auto")
            fit = fit_discount_function(market, others[self.basis])
        else:
            if isinstance(self.alpha, str):
                check_choice(self.alpha, "alpha (if not a number)", ("auto",))
                self.alpha_ = _best_alpha(exponential)
            else:
                self.alpha_ = check_number(self.alpha, "alpha", 1e-8, 5)
            fit = exponential(self.alpha_)
        if np.abs(fit.errors[market.exact]).max(initial=0.0) > _EXACT:
            raise ValueError(
                f"The {market.exact.sum()} benchmarks can't all be priced exactly with n_basis="
                f"{size}. Mark fewer, raise n_basis, or give a finite benchmark_weight."
            )
        return fit

    def _for_errors(self, market: Market, fit: Fit) -> Fit:
        """A change in alpha moves the curve much as one more exponential would."""
        size = self.n_basis + 1
        is_undetermined = fit.problem or market.n_maturities < self.n_basis
        if self.alpha_ is None or self.alpha != "auto" or is_undetermined:
            return fit
        refit = fit_discount_function if market.of_tenors else fit_basis
        wider = refit(market, Exponential(size, float(market.years.max()), self.alpha_))
        solution = wider.solution._replace(coef=np.append(fit.solution.coef, 0.0))
        return wider._replace(solution=solution, errors=fit.errors)
