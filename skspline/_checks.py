"""Checks of arguments and of y, shared by every public entry."""

import importlib
from collections.abc import Callable, Collection
from numbers import Integral, Real
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg.blas import ddot
from scipy.sparse import issparse
from scipy.special import ndtri
from sklearn.utils import check_random_state
from sklearn.utils.validation import column_or_1d

from ._limits import MAX_VALUE
from ._typing import Array
from ._warnings import InputWarning, warn

_SCALARS = (str, int, type(None), Real)
_SHORT = 5000  # values, of which BLAS adds up the squares in one thread
_LEAST_SQUARES = _SHORT / MAX_VALUE**2
_MANY_COPIES = 100  # a larger weight is an exposure, not the number of times that a row occurs


def check_number(
    value: Any, name: str, low: float = -np.inf, high: float = np.inf, closed: str = "[]"
) -> float:
    """A real number in an interval whose ends are given as in `closed`, such as "(]"."""
    if type(value) not in (float, int) and (isinstance(value, bool) or not isinstance(value, Real)):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    above = value >= low if closed[0] == "[" else value > low
    if not (above and (value <= high if closed[1] == "]" else value < high)):
        raise ValueError(f"{name} must be in {closed[0]}{low:g}, {high:g}{closed[1]}, not {value}.")
    return float(value)


def normal_quantile(coverage: float) -> float:
    """How many standard deviations either way hold this share of a normal distribution."""
    return float(ndtri((1 + check_number(coverage, "coverage", 0, 1, "()")) / 2))


def check_integer(value: Any, name: str, low: int, high: int) -> int:
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, Integral)):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} must be from {low} to {high:,}, not {value:,}.")
    return int(value)


def check_choice(value: Any, name: str, options: Collection[Any]) -> Any:
    if not isinstance(value, _SCALARS) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def check_flag(value: Any, name: str) -> bool:
    if value is not True and value is not False and not isinstance(value, np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_lam(lam: Any, criteria: Collection[str]) -> float | str:
    if not isinstance(lam, str):
        return check_number(lam, "lam", 0, np.inf)
    if lam not in criteria:
        raise ValueError(
            f"lam must be a number from 0 to inf or one of {', '.join(map(repr, criteria))}, "
            f"not {lam!r}."
        )
    return lam


def refuse_together(option: str, **others: Any) -> None:
    """Raise if any of `others` is set, given that `option` is."""
    for name, is_set in others.items():
        if is_set:
            raise ValueError(f"{option} can't be combined with {name}. Leave one of them out.")


def name_rows(mask: Any, labels: Any = None, limit: int = 8) -> str:
    """The first few positions, or labels, where `mask` holds."""
    where = np.flatnonzero(mask)
    shown = ", ".join(str(i if labels is None else labels[i]) for i in where[:limit])
    return shown + (f" and {len(where) - limit} more" if len(where) > limit else "")


def to_float(values: Any, name: str) -> Array:
    """Numbers as float64, with NaN for whatever marks a missing value. Copies only if it must."""
    if type(values) is np.ndarray and values.dtype.kind in "fiub" and values.flags.aligned:
        return values.astype(np.float64, copy=False)
    if issparse(values):
        raise TypeError(f"{name} is sparse, which is not supported. Pass {name}.toarray().")
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, to_float(values.data, name))
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be rectangular: its rows differ in length.") from error
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} must hold real numbers.")
    if array.dtype.kind in "mM":
        raise TypeError(f"{name} must hold numbers, not dates or durations.")
    if array.dtype.kind == "O":
        array = np.where(pd.isna(array), np.nan, array)
    try:
        return np.require(array, np.float64, "A")
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} must hold numbers: {error}") from error


def to_real(values: Any, name: str) -> np.ndarray:
    """The same, but an array of real numbers keeps its type, so that it needs no copy."""
    if isinstance(values, np.ma.MaskedArray) and values.dtype == np.float32:
        return np.asarray(values.filled(np.nan))
    if isinstance(values, pd.Series | pd.DataFrame):
        array = values.to_numpy()
    elif isinstance(values, np.ndarray) and not isinstance(values, np.ma.MaskedArray):
        array = np.asarray(values)
    else:
        return to_float(values, name)
    return array if array.dtype.kind in "fiub" and array.itemsize <= 8 else to_float(array, name)


# Gives the smallest and the largest number in an array, and whether it has a NaN.
Extremes = Callable[[Array], tuple[float, float, bool]]


def find_extremes(values: np.ndarray) -> tuple[float, float, bool]:
    if not values.size:
        return np.inf, -np.inf, False
    smallest = float(np.minimum.reduce(values, None))
    if has_nan := smallest != smallest:
        smallest = float(np.fmin.reduce(values, None, initial=np.inf))
        return smallest, float(np.fmax.reduce(values, None, initial=-np.inf)), has_nan
    return smallest, float(np.maximum.reduce(values, None)), has_nan


def check_values(
    values: Array,
    name: str,
    allow_nan: bool = True,
    fitted: bool = False,
    extremes: Extremes = find_extremes,
) -> bool:
    """Refuse empty input, infinities, and `fitted` data too small to square. Return if any NaN.

    A caller that compiles kernels anyway may bring a faster way to find the `extremes`.
    """
    is_short_series = values.ndim == 1 and 0 < len(values) <= _SHORT and values.dtype.char == "d"
    if is_short_series and _LEAST_SQUARES < ddot(values, values) < MAX_VALUE**2:
        return False  # one sum of squares has ruled out every fault
    if values.size == 0:
        raise ValueError(f"{name} is empty, with shape {values.shape}. Pass at least one value.")
    smallest, largest, has_nan = extremes(values)
    if smallest < -MAX_VALUE or largest > MAX_VALUE:
        rows = name_rows(
            (np.abs(values) > np.float64(MAX_VALUE)).reshape(len(values), -1).any(axis=1)
        )
        raise ValueError(
            f"{name} contains infinity or a value beyond {MAX_VALUE:g} (rows {rows}). "
            + ("Use NaN for a missing value." if allow_nan else "Mend or drop those rows.")
        )
    if fitted and 0 < max(-smallest, largest) < 1 / MAX_VALUE:
        raise ValueError(f"All of {name} is below {1 / MAX_VALUE:g} in size. Rescale it.")
    if has_nan and not allow_nan:
        rows = name_rows(np.isnan(values).reshape(len(values), -1).any(axis=1))
        raise ValueError(f"{name} contains NaN (rows {rows}). Fill or drop those rows.")
    return has_nan


def refuse_bad_weights(weights: np.ndarray, name: str, in_part: bool = False) -> None:
    """`in_part`, they are only some of the weights, and may all be zero."""
    smallest, largest, has_nan = find_extremes(weights)
    if has_nan or smallest < 0 or largest == np.inf:
        bad = ~((weights >= 0) & (weights < np.inf)).reshape(len(weights), -1).all(axis=1)
        raise ValueError(
            f"{name} has negative, NaN or infinite values (rows {name_rows(bad)}). "
            "Weights are precisions: use 0 to leave a point out."
        )
    if largest <= 0 and in_part:
        return
    if largest <= 0:
        raise ValueError(f"{name} is all zero: at least one weight must be positive.")
    if not 1e-50 < largest < 1e50:
        raise ValueError(f"The largest of {name} is {largest:g}. Rescale it into 1e-50 to 1e50.")


def check_target(
    estimator: Any, y: Any, sample_weight: Any, n_rows: int
) -> tuple[Array, Array | None]:
    """A regressor's y, in which NaN is let through, and its weights."""
    if y is None:
        raise ValueError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None."
        )
    y = to_float(y, "y")
    if y.ndim != 1:
        y = column_or_1d(y, warn=True)
    weights = None
    if sample_weight is not None:
        weights = np.atleast_1d(to_float(sample_weight, "sample_weight"))
        refuse_bad_weights(weights, "sample_weight")
        if isinstance(sample_weight, Real):
            weights = np.full(n_rows, weights[0])
    for name, values in (("y", y), ("sample_weight", weights)):
        if values is not None and values.shape != (n_rows,):
            raise ValueError(
                f"Found inconsistent numbers of samples: {name} has shape {values.shape} but X "
                f"has {n_rows} rows. Give one value a row."
            )
    check_values(y, "y", fitted=True)
    return y, weights


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}. Install it with `pip install {package}`, or install "
            f"skspline with its [{extra}] extra."
        ) from error


def random_generator(random_state: Any) -> np.random.Generator | np.random.RandomState:
    """scikit-learn's `random_state`, or a NumPy Generator."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    return check_random_state(random_state)


def check_rates(y: Array, family: str) -> None:
    """NaN passes, as it means missing."""
    if (y < 0).any():
        raise ValueError(
            f"family={family!r} needs rates of 0 or more, but y is negative in rows "
            f"{name_rows(y < 0)}. Give the rates themselves, not their logarithms."
        )
    if family == "binomial" and (y > 1).any():
        raise ValueError(
            f"family='binomial' needs shares from 0 to 1, but y is above 1 in rows "
            f"{name_rows(y > 1)}. Give events / trials as y, and the trials as sample_weight."
        )


def blank_unexposed(y: Any, exposure: Any) -> Any:
    """y with NaN where the exposure is 0, since events divided by none may be infinite."""
    if y is None or exposure is None:
        return y
    y, unexposed = to_float(y, "y"), to_float(exposure, "sample_weight") == 0
    return np.where(unexposed.reshape(y.shape), np.nan, y) if y.size == unexposed.size else y


def check_rate_target(
    estimator: Any, y: Any, exposure: Any, n_rows: int, family: str
) -> tuple[Array, Array | None]:
    """As `check_target`, with the rows that have no exposure as missing."""
    y, exposure = check_target(estimator, blank_unexposed(y, exposure), exposure, n_rows)
    check_rates(y, family)
    return y, exposure


def _are_whole(values: Array) -> bool:
    return np.allclose(values, np.rint(values), rtol=1e-9, atol=1e-9)


def review_exposure(y: Array, exposure: Array | None) -> None:
    """Warn if the observed y are rates without exposures, or counts with them."""
    if exposure is None:
        if not _are_whole(y):
            warn(
                InputWarning,
                "y is not whole numbers and there is no sample_weight, so each rate was taken to "
                "rest on an exposure of 1. Give the exposures, or the trials, as sample_weight.",
            )
    elif _are_whole(y) and np.ptp(y) > 1 and np.median(exposure) > _MANY_COPIES:
        warn(
            InputWarning,
            "y is whole numbers, but was taken as rates. If it holds the events, give events / "
            "exposure instead.",
        )
