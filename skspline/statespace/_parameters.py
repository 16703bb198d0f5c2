"""The parameters of a structural model: as the points of a search, and by their public names.

A point has a root for each free variance, which is that root's square times a unit. Then come the
coordinates of each polynomial. A damping and a period each have an angle, whose sine spans the
range of the damping or of the frequency.

The argument `fixed` holds whole parameters, as "ma", or single coefficients of a polynomial, as
"ma[1]".
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from .._checks import check_number
from .._solver.kalman.blocks import from_partial, to_partial
from .._typing import Array, Index, Mask
from ._components import (
    CYCLE_KEYS,
    POLYNOMIAL_SIGNS,
    USUAL_DAMPING,
    Component,
    check_parameter,
    is_variance,
)

_LARGEST_PARTIAL = 1 - 1e-7  # of the partial autocorrelations that are tried
LARGEST_STARTING_PARTIAL = 0.95
_SHARES_OF_THE_WAY = (1.0, 0.75, 0.5, 0.25)  # from a valid start to a guess that may not be
# As a share of its unit. It keeps an estimate from 0, which a later fit would hold.
_LEAST_VARIANCE = 1e-20


class Place(NamedTuple):
    position: int  # of the component
    key: str  # among its params


def _are_stationary(ar: Array) -> Mask:
    """For each row of AR coefficients, by Levinson's recursion backwards."""
    stationary = np.ones(len(ar), bool)
    for k in reversed(range(ar.shape[1])):
        stationary &= np.abs(ar[:, k]) <= _LARGEST_PARTIAL
        partial = np.where(stationary, ar[:, k], 0.0)[:, None]
        ar = (ar[:, :k] + partial * ar[:, :k][:, ::-1]) / (1 - partial**2)
    return stationary


def _stationary_completion(ar: Array, held: Mask) -> Array | None:
    """`ar` if it is stationary, else one that is with the same `held` coefficients, if found."""
    if _are_stationary(ar[None]).item():
        return ar

    def misses(angles: Array) -> Array:
        return (from_partial(np.sin(angles)) - ar)[held]

    # At 0 each coefficient follows its own angle alone, and the others would never move.
    for start in (0.1, -0.1):
        angles = least_squares(misses, np.full(len(ar), start)).x
        completed = np.where(held, ar, from_partial(np.sin(angles)))
        if _are_stationary(completed[None]).item():
            return completed
    return None


@dataclass(frozen=True)
class WholePolynomial:
    """Each lag has an angle, the arcsine of a partial autocorrelation, so every point is valid.

    A last angle of zero gives the model of one lag less.
    """

    indices: Index  # of its coordinates in a point
    sign: float  # with which the coefficients are those of an autoregression
    given: Array

    def coefficients(self, points: Array) -> Array:
        return self.sign * from_partial(np.sin(points[..., self.indices]) * _LARGEST_PARTIAL)

    def near(self, partials: Array) -> Array:
        """The coordinates of a start near the polynomial with these partial autocorrelations."""
        return np.arcsin(np.clip(partials, -LARGEST_STARTING_PARTIAL, LARGEST_STARTING_PARTIAL))

    def start(self) -> Array:
        return self.near(to_partial(self.sign * self.given))


@dataclass(frozen=True)
class PartlyHeldPolynomial:
    """The free coefficients are the coordinates, since each moves all partial autocorrelations.

    So a point may be outside the range, in which an AR part is stationary or an MA part invertible.
    """

    indices: Index
    sign: float
    given: Array
    free: Mask  # among its lags

    def coefficients(self, points: Array) -> Array:
        coefficients = np.tile(self.given, (*points.shape[:-1], 1))
        coefficients[..., self.free] = points[..., self.indices]
        return coefficients

    def are_in_range(self, points: Array) -> Mask:
        return _are_stationary(self.sign * self.coefficients(points))

    def near(self, partials: Array) -> Array:
        """The coordinates of a start near the polynomial with these partial autocorrelations."""
        wanted = np.where(self.free, self.sign * from_partial(partials), self.given)
        for share in _SHARES_OF_THE_WAY:
            coefficients = self.given + share * (wanted - self.given)
            if _are_stationary(self.sign * coefficients[None]).item():
                return coefficients[self.free]
        return self.start()

    def start(self) -> Array:
        return self.given[self.free]


Polynomial = WholePolynomial | PartlyHeldPolynomial


class Coordinates:
    """Of the `free` parameters, for a y that is observed where `seen`. A variance of 0 is held."""

    def __init__(
        self,
        components: tuple[Component, ...],
        free: Collection[Place],
        held_lags: Mapping[Place, Mask],
        seen: Mask,
    ) -> None:
        self.components = components
        self._params = {
            Place(position, key): value
            for position, component in enumerate(components)
            for key, value in component.params.items()
        }
        self._even = {
            at: components[at.position].even_variance(at.key, seen)
            for at, value in self._params.items()
            if is_variance(at.key) and value > 0
        }
        self.roots = {at: j for j, at in enumerate(at for at in self._even if at in free)}
        self.n_roots = len(self.roots)
        # If no variance is held, their common factor has a closed form.
        self.scale_is_free = 0 < self.n_roots == len(self._even)
        self.even_units = np.array([self._even[at] for at in self.roots])
        # Until the search has measured y, the held variances are all that tells its scale.
        held = [self._params[at] / even for at, even in self._even.items() if at not in free]
        self.units = max(held, default=1.0) * self.even_units

        given = [1.0] * self.n_roots
        self.polynomials: dict[Place, Polynomial] = {}
        for at in free:
            if at.key in POLYNOMIAL_SIGNS and len(self._params[at]):
                self.polynomials[at] = self._polynomial(at, len(given), held_lags.get(at))
                given.extend(self.polynomials[at].start())
        self.angles: dict[Place, int] = {}  # where each damping and period is in a point
        for at in free:
            if at.key in CYCLE_KEYS:
                self.angles[at] = len(given)
                given.append(self.angle(at, self._params[at]))
        self.given = np.array(given)  # with every variance at its unit
        self._dampings = {
            index: Place(at.position, "damping")
            for at, index in self.roots.items()
            if at.key == components[at.position].damped_variance
            and Place(at.position, "damping") in self.angles
        }
        # The polynomials whose range a point can leave. An MA part may be held outside it.
        self._walled = {
            at: each
            for at, each in self.polynomials.items()
            if isinstance(each, PartlyHeldPolynomial)
            and (at.key.endswith("ar") or each.are_in_range(self.given[None]).item())
        }

    def _polynomial(self, at: Place, first: int, held: Mask | None) -> Polynomial:
        given = self._params[at]
        sign = POLYNOMIAL_SIGNS[at.key]
        if held is None:
            return WholePolynomial(first + np.arange(len(given)), sign, given)
        return PartlyHeldPolynomial(first + np.arange(np.count_nonzero(~held)), sign, given, ~held)

    @property
    def has_walls(self) -> bool:
        return bool(self._walled)

    def are_valid(self, points: Array) -> Mask:
        return np.all([each.are_in_range(points) for each in self._walled.values()], axis=0)

    def open_ma_walls(self) -> None:
        """Let partly held MA parts cease to be invertible, which leaves the likelihood exact.

        A free polynomial has an invertible twin of the same likelihood. The twin of a partly held
        one has other held coefficients, so the likelihood may go on rising through the wall.
        """
        self._walled = {at: each for at, each in self._walled.items() if at.key.endswith("ar")}

    def angle(self, at: Place, value: float) -> float:
        """Of a damping or a period."""
        share = value
        if at.key == "period":
            shortest, longest = self.components[at.position].bounds(at.key)
            share = (1 / value - 1 / longest) / (1 / shortest - 1 / longest)
        return float(np.arcsin(np.clip((2 * share - 1) / _LARGEST_PARTIAL, -1.0, 1.0)))

    def _at_angle(self, at: Place, angle: float) -> float:
        share = float(1 + np.sin(angle) * _LARGEST_PARTIAL) / 2  # strictly between 0 and 1
        if at.key == "damping":
            return share
        shortest, longest = self.components[at.position].bounds(at.key)
        return 1 / (share / shortest + (1 - share) / longest)

    def _free_variances(self, points: Array) -> Array:
        # Squares reach a variance of 0 smoothly, where logarithms would stall on the way.
        variances = self.units * (points[:, : self.n_roots] ** 2 + _LEAST_VARIANCE)
        # A damped state's root sets its stationary variance. The variance of its shocks would
        # have to follow a narrow ridge to 0 as the damping goes to 1.
        for index, at in self._dampings.items():
            dampings = np.array([self._at_angle(at, each) for each in points[:, self.angles[at]]])
            variances[:, index] *= (1 - dampings**2) / (1 - USUAL_DAMPING**2)
        return variances

    def variances(self, points: Array, places: list[Place]) -> Array:
        """Those at `places`, free or held, with a row for each point."""
        free = self._free_variances(points)
        if list(self.roots) == places:
            return free
        variances = np.empty((len(points), len(places)))
        for column, at in enumerate(places):
            variances[:, column] = free[:, self.roots[at]] if at in self.roots else self._params[at]
        return variances

    def coefficients(self, points: Array, position: int) -> dict[str, Array]:
        """Of each polynomial of one component, free or held, with a row for each point."""
        coefficients = {}
        for key, given in self.components[position].params.items():
            if polynomial := self.polynomials.get(Place(position, key)):
                coefficients[key] = polynomial.coefficients(points)
            elif key in POLYNOMIAL_SIGNS:
                coefficients[key] = given[None].repeat(len(points), axis=0)
        return coefficients

    def components_at(self, point: Array) -> list[Component]:
        components = [each._replace(params=dict(each.params)) for each in self.components]
        for at, variance in zip(self.roots, self._free_variances(point[None])[0].tolist()):
            components[at.position].params[at.key] = variance
        for at, polynomial in self.polynomials.items():
            components[at.position].params[at.key] = polynomial.coefficients(point)
        for at, index in self.angles.items():
            components[at.position].params[at.key] = self._at_angle(at, point[index])
        return components

    def even_components(self) -> list[Component]:
        """In which all variances but those of 0 count alike, be they free or held."""
        components = self.components_at(self.given)
        for at, variance in self._even.items():
            components[at.position].params[at.key] = variance
        return components

    def given_roots(self) -> Array:
        """Those of the variances as they were given."""
        values = np.array([self._params[at] for at in self.roots])
        return np.sqrt(values) / np.sqrt(self._free_variances(self.given[None])[0])

    def change_units(self, point: Array, roots: Array) -> Array:
        """Make the variances at these `roots` the units, and return `point` in those."""
        squares = roots**2 + _LEAST_VARIANCE
        self.units = self.units * squares
        moved = point.copy()
        moved[: self.n_roots] = np.sqrt((point[: self.n_roots] ** 2 + _LEAST_VARIANCE) / squares)
        return moved


def numbered(names: Iterable[str]) -> list[str]:
    """A name's second use gets the suffix _2, and so on."""
    uses: Counter[str] = Counter()
    distinct: list[str] = []
    for name in names:
        uses[name] += 1
        while (label := name if uses[name] == 1 else f"{name}_{uses[name]}") in distinct:
            uses[name] += 1
        distinct.append(label)
    return distinct


def name_places(components: tuple[Component, ...]) -> dict[str, Place]:
    """Each parameter's public name, with its place."""
    places = [Place(at, key) for at, each in enumerate(components) for key in each.params]
    return dict(zip(numbered(place.key for place in places), places))


def _lag_names(name: str, coefficients: Any) -> list[str]:
    """As `estimates` lists them. A number has none."""
    return [f"{name}[{lag}]" for lag in range(len(coefficients))] if np.ndim(coefficients) else []


def named_params(components: tuple[Component, ...]) -> dict[str, Any]:
    places = name_places(components).items()
    return {name: components[position].params[key] for name, (position, key) in places}


def read_fixed(components: tuple[Component, ...], fixed: Collection[str]) -> list[str]:
    """The names in `fixed`, all of which the model must have."""
    names = [fixed] if isinstance(fixed, str) else list(fixed)
    params = named_params(components)
    singles = [each for name, value in params.items() for each in _lag_names(name, value)]
    if unknown := [name for name in names if name not in (*params, *singles)]:
        also = f", with the single coefficients {singles}" if singles else ""
        raise ValueError(f"fixed names {unknown}, but the parameters are {list(params)}{also}.")
    return names


def held_lags(components: tuple[Component, ...], fixed: Collection[str]) -> dict[Place, Mask]:
    """Of each polynomial that has coefficients which `fixed` names one by one."""
    held = {}
    for name, at in name_places(components).items():
        lags = _lag_names(name, components[at.position].params[at.key])
        if any(each in fixed for each in lags):
            held[at] = np.array([each in fixed for each in lags])
    return held


def free_places(components: tuple[Component, ...], fixed: Collection[str]) -> list[Place]:
    """Of the parameters that are not held as a whole."""
    held = held_lags(components, fixed)
    whole = [at for at, lags in held.items() if lags.all()]
    places = name_places(components).items()
    return [at for name, at in places if name not in fixed and at not in whole]


def estimated_names(components: tuple[Component, ...], fixed: Collection[str]) -> list[str]:
    """All but what is `fixed` and the variances of 0. A partly held polynomial is listed by lag."""
    fixed = read_fixed(components, fixed)
    names = []
    for name, value in named_params(components).items():
        if name in fixed or (np.isscalar(value) and value == 0):
            continue
        lags = _lag_names(name, value)
        free = [each for each in lags if each not in fixed]
        names += [name] if free == lags else free
    return names


def with_values(components: tuple[Component, ...], values: Mapping[str, Any]) -> list[Component]:
    """Where single values leave an AR part not stationary, its other coefficients make it so."""
    changed = [each._replace(params=dict(each.params)) for each in components]
    held = held_lags(components, values)
    for name, at in name_places(components).items():
        params = changed[at.position].params
        if name in values and at in held:
            raise ValueError(f"fixed gives both {name} and single coefficients of it. Give either.")
        if name in values:
            params[at.key] = check_parameter(values[name], at.key)
        elif at in held:
            coefficients = params[at.key].copy()
            for lag, label in enumerate(_lag_names(name, coefficients)):
                if label in values:
                    coefficients[lag] = check_number(values[label], label, closed="()")
            sign = POLYNOMIAL_SIGNS[at.key]
            completed = _stationary_completion(sign * coefficients, held[at])
            if completed is None and at.key.endswith("ar"):
                raise ValueError(
                    f"No stationary {name} was found with the coefficients that fixed gives. For "
                    "a unit root, use arima with d=1 or seasonal_d=1."
                )
            params[at.key] = coefficients if completed is None else sign * completed
    for component in changed:
        component.check()
    return changed
