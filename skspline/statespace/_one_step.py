"""A model's forecasts of each step of y from the steps before it, as arrays of shape (n, p)."""

import numpy as np

from .._typing import Array
from ._model import StateSpaceModel


def one_step_forecasts(model: StateSpaceModel, y: Array) -> tuple[Array, Array]:
    """The means and standard deviations, where y is missing too; NaN while they are diffuse."""
    mean, cov = model._inference().one_step(y)
    variance = np.diagonal(cov, axis1=1, axis2=2)
    return mean, np.sqrt(np.where(np.isfinite(variance), variance, np.nan))


def standardized_errors(model: StateSpaceModel, y: Array) -> Array:
    """Each series' errors over their own standard deviations."""
    mean, std = one_step_forecasts(model, y)
    return (y - mean) / np.where(std > 0, std, np.nan)
