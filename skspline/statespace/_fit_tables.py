"""The tables that every fit has: its estimates, its one-step forecasts, and tests of their errors.

The tests are those of Durbin and Koopman, 2.12.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, expit, fdtr, fdtrc, logit, ndtr

from .._checks import check_integer
from .._diagnostics.statespace_warnings import SHORTEST_PERIOD
from .._typing import Array, Index
from ._model import StateSpaceModel

FEWEST_RESIDUALS = 5
_USUAL_LAGS = 10


class ParameterEstimate(NamedTuple):
    name: str
    value: float
    std_error: float
    # "free" may have either sign, so only it has a test against 0. "untested" is on a scale that
    # we don't know, on which 0 may be an edge or depend on the unit of y.
    kind: Literal["free", "untested", "variance", "damping", "period"] = "free"
    lowest: float = -np.inf
    highest: float = np.inf


def _limits(estimate: ParameterEstimate, quantile: float) -> tuple[float, float]:
    """Symmetric on a scale on which the parameter has no edge, by the delta method."""
    value = estimate.value
    margins = np.array([-quantile, quantile]) * estimate.std_error
    if estimate.kind == "variance":
        limits = value * np.exp(margins / value)
    elif estimate.kind == "period":
        excess = value - SHORTEST_PERIOD
        limits = SHORTEST_PERIOD + excess * np.exp(margins / excess)
    elif estimate.kind == "damping":
        limits = expit(logit(value) + margins / (value * (1 - value)))
    else:
        limits = value + margins
    lower, upper = np.clip(limits, estimate.lowest, estimate.highest)
    return lower, upper


def estimates_table(estimates: list[ParameterEstimate], quantile: float) -> pd.DataFrame:
    rows = []
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for each in estimates:
            z = np.divide(each.value, each.std_error) if each.kind == "free" else np.nan
            p_value = 2 * ndtr(-abs(z))
            rows.append([each.value, each.std_error, z, p_value, *_limits(each, quantile)])
    columns = ["estimate", "std_error", "z", "p_value", "lower", "upper"]
    return pd.DataFrame(rows, [each.name for each in estimates], columns, dtype=float)


def _ljung_box(residuals: Array, lags: int) -> tuple[float, float]:
    """A missing residual keeps its place, so that a lag stays a distance in time."""
    n = np.count_nonzero(~np.isnan(residuals))
    centred = np.nan_to_num(residuals - np.nanmean(residuals))
    each_lag = np.arange(1, lags + 1)
    products = np.array([centred[lag:] @ centred[:-lag] for lag in each_lag])
    correlations = products / (centred @ centred)
    statistic = n * (n + 2) * np.sum(correlations**2 / (n - each_lag))
    return statistic, chdtrc(lags, statistic)


def _jarque_bera(seen: Array) -> tuple[float, float]:
    scores = (seen - seen.mean()) / seen.std()
    skewness = np.mean(scores**3)
    excess_kurtosis = np.mean(scores**4) - 3
    statistic = len(seen) * (skewness**2 / 6 + excess_kurtosis**2 / 24)
    return statistic, chdtrc(2, statistic)


def _variance_ratio(seen: Array) -> tuple[float, float]:
    """Of the last third to the first; two-sided."""
    third = round(len(seen) / 3)
    ratio = np.sum(seen[-third:] ** 2) / np.sum(seen[:third] ** 2)
    return ratio, 2 * min(fdtr(third, third, ratio), fdtrc(third, third, ratio))


def diagnose(residuals: Array, lags: int | None) -> pd.DataFrame:
    seen = residuals[~np.isnan(residuals)]
    if len(seen) < FEWEST_RESIDUALS:
        raise ValueError(
            f"The tests need {FEWEST_RESIDUALS} residuals, but y leaves {len(seen)} once the "
            "initial state is pinned down."
        )
    if lags is None:
        lags = min(_USUAL_LAGS, len(seen) // FEWEST_RESIDUALS)
    tests = {
        "serial_correlation": _ljung_box(residuals, check_integer(lags, "lags", 1, len(seen) - 1)),
        "normality": _jarque_bera(seen),
        "constant_variance": _variance_ratio(seen),
    }
    return pd.DataFrame.from_dict(tests, orient="index", columns=["statistic", "p_value"])


def one_step_forecasts(model: StateSpaceModel, y: Array) -> tuple[Array, Array]:
    """The means and standard deviations, where y is missing too; NaN while they are diffuse."""
    mean, cov = model._inference().one_step(y)
    variance = np.diagonal(cov, axis1=1, axis2=2)
    return mean, np.sqrt(np.where(np.isfinite(variance), variance, np.nan))


def standardized_errors(model: StateSpaceModel, y: Array) -> Array:
    """Each series' errors over their own standard deviations."""
    mean, std = one_step_forecasts(model, y)
    return (y - mean) / np.where(std > 0, std, np.nan)


@dataclass(frozen=True, eq=False)
class FitRecord:
    """What a result of `maximize_likelihood` keeps for its tables, as it can't keep `build`."""

    y: Array  # (n, p), with a row for each step of the model and NaN at the holes
    places: Index | None  # of the user's rows in y; None if they are the same
    labels: pd.Index | None  # of the user's rows
    columns: pd.Index | None  # the names of the series
    estimates: list[ParameterEstimate]
    n_free: int
    has_ridge: bool  # whether the likelihood is flat in some combination of the parameters

    def to_state(self) -> dict[str, Any]:
        return vars(self) | {"estimates": [each._asdict() for each in self.estimates]}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "FitRecord":
        return replace(
            cls(**state), estimates=[ParameterEstimate(**each) for each in state["estimates"]]
        )
