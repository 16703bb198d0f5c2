"""The table of estimates, with Wald tests and confidence limits."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr, ndtri

from .._input.checks import check_number

_SHORTEST_PERIOD = 2.0


class Estimate(NamedTuple):
    name: str
    value: float
    std_error: float
    # "free" may have either sign, so only it has a test against 0. "untested" is on a scale that
    # we don't know, on which 0 may be an edge or depend on the unit of y.
    kind: Literal["free", "untested", "variance", "damping", "period"] = "free"
    lowest: float = -np.inf
    highest: float = np.inf


def normal_quantile(coverage: float) -> float:
    """How many standard deviations either way hold this share of a normal distribution."""
    return float(ndtri((1 + check_number(coverage, "coverage", 0, 1, "()")) / 2))


def _limits(estimate: Estimate, quantile: float) -> tuple[float, float]:
    """Symmetric on a scale on which the parameter has no edge, by the delta method."""
    value = estimate.value
    margins = np.array([-quantile, quantile]) * estimate.std_error
    if estimate.kind == "variance":
        limits = value * np.exp(margins / value)
    elif estimate.kind == "period":
        excess = value - _SHORTEST_PERIOD
        limits = _SHORTEST_PERIOD + excess * np.exp(margins / excess)
    elif estimate.kind == "damping":
        limits = expit(logit(value) + margins / (value * (1 - value)))
    else:
        limits = value + margins
    lower, upper = np.clip(limits, estimate.lowest, estimate.highest)
    return lower, upper


def estimates_table(estimates: list[Estimate], quantile: float) -> pd.DataFrame:
    rows = []
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for each in estimates:
            z = np.divide(each.value, each.std_error) if each.kind == "free" else np.nan
            p_value = 2 * ndtr(-abs(z))
            rows.append([each.value, each.std_error, z, p_value, *_limits(each, quantile)])
    columns = ["estimate", "std_error", "z", "p_value", "lower", "upper"]
    return pd.DataFrame(rows, [each.name for each in estimates], columns, dtype=float)
