"""The smooth of one table at given lams, by the route that its weights and penalties call for.

Equal weights have an exact solve. Otherwise these are tried in turn, as far as they apply, until
one confirms its result:

1. a few steps of conjugate gradients about that exact solve, if no hole is wide;
2. conjugate gradients with multigrid, and then with a banded factor of the whole system;
3. a solve for the polynomials alone, if one lam leaves nothing else;
4. the first again, for many more steps.
"""

from collections.abc import Callable
from functools import partial
from threading import Lock

import numpy as np
from scipy import linalg, ndimage

from ..._typing import Array, Mask
from ..priors.differences import Differences
from ..sweeps.jobs import SMALLEST_LAM, Jobs
from .conjugate_gradients import TOLERANCE, DefectIteration, refine
from .multigrid import rough_inverse
from .penalty import (
    Eigenbasis,
    Penalty,
    condition,
    difference_matrix,
    null_gram,
    settles_polynomials,
    smooth_evenly,
    strips,
)

_VANISHING = 1e-20  # in units of the smallest weight: stands for lam = 0 on both axes
_STIFFEST = 1e15  # penalty per weight, past which a factor of their sum has lost the weights
_RIGID = 1e12  # the least penalty on a wave, per weight, past which only polynomials are left
_WEAK = 0.1  # of the mean weight: cells below it count as holes in the choice of a route
_QUICK_FLOOR = 1e-4  # above this smallest eigenvalue, the defect iteration is tried first
_LOWEST_FLOOR = 1e-14  # below it, that iteration can't be trusted with the holes
_QUICK_STEPS = 120  # cost about as much as a whole solve by multigrid
_MOST_STEPS = 3000  # on the last route, before giving up
_REFINEMENTS = 10  # of the solve for polynomials; a factor that needs more is too poor


class NotConverged(ArithmeticError):
    """No route reached its tolerance."""


def _smooth_rigid(weighted: Array, weights: np.ndarray, penalty: Penalty) -> Array | None:
    """lam = inf down the columns: each is a polynomial, whose coefficients solve a banded system.

    `weighted` is W y. None where the other lam is too large for a factor to be refined.
    """
    n_columns, (count, order), lam = penalty.shape[1], penalty.orders, penalty.lams[1]
    basis = penalty.polynomials(0)
    blocks = np.einsum("ia,ib,ij->jab", basis, basis, weights)
    root = difference_matrix(n_columns, order)
    rough = root.T @ root
    band = np.zeros((count * max(order, 1) + 1, n_columns, count))
    for k in range(count):
        band[k, :, : count - k] = np.diagonal(blocks, -k, 1, 2)
    for k in range(order + 1):
        band[k * count, : n_columns - k] += lam * rough.diagonal(k)[:, None]
    try:
        factor = linalg.cholesky_banded(band.reshape(len(band), -1), lower=True)
    except linalg.LinAlgError:
        return None

    target = weighted.T @ basis
    along_rows = Penalty(target.shape, orders=(order, 0), lams=(lam, 0.0))
    coefficients = np.zeros(target.shape)
    for _ in range(_REFINEMENTS):
        residual = target - np.einsum("jab,jb->ja", blocks, coefficients)
        along_rows.add_product(coefficients, residual, sign=-1)
        change = linalg.cho_solve_banded((factor, True), residual.ravel())
        coefficients += change.reshape(target.shape)
        if np.abs(change).max() <= TOLERANCE * np.abs(coefficients).max():
            return basis @ coefficients.T
    return None


def _eigenvalue_floor(weights: np.ndarray, level: float, penalty: Penalty) -> float:
    """A low estimate of the least z'(W + P)z / z'(level + P)z, from the widest hole."""
    weak = weights < _WEAK * level
    floor = _WEAK
    if weak.any():
        # A surface can rise over `radius` cells from the data at about this cost.
        radius = int(ndimage.distance_transform_cdt(weak).max())
        for lam, order in zip(penalty.per(level).lams, penalty.orders):
            floor = min(floor, lam / (radius + 1.0) ** (2 * order))
    if 0 not in penalty.orders:
        down, across = map(penalty.polynomials, (0, 1))
        floor = min(floor, null_gram(weights, down, across)[0] / level)
    return max(floor, float(weights.min()) / level)


class TableSmoother:
    """For tables of one shape, which share an eigenbasis of their first axis. Safe in threads."""

    def __init__(self, penalty: Penalty) -> None:
        self.penalty = penalty
        self.has_differences = [n > order for n, order in zip(penalty.shape, penalty.orders)]
        self.penalised = [has and lam > 0 for has, lam in zip(self.has_differences, penalty.lams)]
        self._basis: Eigenbasis | None = None
        self._lock = Lock()

    def _eigenbasis(self) -> Eigenbasis:
        with self._lock:
            if self._basis is None:
                self._basis = Eigenbasis.of(self.penalty.shape[0], self.penalty.orders[0])
            return self._basis

    def smooth(self, values: np.ndarray, weights: np.ndarray | None) -> Array:
        """Where too few points are observed, they are kept and the rest is NaN."""
        observed = np.ascontiguousarray(~np.isnan(values))
        if weights is not None:
            observed &= weights > 0
        if not any(self.penalised) and observed.all():
            return values.astype(float)
        # lam = 0 on both axes is the limit that keeps the data and fills the holes.
        active = self.penalised if any(self.penalised) else self.has_differences
        if not all(active) and any(active):
            return self._smooth_lines(values, weights, observed, active.index(True))
        if not any(active) or not settles_polynomials(observed, self.penalty.orders):
            return np.where(observed, values, np.float64(np.nan))

        if weights is not None:
            weights = np.ascontiguousarray(np.where(observed, weights, 0))
        return self._smooth_surface(values, observed if weights is None else weights, observed)

    def _smooth_lines(
        self, values: np.ndarray, weights: np.ndarray | None, observed: Mask, axis: int
    ) -> Array:
        """With a penalty along one axis only, each line is a series of its own."""
        result = np.where(observed, values, np.float64(np.nan))
        lines = np.moveaxis(result, axis, 1)
        order, lam = self.penalty.orders[axis], max(self.penalty.lams[axis], SMALLEST_LAM)
        prior = Differences(np.arange(float(lines.shape[1])), order)
        enough = np.flatnonzero(observed.sum(axis=axis) >= max(order, 1))
        for part in strips((len(enough), lines.shape[1])):
            rows = enough[part]
            own = None if weights is None else np.moveaxis(weights, axis, 1)[rows]
            own = None if own is None else np.ascontiguousarray(own, float)
            y = np.ascontiguousarray(lines[rows])
            lines[rows] = prior.smooth(Jobs(y, own, np.arange(len(y)), np.full(len(y), lam)))
        return result

    def _smooth_surface(self, values: np.ndarray, weights: np.ndarray, observed: Mask) -> Array:
        # Constants pass unchanged, so the tolerances can be relative to the data's range.
        seen = values[observed]
        low, high = float(seen.min()), float(seen.max())
        del seen
        centre = 0.0 if 0 in self.penalty.orders else (low + high) / 2
        scale = max(high - centre, centre - low) or 1.0

        def scaled() -> Array:
            table = np.zeros(weights.shape)
            np.subtract(values, centre, out=table, where=observed, dtype=float)
            table /= scale
            return table

        if weights.min() == weights.max():
            basis = self._eigenbasis()
            surface = scaled()
            smooth_evenly(surface, self.penalty.per(float(weights.max())), basis, surface)
        else:
            surface = self._iterate(scaled, weights, observed)
        surface *= scale
        surface += centre
        return surface

    def _iterate(self, scaled: Callable[[], Array], weights: np.ndarray, observed: Mask) -> Array:
        level = float(weights.mean(dtype=float))
        penalty = self.penalty
        if not any(self.penalised):
            lam = _VANISHING * float(weights[observed].min())
            penalty = penalty._replace(lams=(lam, lam))
        floor = _eigenvalue_floor(weights, level, penalty)

        def misfit(surface: Array) -> Array:
            table = scaled()
            table -= surface
            table *= weights
            return table

        def on_defect(budget: int) -> Array | None:
            basis = self._eigenbasis()
            return DefectIteration(weights, level, penalty, basis, floor, budget).solve(misfit)

        def on_grids(direct: bool) -> Array | None:
            inverse = rough_inverse(weights, penalty, direct)
            return None if inverse is None else refine(misfit, weights, penalty, inverse)

        def as_polynomials(axis: int) -> Array | None:
            weighted = misfit(np.zeros(weights.shape))
            if axis == 0:
                return _smooth_rigid(weighted, weights, penalty)
            turned = _smooth_rigid(weighted.T, weights.T, penalty.transposed())
            return None if turned is None else turned.T

        lams = penalty.per(level).lams
        can_factor = [lam * 4**order < _STIFFEST for lam, order in zip(lams, penalty.orders)]
        routes = [partial(on_defect, _QUICK_STEPS)] if floor > _QUICK_FLOOR else []
        if all(can_factor):
            routes += [partial(on_grids, False), partial(on_grids, True)]
        for axis, (n, order, lam) in enumerate(zip(penalty.shape, penalty.orders, penalty.lams)):
            is_rigid = order > 0 and lam / condition(n, order) ** 2 > _RIGID * float(weights.max())
            if is_rigid and can_factor[1 - axis]:
                routes.append(partial(as_polynomials, axis))
        if floor > _LOWEST_FLOOR:  # slow, but indifferent to a huge lam
            routes.append(partial(on_defect, _MOST_STEPS))
        for route in routes:
            if (surface := route()) is not None:
                return surface
        raise NotConverged
