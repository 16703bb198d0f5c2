"""Svensson's curve, and Nelson and Siegel's, with the limits that `tau` and `bounds` set."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._checks import check_choice, check_integer, check_number, check_values, to_float
from ..._diagnostics.curve_warnings import warn_of_betas
from ..._docstrings import shared_text
from ..._stored.state import public
from ..._time.parsing.dates import to_days
from ..._typing import Array
from ...bonds._conventions import Convention, Rules, resolve_rules
from ...bonds._schedules import MAX_YEARS
from ..base import CURVE_TEXT, YieldCurve
from ..fitting.decay_search import SEPARATION, Limits, decay_times, fit_decays
from ..fitting.pricing import Fit, Market
from ..term_structure import TermStructure
from ..yield_quotes import POSSIBLE_RATES, check_interest_rates, outside
from .bases import NelsonSiegel

_PUBLISHED_YEARS = 30  # how far a curve from parameters is checked and drawn
_PRESETS: dict[str, dict[str, tuple[float | None, float | None]]] = {
    "plausible": {
        "beta0": (0.0, 0.15),
        "beta1": (-0.15, 0.3),
        "beta2": (-0.3, 0.3),
        "beta3": (-0.3, 0.3),
        "tau1": (None, 30.0),
        "tau2": (None, 30.0),
    }
}
_DECAY_RANGE = (1e-3, 1e3)  # years
_HIGHEST_LEVEL = 1.0  # a bound on beta0 beyond this is in percent


def parameter_names(n_humps: int) -> list[str]:
    return [f"beta{i}" for i in range(2 + n_humps)] + [f"tau{i + 1}" for i in range(n_humps)]


def _check_decay(value: Any, name: str) -> float:
    return check_number(value, f"{name} (in years)", *_DECAY_RANGE)


def _by_name(bounds: Any, names: list[str]) -> Mapping[str, Any]:
    if bounds is None:
        return {}
    if isinstance(bounds, str):
        return _PRESETS[check_choice(bounds, "bounds (if not a dict)", _PRESETS)]
    if isinstance(bounds, Mapping):
        for name in bounds:
            check_choice(name, "A key of bounds", names)
        return bounds
    if not hasattr(bounds, "__len__") or len(bounds) != len(names):
        raise ValueError(
            f"bounds must be {', '.join(map(repr, _PRESETS))}, a dict such as "
            f"{{'beta0': (0, 0.15)}}, or a pair (low, high) for each of {', '.join(names)}."
        )
    return dict(zip(names, bounds))


def _interval(pair: Any, name: str) -> tuple[float, float]:
    if np.shape(pair) != (2,):
        raise ValueError(f"The bounds of {name} must be a pair (low, high), not {pair!r}.")
    low = -np.inf if pair[0] is None else check_number(pair[0], f"The lower bound of {name}")
    high = np.inf if pair[1] is None else check_number(pair[1], f"The upper bound of {name}")
    if not low < high:
        raise ValueError(f"The bounds of {name} must have low < high, not {pair!r}.")
    if name == "beta0" and _HIGHEST_LEVEL < high < np.inf:
        raise ValueError("The bounds of beta0 look like percent. Give decimals: 0.15 for 15%.")
    if name.startswith("tau"):
        low = -np.inf if low <= 0 else _check_decay(low, f"The lower bound of {name}")
        high = high if high == np.inf else _check_decay(high, f"The upper bound of {name}")
    return low, high


def _fixed_decays(tau: Any, n_humps: int) -> list[float | None]:
    if tau is None:
        return [None] * n_humps
    given = list(tau) if np.ndim(tau) else [tau]
    if len(given) != n_humps:
        raise ValueError(
            f"tau has {len(given)} decay time(s), but n_humps={n_humps} needs one for each hump. "
            "For Nelson and Siegel's curve, pass n_humps=1."
        )
    return [None if each is None else _check_decay(each, "tau") for each in given]


def _read_limits(tau: Any, bounds: Any, n_humps: int) -> Limits:
    names = parameter_names(n_humps)
    given = _by_name(bounds, names)
    rows = np.array([_interval(given.get(name, (None, None)), name) for name in names])
    betas, decays = np.split(rows, [2 + n_humps])
    fixed = _fixed_decays(tau, n_humps)
    for row, value in zip(decays, fixed):
        if value is None:
            continue
        if not row[0] <= value <= row[1]:
            raise ValueError(f"tau={tau!r} lies outside bounds={bounds!r}. Change one of them.")
        row[:] = value
    if n_humps == 2 and fixed[0] is not None and fixed[0] == fixed[1]:
        raise ValueError("The two decay times in tau are equal, and so are their humps.")
    is_crowded = n_humps == 2 and (decays[:, 1] < SEPARATION * decays[::-1, 0]).all()
    if is_crowded and None in fixed:
        raise ValueError("bounds must let the two decay times be at least 5% apart.")
    return Limits(betas, decays)


@public("skspline")
@shared_text(CURVE_TEXT)
class SvenssonCurve(YieldCurve):
    """Svensson's or Nelson and Siegel's yield curve, at its best fit, with no starting guess.

    The continuously compounded forward rate at t years is
    ``beta0 + (beta1 + beta2 * u) * exp(-u) + beta3 * v * exp(-v)``, where u is t / tau1 and v is t
    / tau2. After `fit`, `zero_rate`, `forward_rate` and `par_yield` give rates as decimals.
    `from_parameters` makes a curve from published parameters.

    Parameters
    ----------
    n_humps : {2, 1}, default=2
        2 is Svensson's curve. 1 is Nelson and Siegel's, which has no beta3 and no tau2.
    tau : float or sequence, default=None
        Fixed decay times in years, one for each hump. None, alone or in a pair, is left to the fit.
    bounds : "plausible", dict or sequence of pairs, default=None
        Limits on the parameters. "plausible" keeps beta0 within 0 to 15%, beta1 within -15% to 30%,
        the humps within 30% of 0, and the decay times below 30 years. A dict gives (low, high) for
        any of "beta0" to "beta3", as decimals, and "tau1" and "tau2", in years. A sequence gives
        them all, in that order. None is an open end.
    {curve_options}

    Attributes
    ----------
    beta_ : ndarray of shape (2 + n_humps,)
        The level, the slope and the size of each hump, as decimals. After a fit without `bounds`,
        reading it or `tau_` gives a `FitWarning` if one is outside the "plausible" range.
    tau_ : ndarray of shape (n_humps,)
        The decay times in years: at most 60, and 5% apart, unless they are given.
    {curve_attributes}

    References
    ----------
    Nelson, C. and Siegel, A. (1987). "Parsimonious Modeling of Yield Curves". Journal of Business,
    60, 473-489.

    Svensson, L. E. (1994). "Estimating and Interpreting Forward Interest Rates: Sweden 1992-94".
    International Monetary Fund Working Paper 114.

    Examples
    --------
    >>> from skspline import SvenssonCurve
    >>> from skspline.datasets import make_bonds
    >>> SvenssonCurve().fit(*make_bonds(noise=0, random_state=0)).tau_.round(3)
    array([1.5, 9. ])

    Level, slope and curvature from zero rates, at a fixed decay time:

    >>> curve = SvenssonCurve(n_humps=1, tau=1.37, quote="zero")
    >>> curve.fit(["3M", "2Y", "5Y", "10Y"], [0.02, 0.03, 0.036, 0.04]).beta_.round(3)
    array([ 0.043, -0.025, -0.001])
    """

    # Also for a curve that was stored without them.
    tau: Any = None
    bounds: Any = None

    def __init__(
        self,
        *,
        n_humps: int = 2,
        tau: Any = None,
        bounds: Any = None,
        convention: str | Convention = "auto",
        quote: str = "auto",
        compounding: str | int = "continuous",
        weighting: str | None = "auto",
        robust: bool = False,
        coupon_effect: bool = False,
    ) -> None:
        self.n_humps = n_humps
        self.tau = tau
        self.bounds = bounds
        self.convention = convention
        self.quote = quote
        self.compounding = compounding
        self.weighting = weighting
        self.robust = robust
        self.coupon_effect = coupon_effect

    def _fit(self, market: Market) -> Fit:
        n_humps = check_integer(self.n_humps, "n_humps", 1, 2)
        fit = fit_decays(market, _read_limits(self.tau, self.bounds, n_humps))
        beta = fit.solution.coef[: 2 + n_humps]  # level, slope and humps
        self.__dict__.update(beta_=beta, tau_=decay_times(fit))
        return fit

    def _parameter(self, name: str) -> Array:
        """It is kept under its public name, where pickles and files have it."""
        if name not in vars(self):
            raise AttributeError(f"This {type(self).__name__} has no {name} before it is fitted.")
        was_given = vars(self).get("n_iter_") == 0
        if self.bounds is None and not was_given:
            beta = vars(self)["beta_"]
            plausible = _read_limits(None, "plausible", len(beta) - 2).betas
            warn_of_betas(beta, plausible, float(self.zero_rate(self.max_maturity_)))
        return vars(self)[name]

    @property
    def beta_(self) -> Array:
        """The level, the slope and the size of each hump, as decimals."""
        return self._parameter("beta_")

    @property
    def tau_(self) -> Array:
        """The decay times, in years."""
        return self._parameter("tau_")

    @classmethod
    def from_parameters(cls, beta: Any, tau: Any, settlement: Any = None, **options: Any) -> Self:
        """Make the curve that has published parameters, for continuously compounded rates.

        Parameters
        ----------
        beta : array-like of shape (4,) or (3,)
            The level, the slope and the size of each hump, as decimals (0.045 is 4.5%). Three make
            Nelson and Siegel's curve.
        tau : float or array-like of shape (2,)
            The decay time of each hump, in years.
        settlement : date, default=None
            The date of time 0. Without it the curve takes no dates for t.
        **options : dict
            Other arguments of `SvenssonCurve`, such as `convention` and `quote` for `predict`.

        Returns
        -------
        SvenssonCurve
            A curve that gives rates and prices as if fitted. It follows the formula for 200 years.
            Its standard errors are NaN, and it has no statistics of a fit, such as `residuals_`.

        Examples
        --------
        >>> from skspline import SvenssonCurve
        >>> curve = SvenssonCurve.from_parameters([0.04, -0.02, 0.01, 0.01], [1.5, 9.0])
        >>> curve.zero_rate([0, 10]).round(4)
        array([0.02  , 0.0412])
        """
        beta = to_float(beta, "beta").copy()
        decays = tuple(_check_decay(each, "tau") for each in to_float(tau, "tau").ravel())
        if len(decays) not in (1, 2) or beta.shape != (2 + len(decays),):
            raise ValueError(
                f"Give four beta and two tau, or three and one, not {beta.size} and {len(decays)}."
            )
        check_values(beta, "beta", allow_nan=False)
        basis = NelsonSiegel(decays)
        years = np.arange(1.0, _PUBLISHED_YEARS + 1)
        rates = basis.values(years)[:, 1:] @ beta / years
        if outside(rates, POSSIBLE_RATES).any():
            raise ValueError("beta looks like percent. Give decimals: 0.045 for 4.5%.")
        check_interest_rates(rates, pd.Index(years))

        curve = cls(n_humps=len(decays), **options)
        curve._curve = TermStructure(basis, beta, np.full((len(beta), 1), np.nan), float(MAX_YEARS))
        curve.convention_, curve.quote_ = resolve_rules(
            None, curve.convention, curve.quote, Rules()
        )
        curve._settlement = None
        if settlement is not None:
            curve._settlement = to_days(pd.Series([settlement]), "settlement")[0]
        curve.max_maturity_ = float(_PUBLISHED_YEARS)
        curve.n_iter_ = 0
        curve.warning_ = None
        curve.__dict__.update(beta_=beta.copy(), tau_=np.array(decays))
        return curve
