"""The functions of maturity that a curve is a linear combination of.

A basis gives h(t) = values(t) @ (1, *coef). The discount factor is h itself, or exp(-h) if the
basis is `logarithmic`. Column 0, which has no coefficient, makes the discount factor 1 at t = 0,
where all other columns vanish. A new basis is a frozen dataclass with `values`, derived directly
from `Basis`. Saved curves hold its name and its fields, so neither may change.
"""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.interpolate import BSpline

from ..._typing import Array

MAX_EXPONENT = 200


def bounded(h: Array) -> Array:
    """-log discount, held where exp(-h) and its square can't overflow."""
    return np.maximum(h, -MAX_EXPONENT)


@dataclass(frozen=True)
class Basis(ABC):
    logarithmic = False

    @abstractmethod
    def values(self, t: Array) -> Array:
        """Of shape (len(t), 1 + n_coef). It must take complex t, unless `slopes` is overridden."""

    def slopes(self, t: Array) -> Array:
        """The derivatives in t, exact to rounding by a complex step."""
        return self.values(t + 1e-30j).imag * 1e30  # type: ignore[arg-type]

    def to_state(self) -> dict[str, Any]:
        return {"kind": type(self).__name__, **asdict(self)}


def _polynomials(x: Array, size: int) -> Array:
    """1, and polynomials in x that vanish at x = 0 and are well conditioned on [0, 1]."""
    columns: Any = chebvander(1 - 2 * x, size - 1)
    columns[:, 1:] -= 1
    return columns


@dataclass(frozen=True)
class Polynomial(Basis):
    """The span of 1, t, ..., t**(size - 1): Bolder and Gusba's (186)."""

    size: int
    horizon: float

    def values(self, t: Array) -> Array:
        return _polynomials(t / self.horizon, self.size)


@dataclass(frozen=True)
class Exponential(Basis):
    """The span of exp(-k alpha t) for k = 1, ..., size (171).

    Those functions are nearly collinear, so it is written as the first times polynomials in it.
    """

    size: int
    horizon: float
    alpha: float

    def values(self, t: Array) -> Array:
        x = np.expm1(-self.alpha * t) / np.expm1(-self.alpha * self.horizon)
        return np.exp(-self.alpha * t)[:, None] * _polynomials(x, self.size)


@dataclass(frozen=True)
class Fourier(Basis):
    """The span of 1, sin(k t / 10) and cos(k t / 10) for k = 1, 2, ... (187).

    The slowest wave must be twice as long as the curve, so past 31 years all are stretched.
    """

    size: int
    horizon: float

    def values(self, t: Array) -> Array:
        angles = np.outer(t / max(10, self.horizon / 3.1), np.arange(1, self.size // 2 + 1))
        waves = np.stack([np.sin(angles), -2 * np.sin(angles / 2) ** 2], axis=2)
        return np.column_stack([np.ones(len(t)), waves.reshape(len(t), -1)])[:, : self.size]


@dataclass(frozen=True)
class Splines(Basis):
    """A cubic spline for the "discount" factor, t times the "zero" rate or the "forward" rate."""

    knots: tuple[float, ...]
    target: str

    @property
    def logarithmic(self) -> bool:  # type: ignore[override]
        return self.target != "discount"

    @cached_property
    def splines(self) -> BSpline:
        """The B-splines that have a coefficient: all but the one that is nonzero at 0, if h is."""
        padded = np.pad(self.knots, 3, mode="edge")
        every_spline = np.eye(len(padded) - 4)
        return BSpline(padded, every_spline if self.target == "forward" else every_spline[:, 1:], 3)

    @cached_property
    def _h(self) -> BSpline:
        return self.splines.antiderivative() if self.target == "forward" else self.splines

    def values(self, t: Array) -> Array:
        h_at_zero = 0.0 if self.logarithmic else 1.0
        return np.column_stack([np.full(len(t), h_at_zero), self._h(t)])

    def slopes(self, t: Array) -> Array:
        return np.column_stack([np.zeros(len(t)), self._h(t, 1)])


def slope_and_hump(t: Array, decays: Array) -> tuple[Array, Array, Array]:
    """Integrals of exp(-u) and u exp(-u), with u = t / decay, and the hump's change in log decay.

    The slope's own change in log decay is the hump.
    """
    u = t[:, None] / decays
    lost = np.expm1(-u)
    hump = -decays * (lost + u * (1 + lost))
    return -decays * lost, hump, hump - decays * u * u * (1 + lost)


@dataclass(frozen=True)
class NelsonSiegel(Basis):
    """Level, slope and a hump for each decay time (194).

    With `tangents`, further columns are the directions in which the decay times move the curve.
    """

    decays: tuple[float, ...]
    tangents: bool = False
    logarithmic = True

    def values(self, t: Array) -> Array:
        slopes, humps, changes = slope_and_hump(t, np.array(self.decays))
        columns = [np.zeros_like(t), t, slopes[:, 0], humps]
        if self.tangents:
            columns.append(changes)
        return np.column_stack(columns)


def basis_from_state(state: dict[str, Any]) -> Basis:
    fields: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in state.items()
    }
    kinds = {kind.__name__: kind for kind in Basis.__subclasses__()}
    return kinds[fields.pop("kind")](**fields)
