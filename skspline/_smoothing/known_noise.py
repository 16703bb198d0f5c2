"""The option `noise_cov`."""

from typing import Any

import numpy as np

from .._input.checks import check_values, to_float
from .._limits import MAX_DENSE
from .._solver import dense
from .._solver.fitting.dense_noise import DenseNoise
from .._solver.fitting.likelihood import Problem


def with_dense_noise(problem: Problem, noise_cov: Any) -> DenseNoise:
    """The same series, with noise of a known covariance."""
    n = problem.y.shape[1]
    if n > MAX_DENSE:
        raise ValueError(
            f"noise_cov is dense, so the limit is {MAX_DENSE:,} points, not {n:,}. "
            "WhittakerRegressor(noise_ar=p) handles correlated noise in linear time."
        )
    cov = to_float(noise_cov, "noise_cov")
    if cov.shape != (n, n):
        raise ValueError(f"noise_cov must have shape ({n}, {n}), not {cov.shape}.")
    check_values(cov, "noise_cov", allow_nan=False)
    try:
        if np.abs(cov - cov.T).max() > 1e-10 * np.abs(cov).max():
            raise np.linalg.LinAlgError
        dense.cholesky(cov)
    except np.linalg.LinAlgError:
        raise ValueError("noise_cov must be symmetric and positive definite.") from None
    missing = np.isnan(problem.y)
    if (missing != missing[0]).any():
        raise ValueError("With noise_cov all series must miss the same points. Smooth them apart.")
    if (~missing[0]).sum() <= problem.n_fixed:
        raise ValueError(f"With noise_cov, y needs more than {problem.n_fixed} observed points.")
    if problem.index is not None and np.bincount(problem.index, ~missing[0]).max() > 1:
        raise ValueError("noise_cov can't be combined with tied positions. Average the ties first.")
    weights = np.broadcast_to(1 / np.diag(cov), problem.y.shape)
    return DenseNoise(problem.prior, problem.y, weights, problem.index, problem.drift, cov)
