"""Conjugate gradients for (W + P) z = W y, stopped by the error in z and not by the residual.

The residual says little about a hole, where only the penalty holds the surface. The error is at
most the preconditioned residual over the smallest eigenvalue of the preconditioned system, and
the iteration's own coefficients estimate that. SciPy's `cg` offers neither this rule nor a product
that follows from a recurrence, and it holds more copies of the table.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.linalg.blas import daxpy

from ..._typing import Array
from .penalty import Eigenbasis, Penalty, smooth_evenly, strips

TOLERANCE = 1e-10  # of the largest error, for data scaled into [-1, 1]
_CONFIRMED = 1e-9  # the largest correction that a fresh residual may still call for
_RESTARTS = 4  # one run solves and one confirms; the others are for rounding
_MOST_GROWTH = 1e8  # of the residual in one run; by then it has lost half its digits
_MOST_CYCLES = 400  # of multigrid in one run, before the next route is tried


def _largest(table: Array) -> float:
    return float(max(table.max(), -table.min()))


class _Run:
    """The recurrence from one start. It updates `surface` and `residual`, which are contiguous."""

    def __init__(self, surface: Array, residual: Array) -> None:
        self.surface, self.residual = surface, residual
        self.direction = np.zeros(surface.shape)
        self.moved = 0.0  # a bound on the change in any cell
        self.steps: list[float] = []
        self.ratios: list[float] = []
        self._energy = np.inf

    def turn(self, preconditioned: Array) -> None:
        """Find the next direction from the preconditioned residual."""
        energy = float(np.vdot(self.residual, preconditioned))
        self.ratios.append(energy / self._energy)
        self._energy = energy
        self.direction *= self.ratios[-1]
        self.direction += preconditioned

    def advance(self, product: Array) -> bool:
        """`product` is the system times the direction. False if rounding leaves no descent."""
        curvature = float(np.vdot(self.direction, product))
        if not (curvature > 0 and self._energy > 0):
            return False
        step = self._energy / curvature
        daxpy(self.direction.reshape(-1), self.surface.reshape(-1), a=step)  # needs no temporary
        daxpy(product.reshape(-1), self.residual.reshape(-1), a=-step)
        self.steps.append(step)
        self.moved += step * _largest(self.direction)
        return True

    def smallest_eigenvalue(self) -> float:
        """Of the Lanczos matrix that the steps so far make."""
        if not self.steps:
            return 1.0
        inverses, betas = 1 / np.array(self.steps), np.array(self.ratios[1 : len(self.steps)])
        diagonal = inverses + np.r_[0, betas * inverses[:-1]]
        beside = np.sqrt(betas) * inverses[:-1]
        return float(eigvalsh_tridiagonal(diagonal, beside, select="i", select_range=(0, 0))[0])


class DefectIteration:
    """Preconditioned by the smoother at equal weights `level`, in at most `budget` solves.

    In units of `level` the system is M + E, with M = I + P and the defect E = W - I. Each direction
    is a sum of solves with M, so its product with M is the same sum of residuals, and P is never
    applied. `floor` is a low estimate of the smallest eigenvalue, for slow modes that the data
    hardly excite.
    """

    def __init__(
        self,
        weights: np.ndarray,
        level: float,
        penalty: Penalty,
        basis: Eigenbasis,
        floor: float,
        budget: int,
    ) -> None:
        self.weights = weights
        self.level = level
        self.penalty = penalty.per(level)
        self.basis = basis
        self.floor = floor
        self.budget = budget

    def _smooth(self, table: Array, out: Array) -> None:
        self.budget -= 1
        smooth_evenly(table, self.penalty, self.basis, out)

    def _defect(self, table: Array, out: Array) -> None:
        np.multiply(self.weights, 1 / self.level, out=out, dtype=float)
        out -= 1
        out *= table

    def solve(self, misfit: Callable[[Array], Array]) -> Array | None:
        """None unless a fresh residual confirms the result. `misfit` gives W (y - z) for a z."""
        surface = np.zeros(self.weights.shape)
        while self.budget > 0:
            # The solution is the fixed point of z -> smooth(z + W (y - z)).
            change = misfit(surface)
            change /= self.level
            change += surface
            self._smooth(change, change)
            change -= surface
            surface += change
            size = _largest(change)
            if size <= _CONFIRMED * self.floor:
                return surface
            residual = np.empty(surface.shape)
            self._defect(change, residual)
            residual *= -1
            moved = self._descend(surface, residual, scratch=change)
            if size + moved <= _CONFIRMED * max(_largest(surface), 1):
                return surface
            del change, residual  # before the next ones are made
        return None

    def _descend(self, surface: Array, residual: Array, scratch: Array) -> float:
        """Improve `surface`. Return how far it moved, or inf if it stopped short."""
        run = _Run(surface, residual)
        image = np.zeros(surface.shape)  # M @ direction
        # At a huge lam, the part of the residual that the smoother removes has no energy, and can
        # grow unseen until its rounding errors swamp the rest. Starting afresh clears it.
        too_large = _MOST_GROWTH * _largest(residual)
        while self.budget > 0 and _largest(residual) <= too_large:
            self._smooth(residual, scratch)
            size = _largest(scratch)
            if size <= TOLERANCE * self.floor:
                self.floor = min(self.floor, run.smallest_eigenvalue())
                if size <= TOLERANCE * self.floor:
                    return run.moved
            run.turn(scratch)
            image *= run.ratios[-1]
            image += residual
            self._defect(run.direction, scratch)
            scratch += image
            if not run.advance(scratch):
                break
        return np.inf


def refine(
    misfit: Callable[[Array], Array],
    weights: np.ndarray,
    penalty: Penalty,
    precondition: Callable[[Array], Array],
) -> Array | None:
    """Solve with a rough inverse, until a fresh residual confirms the result. None if none does.

    `misfit` gives W (y - z) for a surface z.
    """
    surface = np.zeros(weights.shape)
    floor = 1.0
    for _ in range(_RESTARTS):
        residual = misfit(surface)
        penalty.add_product(surface, residual, sign=-1)
        moved, floor = _descend(_Run(surface, residual), weights, penalty, precondition, floor)
        if not moved < np.inf:
            return None
        if moved <= _CONFIRMED * max(_largest(surface), 1):
            return surface
    return None


def _descend(
    run: _Run,
    weights: np.ndarray,
    penalty: Penalty,
    precondition: Callable[[Array], Array],
    floor: float,
) -> tuple[float, float]:
    """Improve the surface. Return how far it moved, inf on failure, and the smallest eigenvalue."""
    for _ in range(_MOST_CYCLES):
        scratch = precondition(run.residual)
        floor = min(floor, run.smallest_eigenvalue())
        size = _largest(scratch)
        if size == 0 or run.steps and size <= TOLERANCE * floor * max(_largest(run.surface), 1):
            return run.moved, floor
        run.turn(scratch)
        for part in strips(scratch.shape):
            np.multiply(weights[part], run.direction[part], out=scratch[part])
        penalty.add_product(run.direction, scratch)
        if not run.advance(scratch):
            break
        del scratch  # before the next one is made
    return np.inf, floor
