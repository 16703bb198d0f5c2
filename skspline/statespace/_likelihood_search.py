"""Where the maximum of a structural model's likelihood lies, among its local ones."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .._solver.kalman.chandrasekhar import diffuse_gains, innovation_sums
from .._solver.kalman.filter_kernel import Belief, System
from .._solver.kalman.recursions import Filtered, compile_filter, run_filter
from .._solver.optimize.batched_bfgs import batched_bfgs
from .._solver.optimize.optimiser import Optimum, Outcome, minimise_from, value_at
from .._typing import Array, Index, Mask
from . import _starts
from ._coordinates import Coordinates, Polynomial, WholePolynomial
from ._kinds import Component
from ._model import join
from ._probes import Probes
from ._results import predict_observations
from ._starts import hannan_rissanen
from ._template import Place, Template, Trials, shock_cov

_ROUGH = {"ftol": 1e-8, "gtol": 1e-5}  # enough to tell one local maximum from another
_LONGEST_QUICK = 3000  # times; the rounding errors of Chandrasekhar's recursions grow with them
_SAME_MAXIMUM = 1e-7  # of the objective, between rough climbs that met
_DIFFERENCE = 6e-6  # the step of a central difference
_LEVEL = 1e-7  # a gradient that leaves nothing to polish
_SAME_RISE = 1e-11  # of the objective, by Chandrasekhar's recursions and by the exact filter
_SAME_SUMS = 1e-10  # their relative errors; slow waves cancel in the diffuse steps, and miss it
_NO_GAIN = 1e-5  # of log-likelihood: a move of under a 200th of a standard error brings this
_ROUNDING = 1e-11  # as a share of the objective, for one that a held variance makes huge
_MOST_CLIMBS = 8  # each from a point that is higher than the end of the last
_NO_LAGS = WholePolynomial(np.empty(0, dtype=np.intp), 1.0, np.empty(0))


def _first_of_each(values: Array) -> Index:
    """The place of the least of each run of nearly equal values."""
    order = np.argsort(values)
    return order[np.r_[True, ~(np.diff(values[order]) < _SAME_MAXIMUM)]]


def _distinct(points: Iterable[Array]) -> list[Array]:
    return list({point.tobytes(): point for point in points}.values())


class LikelihoodSearch:
    """Over the `free` parameters, for checked y of shape (n, 1, 1). A variance of 0 is held."""

    def __init__(
        self,
        components: tuple[Component, ...],
        free: Collection[Place],
        y: Array,
        diffuse: Array,
        max_iterations: int | None,
        held_lags: Mapping[Place, Mask] | None = None,
    ) -> None:
        self._max_iterations = max_iterations
        self._components = components
        self._y = y
        self._diffuse = diffuse  # the factor of the initial state's diffuse covariance
        self._n_observed = max(int(np.count_nonzero(~np.isnan(y))), 1)
        self._coordinates = Coordinates(components, free, held_lags or {}, ~np.isnan(y[:, 0, 0]))
        self._given = self._coordinates.given
        self._scale_is_free = self._coordinates.scale_is_free
        # What `_measure_data` finds: the variances on y's scale, and the objective near them.
        self._data_units = self._coordinates.units
        self._usual_value = 0.0
        self.size = len(self._given)

        compile_filter(len(diffuse))
        parts = [each.matrices() for each in components]
        self._template = None
        if not self._coordinates.angles and Template.suits(parts):
            self._template = Template(components, parts)
        system, start = self._system(self._given)
        self._latest = (self._key(self._given), self._run(system, start))
        self._n_terms = self._latest[1].n_terms
        if self._template is not None:
            self._pattern = self._template.pattern(
                self._coordinates.coefficients(self._given[None])
            )
        self._gains = self._diffuse_gains(system, start)

    def _diffuse_gains(self, system: System, start: Belief) -> Array | None:
        """The gains of the diffuse steps, if Chandrasekhar's recursions can take over from them.

        No parameter moves a diffuse state, so they are worked out once.
        """
        n_diffuse = start.A.shape[1]
        is_complete = n_diffuse < len(self._y) == self._n_terms
        if self._template is None or len(system.Z) > 1 or not is_complete:
            return None
        if start.a.any() or len(self._y) > _LONGEST_QUICK:
            return None
        z = system.Z[0, 0]
        if (found := diffuse_gains(z, system.T[0], start.A)) is None:
            return None
        gains, logdet = found
        trials = self._trials(self._template, self._given[None])
        sums = innovation_sums(self._y.flatten(), z, gains, self._pattern, *trials)[:, 0]
        exact = self._latest[1]
        errors = abs(sums[0] + logdet - exact.logdet) / len(self._y), abs(sums[1] - exact.rss)
        return gains if errors[0] < _SAME_SUMS and errors[1] <= _SAME_SUMS * exact.rss else None

    def components_at(self, point: Array) -> list[Component]:
        return self._coordinates.components_at(point)

    def _trials(self, template: Template, points: Array) -> Trials:
        """The matrices of `components_at` each of the points."""
        variances = self._coordinates.variances(points, template.variances)
        return template.fill(variances, self._coordinates.coefficients(points))

    def _system(self, point: Array) -> tuple[System, Belief]:
        """Components make valid matrices, so this skips a model's checks."""
        if self._template is not None:
            H, T, V, P = self._trials(self._template, point[None])
            system = System(Z=self._template.design, H=H[:, None, None], T=T, V=V)
            return system, Belief(a=self._template.initial_mean[:, None], P=P[0], A=self._diffuse)
        return self._system_of(self.components_at(point))

    def _system_of(self, components: list[Component]) -> tuple[System, Belief]:
        model = join(*(each.matrices() for each in components))
        system = System(model["design"], model["obs_cov"], model["transition"], shock_cov(model))
        start = Belief(a=model["initial_mean"][:, None], P=model["initial_cov"], A=self._diffuse)
        return system, start

    def _run(self, system: System, start: Belief, tracing: bool = False) -> Filtered:
        return run_filter(system, start, self._y, tracing)

    def _key(self, point: Array) -> tuple[float, ...]:
        return (*point.tolist(), *self._coordinates.units.tolist())

    def _filter(self, point: Array) -> Filtered:
        """The optimiser often asks for one point twice in a row."""
        key = self._key(point)
        if key != self._latest[0]:
            self._latest = (key, self._run(*self._system(point)))
        return self._latest[1]

    def _is_invalid(self, point: Array) -> bool:
        return self._coordinates.has_walls and not self._coordinates.are_valid(point[None]).item()

    def objective(self, point: Array) -> float:
        """Minus the log-likelihood of an observation."""
        if self._is_invalid(point):
            return np.inf
        filtered = self._filter(point)
        # Near a unit root, rounding can leave a variance of zero, and the filter skips that term.
        if filtered.n_terms < self._n_terms:
            return np.inf
        return -filtered.loglike / self._n_observed

    def _n_proper(self, filtered: Filtered) -> int:
        return max(filtered.n_terms - self._diffuse.shape[1], 1)

    def _scale(self, filtered: Filtered) -> float:
        """The best common factor on all the variances."""
        return filtered.rss / self._n_proper(filtered)

    def _at_best_scale(self, filtered: Filtered) -> float:
        """The objective at that factor."""
        n = self._n_proper(filtered)
        scaled = filtered._replace(logdet=filtered.logdet + n * np.log(filtered.rss / n), rss=n)
        return -scaled.loglike / self._n_observed

    def _profile(self, point: Array) -> float:
        """The objective at the best common factor on the variances, if that is free."""
        if not self._scale_is_free:
            return self.objective(point)
        if self._is_invalid(point):
            return np.inf
        filtered = self._filter(point)
        if filtered.n_terms < self._n_terms:
            return np.inf
        return self._at_best_scale(filtered)

    def _quick_profiles(self, points: Array) -> Array:
        """`_profile` at each of the points, less a constant, by Chandrasekhar's recursions."""
        if not self._coordinates.has_walls:
            return self._quick_valid_profiles(points)
        values = np.full(len(points), np.inf)
        if (valid := self._coordinates.are_valid(points)).any():
            values[valid] = self._quick_valid_profiles(points[valid])
        return values

    def _quick_valid_profiles(self, points: Array) -> Array:
        assert self._template is not None and self._gains is not None
        trials = self._trials(self._template, points)
        z = self._template.design[0, 0]
        logdet, rss = innovation_sums(self._y.flatten(), z, self._gains, self._pattern, *trials)
        n = len(self._y) - len(self._gains)
        misfit = n * np.log(rss / n) if self._scale_is_free else rss
        return (logdet + misfit) / (2 * self._n_observed)

    def _climb(self, point: Array, moving: Mask) -> Array:
        """Roughly the local maximum from `point`, by the exact filter."""
        point = point.copy()

        def profile(part: Array) -> float:
            point[moving] = part
            return self._profile(point) - self._usual_value

        if moving.any() and value_at(self._profile, point) < np.inf:
            limit = {} if self._max_iterations is None else {"maxiter": self._max_iterations}
            best = minimise_from(profile, [point[moving]], jac="2-point", options=_ROUGH | limit)
            point[moving] = best.point
        return point

    def _climb_all(self, starts: list[Array], held: list[Index] | None = None) -> Array:
        """Roughly the local maximum from each start, with its `held` coordinates at zero."""
        points = np.array(starts)
        moving = np.ones(points.shape, bool)
        for row, lags in enumerate(held or ()):
            points[row, lags] = 0.0
            moving[row, lags] = False
        if self._scale_is_free and self._coordinates.n_roots == 1:
            moving[:, 0] = False
        if self._gains is None:
            return np.array([self._climb(*each) for each in zip(points, moving)])
        return batched_bfgs(self._quick_profiles, points, moving, self._max_iterations)

    def _arma_parts(self, ar_key: str, ma_key: str) -> Iterator[tuple[Polynomial, Polynomial]]:
        """Each component's free AR and MA polynomials, if it has either."""
        polynomials = self._coordinates.polynomials
        for position in sorted({at.position for at in polynomials if at.key in (ar_key, ma_key)}):
            ar = polynomials.get(Place(position, ar_key), _NO_LAGS)
            ma = polynomials.get(Place(position, ma_key), _NO_LAGS)
            yield ar, ma

    def _moment_guesses(self, ar: Polynomial, ma: Polynomial) -> Iterator[Array]:
        """From the one-step errors of the model in which this part is white noise.

        For an ARIMA those are the differences, and for a regression its recursive residuals.
        """
        white = self._given.copy()
        for part in (ar, ma):
            white[part.indices] = part.near(np.zeros(len(part.given)))
        system, start = self._system(white)
        expected = predict_observations(system, self._run(system, start, tracing=True))
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = (self._y.ravel() - expected.mean.ravel()) / np.sqrt(expected.cov.ravel())
        errors = errors[np.isfinite(errors)]
        n_ar, n_ma = len(ar.given), len(ma.given)
        n_lags = n_ar + n_ma
        # A long autoregression is consistent; a short one is steadier in a small sample.
        lengths = {2 * n_ma, n_lags + int(np.log(self._n_observed) ** 1.5)} if n_ma else {0}
        for n_long in sorted(lengths):
            if len(errors) > 2 * (n_long + n_lags):
                guess = white.copy()
                for part, partials in zip((ar, ma), hannan_rissanen(errors, n_ar, n_ma, n_long)):
                    guess[part.indices] = part.near(partials)
                yield guess

    def _from_simpler_models(self, ar: Polynomial, ma: Polynomial) -> Iterator[Array]:
        """The best models with one lag less in the AR part, in the MA part, and in both.

        The last is the same model as any with a common factor in the two parts. Rival maxima lie
        along that ridge, most often near its ends.
        """
        last_lags = [ar.indices[-1:], ma.indices[-1:]]
        (simpler,) = self._climb_all([self._given], held=[np.concatenate(last_lags)])
        if self._is_invalid(simpler):  # the held coefficients need the last lag
            return
        yield simpler
        if len(ar.given) and len(ma.given):
            yield from self._climb_all([simpler, simpler], held=last_lags)
            yield from _starts.common_factors(simpler, ar, ma)

    def _highest(self, starts: list[Array]) -> Array:
        maxima = self._climb_all(_distinct(starts))
        if self._gains is not None:  # the exact filter judges each maximum only once
            with np.errstate(all="ignore"):
                maxima = maxima[_first_of_each(self._quick_profiles(maxima))]
        if len(maxima) == 1:
            return maxima[0]
        return min(maxima, key=lambda point: value_at(self._profile, point))

    def _given_profile(self) -> float:
        return self._usual_value if self._scale_is_free else value_at(self._profile, self._given)

    def _is_summit(self, point: Array) -> bool:
        """Whether the quick likelihood is level at `point`, and the exact filter bears it out."""
        if self._gains is None:
            return False
        steps = _DIFFERENCE * np.eye(self.size)
        points = np.vstack([point, self._given, point + steps, point - steps])
        with np.errstate(all="ignore"):
            values = self._quick_profiles(points)
            exact_rise = self._given_profile() - value_at(self._profile, point)
            above, below = values[2:].reshape(2, -1)
            is_level = np.abs(above - below).max() < 2 * _DIFFERENCE * _LEVEL
            return bool(is_level and abs(values[1] - values[0] - exact_rise) < _SAME_RISE)

    def _probe(self, point: Array) -> tuple[Array | None, Array]:
        """A point that is clearly higher, if a probe finds one, and the roots that tell here."""
        probes = Probes(point, np.sqrt(self._data_units / self._coordinates.units))
        here = value_at(self._profile, point)
        least_gain = max(_NO_GAIN / self._n_observed, _ROUNDING * abs(here))
        rises = np.full(len(probes.points), np.nan)
        if self._gains is not None:
            with np.errstate(all="ignore"):
                values = self._quick_profiles(probes.points)
                rises = values - values[0]
        # The exact filter judges all that the quick likelihood has not ruled out.
        for row in np.flatnonzero(~(rises > -least_gain)):
            rises[row] = value_at(self._profile, probes.points[row]) - here
        higher = probes.points[rises.argmin()] if rises.min() < -least_gain else None
        return higher, probes.telling_roots(rises)

    def _fit_scale(self, point: Array) -> None:
        """Put the best common factor on the variances into their units, if it is free."""
        if self._scale_is_free:
            self._coordinates.units = self._coordinates.units * self._scale(self._filter(point))

    def _polish(self, start: Array, roots: Array, options: dict[str, Any]) -> Optimum:
        """The local maximum from `start`, sought with the variances at `roots` as the units."""
        start = self._coordinates.change_units(start, roots)
        self._fit_scale(start)
        usual = self._usual_value
        # The optimiser expects values of order 1, which a variance held far too low exceeds.
        size = max(np.nan_to_num(value_at(self.objective, start) - usual, posinf=1.0), 1.0)
        best = minimise_from(lambda at: (self.objective(at) - usual) / size, [start], **options)
        return best._replace(value=best.value * size + usual)

    def maximum(self, **options: Any) -> Optimum:
        """The best of the rough maxima, polished by `scipy.optimize.minimize` with `options`."""
        point = self._best_start()
        self._coordinates.open_ma_walls()
        is_summit = not options and self._is_summit(point)
        higher, roots = self._probe(point)
        if is_summit and higher is None:
            return Optimum(point, self.objective(point), True, Outcome.FOUND)
        # A limit on the iterations would be none if the climb went on after it.
        for _ in range(_MOST_CLIMBS if self._max_iterations is None else 1):
            if higher is not None:
                point = higher
                _, roots = self._probe(point)
            best = self._polish(point, roots, options)
            if best.value == np.inf:
                return best
            point = best.point
            higher, roots = self._probe(point)
            if higher is None:
                return best
        if not best.converged:
            return best
        return best._replace(converged=False, message="the likelihood still rises where it ended")

    def loglike(self, point: Array) -> float:
        return float(self._filter(point).loglike)

    def _measure_data(self) -> None:
        """Take the variances' units from y alone, by the model in which they all count alike.

        SciPy's tolerances are shares of the objective, to which the unit of y adds a constant. So
        the climbs subtract this model's value.
        """
        coordinates = self._coordinates
        if self._scale_is_free:
            filtered = self._filter(self._given)
        else:
            filtered = self._run(*self._system_of(coordinates.even_components()))
        scale = self._scale(filtered)
        if not 0 < scale < np.inf:
            raise ValueError(
                "The model fits y exactly, or can't have produced it: no variance fits."
            )
        coordinates.units = self._data_units = scale * coordinates.even_units
        self._usual_value = self._at_best_scale(filtered)

    def _best_start(self) -> Array:
        """The highest of the rough maxima from all starts. It also sets the variances' units."""
        self._measure_data()
        coordinates = self._coordinates
        starts = [self._given, _starts.as_given(coordinates)]
        starts.extend(_starts.leading_variances(coordinates))
        if self._gains is not None:  # only then are they cheap
            starts.extend(_starts.scattered(coordinates))
        for ar, ma in self._arma_parts("ar", "ma"):
            starts.extend(self._moment_guesses(ar, ma))
            starts.extend(self._from_simpler_models(ar, ma))
        for ar, ma in self._arma_parts("seasonal_ar", "seasonal_ma"):
            starts.extend(self._from_simpler_models(ar, ma))
        best = self._highest(starts)
        for at in coordinates.angles:
            if at.key == "period":
                others = _starts.other_periods(coordinates, best, at, len(self._y))
                best = self._highest([best, *others])
            elif self._components[at.position].kind == "local_linear_trend":
                best = self._highest([best, *_starts.other_dampings(coordinates, best, at)])
        self._fit_scale(best)
        return best
