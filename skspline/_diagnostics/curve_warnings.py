"""The yield curves that are probably not what was wanted.

A "problem" completes the sentence "The curve ...". Errors and gaps are in yield, as decimals.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .._checks import name_rows
from .._typing import Array, Mask
from .._warnings import FitWarning, warn

_IMPLAUSIBLE_ERROR = 0.01  # the median; sound fits of real bonds miss by under 15 bp

# Rejections that look like part of the market: a share of all bonds, or a run of maturities.
_LARGE_SHARE = 0.2
_LONG_RUN_SHARE = 0.03
_FEWEST_TO_WARN = 3

# Ordinary bonds of one issuer lie within a few tens of basis points of its curve.
_SUSPECT_GAP = 0.002
_FAR_GAP = 0.005
_FEWEST_IN_A_GROUP = 2
_MOST_NAMED = 60

_LEVEL_BELOW_LONG_RATE = 0.01  # where the longest rate is about zero or less, so may the level be


def too_few(count: int, of_tenors: bool) -> str:
    """The problem of a fit with more parameters than `count` maturities can fix."""
    quotes = f"only {count} tenors" if of_tenors else f"bonds of only {count} maturities"
    return f"is not determined by {quotes}. Use fewer parameters, or a larger lam if it has one"


def poor_fit(discount: Array, errors: Array, of_tenors: bool) -> str | None:
    """The problem of a curve with these discount factors and errors, if it has one."""
    if not (discount > 0).all():
        return "has discount factors that are not positive. Check the prices, or use FNZCurve"
    if (error := np.median(np.abs(errors))) > _IMPLAUSIBLE_ERROR:
        what, inputs = ("tenor", "yields") if of_tenors else ("bond", "prices and coupons")
        return f"misses the median {what} by {1e4 * error:.0f} bp. Check the {inputs}"
    return None


def far_group(
    errors: Array, robust_errors: Callable[[], Array], labels: pd.Index, rejected: Mask
) -> str | None:
    """A warning's text, if several bonds lie far to one side of the others.

    A group draws a plain fit toward itself. So its `errors` only raise the suspicion, and the gaps
    are the costly `robust_errors`, of a flexible curve.
    """
    if np.count_nonzero(np.abs(errors) > _SUSPECT_GAP) < _FEWEST_IN_A_GROUP:
        return None
    gaps = robust_errors()
    group = max(gaps > _FAR_GAP, gaps < -_FAR_GAP, key=np.count_nonzero)
    if np.count_nonzero(group) < _FEWEST_IN_A_GROUP:
        return None
    gap = np.median(gaps[group])
    outcome = "They were left out" if rejected[group].all() else "They distort the curve"
    return (
        f"{group.sum()} bonds (rows {name_rows(group, labels, _MOST_NAMED)}) yield about "
        f"{1e4 * abs(gap):.0f} bp {'more' if gap > 0 else 'less'} than the others of their "
        "maturities. They may be inflation-linked, floating, taxed otherwise or another issuer's. "
        f"{outcome}: check them, and drop those that don't belong."
    )


def warn_of_rejections(model: str, years: Array, rejected: Mask) -> None:
    """Warn if a robust fit's outliers look like part of the market."""
    n_rejected = np.count_nonzero(rejected)
    if n_rejected < _FEWEST_TO_WARN:
        return
    order = np.argsort(years, kind="stable")
    edges = np.flatnonzero(np.diff(np.r_[False, rejected[order], False]))
    first, end = max(edges.reshape(-1, 2), key=lambda run: run[1] - run[0])
    if n_rejected > _LARGE_SHARE * len(rejected):
        which = f"{n_rejected} of the {len(rejected)} bonds"
    elif end - first >= max(_FEWEST_TO_WARN, _LONG_RUN_SHARE * len(rejected)):
        shortest, longest = years[order[[first, end - 1]]]
        which = f"{end - first} bonds in a row, from {shortest:.1f} to {longest:.1f} years"
    else:
        return
    warn(
        FitWarning,
        f"{model} rejected {which}. Check those in outliers_: they may be of another kind or "
        "issuer. If they are sound, use robust=False.",
        topic="rejections",
    )


def warn_of_betas(beta: Array, plausible: Array, long_rate: float) -> None:
    """Warn if Svensson's coefficients lie outside their `plausible` rows of (low, high)."""
    low, high = plausible.T.copy()
    low[0] = min(low[0], long_rate - _LEVEL_BELOW_LONG_RATE)
    strays = [f"beta{i} = {beta[i]:.1%}" for i in np.flatnonzero((beta < low) | (beta > high))]
    if strays:
        warn(
            FitWarning,
            f"The parameters have no economic meaning ({', '.join(strays)}): they offset one "
            "another, though the curve may fit well. Fit with bounds='plausible' to read them.",
            topic="parameters",
        )
