"""The search of `StructuralModel.fit` for the highest of a likelihood's local maxima.

It climbs roughly from many starts: the given values, each variance in the lead, guesses from y's
moments, simpler models, and what each component suggests. The best end is polished and probed.
Starts for an AR or MA part are partial autocorrelations.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._solver.kalman.blocks import from_partial, to_partial
from .._solver.optimize.batched_bfgs import batched_bfgs
from .._solver.optimize.optimiser import Optimum, SearchEnd, minimise_from, value_at
from .._typing import Array, Index, Mask
from ._likelihood import Likelihood
from ._maximum import Probes, least_gain
from ._parameters import (
    LARGEST_STARTING_PARTIAL,
    Coordinates,
    PartlyHeldPolynomial,
    Place,
    Polynomial,
    WholePolynomial,
)

_LARGEST_ROOT = 0.98  # of a guessed polynomial's inverse roots, to start clear of the unit circle
_MINOR_ROOT = 0.1  # of the other variances, in a start where one leads
_FAINT_ROOT = 1e-4  # the other parameters settle before a variance this small has grown
_LARGEST_DEVIATION = 1e3  # further above the data's scale, the likelihood is too flat to climb
_COMMON_ROOTS = (-0.9, 0.9)  # of an AR and an MA part, in starts where they cancel
_N_SCATTERED = 12  # starts
_SCATTERED_FROM = 4  # parameters

_ROUGH = {"ftol": 1e-8, "gtol": 1e-5}  # enough to tell one local maximum from another
_SAME_MAXIMUM = 1e-7  # of the objective, between rough climbs that met
_DIFFERENCE = 6e-6  # the step of a central difference
_LEVEL = 1e-7  # a gradient that leaves nothing to polish
_SAME_RISE = 1e-11  # of the objective, by Chandrasekhar's recursions and by the exact filter
# Variances, as shares of the data's scale. Over n steps a slope's counts n**4 times, so the lowest
# rung is felt from 30,000 steps on. Where leaving 0 gains, some rung has a 25th of that gain.
_RUNGS = np.append(100.0 ** np.arange(1, -10, -1), 0.0)
_SHORT_STEP = 0.002  # of a probe: as a share of a root, or added to another coordinate
_FAR_BELOW = 0.01  # as a share of a root; the rung of 0 stands for all that are lower
_FELT = 0.01  # a rise of the objective, which is the log-likelihood of one observation
_MOST_CLIMBS = 8  # each from a point that is higher than the end of the last
_NO_LAGS = WholePolynomial(np.empty(0, dtype=np.intp), 1.0, np.empty(0))


def _lags(series: Array, n_lags: int) -> Array:
    """A column for each lag from 1 up, with zeros before the start."""
    lagged = np.zeros((n_lags, len(series)))
    for lag, row in enumerate(lagged, 1):
        row[lag:] = series[:-lag]
    return lagged.T


def _stationary_partials(ar: Array) -> Array:
    """Roots outside the unit circle are reflected, which keeps the autocorrelations."""
    with_larger_roots = ar / _LARGEST_ROOT ** np.arange(1, len(ar) + 1)
    if (np.abs(to_partial(with_larger_roots)) < 1).all():
        return to_partial(ar)
    roots = np.roots(np.r_[1.0, -ar])
    size = np.maximum(np.abs(roots), np.finfo(float).tiny)
    wanted = np.minimum(np.minimum(size, 1 / size), _LARGEST_ROOT)
    polynomial = np.poly(roots * wanted / size).real.astype(float)
    return to_partial(-polynomial[1:])


def _hannan_rissanen(series: Array, n_ar: int, n_ma: int, n_long: int) -> tuple[Array, Array]:
    """The AR and the MA part, by regression on the series' past and on past shocks.

    The shocks are the residuals of an autoregression with `n_long` lags.
    """
    past = _lags(series, n_long)
    shocks = series - past @ np.linalg.lstsq(past[n_long:], series[n_long:])[0]
    design = np.hstack([_lags(series, n_ar), _lags(shocks, n_ma)])
    first = max(n_ar, n_long + n_ma) if n_ma else n_ar
    coef = np.linalg.lstsq(design[first:], series[first:])[0].astype(float)
    return _stationary_partials(coef[:n_ar]), _stationary_partials(-coef[n_ar:])


def _with_factor(partials: Array, factor: Array) -> Array:
    """The partials of the product of their polynomial and that of the partials in `factor`."""
    polynomials = (np.r_[1.0, -from_partial(each)] for each in (partials, factor))
    return to_partial(-np.convolve(*polynomials)[1:])


def _with_roots(point: Array, roots: Array) -> Array:
    return np.concatenate([roots, point[len(roots) :]])


def _as_given(coordinates: Coordinates) -> Array:
    """With the variances that were given or, if their common factor is free, their ratios."""
    roots = coordinates.given_roots()
    if coordinates.scale_is_free:
        roots = roots / roots.max()
    return _with_roots(coordinates.given, np.minimum(roots, _LARGEST_DEVIATION))


def _leading_variances(coordinates: Coordinates) -> Iterator[Array]:
    """Near the models that have only one of the free variances, or only the held ones."""
    n_roots = coordinates.n_roots
    if n_roots > 1:
        for roots in np.where(np.eye(n_roots, dtype=bool), 1.0, _MINOR_ROOT):
            yield _with_roots(coordinates.given, roots)
    if not coordinates.scale_is_free:
        for root in (_MINOR_ROOT, _FAINT_ROOT):
            yield _with_roots(coordinates.given, np.full(n_roots, root))


def _scattered(coordinates: Coordinates) -> Array:
    """All over the range, where the other starts may not be enough."""
    size = len(coordinates.given)
    if not coordinates.polynomials or size < _SCATTERED_FROM:
        return np.empty((0, size))
    starts = np.random.default_rng(0).uniform(-1, 1, (_N_SCATTERED, size))
    starts[:, coordinates.n_roots :] *= np.arcsin(LARGEST_STARTING_PARTIAL)
    for part in coordinates.polynomials.values():
        if isinstance(part, PartlyHeldPolynomial):
            partials = np.zeros((_N_SCATTERED, len(part.given)))
            partials[:, part.free] = np.sin(starts[:, part.indices])
            starts[:, part.indices] = [part.near(each) for each in partials]
    return starts


def _restart(
    coordinates: Coordinates, point: Array, position: int, values: dict[str, float]
) -> Array:
    """With those of a component's `values` that are free. A variance at 0 would stay there."""
    start = _with_roots(point, np.ones(coordinates.n_roots))
    for key, value in values.items():
        if (at := Place(position, key)) in coordinates.angles:
            start[coordinates.angles[at]] = coordinates.angle(at, value)
    return start


def _common_factors(simpler: Array, ar: Polynomial, ma: Polynomial) -> Iterator[Array]:
    """A model with one lag less in both parts, times a factor in each that cancels the other."""
    for root in _COMMON_ROOTS:
        start = simpler.copy()
        for part in (ar, ma):
            partials = to_partial(part.sign * part.coefficients(simpler))[:-1]
            start[part.indices] = part.near(_with_factor(partials, np.array([root])))
        yield start


def _first_of_each(values: Array) -> Index:
    """The place of the least of each run of nearly equal values."""
    order = np.argsort(values)
    return order[np.r_[True, ~(np.diff(values[order]) < _SAME_MAXIMUM)]]


def _distinct(points: Iterable[Array]) -> list[Array]:
    return list({point.tobytes(): point for point in points}.values())


class StructuralSearch:
    def __init__(self, likelihood: Likelihood, max_iterations: int | None) -> None:
        self._likelihood = likelihood
        self._max_iterations = max_iterations
        self._coordinates = likelihood.coordinates
        self._given = self._coordinates.given
        # SciPy's tolerances are shares of the objective, to which the unit of y adds a constant.
        # So the climbs subtract this value.
        self._usual_value = likelihood.measure_data()
        self._data_units = self._coordinates.units  # the variances on y's scale

    def _climb(self, point: Array, moving: Mask) -> Array:
        """Roughly the local maximum from `point`, by the exact filter."""
        point = point.copy()

        def profile(part: Array) -> float:
            point[moving] = part
            return self._likelihood.profile(point) - self._usual_value

        if moving.any() and value_at(self._likelihood.profile, point) < np.inf:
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
        if self._coordinates.scale_is_free and self._coordinates.n_roots == 1:
            moving[:, 0] = False
        if not self._likelihood.is_quick:
            return np.array([self._climb(*each) for each in zip(points, moving)])
        return batched_bfgs(self._likelihood.quick_profiles, points, moving, self._max_iterations)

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
        errors = self._likelihood.standardized_errors(white)
        n_ar, n_ma = len(ar.given), len(ma.given)
        n_lags = n_ar + n_ma
        # A long autoregression is consistent; a short one is steadier in a small sample.
        lengths = (
            {2 * n_ma, n_lags + int(np.log(self._likelihood.n_observed) ** 1.5)} if n_ma else {0}
        )
        for n_long in sorted(lengths):
            if len(errors) > 2 * (n_long + n_lags):
                guess = white.copy()
                for part, partials in zip((ar, ma), _hannan_rissanen(errors, n_ar, n_ma, n_long)):
                    guess[part.indices] = part.near(partials)
                yield guess

    def _from_simpler_models(self, ar: Polynomial, ma: Polynomial) -> Iterator[Array]:
        """The best models with one lag less in the AR part, in the MA part, and in both.

        The last is the same model as any with a common factor in the two parts. Rival maxima lie
        along that ridge, most often near its ends.
        """
        last_lags = [ar.indices[-1:], ma.indices[-1:]]
        (simpler,) = self._climb_all([self._given], held=[np.concatenate(last_lags)])
        if self._likelihood.is_invalid(simpler):  # the held coefficients need the last lag
            return
        yield simpler
        if len(ar.given) and len(ma.given):
            yield from self._climb_all([simpler, simpler], held=last_lags)
            yield from _common_factors(simpler, ar, ma)

    def _highest(self, starts: list[Array]) -> Array:
        maxima = self._climb_all(_distinct(starts))
        if self._likelihood.is_quick:  # the exact filter judges each maximum only once
            with np.errstate(all="ignore"):
                maxima = maxima[_first_of_each(self._likelihood.quick_profiles(maxima))]
        if len(maxima) == 1:
            return maxima[0]
        return min(maxima, key=lambda point: value_at(self._likelihood.profile, point))

    def _given_profile(self) -> float:
        return (
            self._usual_value
            if self._coordinates.scale_is_free
            else value_at(self._likelihood.profile, self._given)
        )

    def _is_summit(self, point: Array) -> bool:
        """Whether the quick likelihood is level at `point`, and the exact filter bears it out."""
        if not self._likelihood.is_quick:
            return False
        steps = _DIFFERENCE * np.eye(len(point))
        points = np.vstack([point, self._given, point + steps, point - steps])
        with np.errstate(all="ignore"):
            values = self._likelihood.quick_profiles(points)
            exact_rise = self._given_profile() - value_at(self._likelihood.profile, point)
            above, below = values[2:].reshape(2, -1)
            is_level = np.abs(above - below).max() < 2 * _DIFFERENCE * _LEVEL
            return bool(is_level and abs(values[1] - values[0] - exact_rise) < _SAME_RISE)

    def _probe(self, point: Array) -> tuple[Array | None, Array]:
        """A point that is clearly higher, if a probe finds one, and the roots that tell here.

        Each variance's ladder spans y's scale, so it does not depend on the units of the search.
        A root tells by its size or, if that is not felt, by the highest rung that is not either.
        """
        likelihood = self._likelihood
        roots = np.abs(point[: self._coordinates.n_roots])
        rungs = np.sqrt(self._data_units / self._coordinates.units)[:, None] * np.sqrt(_RUNGS)
        tried = (rungs > _FAR_BELOW * roots[:, None]) | (_RUNGS == 0)
        steps = _SHORT_STEP * _with_roots(np.ones(len(point)), roots)
        probes = Probes(point, steps, [ladder[used] for ladder, used in zip(rungs, tried)])
        if likelihood.is_quick:
            with np.errstate(all="ignore"):
                values = likelihood.quick_profiles(probes.points)
                probes.rises = values - values[0]
        profile = partial(value_at, likelihood.profile)
        n = likelihood.n_observed
        higher = probes.highest(profile, least_gain(n * profile(point)) / n)
        unfelt = np.zeros_like(tried)
        unfelt[tried] = probes.rises[1 : 1 + np.count_nonzero(tried)] < _FELT
        return higher, np.maximum(roots, np.where(unfelt & (_RUNGS <= 1), rungs, 0.0).max(axis=1))

    def _polish(self, start: Array, roots: Array, options: dict[str, Any]) -> Optimum:
        """The local maximum from `start`, sought with the variances at `roots` as the units."""
        start = self._coordinates.change_units(start, roots)
        self._likelihood.fit_scale(start)
        usual = self._usual_value
        # The optimiser expects values of order 1, which a variance held far too low exceeds.
        size = max(
            np.nan_to_num(value_at(self._likelihood.objective, start) - usual, posinf=1.0), 1.0
        )
        best = minimise_from(
            lambda at: (self._likelihood.objective(at) - usual) / size, [start], **options
        )
        return best._replace(value=best.value * size + usual)

    def maximum(self, **options: Any) -> Optimum:
        """The best of the rough maxima, polished by `scipy.optimize.minimize` with `options`."""
        point = self._best_start()
        self._coordinates.open_ma_walls()
        is_summit = not options and self._is_summit(point)
        higher, roots = self._probe(point)
        if is_summit and higher is None:
            return Optimum(point, self._likelihood.objective(point), True, SearchEnd.FOUND)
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

    def _best_start(self) -> Array:
        """The highest of the rough maxima from all starts. It also sets the variances' units."""
        coordinates = self._coordinates
        starts = [self._given, _as_given(coordinates)]
        starts.extend(_leading_variances(coordinates))
        if self._likelihood.is_quick:  # only then are they cheap
            starts.extend(_scattered(coordinates))
        for ar, ma in self._arma_parts("ar", "ma"):
            starts.extend(self._moment_guesses(ar, ma))
            starts.extend(self._from_simpler_models(ar, ma))
        for ar, ma in self._arma_parts("seasonal_ar", "seasonal_ma"):
            starts.extend(self._from_simpler_models(ar, ma))
        best = self._highest(starts)
        for at in coordinates.angles:
            component = coordinates.components[at.position]
            if others := component.other_starts(at.key, len(self._likelihood.y)):
                starts = [_restart(coordinates, best, at.position, each) for each in others]
                best = self._highest([best, *starts])
        self._likelihood.fit_scale(best)
        return best
