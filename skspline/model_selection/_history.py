"""Fitted yield curves by date."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._curves import SvenssonCurve
from .._curves.models.svensson import parameter_names
from .._curves.pricing_errors import final_curve
from .._docstrings import shared_text
from .._stored.state import Stored, public
from .._warnings import FitWarning, holding_warnings, warn

_TEXT = {
    "t": """
    t : float, str or array-like of these
        Times from each day's settlement: years of 365 days, or tenors such as "3M" and "10Y".
    """
}


@public("skspline.model_selection")
class CurveHistory(Stored, Mapping[pd.Timestamp, Any]):
    """Fitted yield curves by date, as `fit_curves` returns them.

    It is a read-only mapping in order of date, so ``history["2024-01-16"]`` is that day's fitted
    estimator. Its methods give tables with a row for each date, and rates as decimals.

    Parameters
    ----------
    curves : dict
        The fitted curves, or pipelines or searches that end in them, by Timestamp.
    failures : dict
        The error message of each day that could not be fitted, by Timestamp.
    warnings : dict
        The `warning_` of each day's curve that has one, by Timestamp.

    Attributes
    ----------
    failures : dict
        The error messages by date. These days have no curve.
    warnings : dict
        The warnings of a poor fit, or of bonds far off the curve, by date. These days have a curve.

    Examples
    --------
    >>> import pandas as pd
    >>> from skspline import FNZCurve
    >>> from skspline.datasets import make_bonds
    >>> from skspline.model_selection import fit_curves
    >>> days = [make_bonds(settlement=day, random_state=0) for day in ("2024-01-16", "2024-02-16")]
    >>> X, y = map(pd.concat, zip(*days))
    >>> history = fit_curves(FNZCurve(), X, y)
    >>> history
    <CurveHistory of 2 dates, 0 failed>
    >>> history["2024-02-16"].zero_rate([2, 10]).round(3)
    array([0.039, 0.045])
    """

    def __init__(
        self, curves: dict[Any, Any], failures: dict[Any, str], warnings: dict[Any, str]
    ) -> None:
        self._curves = curves
        self.failures = failures
        self.warnings = warnings

    def __getitem__(self, date: Any) -> Any:
        return self._curves[pd.Timestamp(date)]

    def __iter__(self) -> Iterator[pd.Timestamp]:
        return iter(self._curves)

    def __len__(self) -> int:
        return len(self._curves)

    def __repr__(self) -> str:
        return f"<CurveHistory of {len(self)} dates, {len(self.failures)} failed>"

    def _table(self, method: str, t: Any, **options: Any) -> pd.DataFrame:
        t = np.atleast_1d(t)
        rows = [getattr(final_curve(curve), method)(t, **options) for curve in self.values()]
        dates = pd.DatetimeIndex(list(self), name="date")
        return pd.DataFrame(rows, index=dates, columns=pd.Index(t, name="years"))

    @shared_text(_TEXT)
    def zero_rate(self, t: Any, compounding: str | int = "continuous") -> pd.DataFrame:
        """Give each day's zero-coupon rates: the yields of single payments at t.

        Parameters
        ----------
        {t}
        compounding : str or int, default="continuous"
            How the rate compounds: "continuous", "simple", "annual", "semiannual", "quarterly",
            "monthly" or a number of times a year.

        Returns
        -------
        DataFrame
            Rates a year, as decimals (0.045 is 4.5%), with a row for each date and a column for
            each t.
        """
        return self._table("zero_rate", t, compounding=compounding)

    @shared_text(_TEXT)
    def forward_rate(self, t: Any) -> pd.DataFrame:
        """Give each day's instantaneous forward rates at t.

        Parameters
        ----------
        {t}

        Returns
        -------
        DataFrame
            Continuously compounded rates a year, as decimals (0.045 is 4.5%), with a row for each
            date and a column for each t.
        """
        return self._table("forward_rate", t)

    @shared_text(_TEXT)
    def par_yield(self, t: Any) -> pd.DataFrame:
        """Give each day's par yields: the coupon rates that price bonds due at t at 100.

        Parameters
        ----------
        {t}

        Returns
        -------
        DataFrame
            Yields as decimals (0.045 is 4.5%), at the convention's coupon frequency, with a row for
            each date and a column for each t.
        """
        return self._table("par_yield", t)

    @shared_text(_TEXT)
    def discount(self, t: Any) -> pd.DataFrame:
        """Give each day's discount factors: the values of 1 paid at t.

        Parameters
        ----------
        {t}

        Returns
        -------
        DataFrame
            Factors per 1, not per 100, with a row for each date and a column for each t.
        """
        return self._table("discount", t)

    def parameters(self) -> pd.DataFrame:
        """Give each day's parameters, for a history of `skspline.SvenssonCurve`.

        One `FitWarning` counts the days on which a fit without `bounds` has implausible ones.

        Returns
        -------
        DataFrame
            A row for each date, with the coefficients `beta0` to `beta3` as decimals, and the decay
            times `tau1` and `tau2` in years. Curves with one hump have no `beta3` or `tau2`.
        """
        rows = []
        implausible = []
        for date, estimator in self.items():
            curve = final_curve(estimator)
            if not isinstance(curve, SvenssonCurve):
                raise TypeError(
                    f"parameters needs SvenssonCurve, not a history of {type(curve).__name__}. "
                    "Use zero_rate or par_yield."
                )
            with holding_warnings() as held:
                values = np.concatenate([curve.beta_, curve.tau_])
            rows.append(dict(zip(parameter_names(curve.n_humps), values)))
            if held:
                implausible.append((date, " ".join(held[FitWarning].values())))
        if implausible:
            warn_of_days(FitWarning, implausible, len(self))
        table = pd.DataFrame(rows, pd.DatetimeIndex(list(self), name="date"))
        return table.sort_index(axis=1)


def warn_of_days(category: type[Warning], found: list[tuple[Any, str]], n_days: int) -> None:
    """One warning for the (day, message) pairs that were `found`."""
    day, message = found[0]
    warn(category, f"On {len(found)} of {n_days} days, first on {day:%Y-%m-%d}: {message}")
