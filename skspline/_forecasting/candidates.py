"""The models that are averaged, and the tuned constants that weigh them and widen their intervals.

The models are points of a Sobol sequence over the ranges of ten traits, which a few hundred cover
evenly. benchmarks/tune_auto.py fits the constants to the M3, M1 and Tourism competitions.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from .._solver.averaging.ensemble_filter import SharedGains, States, StudentFit
from .._solver.averaging.family import (
    DRIFT,
    N_MOVING,
    SLOPE,
    FilterRows,
    ModelFamily,
    signal_loadings,
)
from .._typing import Array
from .waves import Waves

_MOST_MODELS = 512
_FEWEST_MODELS = 128
_WORK = 4e9  # models * rows * states**2, past which the models are halved
_COVARIATE_NUMBERS = 2**21  # that covariates may add to all the covariances of the last states
_FEWEST_KEPT = 8
_LONGEST_TUNED_CYCLE = 12
_SHORTEST_SHARED = 32  # rows
_MOST_SHARED = 6_000_000  # numbers in one entry of the cache
_CACHED = 6
# The first two models lie outside the ranges: noise about a constant level, and a random walk.
CONSTANT, RANDOM_WALK = range(2)
_ABSENT = 1e-9  # the variance of what they lack
_LEAST_NOISE = 1e-3  # which lets rows at one time differ


class Traits(NamedTuple):
    """For each model, where it lies in each range, from 0 to 1."""

    level: Array
    slope: Array
    damping: Array
    drift: Array
    season: Array
    renewal: Array
    smoothness: Array
    swing: Array
    persistence: Array
    balance: Array  # between several seasons


class FamilyParameters(NamedTuple):
    """Those of a `ModelFamily`, with the four from which the variances of its waves follow."""

    noise: Array
    level_rate: Array
    slope: Array
    slope_decay: Array
    drift: Array
    swing: Array
    swing_decay: Array
    season: Array
    season_rate: Array
    smoothness: Array  # harmonic k has a variance in proportion to k ** -smoothness
    balance: Array  # of each season's variance to that of the next shorter


class Candidates(NamedTuple):
    traits: Traits
    parameters: Array  # (parameter, model), in single precision to keep pickles small
    family: ModelFamily


def room_for_models(waves: Waves, n_covariates: int) -> int:
    """How many models' last states may be kept: covariates make their covariances large."""
    n_own = N_MOVING + 2 * len(waves.orders)
    added = (n_own + n_covariates) ** 2 - n_own**2
    return max(_COVARIATE_NUMBERS // max(added, 1), _FEWEST_KEPT)


def count_models(n_rows: int, waves: Waves, n_covariates: int = 0) -> int:
    n_states = N_MOVING + 2 * len(waves.orders) + n_covariates
    count = _MOST_MODELS
    while count > _FEWEST_MODELS and count * n_rows * n_states**2 > _WORK:
        count //= 2
    return count


@lru_cache(maxsize=32)
def candidates(waves: Waves, count: int) -> Candidates:
    points = qmc.Sobol(len(Traits.__annotations__), scramble=False).random(count) + 0.5 / count
    points[[CONSTANT, RANDOM_WALK]] = 0.0
    traits = Traits(*points.T)
    traits.level[RANDOM_WALK] = 1.0
    parameters: np.ndarray = np.array(_parameters(traits, waves.cycle), np.float32)
    _make_plain(FamilyParameters(*parameters))
    return Candidates(traits, parameters, family_of(parameters, waves))


def _make_plain(parameters: FamilyParameters) -> None:
    """Leave the first two models one source of variance each."""
    for name in ("noise", "level_rate", "slope", "drift", "swing", "season", "season_rate"):
        getattr(parameters, name)[[CONSTANT, RANDOM_WALK]] = _ABSENT
    parameters.drift[[CONSTANT, RANDOM_WALK]] = _ABSENT**2  # its effect grows fastest with time
    parameters.noise[CONSTANT] = 1.0
    parameters.noise[RANDOM_WALK] = _LEAST_NOISE
    parameters.level_rate[RANDOM_WALK] = 1.0


def _between(low: float, high: float, place: Array) -> Array:
    return low * (high / low) ** place


def _parameters(traits: Traits, cycle: float) -> FamilyParameters:
    """The variances of the noise and of one step of the swing and of the level add up to 1."""
    # With more steps to a cycle than a year has months, less happens in each.
    fine = max(cycle / _LONGEST_TUNED_CYCLE, 1.0)
    level_odds = _between(2.5e-3 / fine, 50, traits.level)
    swing_odds = _between(0.02, 50, traits.swing)
    passing = 1 / (1 + level_odds)
    noise = passing / (1 + swing_odds)
    swing_decay = 1 / _between(1, 6 * cycle**0.5, traits.persistence)
    season = _between(1e-2, 1e2 * fine, traits.season)
    return FamilyParameters(
        noise=noise,
        level_rate=passing * level_odds,
        slope=_between(1e-4 / fine**2, 30 / fine, traits.slope),
        slope_decay=_between(0.02, 1.2, traits.damping),
        drift=_between(1e-4 / fine**2, 30 / fine**2, traits.drift),
        swing=noise * swing_odds / -np.expm1(-2 * swing_decay),
        swing_decay=swing_decay,
        season=season,
        season_rate=season * _between(3e-4, 0.3, traits.renewal) / cycle,
        smoothness=2.5 * traits.smoothness,
        balance=_between(0.01, 1, traits.balance),
    )


def family_of(parameters: Array, waves: Waves) -> ModelFamily:
    *others, season, season_rate, smoothness, balance = parameters.astype(float, order="C")
    shares = np.array(waves.orders) ** -smoothness[:, None] * balance[:, None] ** waves.owners
    shares = waves.for_each_coefficient(shares / shares.sum(axis=1, keepdims=True))
    return ModelFamily(*[*others, season[:, None] * shares, season_rate[:, None] * shares])


def shared_gains(waves: Waves, count: int, n_rows: int) -> SharedGains | None:
    """Those of a complete series of at least `n_rows`, unless they are too many to keep."""
    length = max(1 << (n_rows - 1).bit_length(), _SHORTEST_SHARED)
    if SharedGains.numbers(count, length, candidates(waves, count).family.n_states) > _MOST_SHARED:
        return None
    return _shared_gains(waves, count, length)


@lru_cache(maxsize=_CACHED)
def _shared_gains(waves: Waves, count: int, length: int) -> SharedGains:
    ones = np.ones(length)
    loadings = signal_loadings(waves.at(np.arange(float(length))))
    return SharedGains(candidates(waves, count).family, FilterRows(ones, loadings, ones, ones))


_TYPICAL_LENGTH = 50
# The competitions have little beyond these, so nothing is extrapolated past them.
_LONG_SERIES = 150
_LONGEST_SERIES = 300
_FURTHEST_STEP = 24
_FEWEST_DEGREES = 3.0  # of freedom, so that the variance is finite
_MOST_SIGNIFICANT = 100.0  # standard errors


class Constants(NamedTuple):
    """Each holds the coefficients of the terms that the function of its name gives."""

    temper: tuple[float, ...]  # the log of the power to which the likelihood is raised
    prior: tuple[float, ...]  # the log prior of a model at a power
    state: tuple[float, ...]  # the log of a further factor on its weight
    width: tuple[float, ...]  # the log of a factor on the forecasts' variance
    tail: tuple[float, ...]  # the log of their degrees of freedom beyond the fewest


TUNED = Constants(
    temper=(-1.373, -0.804),
    prior=(
        *(-0.699, -2.244, -1.348, 1.786, -0.339, -0.282, 1.309),  # traits of the trend
        *(1.721, -0.088, -2.358, -0.44, -0.62),  # with the season
        *(0.173, -2.842, -0.662, 1.525, 3.059),  # with the power
    ),
    state=(-0.842, -0.75, -1.238, -0.356),
    width=(-0.813, 0.42, 0.227, -0.448, 0.313),
    tail=(0.69, 3.0),
)


def temper_terms(n: int) -> Array:
    return np.array([1.0, np.log(min(n, _LONG_SERIES) / _TYPICAL_LENGTH)])


@lru_cache(maxsize=32)
def prior_terms(waves: Waves, count: int, powers: tuple[float, ...]) -> Array:
    """Of shape (model, power, term). Traits and powers run from -1 to 1; a lone power is 0."""
    traits = Traits(*(2 * each[:, None] - 1 for each in candidates(waves, count).traits))
    power = 2 * (np.array(powers) - np.mean(powers))
    cycle = np.log(min(waves.cycle, _LONGEST_TUNED_CYCLE)) / np.log(_LONGEST_TUNED_CYCLE)
    seasonal = 1.0 if waves.periods else 0.0
    terms = (
        traits.level,
        traits.slope,
        traits.damping,
        traits.drift,
        traits.swing,
        traits.slope**2,
        traits.drift**2,
        seasonal * traits.renewal,
        seasonal * traits.smoothness,
        cycle * traits.level,
        cycle * traits.slope,
        cycle * traits.drift,
        power,
        power**2,
        power * cycle,
        power * traits.slope,
        power * traits.drift,
    )
    return np.stack(np.broadcast_arrays(*terms), axis=2)


def state_terms(states: States, likelihoods: StudentFit) -> Array:
    """How sure each model is of its slope and its drift, and how it has done of late.

    A model that is sure of them extrapolates boldly, and more often than its likelihood admits
    that turns out wrong.
    """
    variances = np.diagonal(states.covariance, axis1=1, axis2=2)[:, None, [SLOPE, DRIFT]]
    ratios = states.means[:, :, [SLOPE, DRIFT]] / np.sqrt(
        variances * likelihoods.variance[:, :, None]
    )
    slope, drift = np.moveaxis(np.clip(ratios, -_MOST_SIGNIFICANT, _MOST_SIGNIFICANT), 2, 0)
    of_late = np.log(likelihoods.recent_variance / likelihoods.variance)
    of_late = 5 * (of_late - of_late.mean(axis=0))  # about as large as the other terms
    return np.stack([np.log1p(slope**2), np.log1p(drift**2), np.tanh(slope * drift), of_late], 2)


def width_terms(
    n: int, has_season: bool, plainness: float, steps_ahead: Array, growth: Array
) -> Array:
    """Of shape (time, term), given the `growth` of the variance since the first step ahead.

    They fade in a long series, whose likeliest models can be trusted, and with `plainness`, the
    probability of white noise or a random walk. Steps count only as far as the variance grows with
    them, so that a steady band does not narrow.
    """
    shortness = (_TYPICAL_LENGTH / n) ** 0.5
    terms = np.broadcast_arrays(
        1.0,
        shortness,
        shortness if has_season else 0.0,
        np.log(np.clip(np.minimum(steps_ahead, growth**2), 1, _FURTHEST_STEP)),
        np.log(np.clip(growth, 1, _FURTHEST_STEP**2)),
    )
    return np.stack(terms, axis=1) * (1 - plainness) / (1 + (n / _LONGEST_SERIES) ** 2)


def degrees_of_freedom(n: int, plainness: float, constants: Constants) -> float:
    """Between the tuned number and that of a plain model, whose only unknown is its variance."""
    tuned = _FEWEST_DEGREES + float(np.exp(temper_terms(n) @ constants.tail))
    return 1 / ((1 - plainness) / tuned + plainness / max(n - 1, _FEWEST_DEGREES))
