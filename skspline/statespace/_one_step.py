"""A model's forecasts of each step of y from the steps before it, as arrays of shape (n, p)."""

import numpy as np

from .._typing import Array
from ._model import StateSpaceModel


def standardized_errors(model: StateSpaceModel, y: Array) -> Array:
    """Each series' errors over their own standard deviations."""
    filtered = model.filter(y)
    variance = np.diagonal(filtered.innovation_cov, axis1=1, axis2=2)
    return filtered.innovations / np.sqrt(np.where(variance > 0, variance, np.nan))


def one_step_forecasts(model: StateSpaceModel, y: Array) -> tuple[Array, Array]:
    """The means and standard deviations, where y is missing too; NaN while they are diffuse."""
    filtered = model.filter(y)
    variance = np.diagonal(filtered.innovation_cov, axis1=1, axis2=2)
    is_known = np.isfinite(variance)
    design = model.matrices()["design"]
    # A state that is still diffuse is NaN, which matters only where it has a weight.
    terms = np.where(design != 0, design * filtered.predicted_state[:-1, None], 0.0)
    mean = terms.sum(axis=2)
    mean = np.where(np.isnan(mean), y - filtered.innovations, mean)
    # A sum of states can be known before its terms are. Where y is missing too, the filter shows
    # that forecast only as the error that it would make of a value of 0.
    for step in np.flatnonzero((is_known & np.isnan(mean)).any(axis=1)):
        filled = y.copy()
        filled[step] = 0.0
        mean[step] = -model.filter(filled).innovations[step]
    return np.where(is_known, mean, np.nan), np.sqrt(np.where(is_known, variance, np.nan))
