"""Rough descents from many starts at once, for an objective that takes a stack of points.

Where one value costs microseconds, a SciPy search for each start spends its time in Python. These
are BFGS steps with backtracking, and one call of the objective serves every descent's next value
and gradient. They only pick a start: `optimiser.minimise_from` finishes, and judges convergence.
"""

from collections.abc import Callable

import numpy as np

from ..._typing import Array, Mask

# All for an objective and coordinates of order 1.
_DIFFERENCE = 6e-6  # the step of a central difference: the cube root of the rounding error
_LEAST_CURVATURE = 1e-3  # of the first guess at each coordinate's
_LONGEST_STEP = 0.5
_SUFFICIENT = 1e-4  # the share of the promised fall that a step must bring (Armijo)
_ROUGH_FALL = 1e-9  # a descent ends when its next step promises less than this
_FINE_FALL = 1e-15  # the same for the lowest one
_MOST_STEPS = 300

_Objective = Callable[[Array], Array]


def _derivatives(
    objective: _Objective, points: Array, stencil: Array
) -> tuple[Array, Array, Array]:
    """Values, and first and second derivatives along each coordinate. Impossible values are inf."""
    around = objective((points[:, None] + stencil).reshape(-1, points.shape[1]))
    around = around.reshape(len(points), -1)
    n_axes = len(stencil) // 2
    value = around[:, 0]
    above = around[:, 1 : 1 + n_axes]
    below = around[:, 1 + n_axes :]
    slopes = (above - below) / (2 * _DIFFERENCE)
    curvatures = (above + below - 2 * value[:, None]) / _DIFFERENCE**2
    unknown = ~np.isfinite(slopes)
    slopes[unknown] = curvatures[unknown] = 0.0
    return np.where(np.isfinite(value), value, np.inf), slopes, curvatures


def _updated(inverse: Array, step: Array, change: Array) -> Array:
    """The inverse Hessians after a `step` that changed the gradient by `change`.

    Where the objective curves downward there is no update, and the next step is twice as long.
    """
    curvature = np.einsum("si,si->s", step, change)[:, None, None]
    scaled = step[:, :, None] / curvature
    mixing = np.eye(step.shape[1]) - scaled * change[:, None]
    updated = mixing @ inverse @ mixing.mT + scaled * step[:, None]
    return np.where(curvature > 0, updated, 2 * inverse)


@np.errstate(all="ignore")
def batched_bfgs(
    objective: _Objective, starts: Array, moving: Mask, most_steps: int | None = None
) -> Array:
    """The local minimum from each row of `starts`, over its `moving` coordinates."""
    points = starts.copy()
    axes = np.flatnonzero(moving.any(axis=0))
    if not len(axes):
        return points
    free = moving[:, axes]
    basis = np.eye(points.shape[1])[axes]
    stencil = _DIFFERENCE * np.vstack([np.zeros(points.shape[1]), basis, -basis])

    values, slopes, curvatures = _derivatives(objective, points, stencil)
    slopes *= free
    inverse = np.eye(len(axes)) / np.fmax(np.abs(curvatures), _LEAST_CURVATURE)[:, None]
    reach = np.ones(len(points))  # the share of the full step, which failures shrink
    for _ in range(_MOST_STEPS if most_steps is None else most_steps):
        steps = -np.einsum("sij,sj->si", inverse, slopes)
        steps *= (reach / np.maximum(np.abs(steps).max(axis=1) / _LONGEST_STEP, 1.0))[:, None]
        promised = -np.einsum("si,si->s", steps, slopes)
        enough = np.full(len(points), _ROUGH_FALL)
        enough[values.argmin()] = _FINE_FALL
        (going,) = np.nonzero(promised > enough)
        if not len(going):
            break
        trials = points[going] + steps[going] @ basis
        new_values, new_slopes, _ = _derivatives(objective, trials, stencil)
        fall = (values[going] - new_values) / promised[going]
        # A failure backs off to the lowest point of a parabola, within limits.
        reach[going] *= np.fmax(0.5 / (1 - fall), 0.1)
        taken = fall > _SUFFICIENT
        moved = going[taken]
        new_slopes = new_slopes[taken] * free[moved]
        inverse[moved] = _updated(inverse[moved], steps[moved], new_slopes - slopes[moved])
        points[moved] = trials[taken]
        values[moved] = new_values[taken]
        slopes[moved] = new_slopes
        reach[moved] = 1.0
    return points
