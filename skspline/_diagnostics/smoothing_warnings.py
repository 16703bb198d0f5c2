"""Signal that a smooth took for outliers, outliers that it followed, and values that stay NaN."""

from dataclasses import replace
from math import prod

import numpy as np

from .._solver.fitting.covariates import Coefficients, Regression
from .._solver.fitting.likelihood import Problem
from .._solver.priors.periodic import PeriodicDifferences
from .._solver.reweighting.end_jumps import find_end_jumps
from .._solver.reweighting.rejections import Rejections, count_rejections
from .._solver.reweighting.robust_weights import REJECTED, row_medians
from .._solver.two_d.routes import TableSmoother
from .._typing import Array
from .._warnings import FitWarning, warn
from .lam_warnings import is_widespread, share_of_series

_LARGE_SHARE = 0.25  # of the points: half of what breaks a scale that is taken from a median
_SOME_SHARE = 0.1  # of the events in a series that mostly has none: less, as they are all it says
_LONG_RUN = 8  # scattered outliers, even at _LARGE_SHARE, fill 8 given places 1 time in 65,000
# A jump near an end, in the units of `EndJumps`. These are about 8 and 12 times the noise.
_JUMP = 4.4  # for a series alone, or a widespread fault: normal noise has one in 5,000 series
_SURE_JUMP = 6.5  # for any one series of a batch


def warn_of_rejected_signal(problem: Problem, factors: Array) -> None:
    """True outliers are few and scattered. `factors` are those that the fit put on the weights."""
    found = count_rejections(problem, factors)
    shares, n_series = found.n_rejected / np.maximum(found.n_observed, 1), len(factors)
    up_to = "up to " if n_series > 1 else ""
    remedy = "Look at them: if they are signal, use a smaller lam, or leave out robust."
    if is_widespread(count := int((shares > _LARGE_SHARE).sum()), n_series):
        what = f"{up_to}{shares.max():.0%} of the points"
    elif is_widespread(count := _count_intermittent(problem, factors, found), n_series):
        what = "many of the values that differ from the commonest one"
        remedy = "If they are signal, as rare counts and rainy days are, leave out robust."
    else:
        runs = found.longest_run
        if not is_widespread(count := int((runs >= _LONG_RUN).sum()), n_series):
            return
        what = f"a run of {up_to}{runs.max():.0f} points in a row"
    message = f"robust=True rejected {what}{share_of_series(count, n_series)}. {remedy}"
    warn(FitWarning, message, topic="outliers")


def warn_of_followed_ends(problem: Problem, lams: Array, factors: Array) -> None:
    """Of a run at an end that a robust fit has kept. No data can tell it from a new level."""
    if isinstance(problem.prior, PeriodicDifferences):  # a circle has no ends
        return
    if isinstance(problem, Regression) and problem.rank:  # covariates may explain a jump
        kept = problem.reweighted(factors)
        coefficients = Coefficients.solve(kept.estimate(lams).triangle).mean
        problem = replace(problem, y=problem.y - coefficients @ kept.columns[:-1])
    sizes, lengths = find_end_jumps(problem, factors, _JUMP)
    if not sizes.any():
        return
    count, n_series = int(sizes.any(axis=1).sum()), len(sizes)
    if not is_widespread(count, n_series) and sizes.max() < _SURE_JUMP:
        return
    row, end = np.unravel_index(sizes.argmax(), sizes.shape)
    points = "point" if lengths[row, end] == 1 else f"{lengths[row, end]:.0f} points"
    which = "" if n_series == 1 else " of a series" if count == 1 else " of a series, among others,"
    warn(
        FitWarning,
        f"robust=True followed the {'last' if end else 'first'} {points}{which} across a jump far "
        "larger than the noise. At an end, outliers can't be told from a new level. If they are "
        "outliers, set them to NaN or give them a weight of 0.",
        topic="ends",
    )


def _count_intermittent(problem: Problem, factors: Array, found: Rejections) -> int:
    """The series that mostly stay at one value, and lose a large share of their other values."""
    # A value that fills over a third of the columns must come again within two of them.
    sparse = found.n_observed / 2 < factors.shape[1] / 3 + 1
    series = np.flatnonzero((found.n_rejected >= _LONG_RUN) & ((found.n_repeats > 0) | sparse))
    if not len(series):
        return 0
    suspects = problem.take(series)
    seen, rejected = suspects.row_weights() > 0, factors[series] <= REJECTED
    y = np.where(seen, suspects.y, np.nan)
    varied = seen & (y != row_medians(y))
    n_varied = varied.sum(axis=1)
    loses_many = (rejected & varied).sum(axis=1) > _SOME_SHARE * n_varied
    return int((loses_many & (2 * n_varied < seen.sum(axis=1))).sum())


def warn_of_nan(who: str, cause: str) -> None:
    """For series or images with too few points. `who` is "Series 1, 2 stay" or the like."""
    warn(FitWarning, f"{who} NaN where missing: {cause}.")


def report_undetermined_images(smoother: TableSmoother, who: str, alone: bool) -> None:
    """Say why images keep some NaN. One `alone` may be refused."""
    shape, orders = smoother.penalty.shape, smoother.penalty.orders
    if sum(smoother.penalised) == 1 and min(shape) > 1:
        order = orders[smoother.penalised.index(True)]
        warn(
            FitWarning,
            f"{who} NaN where missing in lines with fewer than {max(order, 1)} observed points: "
            "the other axis has lam=0, or is no longer than its order, so nothing ties the lines "
            "together. Raise that lam or lower that order.",
        )
        return
    needed = prod(min(max(order, 1), n) for order, n in zip(orders, shape))
    cause = (
        f"this order needs at least {needed} observed points, spread over rows and columns so "
        "that they determine the polynomials that it leaves free"
    )
    if alone:
        raise ValueError(f"y has too few points for a surface: {cause}. Lower the order.")
    warn_of_nan(who, cause)
