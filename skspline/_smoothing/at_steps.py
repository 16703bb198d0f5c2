"""The smooth of one series whose times are measured already, at any other steps."""

import numpy as np

from .._containers.batches import Panel, Timing
from .._time.axis import TimeAxis
from .._time.parsing.times import Reading
from .._typing import Array
from .batch import Smoothing
from .options import SmoothingOptions


def smooth_at(
    options: SmoothingOptions,
    gridded: bool,
    steps: Array,
    values: Array,
    weights: Array | None,
    at: Array,
) -> Array:
    """The steps that it lacks go in as missing values, which change nothing at the others.

    The caller has asked for them, so none is left empty or warned of.
    """
    lacking = np.setdiff1d(at, steps)
    order = np.argsort(steps := np.append(steps, lacking), kind="stable")
    values = np.append(values, np.full(len(lacking), np.nan))[None, order]
    if weights is not None:
        weights = np.append(weights, np.ones(len(lacking)))[None, order]
    timing = Timing.of(Reading(steps[order]), "X", kept=TimeAxis("numbers", gridded=gridded))
    smoothing = Smoothing.of(options)._replace(gaps=None, reviews_fills=False)
    trend = np.empty(values.shape)
    smoothing.smooth(Panel(values, bool(np.isnan(values).any()), weights, timing), trend, True)
    return trend[0, np.searchsorted(steps[order], at)]
