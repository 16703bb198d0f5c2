"""Where the maximum of a structural model's likelihood lies, among its local ones.

A point of the search has a root for each variance, then an angle for each coefficient: the
arcsine of a partial autocorrelation. So a last angle of zero gives the model of one lag less.
A cycle's damping and period each have an angle too, whose sine spans their range.
"""

from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np

from .._solver.kalman.blocks import from_partial, to_partial
from .._solver.kalman.chandrasekhar import diffuse_gains, innovation_sums
from .._solver.kalman.filter_kernel import Belief, System
from .._solver.kalman.recursions import Filtered, compile_filter, run_filter
from .._solver.tuning.abreast import descend_abreast
from .._solver.tuning.optimiser import Optimum, minimise_from, value_at
from .._typing import Array, Index, Mask
from ._guesses import hannan_rissanen, with_factor
from ._kinds import Component
from ._matrices import join
from ._results import predict_observations
from ._template import CYCLE_KEYS, POLYNOMIAL_SIGNS, Place, Template, Trials, is_variance, shock_cov

_SHORTEST_PERIOD = 2.0
_N_PERIODS = 8  # from which a cycle is sought, evenly spaced in their logarithm
_SHORTEST_STARTING_PERIOD = 3.0
_STARTING_DAMPING = 0.9  # enough for the likelihood to feel the period
_LEAST_VARIANCE = 1e-14  # as a share of its starting value
_LARGEST_PARTIAL = 1 - 1e-7  # of the partial autocorrelations that are tried
_LARGEST_STARTING_PARTIAL = 0.95
_MINOR_ROOT = 0.1  # of the other variances, in a start where one leads
_COMMON_ROOTS = (-0.9, 0.9)  # of an AR and an MA part, in starts where they cancel
_N_SCATTERED = 12  # starts
_SCATTERED_FROM = 4  # parameters
_ROUGH = {"ftol": 1e-8, "gtol": 1e-5}  # enough to tell one local maximum from another
_LONGEST_QUICK = 3000  # times; the rounding errors of Chandrasekhar's recursions grow with them
_SAME_MAXIMUM = 1e-7  # of the objective, between rough climbs that met
_DIFFERENCE = 6e-6  # the step of a central difference
_LEVEL = 1e-7  # a gradient that leaves nothing to polish
_SAME_RISE = 1e-11  # of the objective, by Chandrasekhar's recursions and by the exact filter
_SAME_SUMS = 1e-10  # their relative errors; slow waves cancel in the diffuse steps, and miss it
_NO_LAGS = np.empty(0, dtype=np.intp)


def _first_of_each(values: Array) -> Index:
    """The place of the least of each run of nearly equal values."""
    order = np.argsort(values)
    return order[np.r_[True, ~(np.diff(values[order]) < _SAME_MAXIMUM)]]


def _distinct(points: Iterable[Array]) -> list[Array]:
    return list({point.tobytes(): point for point in points}.values())


def _angles(partials: Array) -> Array:
    return np.arcsin(np.clip(partials, -_LARGEST_STARTING_PARTIAL, _LARGEST_STARTING_PARTIAL))


def _cycle_angle(key: str, value: float) -> float:
    share = value if key == "damping" else _SHORTEST_PERIOD / value
    return float(np.arcsin(np.clip((2 * share - 1) / _LARGEST_PARTIAL, -1.0, 1.0)))


def _cycle_value(key: str, angle: float) -> float:
    share = float(1 + np.sin(angle) * _LARGEST_PARTIAL) / 2  # strictly between 0 and 1
    return share if key == "damping" else _SHORTEST_PERIOD / share


class LikelihoodSearch:
    """Over the `free` parameters, for checked y of shape (n, 1, 1). A variance of 0 is held."""

    def __init__(
        self,
        components: tuple[Component, ...],
        free: Collection[Place],
        y: Array,
        diffuse: Array,
        max_iterations: int | None,
    ) -> None:
        self._max_iterations = max_iterations
        self._components = components
        self._y = y
        self._diffuse = diffuse  # the factor of the initial state's diffuse covariance
        self._n_observed = max(int(np.count_nonzero(~np.isnan(y))), 1)
        given = {
            Place(position, key): value
            for position, component in enumerate(components)
            for key, value in component.params.items()
        }
        self._params = given
        positive = [at for at in given if is_variance(at.key) and given[at] > 0]
        self._variances = {at: given[at] for at in positive if at in free}
        # If no variance is held, their common factor has a closed form.
        self._scale_is_free = 0 < len(self._variances) == len(positive)

        self._lags: dict[Place, Index] = {}  # where each polynomial's angles are in a point
        self._given = np.ones(len(self._variances))
        for at in free:
            if at.key in POLYNOMIAL_SIGNS and len(given[at]):
                self._lags[at] = len(self._given) + np.arange(len(given[at]))
                partials = to_partial(POLYNOMIAL_SIGNS[at.key] * given[at])
                self._given = np.r_[self._given, _angles(partials)]
        self._cycles: dict[Place, int] = {}  # the same for each damping and period
        for at in free:
            if at.key in CYCLE_KEYS:
                self._cycles[at] = len(self._given)
                self._given = np.r_[self._given, _cycle_angle(at.key, given[at])]
        self.size = len(self._given)

        compile_filter(len(diffuse))
        parts = [each.matrices() for each in components]
        self._template = None
        if not self._cycles and Template.suits(parts):
            self._template = Template(components, parts)
        system, start = self._system(self._given)
        self._latest = (self._key(self._given), self._run(system, start))
        self._n_terms = self._latest[1].n_terms
        if self._template is not None:
            self._pattern = self._template.pattern(self._polynomials(self._given[None]))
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
        components = [each._replace(params=dict(each.params)) for each in self._components]
        for (at, unit), root in zip(self._variances.items(), point):
            # Squares reach a variance of 0 smoothly, where logarithms would stall on the way.
            components[at.position].params[at.key] = float(unit * (root**2 + _LEAST_VARIANCE))
        for at, lags in self._lags.items():
            coefficients = from_partial(np.sin(point[lags]) * _LARGEST_PARTIAL)
            components[at.position].params[at.key] = POLYNOMIAL_SIGNS[at.key] * coefficients
        for at, index in self._cycles.items():
            components[at.position].params[at.key] = _cycle_value(at.key, point[index])
        return components

    def _polynomials(self, points: Array) -> dict[Place, Array]:
        """Every polynomial's coefficients, with a row for each point."""
        polynomials = {}
        for at, given in self._params.items():
            if at in self._lags:
                partials = np.sin(points[:, self._lags[at]]) * _LARGEST_PARTIAL
                polynomials[at] = POLYNOMIAL_SIGNS[at.key] * from_partial(partials)
            elif at.key in POLYNOMIAL_SIGNS:
                polynomials[at] = given[None].repeat(len(points), axis=0)
        return polynomials

    def _trials(self, template: Template, points: Array) -> Trials:
        """The matrices of `components_at` each of the points."""
        variances = np.empty((len(points), len(template.variances)))
        roots = dict(zip(self._variances, points.T))
        for column, at in enumerate(template.variances):
            if at in roots:
                variances[:, column] = self._variances[at] * (roots[at] ** 2 + _LEAST_VARIANCE)
            else:
                variances[:, column] = self._params[at]
        return template.fill(variances, self._polynomials(points))

    def _system(self, point: Array) -> tuple[System, Belief]:
        """Components make valid matrices, so this skips a model's checks."""
        if self._template is not None:
            H, T, V, P = self._trials(self._template, point[None])
            system = System(Z=self._template.design, H=H[:, None, None], T=T, V=V)
            return system, Belief(a=self._template.initial_mean[:, None], P=P[0], A=self._diffuse)
        parts = [each.matrices() for each in self.components_at(point)]
        model = join(*parts)
        system = System(model["design"], model["obs_cov"], model["transition"], shock_cov(model))
        start = Belief(a=model["initial_mean"][:, None], P=model["initial_cov"], A=self._diffuse)
        return system, start

    def _run(self, system: System, start: Belief, tracing: bool = False) -> Filtered:
        return run_filter(system, start, self._y, tracing)

    def _key(self, point: Array) -> tuple[float, ...]:
        return (*point.tolist(), *self._variances.values())

    def _filter(self, point: Array) -> Filtered:
        """The optimiser often asks for one point twice in a row."""
        key = self._key(point)
        if key != self._latest[0]:
            self._latest = (key, self._run(*self._system(point)))
        return self._latest[1]

    def objective(self, point: Array) -> float:
        """Minus the log-likelihood of an observation."""
        filtered = self._filter(point)
        # Near a unit root, rounding can leave a variance of zero, and the filter skips that term.
        if filtered.n_terms < self._n_terms:
            return np.inf
        return -filtered.loglike / self._n_observed

    def _n_proper(self, filtered: Filtered) -> int:
        return max(filtered.n_terms - self._diffuse.shape[1], 1)

    def _scale(self, point: Array) -> float:
        """The best common factor on all the variances."""
        filtered = self._filter(point)
        return filtered.rss / self._n_proper(filtered)

    def _profile(self, point: Array) -> float:
        """The objective at the best common factor on the variances, if that is free."""
        if not self._scale_is_free:
            return self.objective(point)
        filtered = self._filter(point)
        if filtered.n_terms < self._n_terms:
            return np.inf
        n = self._n_proper(filtered)
        scaled = filtered._replace(logdet=filtered.logdet + n * np.log(filtered.rss / n), rss=n)
        return -scaled.loglike / self._n_observed

    def _quick_profiles(self, points: Array) -> Array:
        """`_profile` at each of the points, less a constant, by Chandrasekhar's recursions."""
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
            return self._profile(point)

        if moving.any() and value_at(self._profile, point) < np.inf:
            limit = {} if self._max_iterations is None else {"maxiter": self._max_iterations}
            best = minimise_from(profile, [point[moving]], jac="2-point", options=_ROUGH | limit)
            point[moving] = best.point
        return point

    def _climb_all(self, starts: list[Array], held: list[Index] | None = None) -> Array:
        """Roughly the local maximum from each start, with its `held` angles at zero."""
        points = np.array(starts)
        moving = np.ones(points.shape, bool)
        for row, lags in enumerate(held or ()):
            points[row, lags] = 0.0
            moving[row, lags] = False
        if self._scale_is_free and len(self._variances) == 1:
            moving[:, 0] = False
        if self._gains is None:
            return np.array([self._climb(*each) for each in zip(points, moving)])
        return descend_abreast(self._quick_profiles, points, moving, self._max_iterations)

    def _leading_variances(self) -> Iterator[Array]:
        """Near the models that have only one of the variances."""
        n_variances = len(self._variances)
        if n_variances > 1:
            for roots in np.where(np.eye(n_variances, dtype=bool), 1.0, _MINOR_ROOT):
                yield np.r_[roots, self._given[n_variances:]]

    def _scattered(self) -> Array:
        """Starts all over the range, where they are cheap and the others may not be enough."""
        if self._gains is None or not self._lags or self.size < _SCATTERED_FROM:
            return np.empty((0, self.size))
        starts = np.random.default_rng(0).uniform(-1, 1, (_N_SCATTERED, self.size))
        starts[:, len(self._variances) :] *= np.arcsin(_LARGEST_STARTING_PARTIAL)
        return starts

    def _other_periods(self, point: Array, at: Place) -> Iterator[Array]:
        """The likelihood has a local maximum near each peak of the spectrum."""
        longest = max(len(self._y) / 2, _SHORTEST_STARTING_PERIOD)
        damping = self._cycles.get(Place(at.position, "damping"))
        for period in np.geomspace(_SHORTEST_STARTING_PERIOD, longest, _N_PERIODS):
            start = point.copy()
            start[: len(self._variances)] = 1.0  # a cycle with no variance would stay without
            start[self._cycles[at]] = _cycle_angle("period", period)
            if damping is not None:
                start[damping] = _cycle_angle("damping", _STARTING_DAMPING)
            yield start

    def _arma_parts(self, ar_key: str, ma_key: str) -> Iterator[tuple[Index, Index]]:
        """The places in a point of each component's free AR and MA angles, if it has any."""
        for position in sorted({at.position for at in self._lags}):
            ar = self._lags.get(Place(position, ar_key), _NO_LAGS)
            ma = self._lags.get(Place(position, ma_key), _NO_LAGS)
            if len(ar) or len(ma):
                yield ar, ma

    def _moment_guesses(self, ar: Index, ma: Index) -> Iterator[Array]:
        """From the one-step errors of the model in which this part is white noise.

        For an ARIMA those are the differences, and for a regression its recursive residuals.
        """
        white = self._given.copy()
        white[np.r_[ar, ma]] = 0.0
        system, start = self._system(white)
        expected = predict_observations(system, self._run(system, start, tracing=True))
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = (self._y.ravel() - expected.mean.ravel()) / np.sqrt(expected.cov.ravel())
        errors = errors[np.isfinite(errors)]
        n_lags = len(ar) + len(ma)
        # A long autoregression is consistent; a short one is steadier in a small sample.
        lengths = {2 * len(ma), n_lags + int(np.log(self._n_observed) ** 1.5)} if len(ma) else {0}
        for n_long in sorted(lengths):
            if len(errors) > 2 * (n_long + n_lags):
                guess = white.copy()
                guess[ar], guess[ma] = map(
                    _angles, hannan_rissanen(errors, len(ar), len(ma), n_long)
                )
                yield guess

    def _from_simpler_models(self, ar: Index, ma: Index) -> Iterator[Array]:
        """The best models with one lag less in the AR part, in the MA part, and in both.

        The last is the same model as any with a common factor in the two parts. Rival maxima lie
        along that ridge, most often near its ends.
        """
        last_lags = np.r_[ar[-1:], ma[-1:]]
        (simpler,) = self._climb_all([self._given], held=[last_lags])
        yield simpler
        if len(ar) and len(ma):
            yield from self._climb_all([simpler, simpler], held=[ar[-1:], ma[-1:]])
            for root in _COMMON_ROOTS:
                start = simpler.copy()
                for lags in (ar, ma):
                    partials = np.sin(simpler[lags[:-1]]) * _LARGEST_PARTIAL
                    start[lags] = _angles(with_factor(partials, np.array([root])))
                yield start

    def _highest(self, starts: list[Array]) -> Array:
        maxima = self._climb_all(_distinct(starts))
        if self._gains is not None:  # the exact filter judges each maximum only once
            with np.errstate(all="ignore"):
                values = self._quick_profiles(maxima)
            maxima = maxima[_first_of_each(values)]
        if len(maxima) == 1:
            return maxima[0]
        return min(maxima, key=lambda point: value_at(self._profile, point))

    def _is_summit(self, point: Array) -> bool:
        """Whether the quick likelihood is level at `point`, and the exact filter bears it out."""
        if self._gains is None:
            return False
        steps = _DIFFERENCE * np.eye(self.size)
        points = np.vstack([point, self._given, point + steps, point - steps])
        with np.errstate(all="ignore"):
            values = self._quick_profiles(points)
            exact_rise = value_at(self._profile, self._given) - value_at(self._profile, point)
            above, below = values[2:].reshape(2, -1)
            is_level = np.abs(above - below).max() < 2 * _DIFFERENCE * _LEVEL
            return bool(is_level and abs(values[1] - values[0] - exact_rise) < _SAME_RISE)

    def maximum(self, **options: Any) -> Optimum:
        """The best of the rough maxima, polished by `scipy.optimize.minimize` with `options`."""
        start = self._best_start()
        if not options and self._is_summit(start):
            return Optimum(start, self.objective(start), True, "the gradient vanishes")
        return minimise_from(self.objective, [start], **options)

    def loglike(self, point: Array) -> float:
        return float(self._filter(point).loglike)

    def _best_start(self) -> Array:
        """The highest of the rough maxima from all starts. It also sets the variances' units."""
        scale = self._scale(self._given)
        if not 0 < scale < np.inf:
            raise ValueError(
                "The model fits y exactly, or can't have produced it: no variance fits."
            )
        self._variances = {at: scale * unit for at, unit in self._variances.items()}

        starts = [self._given, *self._leading_variances(), *self._scattered()]
        for ar, ma in self._arma_parts("ar", "ma"):
            starts.extend(self._moment_guesses(ar, ma))
            starts.extend(self._from_simpler_models(ar, ma))
        for ar, ma in self._arma_parts("seasonal_ar", "seasonal_ma"):
            starts.extend(self._from_simpler_models(ar, ma))
        best = self._highest(starts)
        for at in self._cycles:
            if at.key == "period":
                best = self._highest([best, *self._other_periods(best, at)])
        if self._scale_is_free:
            scale = self._scale(best)
            self._variances = {at: scale * unit for at, unit in self._variances.items()}
        return best
