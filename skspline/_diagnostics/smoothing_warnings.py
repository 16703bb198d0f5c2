"""What a smooth leaves out: signal that it took for outliers, and values that stay NaN."""

from math import prod

import numpy as np

from .._solver.fitting.likelihood import Problem
from .._solver.reweighting.robust_weights import REJECTED, row_medians
from .._solver.two_d.routes import TableSmoother
from .._typing import Array, Index, Mask
from .._warnings import FitWarning, warn
from .lam_warnings import is_widespread, share_of_series

_LARGE_SHARE = 0.25  # of the points: half of what breaks a scale that is taken from a median
_SOME_SHARE = 0.1  # of the events in a series that mostly has none: less, as they are all it says
_LONG_RUN = 8  # scattered outliers, even at _LARGE_SHARE, fill 8 given places 1 time in 65,000


def warn_of_rejected_signal(problem: Problem, factors: Array) -> None:
    """True outliers are few and scattered. `factors` are those that the fit put on the weights."""
    seen = ~np.isnan(problem.y)
    if problem.weights is not None:
        seen &= problem.weights > 0
    rejected = seen & (factors <= REJECTED)
    counts, n_series = rejected.sum(axis=1), len(seen)
    shares = counts / np.maximum(seen.sum(axis=1), 1)
    suspects = np.flatnonzero(counts >= _LONG_RUN)
    up_to = "up to " if n_series > 1 else ""
    remedy = "Look at them: if they are signal, use a smaller lam, or leave out robust."
    if is_widespread(count := int((shares > _LARGE_SHARE).sum()), n_series):
        what = f"{up_to}{shares.max():.0%} of the points"
    elif is_widespread(count := _count_intermittent(problem, seen, rejected, suspects), n_series):
        what = "many of the values that differ from the commonest one"
        remedy = "If they are signal, as rare counts and rainy days are, leave out robust."
    else:
        runs = _longest_runs(problem, seen, rejected, suspects)
        if not is_widespread(count := int((runs >= _LONG_RUN).sum()), n_series):
            return
        what = f"a run of {up_to}{runs.max()} points in a row"
    message = f"robust=True rejected {what}{share_of_series(count, n_series)}. {remedy}"
    warn(FitWarning, message, topic="outliers")


def _count_intermittent(problem: Problem, seen: Mask, rejected: Mask, series: Index) -> int:
    """The series that mostly stay at one value, and lose a large share of their other values."""
    # A value that fills over a third of the columns must come again within two of them.
    values, again = problem.y.ravel(), np.zeros(seen.size, bool)
    for lag in (1, 2):  # a match across the end of a row only adds a suspect
        again[lag:] |= values[lag:] == values[:-lag]
    sparse = seen.sum(axis=1) / 2 < seen.shape[1] / 3 + 1
    series = series[(again.reshape(seen.shape).any(axis=1) | sparse)[series]]
    seen, rejected = seen[series], rejected[series]
    y = np.where(seen, problem.y[series], np.nan)
    varied = seen & (y != row_medians(y))
    n_varied = varied.sum(axis=1)
    loses_many = (rejected & varied).sum(axis=1) > _SOME_SHARE * n_varied
    return int((loses_many & (2 * n_varied < seen.sum(axis=1))).sum())


def _longest_runs(problem: Problem, seen: Mask, rejected: Mask, series: Index) -> Index:
    """Of rejected points, in time; a hole neither adds to a run nor ends it.

    Series that can't have a long run may be left out.
    """
    kept, rejected = (seen & ~rejected)[series], rejected[series]
    if problem.index is not None:
        order = np.argsort(np.broadcast_to(problem.index, seen.shape)[series], kind="stable")
        kept, rejected = (np.take_along_axis(each, order, axis=1) for each in (kept, rejected))
    # Whether a point is kept among the `span` from each on.
    any_kept, span = kept, 1
    while 2 * span <= _LONG_RUN:
        any_kept = any_kept[:, span:] | any_kept[:, :-span]
        span *= 2
    suspects = ~any_kept.all(axis=1)
    kept, rejected = kept[suspects], rejected[suspects]
    so_far = rejected.cumsum(axis=1)
    return (so_far - np.maximum.accumulate(so_far * kept, axis=1)).max(axis=1)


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
