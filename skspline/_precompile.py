"""Filling the cache of kernels ahead of time, for `python -m skspline compile`.

A kernel has variants by order, by spacing, for one series or many, and with or without variances.
Public calls on made-up data compile just those that users' calls need. After each call, the cache's
ledger shows whether its kernels reached the disk.
"""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

import skspline

from ._solver.jit.cache import LEDGER, Ledger
from ._solver.jit.interpreter import budget_of
from ._solver.reweighting.baselines import BASELINES
from ._typing import Array
from ._warnings import holding_warnings

_Call = Callable[[], None]

_SHORT = 96
_MANY = 16  # series
_VERY_MANY = 6000  # enough for float32 to be read in place
_PERIOD = 12
_LONG_PERIOD = 24  # which has a filter of its own


def _series(*shape: int) -> Array:
    """Positive, with a trend, a season and noise."""
    noise = np.random.default_rng(0).normal(size=(2, *shape))
    season = np.sin(2 * np.pi * np.arange(shape[-1]) / _PERIOD)
    walk = noise[0].cumsum(axis=-1)
    return 50 + walk - walk.min() + 5 * season + noise[1]


def _with_holes(y: Array) -> Array:
    return np.where(np.arange(y.shape[-1]) % 10 == 5, np.nan, y)


def _uneven(*shape: int) -> Array:
    return np.random.default_rng(0).uniform(0.5, 1.5, shape).cumsum(axis=-1)


def _smooth(order: int, shape: tuple[int, ...], positions: Array | None = None) -> None:
    smooth = partial(skspline.whittaker_smooth, order=order, positions=positions)
    complete = _series(*shape)
    for y in (complete, _with_holes(complete)):
        for lam in (10.0, "reml", "gcv"):
            smooth(y, lam)
        smooth(y, 10.0, one_sided=True)
        smooth(y, 10.0, one_sided=True, robust=True)
        smooth(y, 10.0, weights=np.ones(shape))
    if len(shape) == 1:  # a regressor also needs variances
        times = np.arange(float(_SHORT)) if positions is None else positions
        skspline.WhittakerRegressor(order=order).fit(times[:, None], complete).forecast(1)


def _smooth_on_own_times(order: int) -> None:
    """Uneven series with different holes each have their own knots."""
    for n_series in (2, _MANY):
        y = _series(n_series, _SHORT)
        y[0] = _with_holes(y[0])
        smooth = partial(skspline.whittaker_smooth, y, order=order, positions=_uneven(_SHORT))
        for lam in ("reml", "gcv"):
            smooth(lam)
            smooth(lam, per_series=True)


def _smooth_with_options(order: int) -> None:
    smooth = partial(skspline.whittaker_smooth, lam=10.0, order=order)
    for y in (_series(_SHORT), _series(_MANY, _SHORT)):
        smooth(y, robust=True)
        smooth(y, asymmetry=0.01)
        smooth(y, baseline="arpls")
        smooth(y, shape="increasing")
    cube = _with_holes(_series(_MANY, _SHORT))
    for values in (cube, cube.astype(np.float32)):
        for each in (values, np.nan_to_num(values)):
            smooth(each)
            smooth(np.ascontiguousarray(each.T), axis=0)
    smooth(cube, lam="reml", per_series=True)
    smooth(cube, lam="gcv", per_series=True)


def _smooth_large_batches(order: int) -> None:
    """These have kernels of their own for each type and layout, criterion and weighting."""
    smooth = partial(skspline.whittaker_smooth, lam=10.0, order=order)
    complete = _series(_VERY_MANY, _SHORT)
    for y in (complete, _with_holes(complete)):
        for values in (y, y.astype(np.float32)):
            smooth(values)
            smooth(np.ascontiguousarray(values.T), axis=0)
    some = complete[: _VERY_MANY // 8]
    for criterion in ("gcv", "loocv"):
        smooth(some, lam=criterion, per_series=True)
    smooth(some, robust=True)
    smooth(some, asymmetry=0.01)
    for baseline in BASELINES:
        smooth(some, baseline=baseline)
    smooth(_with_holes(some[:_SHORT]), axis=(0, 1))


def _smoothing(orders: Sequence[int]) -> list[_Call]:
    calls: list[_Call] = []
    for order in orders:
        calls += [
            partial(_smooth, order, (_SHORT,)),
            partial(_smooth, order, (_MANY, _SHORT)),
            partial(_smooth, order, (_SHORT,), _uneven(_SHORT)),
            partial(_smooth, order, (_MANY, _SHORT), _uneven(_SHORT)),
            partial(_smooth_on_own_times, order),
            partial(_smooth_with_options, order),
            partial(_smooth_large_batches, order),
        ]
    return calls


def _fit_and_predict(name: str, **options: object) -> None:
    times = np.arange(float(_SHORT))[:, None]
    y = _series(_SHORT)
    for rows in (np.arange(_SHORT), np.flatnonzero(~np.isnan(_with_holes(y)))):
        fitted = getattr(skspline, name)(**options).fit(times[rows], y[rows])
        for query in (times, times + _PERIOD):
            fitted.predict(query)
            fitted.predict(query, return_std=True)
        fitted.forecast(_PERIOD)


def _trends(orders: Sequence[int]) -> list[_Call]:
    regressor = partial(partial, _fit_and_predict, "WhittakerRegressor")
    spline = partial(partial, _fit_and_predict, "CubicSplineForecaster")
    return [
        *(regressor(order=order) for order in orders),
        regressor(noise_ar=1),
        partial(_fit_and_predict, "HPSplineTrend", lam=1600),
        spline(),
        spline(damping="auto", average=True),
        spline(seasonal_period=_PERIOD),
        spline(seasonal_period=_PERIOD, seasonal="stochastic"),
        spline(seasonal_period=_LONG_PERIOD, seasonal="stochastic"),
        partial(_fit_and_predict, "AutoSplineForecaster", seasonal_period=_PERIOD),
    ]


def _use_model(with_arma: bool) -> None:
    model: Any = skspline.statespace.local_linear_trend()
    if with_arma:  # two states have kernels of their own, and all other numbers share theirs
        model += skspline.statespace.arma(ar=[0.5])
    y = _series(_SHORT)
    fitted = model.fit(y).model
    fitted.smooth(y)
    fitted.filter(y)
    fitted.forecast(y, steps=_PERIOD)
    fitted.simulate(y, n_draws=2, random_state=0)


def _state_space(orders: Sequence[int]) -> list[_Call]:
    return [partial(_use_model, with_arma) for with_arma in (False, True)]


# For each part, its calls at given orders of the penalty.
PARTS: dict[str, Callable[[Sequence[int]], list[_Call]]] = {
    "smoothing": _smoothing,
    "trends": _trends,
    "statespace": _state_space,
}


class CacheError(Exception):
    """The cache can't be filled."""


def _run(call: Callable[[], None]) -> Ledger:
    with budget_of(0), holding_warnings():  # about fits to made-up data
        call()
    return LEDGER


def _check_saved(ledger: Ledger) -> None:
    if ledger.failures:
        raise CacheError(
            f"compiled kernels could not be saved: {min(ledger.failures)}. "
            "Set NUMBA_CACHE_DIR to a folder that is writable and has room."
        )
    # The cache moves on to the user's folder, and an image would be built without its cache.
    chosen = numba.config.CACHE_DIR
    if chosen and any(not path.is_relative_to(chosen) for path in ledger.files):
        raise CacheError(f"NUMBA_CACHE_DIR is {chosen}, where nothing can be written.")


def _describe(files: set[Path]) -> str:
    folder = numba.config.CACHE_DIR or os.path.commonpath([path.parent for path in files])
    processor = numba.config.CPU_NAME or "this processor only (see NUMBA_CPU_NAME)"
    return f"{len(files)} kernels are cached under {folder}, for {processor}."


def fill_cache(parts: Sequence[str], orders: Sequence[int], n_jobs: int) -> str:
    """Compile and save the kernels of some `PARTS`, and say where they are."""
    if numba.config.DISABLE_JIT:
        raise CacheError("NUMBA_DISABLE_JIT is set, so nothing can be compiled. Unset it.")
    calls = [call for part in dict.fromkeys(parts) for call in PARTS[part](sorted(set(orders)))]
    files: set[Path] = set()
    ledgers = Parallel(n_jobs, return_as="generator_unordered")(map(delayed(_run), calls))
    with tqdm(ledgers, desc="Compiling", total=len(calls), unit="step") as progress:
        for ledger in progress:
            _check_saved(ledger)
            files |= ledger.files
    return _describe(files)
