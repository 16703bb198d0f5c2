"""A structural model's likelihood at the points of a search, exactly or quickly.

The exact value is the filter's. The quick one serves a stack of points at once, by Chandrasekhar's
recursions, and is there only for a short, complete series on which the filter bears it out.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._solver.kalman.blocks import write_arma
from .._solver.kalman.chandrasekhar import diffuse_gains, innovation_sums
from .._solver.kalman.filter_kernel import Belief, System
from .._solver.kalman.recursions import Filtered, compile_filter, run_filter
from .._typing import Array, Index
from ._components import Component, is_variance
from ._model import join
from ._parameters import Coordinates, Place
from ._results import predict_observations

_LONGEST_QUICK = 3000  # times; the rounding errors of Chandrasekhar's recursions grow with them
_SAME_SUMS = 1e-10  # their relative errors; slow waves cancel in the diffuse steps, and miss it


def _shock_cov(matrices: dict[str, Array]) -> Array:
    return matrices["selection"] @ matrices["state_cov"] @ matrices["selection"].mT


def system_of(components: Iterable[Component]) -> tuple[System, Belief]:
    """Components make valid matrices, so this skips a model's checks."""
    model = join(*(each.matrices() for each in components))
    system = System(model["design"], model["obs_cov"], model["transition"], _shock_cov(model))
    diffuse = model["diffuse_cov"]  # of ones and zeros on the diagonal, so its own factor
    start = Belief(model["initial_mean"][:, None], model["initial_cov"], diffuse[:, diffuse.any(0)])
    return system, start


def without_level(components: tuple[Component, ...], y: Array) -> Array:
    """y about zero, if a diffuse level takes up any constant. The likelihood then rounds less."""
    observed = y[~np.isnan(y)]
    return y - observed[0] if len(observed) and any(each.holds_level for each in components) else y


class _Trials(NamedTuple):
    """Stacks with an entry for each trial, in the symbols of the filter."""

    H: Array
    T: Array
    V: Array
    P: Array


class _Template:
    """The matrices, built once and then filled in for many points.

    The covariances are linear in the variances, and an ARMA process has a component's last states.
    So it serves where only the design varies over time, and no damping or period is free.
    """

    def __init__(self, coordinates: Coordinates, transition: Array) -> None:
        self._coordinates = coordinates
        self._components = components = coordinates.components
        self._transition = transition
        self._ends = np.cumsum(
            [len(each.matrices()["initial_mean"]) for each in components]
        ).tolist()
        self._variances = [
            Place(position, key)
            for position, component in enumerate(components)
            for key in component.params
            if is_variance(key)
        ]
        self._armas = [at for at in self._variances if "ar" in components[at.position].params]

        # What a unit of each variance adds to H, V and P.
        m = self._ends[-1]
        self._noise = np.zeros(len(self._variances))
        self._shocks = np.zeros((len(self._variances), m, m))
        self._initial = np.zeros((len(self._variances), m, m))
        for index, at in enumerate(self._variances):
            if at in self._armas:
                continue
            component = components[at.position]
            zeros = {key: 0.0 for key in component.params if is_variance(key)}
            unit = component._replace(params=component.params | zeros | {at.key: 1.0}).matrices()
            end = self._ends[at.position]
            block = slice(end - len(unit["initial_mean"]), end)
            self._noise[index] = unit["obs_cov"].item()
            self._shocks[index, block, block] = _shock_cov(unit)[0]
            self._initial[index, block, block] = unit["initial_cov"]

    def _arma(self, points: Array, position: int) -> tuple[Array, Array]:
        polynomials = self._coordinates.coefficients(points, position)
        return self._components[position].arma_coefficients(polynomials)

    def fill(self, points: Array) -> _Trials:
        variances = self._coordinates.variances(points, self._variances)
        n_trials, n_variances = variances.shape
        T = self._transition.repeat(n_trials, axis=0)
        V = (variances @ self._shocks.reshape(n_variances, T[0].size)).reshape(T.shape)
        P = (variances @ self._initial.reshape(n_variances, T[0].size)).reshape(T.shape)
        for at in self._armas:
            ar, ma = self._arma(points, at.position)
            variance = variances[:, self._variances.index(at)].copy()
            write_arma(ar, ma, variance, self._ends[at.position], T, V, P)
        return _Trials(variances @ self._noise, T, V, P)

    def pattern(self) -> Index:
        """Row and column of each entry of T that a trial can make nonzero."""
        possible = self._transition[0] != 0
        for at in self._armas:
            n_ar, n_ma = (
                each.size for each in self._arma(self._coordinates.given[None], at.position)
            )
            first = self._ends[at.position] - max(n_ar, n_ma + 1)
            possible[first : first + n_ar, first] = True
        return np.ascontiguousarray(np.argwhere(possible))


class Likelihood:
    """Of checked y (n, 1, 1). Each value is minus the log-likelihood of one observation."""

    def __init__(self, coordinates: Coordinates, y: Array) -> None:
        self.coordinates = coordinates
        self.y = y
        self.n_observed = max(int(np.count_nonzero(~np.isnan(y))), 1)
        system, start = system_of(coordinates.components)
        self._design = system.Z
        self._start = start
        compile_filter(len(start.P))
        self._template = None
        if not coordinates.angles and len(system.H) == len(system.T) == len(system.V) == 1:
            self._template = _Template(coordinates, system.T)
            self._pattern = self._template.pattern()
        self._latest = (self._key(coordinates.given), self._run(*self._system(coordinates.given)))
        self._n_terms = self._latest[1].n_terms
        self._gains = self._diffuse_gains(system, start)
        self.is_quick = self._gains is not None

    def _diffuse_gains(self, system: System, start: Belief) -> Array | None:
        """The gains of the diffuse steps, if Chandrasekhar's recursions can take over from them.

        No parameter moves a diffuse state, so they are worked out once.
        """
        n_diffuse = start.A.shape[1]
        is_complete = n_diffuse < len(self.y) == self._n_terms
        if self._template is None or len(system.Z) > 1 or not is_complete:
            return None
        if start.a.any() or len(self.y) > _LONGEST_QUICK:
            return None
        z = system.Z[0, 0]
        if (found := diffuse_gains(z, system.T[0], start.A)) is None:
            return None
        gains, logdet = found
        trials = self._template.fill(self.coordinates.given[None])
        sums = innovation_sums(self.y.flatten(), z, gains, self._pattern, *trials)[:, 0]
        exact = self._latest[1]
        errors = abs(sums[0] + logdet - exact.logdet) / len(self.y), abs(sums[1] - exact.rss)
        return gains if errors[0] < _SAME_SUMS and errors[1] <= _SAME_SUMS * exact.rss else None

    def _system(self, point: Array) -> tuple[System, Belief]:
        if self._template is None:
            return system_of(self.coordinates.components_at(point))
        H, T, V, P = self._template.fill(point[None])
        system = System(Z=self._design, H=H[:, None, None], T=T, V=V)
        return system, Belief(a=self._start.a, P=P[0], A=self._start.A)

    def _run(self, system: System, start: Belief, tracing: bool = False) -> Filtered:
        return run_filter(system, start, self.y, tracing)

    def _key(self, point: Array) -> tuple[float, ...]:
        return (*point.tolist(), *self.coordinates.units.tolist())

    def _filter(self, point: Array) -> Filtered:
        """The optimiser often asks for one point twice in a row."""
        key = self._key(point)
        if key != self._latest[0]:
            self._latest = (key, self._run(*self._system(point)))
        return self._latest[1]

    def is_invalid(self, point: Array) -> bool:
        return self.coordinates.has_walls and not self.coordinates.are_valid(point[None]).item()

    def objective(self, point: Array) -> float:
        """Minus the log-likelihood of an observation."""
        if self.is_invalid(point):
            return np.inf
        filtered = self._filter(point)
        # Near a unit root, rounding can leave a variance of zero, and the filter skips that term.
        if filtered.n_terms < self._n_terms:
            return np.inf
        return -filtered.loglike / self.n_observed

    def _n_proper(self, filtered: Filtered) -> int:
        return max(filtered.n_terms - self._start.A.shape[1], 1)

    def _scale(self, filtered: Filtered) -> float:
        """The best common factor on all the variances."""
        return filtered.rss / self._n_proper(filtered)

    def _at_best_scale(self, filtered: Filtered) -> float:
        """The objective at that factor."""
        n = self._n_proper(filtered)
        scaled = filtered._replace(logdet=filtered.logdet + n * np.log(filtered.rss / n), rss=n)
        return -scaled.loglike / self.n_observed

    def profile(self, point: Array) -> float:
        """The objective at the best common factor on the variances, if that is free."""
        if not self.coordinates.scale_is_free:
            return self.objective(point)
        if self.is_invalid(point):
            return np.inf
        filtered = self._filter(point)
        if filtered.n_terms < self._n_terms:
            return np.inf
        return self._at_best_scale(filtered)

    def quick_profiles(self, points: Array) -> Array:
        """`profile` at each of the points, less a constant, by Chandrasekhar's recursions."""
        if not self.coordinates.has_walls:
            return self._quick_valid_profiles(points)
        values = np.full(len(points), np.inf)
        if (valid := self.coordinates.are_valid(points)).any():
            values[valid] = self._quick_valid_profiles(points[valid])
        return values

    def _quick_valid_profiles(self, points: Array) -> Array:
        assert self._template is not None and self._gains is not None
        trials = self._template.fill(points)
        z = self._design[0, 0]
        logdet, rss = innovation_sums(self.y.flatten(), z, self._gains, self._pattern, *trials)
        n = len(self.y) - len(self._gains)
        misfit = n * np.log(rss / n) if self.coordinates.scale_is_free else rss
        return (logdet + misfit) / (2 * self.n_observed)

    def measure_data(self) -> float:
        """Take the variances' units from y alone, by the model in which they all count alike.

        It returns that model's value.
        """
        coordinates = self.coordinates
        if self.coordinates.scale_is_free:
            filtered = self._filter(coordinates.given)
        else:
            filtered = self._run(*system_of(coordinates.even_components()))
        scale = self._scale(filtered)
        if not 0 < scale < np.inf:
            raise ValueError(
                "The model fits y exactly, or can't have produced it: no variance fits."
            )
        coordinates.units = scale * coordinates.even_units
        return self._at_best_scale(filtered)

    def fit_scale(self, point: Array) -> None:
        """Put the best common factor on the variances into their units, if it is free."""
        if self.coordinates.scale_is_free:
            self.coordinates.units = self.coordinates.units * self._scale(self._filter(point))

    def loglike(self, point: Array) -> float:
        return float(self._filter(point).loglike)

    def standardized_errors(self, point: Array) -> Array:
        """Of the one-step forecasts that are not diffuse."""
        system, start = self._system(point)
        expected = predict_observations(system, self._run(system, start, tracing=True))
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = (self.y.ravel() - expected.mean.ravel()) / np.sqrt(expected.cov.ravel())
        return errors[np.isfinite(errors)]
