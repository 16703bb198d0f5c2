"""The rows of one series, in steps."""

from typing import NamedTuple

import numpy as np

from .._solver.fitting.covariates import Regression
from .._solver.priors.base import Prior
from .._typing import Array, Index, Mask
from .._warnings import FitWarning, warn


class Observations(NamedTuple):
    steps: Array
    covariates: Array  # (n_covariates, n)
    y: Array
    weights: Array | None = None

    @property
    def seen(self) -> Mask:
        present = ~np.isnan(self.y)
        return present if self.weights is None else present & (self.weights > 0)

    def take(self, rows: Mask) -> "Observations":
        if np.count_nonzero(rows) == len(rows):
            return self
        weights = None if self.weights is None else self.weights[rows]
        return Observations(self.steps[rows], self.covariates[:, rows], self.y[rows], weights)

    def regression(self, prior: Prior, index: Index | None, drift: bool = False) -> Regression:
        weights = None if self.weights is None else self.weights[None]
        return Regression(prior, self.y[None], weights, index, drift, self.covariates)


def join(batches: tuple[Observations, ...]) -> Observations:
    """Batches as one. The rows of a time give way to those of a later batch at that time."""
    if len(batches) == 1:
        return batches[0]
    weights = None
    if any(each.weights is not None for each in batches):
        weights = np.concatenate(
            [np.ones(len(each.y)) if each.weights is None else each.weights for each in batches]
        )
    steps = np.concatenate([each.steps for each in batches])
    covariates = np.hstack([each.covariates for each in batches])
    y = np.concatenate([each.y for each in batches])

    batch = np.repeat(np.arange(len(batches)), [len(each.y) for each in batches])
    distinct, time = np.unique(steps, return_inverse=True)
    latest = np.zeros(len(distinct), np.intp)
    np.maximum.at(latest, time, batch)
    return Observations(steps, covariates, y, weights).take(batch == latest[time])


def warn_of_near_collinearity() -> None:
    warn(
        FitWarning,
        "Some covariates are nearly collinear, with each other or with the trend, so rounding "
        "blurs or drops what tells them apart. Centre them before taking powers, or drop one that "
        "repeats others.",
        topic="collinear covariates",
    )
