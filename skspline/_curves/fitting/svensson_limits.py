"""The options `tau` and `bounds` of a Svensson curve, as limits on its parameters."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._checks import check_choice, check_number
from ..._typing import Array
from .decay_search import SEPARATION

PRESETS: dict[str, dict[str, tuple[float | None, float | None]]] = {
    "plausible": {
        "beta0": (0.0, 0.15),
        "beta1": (-0.15, 0.3),
        "beta2": (-0.3, 0.3),
        "beta3": (-0.3, 0.3),
        "tau1": (None, 30.0),
        "tau2": (None, 30.0),
    }
}
_LEVEL_BELOW_LONG_RATE = 0.01
_DECAY_RANGE = (1e-3, 1e3)  # years
_HIGHEST_LEVEL = 1.0  # a bound on beta0 beyond this is in percent


class Limits(NamedTuple):
    """Rows of (low, high). An infinite end is open, and equal ends fix a decay time."""

    betas: Array
    decays: Array

    @property
    def are_open(self) -> bool:
        return bool(np.isinf(self.betas).all() and np.isinf(self.decays).all())


def parameter_names(n_humps: int) -> list[str]:
    return [f"beta{i}" for i in range(2 + n_humps)] + [f"tau{i + 1}" for i in range(n_humps)]


def check_decay(value: Any, name: str) -> float:
    return check_number(value, f"{name} (in years)", *_DECAY_RANGE)


def _by_name(bounds: Any, names: list[str]) -> Mapping[str, Any]:
    if bounds is None:
        return {}
    if isinstance(bounds, str):
        return PRESETS[check_choice(bounds, "bounds (if not a dict)", PRESETS)]
    if isinstance(bounds, Mapping):
        for name in bounds:
            check_choice(name, "A key of bounds", names)
        return bounds
    if not hasattr(bounds, "__len__") or len(bounds) != len(names):
        raise ValueError(
            f"bounds must be {', '.join(map(repr, PRESETS))}, a dict such as "
            f"{{'beta0': (0, 0.15)}}, or a pair (low, high) for each of {', '.join(names)}."
        )
    return dict(zip(names, bounds))


def _interval(pair: Any, name: str) -> tuple[float, float]:
    if np.shape(pair) != (2,):
        raise ValueError(f"The bounds of {name} must be a pair (low, high), not {pair!r}.")
    low = -np.inf if pair[0] is None else check_number(pair[0], f"The lower bound of {name}")
    high = np.inf if pair[1] is None else check_number(pair[1], f"The upper bound of {name}")
    if not low < high:
        raise ValueError(f"The bounds of {name} must have low < high, not {pair!r}.")
    if name == "beta0" and _HIGHEST_LEVEL < high < np.inf:
        raise ValueError("The bounds of beta0 look like percent. Give decimals: 0.15 for 15%.")
    if name.startswith("tau"):
        low = -np.inf if low <= 0 else check_decay(low, f"The lower bound of {name}")
        high = high if high == np.inf else check_decay(high, f"The upper bound of {name}")
    return low, high


def _fixed_decays(tau: Any, n_humps: int) -> list[float | None]:
    if tau is None:
        return [None] * n_humps
    given = list(tau) if np.ndim(tau) else [tau]
    if len(given) != n_humps:
        raise ValueError(
            f"tau has {len(given)} decay time(s), but n_humps={n_humps} needs one for each hump. "
            "For Nelson and Siegel's curve, pass n_humps=1."
        )
    return [None if each is None else check_decay(each, "tau") for each in given]


def read_limits(tau: Any, bounds: Any, n_humps: int) -> Limits:
    names = parameter_names(n_humps)
    given = _by_name(bounds, names)
    rows = np.array([_interval(given.get(name, (None, None)), name) for name in names])
    betas, decays = np.split(rows, [2 + n_humps])
    fixed = _fixed_decays(tau, n_humps)
    for row, value in zip(decays, fixed):
        if value is None:
            continue
        if not row[0] <= value <= row[1]:
            raise ValueError(f"tau={tau!r} lies outside bounds={bounds!r}. Change one of them.")
        row[:] = value
    if n_humps == 2 and fixed[0] is not None and fixed[0] == fixed[1]:
        raise ValueError("The two decay times in tau are equal, and so are their humps.")
    is_crowded = n_humps == 2 and 0 < decays.max() < SEPARATION * decays.min()
    if is_crowded and None in fixed:
        raise ValueError("bounds must let the two decay times be at least 5% apart.")
    return Limits(betas, decays)


def implausible(beta: Array, long_rate: float) -> list[str]:
    """The coefficients that lie outside the preset, each with its value.

    Where the longest rate is itself about zero or less, so may the level be.
    """
    preset = read_limits(None, "plausible", len(beta) - 2).betas
    preset[0, 0] = min(preset[0, 0], long_rate - _LEVEL_BELOW_LONG_RATE)
    return [
        f"beta{i} = {value:.1%}"
        for i, (value, (low, high)) in enumerate(zip(beta, preset))
        if not low <= value <= high
    ]
