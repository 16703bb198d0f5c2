"""What every yield-curve estimator does around its own basis."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base import Regressor
from .._checks import check_choice, check_flag, check_target, name_rows, refuse_together
from .._containers.frames import check_features, check_table, column_names
from .._diagnostics.curve_warnings import far_group, poor_fit, too_few, warn_of_rejections
from .._solver.reweighting.robust_weights import REJECTED
from .._stored.state import Stored
from .._typing import Array, Mask
from .._warnings import FitWarning, warn, warns_once
from ..bonds._book import Book, check_units, read_book
from ..bonds._conventions import Convention, days_between, fitted_rules
from . import storage
from .fitting.coupon_effect import Effect, JointFit, with_effect
from .fitting.mispriced import refit_robustly, robust_flexible_fit, yield_errors
from .fitting.pricing import (
    TENOR_ERROR_UNIT,
    TIME_DECIMALS,
    Fit,
    Market,
    leverages,
    rough_yields,
    tenor_yields,
    trade_matrix,
)
from .fitting.standard_errors import error_root
from .term_structure import RatesMixin, TermStructure
from .yield_input import (
    as_table,
    hint_at_yields,
    read_yield_book,
    refuse_several_days,
    split_series,
    takes_yields,
)
from .yield_quotes import TenorBook, YieldBook, ZeroBook

_MAX_SETTLEMENT_SPREAD = 7  # days
_WEIGHT_POWERS = {"auto": 1, "duration": 1, "yield": 2, "equal": 0, None: 0}  # of 1 / duration
_EDF_SLACK = 0.001  # a fit this near to one parameter for each maturity interpolates
_N_CHECKED_TIMES = 60  # at which the discount factor must be positive

# For the docstring of every model.
CURVE_TEXT = {
    "curve_options": """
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
    """,
    "curve_attributes": """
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
    """,
    "bolder_gusba": """
    Bolder, D. J. and Gusba, S. (2002). "Exponentials, Polynomials, and Fourier Series: More Yield
    Curve Modelling at the Bank of Canada". Bank of Canada Working Paper 2002-29.
    """,
}


class YieldCurve(Stored, RatesMixin, Regressor, ABC):
    """A discount function fitted to one day's prices or yields. The manual describes X."""

    convention: str | Convention
    quote: str
    weighting: str | None
    robust: bool
    coupon_effect: bool = False  # also for a curve that was stored without it
    compounding: str | int = "continuous"  # likewise

    _stored_parts = {"_curve": TermStructure}

    @abstractmethod
    def _fit(self, market: Market) -> Fit:
        """Check the options and fit the basis."""

    def _weigh(self, book: Book, weights: Array) -> tuple[Array, Mask]:
        """The final weights, and the bonds to price exactly."""
        return weights, np.zeros(len(weights), bool)

    def _for_errors(self, market: Market, fit: Fit) -> Fit:
        """The same curve, in a basis that holds every direction in which it could have moved."""
        return fit

    def _read(self, X: Any, reset: bool) -> Book:
        if self.quote != "zero":
            refuse_together(f"quote={self.quote!r}", compounding=self.compounding != "continuous")
        if takes_yields(self):
            table = as_table(X)
            if reset:  # later tenors may be written in another way
                check_features(self, table, reset)
            fitted = None if reset else fitted_rules(self)
            return read_yield_book(table, self.convention, self.quote, self.compounding, fitted)
        with hint_at_yields(X):
            return self._read_bonds(X, reset)

    def _read_bonds(self, X: Any, reset: bool) -> Book:
        table = check_table(X)
        dated = "settlement" in column_names(table)
        # Dated bonds are read by name, so their other columns may differ.
        if reset or (not dated and self._settlement is None):
            check_features(self, table, reset)
        return read_book(table, self.convention, self.quote, None if reset else fitted_rules(self))

    def _delays(self, book: Book) -> Array:
        """Years from the curve's time 0 to each bond's settlement."""
        if book.settlement is None or self._settlement is None:
            return np.zeros(len(book.coupon))
        days = days_between(self._settlement, book.settlement)
        if (early := days < -_MAX_SETTLEMENT_SPREAD).any():
            raise ValueError(
                f"Rows {name_rows(early, book.index)} settle before this curve's date, "
                f"{self._settlement}."
            )
        return days / 365

    def _market(
        self, book: Book, prices: Array, sample_weight: Array | None
    ) -> tuple[Market, Mask]:
        """The problem to solve, and which of the book's bonds are in it."""
        dirty = book.to_dirty(prices)
        delays = self._delays(book)
        weighting = check_choice(self.weighting, "weighting", _WEIGHT_POWERS)
        if isinstance(book, TenorBook):
            rough = tenor_yields(book, prices)
            weights = (TENOR_ERROR_UNIT * rough.risk) ** -2
            if weighting == "duration":
                weights *= rough.duration
        else:
            rough = rough_yields(book, dirty)
            weights = rough.duration ** -_WEIGHT_POWERS[weighting]
        if sample_weight is not None:
            weights = weights * sample_weight
        weights, exact = self._weigh(book, weights)

        used = ~np.isnan(prices) & (weights > 0)
        if not (book.years[used] > 0).any():
            raise ValueError(
                f"None of the {len(used)} sample(s) has a quote, a weight and time to run."
            )
        times, trades = trade_matrix(book.flows, dirty, delays, used)
        market = Market(
            times=times,
            trades=trades,
            weights=weights[used],
            exact=exact[used],
            years=(book.years + delays).round(TIME_DECIMALS)[used],
            yields=rough.yields[used],
            risk=rough.risk[used],
            of_tenors=isinstance(book, TenorBook),
        )
        if isinstance(book, ZeroBook):
            market = replace(market, pivot=market.rough_curve())
        return market, used

    @warns_once
    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the curve to one day's bond prices or yields.

        Parameters
        ----------
        X : DataFrame, Series or array-like
            The bonds or tenors, one a row, in one of these forms:

            - A frame with the dates `settlement` and `maturity`, and the `coupon` in percent a year
              (0 for a bill). `frequency`, `issue`, `first_coupon` and `benchmark` are optional.
              Settlements may be up to a week apart, and the earliest is time 0.
              `skspline.bonds.read_quotes` makes such a frame from a file.
            - The result of `skspline.bonds.from_cash_flows`, for bonds of any other kind.
            - Two columns of numbers: years to maturity, then coupon.
            - If `quote` is "ytm", "par" or "zero": tenors, in years or as text such as "3M" and
              "10Y". A Series of yields that is indexed by tenor stands for both X and y.
        y : array-like of shape (n_quotes,), default=None
            The quotes, of the kind that `quote` names: prices per 100 of face value, or yields as
            decimals (0.045 is 4.5%). NaN means no quote. It is needed unless X holds the yields.
        sample_weight : array-like of shape (n_quotes,), default=None
            Factors on the weights that `weighting` gives the squared errors. 0 leaves a row out.

        Returns
        -------
        self
            The fitted curve.
        """
        self.__dict__.pop("_curve", None)  # a fit that fails leaves the curve unfitted
        if takes_yields(self):
            X, y = split_series(X, y)
        book = self._read(X, reset=True)
        self.convention_ = book.rules.convention
        self.quote_ = self.quote if takes_yields(self) else book.rules.quote
        prices, sample_weight = check_target(self, y, sample_weight, len(book.coupon))
        counted = prices if sample_weight is None else np.where(sample_weight > 0, prices, np.nan)
        if isinstance(book, YieldBook):
            book.check(counted)
            refuse_several_days(book)
            book = book.at(counted)
            prices = counted
        else:
            check_units(book, counted)
        self._settlement = _common_settlement(book)

        market, used = self._market(book, prices, sample_weight)
        joint = None
        if check_flag(self.coupon_effect, "coupon_effect"):
            refuse_together("A curve of tenors", coupon_effect=market.of_tenors)
            joint = JointFit(book, book.to_dirty(prices), self._delays(book), used, self._fit)
        refit = joint or self._fit
        fit = refit(market)
        if joint:  # outliers are judged with the effect taken out
            market = joint.net(market)
        self.outliers_ = np.zeros(len(used), bool)
        factors = np.ones(len(market.weights))
        if check_flag(self.robust, "robust"):
            fit, factors = refit_robustly(market, fit, refit)
            self.outliers_[used] = factors <= REJECTED
        self._keep(market, fit, factors, used, joint.effect if joint else None)
        if joint or isinstance(book, YieldBook):
            self.residuals_[used] = (prices - self._quotes(book))[used]
        self._warn(market, fit, book.index[used], factors <= REJECTED)
        return self

    def _warn(self, market: Market, fit: Fit, labels: pd.Index, rejected: Mask) -> None:
        """Warn of a poor fit, and of bonds that seem not to belong to this curve."""
        model = type(self).__name__
        discount, _ = self._curve.discount(np.linspace(0, self.max_maturity_, _N_CHECKED_TIMES))
        problem = poor_fit(discount, fit.errors / market.risk, market.of_tenors)
        if self.edf_ > market.n_maturities - _EDF_SLACK or np.isnan(self._curve.root).any():
            problem = too_few(market.n_maturities, market.of_tenors)
        problem = fit.problem or problem

        def robust_errors() -> Array:
            return yield_errors(market, robust_flexible_fit(market)[0])

        self.warning_ = None
        if not market.of_tenors:
            self.warning_ = far_group(yield_errors(market, fit), robust_errors, labels, rejected)
        if problem:
            self.warning_ = f"{model} {problem}. {self.warning_ or ''}".rstrip()
        if self.warning_:
            warn(ConvergenceWarning if problem else FitWarning, self.warning_)
        warn_of_rejections(model, market.years, rejected)

    def _keep(
        self, market: Market, fit: Fit, factors: Array, used: Mask, effect: Effect | None
    ) -> None:
        """Set the fitted curve and its statistics, for robust `factors` on the market's weights."""
        weighted = market.reweighted(factors)
        self.residuals_ = np.full(len(used), np.nan)
        self.residuals_[used] = -fit.errors
        whole = fit if effect is None else effect.extend(weighted, fit)
        # A bond that is priced exactly has no leverage left, but takes a whole parameter.
        self.edf_ = float(leverages(weighted, whole).sum() + np.count_nonzero(market.exact))
        n_kept = np.count_nonzero(used & ~self.outliers_)
        n_free = max(n_kept - self.edf_, 1.0)
        self.sigma_ = float(np.sqrt(weighted.weights @ fit.errors**2 / n_free))
        if market.of_tenors:
            self.sigma_ *= TENOR_ERROR_UNIT
        self.n_iter_ = fit.n_iter
        self.max_maturity_ = float(market.years.max())
        wider = self._for_errors(weighted, fit)
        size = len(wider.solution.coef)
        root = error_root(market, effect.extend(weighted, wider) if effect else wider, factors)
        root, effect_root = np.split(root, [size])
        self.coupon_effect_ = None if effect is None else effect.b
        self.coupon_effect_std_ = None if effect is None else np.linalg.norm(effect_root, axis=1)
        self._curve = TermStructure(wider.basis, wider.solution.coef, root, self.max_maturity_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_curve")

    def predict(self, X: Any) -> Array:
        """Price bonds on the curve, or give their yields, each at its own settlement.

        Parameters
        ----------
        X : DataFrame, Series or array-like
            Any bonds: a frame with the dates `settlement` and `maturity` and the `coupon` in
            percent a year, or two columns of numbers, years to maturity and then coupon. If `quote`
            is "ytm", "par" or "zero", it may be tenors, in years or as text such as "3M".

        Returns
        -------
        ndarray of shape (n_quotes,)
            Quotes of the kind that `quote` names: clean or dirty prices per 100 of face value, or
            yields as decimals (0.045 is 4.5%). They include the coupon effect, if one was fitted.
        """
        check_is_fitted(self)
        return self._quotes(self._read(X, reset=False))

    def _quotes(self, book: Book) -> Array:
        if isinstance(book, YieldBook):
            return book.implied(self._dirty_prices)
        return book.to_quoted(self._dirty_prices(book))

    def _dirty_prices(self, book: Book) -> Array:
        flows = book.flows
        delays = self._delays(book)
        # Bonds share their payment dates, so the curve is evaluated once at each.
        paid_at = flows.years + delays[flows.bond]
        times, position = np.unique(np.concatenate([paid_at, delays]), return_inverse=True)
        discount, _ = self._curve.discount(times)
        at_payment, at_settlement = np.split(discount[position], [len(paid_at)])
        dirty = flows.total(flows.amount * at_payment) / at_settlement
        if (b := vars(self).get("coupon_effect_")) is not None:
            dirty = with_effect(book, dirty, b)
        return dirty

    def to_json(self) -> str:
        """Write the fitted curve as JSON text, which `from_json` reads in any later release.

        Returns
        -------
        str
            The options, the curve and the fitted attributes, without the bonds. A function among
            the options is stored by name only.
        """
        check_is_fitted(self)
        return storage.to_json(storage.SavedCurve(self, self._curve, self._settlement))

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Read a fitted curve from the text that `to_json` wrote.

        Parameters
        ----------
        text : str or bytes
            The JSON of a curve of this class. `skspline.load_curve` reads a file of any class.

        Returns
        -------
        curve
            The fitted curve, an instance of this class.
        """
        return curve_from_json(text, [cls])

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fitted curve to a JSON file, which `skspline.load_curve` reads.

        The file holds the options, the curve and the fitted attributes, but not the bonds. Every
        later release reads it.

        Parameters
        ----------
        path : str or path-like
            Where to write. An existing file is replaced in one step, and keeps its permissions.
        """
        storage.write_text(self.to_json() + "\n", path)

    def _to_state(self) -> dict[str, Any]:
        """A function that a JSON file knew by name only is pickled by name only."""
        state = super()._to_state()
        unsaved = [key for key, each in state.items() if isinstance(each, storage.UnsavedFunction)]
        state["_unsaved_functions"] = {key: state.pop(key).__name__ for key in unsaved}
        return state

    def _from_state(self, state: dict[str, Any]) -> None:
        state = dict(state)
        for key, name in state.pop("_unsaved_functions").items():
            state[key] = storage.UnsavedFunction(name)
        super()._from_state(state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        tags.regressor_tags.poor_score = True
        return tags


_Curve = TypeVar("_Curve", bound=YieldCurve)


def curve_from_json(text: str | bytes, kinds: Iterable[type[_Curve]]) -> _Curve:
    """The curve that `to_json` wrote, whichever of `kinds` it is."""
    saved = storage.from_json(text, kinds)
    curve = saved.estimator
    curve._curve = saved.term_structure
    curve._settlement = saved.settlement
    return curve


def _common_settlement(book: Book) -> np.datetime64 | None:
    """The curve's time 0: the earliest settlement among one day's bonds."""
    if book.settlement is None or book.frame is None:
        return None
    first = book.settlement.min()
    last = book.settlement.max()
    several_days = "quote_date" in book.frame and book.frame["quote_date"].nunique() > 1
    if several_days or days_between(first, last) > _MAX_SETTLEMENT_SPREAD:
        raise ValueError(
            f"X holds quotes of several days, with settlement from {first} to {last}. A curve is "
            "one day's: select one, or use skspline.model_selection.fit_curves."
        )
    return first
