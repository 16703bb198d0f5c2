"""Guesses at ARMA coefficients, as partial autocorrelations, from which to start a search.

Points from which to climb a likelihood, which are chosen without evaluating it.
"""

from collections.abc import Iterator

import numpy as np

from .._solver.kalman.blocks import from_partial, to_partial
from .._typing import Array
from ._coordinates import (
    LARGEST_STARTING_PARTIAL,
    USUAL_DAMPING,
    Coordinates,
    PartlyHeldPolynomial,
    Polynomial,
)
from ._template import Place

_LARGEST_ROOT = 0.98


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


def hannan_rissanen(series: Array, n_ar: int, n_ma: int, n_long: int) -> tuple[Array, Array]:
    """The AR and the MA part, by regression on the series' past and on past shocks.

    The shocks are the residuals of an autoregression with `n_long` lags.
    """
    past = _lags(series, n_long)
    shocks = series - past @ np.linalg.lstsq(past[n_long:], series[n_long:])[0]
    design = np.hstack([_lags(series, n_ar), _lags(shocks, n_ma)])
    first = max(n_ar, n_long + n_ma) if n_ma else n_ar
    coef = np.linalg.lstsq(design[first:], series[first:])[0].astype(float)
    return _stationary_partials(coef[:n_ar]), _stationary_partials(-coef[n_ar:])


def with_factor(partials: Array, factor: Array) -> Array:
    """The partials of the product of their polynomial and that of the partials in `factor`."""
    polynomials = (np.r_[1.0, -from_partial(each)] for each in (partials, factor))
    return to_partial(-np.convolve(*polynomials)[1:])


_N_PERIODS = 8  # from which a cycle is sought, evenly spaced in their logarithm
_SHORTEST_STARTING_PERIOD = 3.0
_SLOPE_DAMPINGS = (0.3, 0.8, 0.99)  # a slope that lasts for about 1, 5 and 100 steps
_MINOR_ROOT = 0.1  # of the other variances, in a start where one leads
_FAINT_ROOT = 1e-4  # the other parameters settle before a variance this small has grown
_LARGEST_DEVIATION = 1e3  # further above the data's scale, the likelihood is too flat to climb
_COMMON_ROOTS = (-0.9, 0.9)  # of an AR and an MA part, in starts where they cancel
_N_SCATTERED = 12  # starts
_SCATTERED_FROM = 4  # parameters


def _with_roots(point: Array, roots: Array) -> Array:
    return np.concatenate([roots, point[len(roots) :]])


def as_given(coordinates: Coordinates) -> Array:
    """With the variances that were given or, if their common factor is free, their ratios."""
    roots = coordinates.given_roots()
    if coordinates.scale_is_free:
        roots = roots / roots.max()
    return _with_roots(coordinates.given, np.minimum(roots, _LARGEST_DEVIATION))


def leading_variances(coordinates: Coordinates) -> Iterator[Array]:
    """Near the models that have only one of the free variances, or only the held ones."""
    n_roots = coordinates.n_roots
    if n_roots > 1:
        for roots in np.where(np.eye(n_roots, dtype=bool), 1.0, _MINOR_ROOT):
            yield _with_roots(coordinates.given, roots)
    if not coordinates.scale_is_free:
        for root in (_MINOR_ROOT, _FAINT_ROOT):
            yield _with_roots(coordinates.given, np.full(n_roots, root))


def scattered(coordinates: Coordinates) -> Array:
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


def _starting_periods(shortest: float, longest: float, n: int) -> Array:
    """Those that n steps can show, within the bounds. On a bound an angle has no gradient."""
    low = max(shortest, _SHORTEST_STARTING_PERIOD)
    high = min(longest, max(n / 2, _SHORTEST_STARTING_PERIOD))
    if low >= high:
        low, high = shortest, min(longest, 2 * shortest)
    margin = (high / low) ** (1 / (2 * _N_PERIODS))
    first = low * margin if low == shortest else low
    last = high / margin if high == longest else high
    return np.geomspace(first, last, _N_PERIODS)


def other_periods(coordinates: Coordinates, point: Array, at: Place, n: int) -> Iterator[Array]:
    """The likelihood of n steps has a local maximum near each peak of the spectrum."""
    damping = Place(at.position, "damping")
    for period in _starting_periods(*coordinates.period_range(at), n):
        # A cycle with no variance would stay without.
        start = _with_roots(point, np.ones(coordinates.n_roots))
        start[coordinates.angles[at]] = coordinates.angle(at, period)
        if damping in coordinates.angles:
            start[coordinates.angles[damping]] = coordinates.angle(damping, USUAL_DAMPING)
        yield start


def other_dampings(coordinates: Coordinates, point: Array, at: Place) -> Iterator[Array]:
    """A trend's slope may pass for the level's own shocks, or for a drift."""
    for damping in _SLOPE_DAMPINGS:
        start = _with_roots(point, np.ones(coordinates.n_roots))
        start[coordinates.angles[at]] = coordinates.angle(at, damping)
        yield start


def common_factors(simpler: Array, ar: Polynomial, ma: Polynomial) -> Iterator[Array]:
    """A model with one lag less in both parts, times a factor in each that cancels the other."""
    for root in _COMMON_ROOTS:
        start = simpler.copy()
        for part in (ar, ma):
            partials = to_partial(part.sign * part.coefficients(simpler))[:-1]
            start[part.indices] = part.near(with_factor(partials, np.array([root])))
        yield start
