"""A model's matrices: checking them, and adding two models'."""

from typing import Any

import numpy as np

from .._checks import check_values, to_float
from .._solver.kalman.blocks import block_diagonal
from .._typing import Array

WITH_TIME_AXIS = ("design", "obs_cov", "transition", "selection", "state_cov")
_ROUNDING = 1e-8  # allowed in a correlation


def read_matrices(values: Any, name: str, shape: tuple[int | None, int | None]) -> Array:
    """A matrix, or one for each time, as a stack of its own. None in `shape` matches any size."""
    stack = to_float(values, name)
    given = stack.shape
    if stack.ndim == 1 and shape[0] not in (None, 1):
        stack = stack[:, None]
    stack = np.array(stack, ndmin=3, order="C")
    sizes_match = all(want in (None, got) for want, got in zip(shape, stack.shape[1:]))
    if stack.ndim > 3 or not sizes_match:
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise ValueError(
            f"{name} has shape {given}, but the other matrices call for ({wanted}), or "
            f"(n, {wanted}) if it varies over time."
        )
    has_empty_matrices = len(stack) > 0 and stack.size == 0  # as in a model without shocks
    if not has_empty_matrices:
        check_values(stack, name, allow_nan=False)
    return stack


def read_covariances(values: Any, name: str, size: int) -> Array:
    """The same for a covariance, which is judged as a correlation, so that units don't matter."""
    stack = read_matrices(values, name, (size, size))
    variances = np.diagonal(stack, axis1=1, axis2=2)
    if np.count_nonzero(stack) == np.count_nonzero(variances > 0):  # diagonal, and none negative
        return stack
    scale = np.sqrt(np.maximum(variances, 0.0))
    bound = scale[:, :, None] * scale[:, None, :]
    if (np.abs(stack - stack.mT) > _ROUNDING * bound).any():
        raise ValueError(f"{name} is not symmetric, so it is no positive semi-definite covariance.")
    valid = (np.abs(stack) <= (1 + _ROUNDING) * bound).all()
    if valid and size > 2:
        valid = np.linalg.eigvalsh(stack / np.where(bound > 0, bound, 1.0)).min() > -_ROUNDING
    if not valid:
        raise ValueError(
            f"{name} is not positive semi-definite: it has a negative variance or an impossible "
            "correlation."
        )
    return (stack + stack.mT) / 2


def read_initial_mean(values: Any, size: int) -> Array:
    mean = np.atleast_1d(to_float(values, "initial_mean"))
    if mean.shape != (size,) or not np.isfinite(mean).all():
        raise ValueError(f"initial_mean must be finite and have shape ({size},), not {mean.shape}.")
    return mean


def read_initial_cov(values: Any, name: str, size: int) -> Array:
    stack = read_covariances(values, name, size)
    if len(stack) > 1:
        raise ValueError(f"{name} must have shape ({size}, {size}), not {stack.shape}.")
    return stack[0]


def join(*models: dict[str, Array]) -> dict[str, Array]:
    """The matrices of the sum of independent models, whose states follow one another."""
    if len(models) == 1:
        return models[0]
    lengths = {len(model[name]) for model in models for name in WITH_TIME_AXIS} - {1}
    if len(lengths) > 1 or len({model["design"].shape[1] for model in models}) > 1:
        raise ValueError("Models can be added only if their y have the same shape and length.")

    def of_each(name: str) -> list[Array]:
        return [model[name] for model in models]

    def initial_blocks(name: str) -> Array:
        return block_diagonal(*(cov[None] for cov in of_each(name)))[0]

    n = max(map(len, of_each("design")))
    designs = [np.broadcast_to(design, (n, *design.shape[1:])) for design in of_each("design")]
    return {
        "design": np.concatenate(designs, axis=2),
        "obs_cov": np.asarray(sum(of_each("obs_cov"))),
        "transition": block_diagonal(*of_each("transition")),
        "selection": block_diagonal(*of_each("selection")),
        "state_cov": block_diagonal(*of_each("state_cov")),
        "initial_mean": np.concatenate(of_each("initial_mean")),
        "initial_cov": initial_blocks("initial_cov"),
        "diffuse_cov": initial_blocks("diffuse_cov"),
    }
