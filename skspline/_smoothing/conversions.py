"""Conversions between lam and the quantities that people think in."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_integer, check_number
from .._docstrings import shared_text
from .._limits import MAX_ORDER, MAX_STEPS
from .._solver.criteria import table
from .._solver.fitting.likelihood import Problem
from .._solver.priors.differences import Differences, half_power_lam
from .._stored.state import public
from .._time.calendars.frequencies import per_year_of
from .options import TEXTS


def _complete_series(n: int, order: int) -> Problem:
    n, order = check_integer(n, "n", 1, MAX_STEPS), check_integer(order, "order", 0, MAX_ORDER)
    return Problem(Differences(np.arange(float(n)), order), np.zeros((1, n)))


@public("skspline")
@shared_text(TEXTS)
def lam_to_smoothness(lam: float, n: int, order: int = 2) -> float:
    """Convert a penalty to Guerrero's smoothness index.

    The index is ``1 - edf / n``, where edf, the effective degrees of freedom, is the number of
    parameters that the smooth is worth.

    Parameters
    ----------
    lam : float
        The penalty on roughness, from 0 to ``inf``. Larger is smoother.
    n : int
        The number of points, equally spaced and equally weighted.
    order : int, default=2
        The order of the differences that are penalised, 0 to 10. The HP filter has 2.

    Returns
    -------
    float
        The index, from 0 (no smoothing) to ``1 - order / n`` (a polynomial).

    References
    ----------
    {guerrero_2007}

    Examples
    --------
    >>> from skspline import lam_to_smoothness
    >>> round(lam_to_smoothness(1600, 104), 4)
    0.9343
    """
    lams, problem = np.array([check_number(lam, "lam", 0)]), _complete_series(n, order)
    if n <= order:
        return 0.0
    return float(table.smoothness(problem, np.zeros(1, np.intp), lams)[0])


@public("skspline")
@shared_text(TEXTS)
def smoothness_to_lam(smoothness: float, n: int, order: int = 2) -> float:
    """Find the penalty that gives a series a chosen smoothness.

    Parameters
    ----------
    smoothness : float
        Guerrero's index ``1 - edf / n``, where edf is the effective number of parameters. It must
        be from 0 (no smoothing) to below ``1 - order / n``; 0.9 means 90%.
    n : int
        The number of points, equally spaced and equally weighted.
    order : int, default=2
        The order of the differences that are penalised, 0 to 10. The HP filter has 2.

    Returns
    -------
    float
        The penalty, to pass as `lam`. Larger is smoother.

    References
    ----------
    {guerrero_2007}

    Examples
    --------
    >>> from skspline import smoothness_to_lam
    >>> round(smoothness_to_lam(0.9, 100), 3)
    244.872
    """
    target = check_number(smoothness, "smoothness", 0, 1)
    return float(table.match_smoothness(_complete_series(n, order), target).lams[0])


@public("skspline")
def period_to_lam(period: float, order: int = 2) -> float:
    """Find the penalty that splits a cycle of a given length evenly between trend and residual.

    Longer cycles go mostly into the trend, and shorter ones are mostly smoothed away.

    Parameters
    ----------
    period : float
        The length of the cycle in time steps, 2 or more: 40 is ten years of quarterly data.
    order : int, default=2
        The order of the differences that are penalised, 1 to 10. The HP filter has 2.

    Returns
    -------
    float
        The penalty, to pass as `lam`. It grows with the period.

    Examples
    --------
    >>> from skspline import period_to_lam
    >>> round(period_to_lam(40))
    1649
    """
    period = check_number(period, "period", 2)
    order = check_integer(order, "order", 1, MAX_ORDER)
    return np.inf if period == np.inf else half_power_lam(period, order)


@public("skspline")
def lam_to_period(lam: float, order: int = 2) -> float:
    """Find the length of the cycle that a penalty splits evenly between trend and residual.

    Longer cycles go mostly into the trend. This is the inverse of `period_to_lam`.

    Parameters
    ----------
    lam : float
        The penalty on roughness, at least ``4.0**-order``. Larger is smoother.
    order : int, default=2
        The order of the differences that are penalised, 1 to 10. The HP filter has 2.

    Returns
    -------
    float
        The cut-off period in time steps, such as quarters for quarterly data.

    Examples
    --------
    >>> from skspline import lam_to_period
    >>> round(lam_to_period(1600), 1)
    39.7
    """
    order = check_integer(order, "order", 1, MAX_ORDER)
    lam = check_number(lam, "lam (for a cut-off to exist)", 4.0**-order)
    return np.inf if lam == np.inf else float(np.pi / np.arcsin(min(lam ** (-0.5 / order) / 2, 1)))


@public("skspline")
def frequency_to_lam(frequency: Any) -> float:
    """Return Ravn and Uhlig's penalty for the Hodrick-Prescott filter at a frequency of data.

    Parameters
    ----------
    frequency : float, str, offset, Timedelta or None
        The number of observations a year, or their spacing, such as "MS" for months. None gives the
        usual quarterly 1600.

    Returns
    -------
    float
        The penalty ``6.25 * f**4`` for f observations a year, to pass as `lam`.

    References
    ----------
    Ravn, M. O. and Uhlig, H. (2002). On adjusting the Hodrick-Prescott filter for the frequency of
    observations. Review of Economics and Statistics, 84(2), 371-376.

    Examples
    --------
    >>> from skspline import frequency_to_lam
    >>> frequency_to_lam(4), frequency_to_lam("MS")
    (1600.0, 129600.0)
    """
    if frequency is None:
        return 1600.0
    if isinstance(frequency, str | pd.offsets.BaseOffset | timedelta | np.timedelta64):
        frequency = per_year_of(frequency)
    return 6.25 * check_number(frequency, "frequency", 0, np.inf, "()") ** 4
