"""Merrill Lynch's curves, whose discount factor is one function over all maturities."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from ..._checks import check_choice, check_integer, check_number, refuse_together
from ..._docstrings import shared_text
from ..._stored.state import public
from ..._typing import Array, Mask
from ...bonds._book import Book
from ...bonds._conventions import Convention
from ..base import CURVE_TEXT, YieldCurve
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
@shared_text(CURVE_TEXT)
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
    {curve_options}

    Attributes
    ----------
    alpha_ : float or None
        The `alpha` that was given or chosen. None unless the basis is exponential.
    {curve_attributes}

    References
    ----------
    Li, B., DeWetering, E., Lucas, G., Brenner, R. and Shapiro, A. (2001). "Merrill Lynch
    Exponential Spline Model". Merrill Lynch working paper.

    {bolder_gusba}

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
