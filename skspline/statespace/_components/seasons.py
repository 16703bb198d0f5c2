"""What repeats: seasons of a known period, and cycles whose period is estimated."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.special import cosdg, sindg

from ..._checks import check_integer, check_number
from ..._diagnostics.statespace_warnings import SHORTEST_PERIOD, warn_of_period
from ..._docstrings import shared_text
from ..._solver.kalman.blocks import seasonal_transition
from ..._stored.state import public
from ..._typing import Array
from .._model import MAX_STATES
from .._structural_model import StructuralModel
from . import BUILDER_TEXTS, USUAL_DAMPING, Component, check_states, make_matrices

_N_PERIODS = 8  # from which a cycle is sought, evenly spaced in their logarithm
_SHORTEST_STARTING_PERIOD = 3.0


def _rotation(turns: float) -> Array:
    """In degrees a quarter turn has exact zeros, so rounding shows no state that is hidden."""
    cos, sin = cosdg(360 * turns), sindg(360 * turns)
    return np.array([[cos, sin], [-sin, cos]])


class _Season(Component):
    role = "season"
    variances = ("seasonal_var",)

    def frequencies(self) -> Array:
        """Of its waves, in turns a step. Without a list of harmonics it has them all."""
        period = self.settings["period"]
        return np.asarray(self.settings.get("harmonics") or range(1, period // 2 + 1)) / period

    def check_beside(self, other: Component) -> None:
        """The filter would tell two equal waves apart by their rounding errors."""
        if not isinstance(other, _Season) or type(self) is type(other) is _Seasonal:
            return
        own = self.frequencies()
        shared = np.isclose(own[:, None], other.frequencies(), rtol=1e-9, atol=0).any(axis=1)
        if shared.any():
            raise ValueError(
                f"The seasons of {self.settings['period']:g} and {other.settings['period']:g} "
                f"steps share a wave of {1 / own[shared][0]:g} steps, which no data can divide "
                "between them. Leave it out of one, by giving fewer harmonics or a list of them."
            )


class _Seasonal(_Season, kind="seasonal"):
    def _matrices(self) -> dict[str, Array]:
        present = np.eye(1, self.settings["period"] - 1)
        return make_matrices(
            design=present,
            transition=seasonal_transition(self.settings["period"]),
            selection=present.T,
            state_cov=self.params["seasonal_var"],
        )


@public("skspline.statespace")
@shared_text(BUILDER_TEXTS)
def seasonal(period: int, seasonal_var: float = 1.0) -> StructuralModel:
    """Build a season with a factor for each step of the period.

    The factors' sum over a period is a shock of mean zero. The states are the last `period - 1`
    factors, the present one first. It has no level and no observation noise.

    Parameters
    ----------
    period : int
        The steps in one period, from 2 to 1,000: 12 for monthly data with a yearly season.
    seasonal_var : float, default=1.0
        The variance of that shock, in squared units of y. With 0 the season is fixed.

    {returns}

    Examples
    --------
    >>> from skspline import statespace
    >>> model = statespace.local_level() + statespace.seasonal(4, seasonal_var=0)
    >>> model.forecast([12.0, 9.0, 8.0, 11.0] * 3, steps=4).mean.ravel().round(1)
    array([12.,  9.,  8., 11.])
    """
    period = check_integer(period, "period", 2, MAX_STATES)
    return StructuralModel(_Seasonal.of({"period": period}, seasonal_var=seasonal_var))


class _TrigonometricSeasonal(_Season, kind="trigonometric_seasonal"):
    def _matrices(self) -> dict[str, Array]:
        """A wave that turns by half a circle each step only changes sign, so it has one state."""
        period = self.settings["period"]
        blocks = [
            -np.eye(1) if 2 * harmonic == period else _rotation(harmonic / period)
            for harmonic in self.settings["harmonics"]
        ]
        design = np.hstack([np.eye(1, len(block)) for block in blocks])
        identity = np.eye(design.size)
        return make_matrices(
            design=design,
            transition=block_diag(*blocks),
            selection=identity,
            state_cov=self.params["seasonal_var"] * identity,
        )


@public("skspline.statespace")
@shared_text(BUILDER_TEXTS)
def trigonometric_seasonal(
    period: float, harmonics: Any = None, seasonal_var: float = 1.0
) -> StructuralModel:
    """Build a season as a sum of waves whose heights and phases wander.

    Each wave has two states, or one if it is two steps long. A few waves describe a long period
    with far fewer states than `seasonal`. It has no level and no observation noise.

    Parameters
    ----------
    period : float
        The steps in one period, at least 2. It need not be whole: a year has 52.18 weeks.
    harmonics : int or list of int, optional
        How many waves, or which: wave j repeats j times a period. By default all, up to `period /
        2`. Two seasons in one model must not share a wave, as the 7th of 168 hours and the first of
        24 would.
    seasonal_var : float, default=1.0
        The variance of each state's shock in one step, in squared units of y. With 0 the season is
        fixed.

    {returns}

    Examples
    --------
    >>> from skspline import statespace
    >>> y = 10 + np.cos(2 * np.pi * np.arange(60) / 52.18)
    >>> model = statespace.local_level() + statespace.trigonometric_seasonal(52.18, harmonics=1)
    >>> model.forecast(y, steps=2).mean.ravel().round(2)
    array([10.59, 10.49])
    """
    period = check_number(period, "period", 2, np.inf, "[)")
    highest = int(period // 2)
    if np.ndim(harmonics):
        waves = [check_integer(each, "Each of harmonics", 1, highest) for each in harmonics]
        if not waves or len(set(waves)) < len(waves):
            raise ValueError(f"harmonics must list one or more distinct waves, not {harmonics!r}.")
        count = len(waves)
    else:
        count = highest if harmonics is None else check_integer(harmonics, "harmonics", 1, highest)
    check_states(2 * count, "Give fewer harmonics.")
    if not np.ndim(harmonics):
        waves = list(range(1, count + 1))
    settings = {"period": period, "harmonics": waves}
    return StructuralModel(_TrigonometricSeasonal.of(settings, seasonal_var=seasonal_var))


class _Cycle(Component, kind="cycle"):
    role = "cycle"
    variances = ("cycle_var",)
    damped_variance = "cycle_var"

    def check(self) -> None:
        period = self.params["period"]
        shortest, longest = self.bounds("period")
        if not shortest <= period <= longest:
            raise ValueError(
                f"period={period:g} is outside period_bounds=({shortest:g}, {longest:g})."
            )

    def _matrices(self) -> dict[str, Array]:
        damping, cycle_var = self.params["damping"], self.params["cycle_var"]
        return make_matrices(
            design=[1, 0],
            transition=damping * _rotation(1 / self.params["period"]),
            selection=np.eye(2),
            state_cov=cycle_var * np.eye(2),
            stationary_cov=cycle_var / (1 - damping**2) * np.eye(2),
        )

    def other_starts(self, key: str, n_steps: int) -> list[dict[str, float]]:
        """The likelihood has a local maximum near each peak of the spectrum.

        These periods are those that y can show, within the bounds and not on them, where the
        search has no gradient.
        """
        if key != "period":
            return []
        shortest, longest = self.bounds(key)
        low = max(shortest, _SHORTEST_STARTING_PERIOD)
        high = min(longest, max(n_steps / 2, _SHORTEST_STARTING_PERIOD))
        if low >= high:
            low, high = shortest, min(longest, 2 * shortest)
        margin = (high / low) ** (1 / (2 * _N_PERIODS))
        first = low * margin if low == shortest else low
        last = high / margin if high == longest else high
        periods = np.geomspace(first, last, _N_PERIODS)
        return [{"period": period, "damping": USUAL_DAMPING} for period in periods]

    def warn_of_estimate(self, key: str, name: str, n_steps: int) -> None:
        if key == "period":
            warn_of_period(name, self.params[key], self.settings.get("period_bounds"), n_steps)


def _read_period_bounds(bounds: Any) -> list[float]:
    if np.shape(np.array(bounds, dtype=object)) != (2,):
        raise ValueError(f"period_bounds must be a pair (shortest, longest), not {bounds!r}.")
    shortest, longest = bounds
    shortest = check_number(
        shortest, "The shortest of period_bounds", SHORTEST_PERIOD, np.inf, "[)"
    )
    return [shortest, check_number(longest, "The longest of period_bounds", shortest, np.inf, "(]")]


@public("skspline.statespace")
@shared_text(BUILDER_TEXTS)
def cycle(
    period: float,
    damping: float = 0.9,
    cycle_var: float = 1.0,
    *,
    period_bounds: tuple[float, float] | None = None,
) -> StructuralModel:
    """Build a wave that dies away unless shocks renew it, such as a business cycle.

    The two states are the cycle and the same wave a quarter turn on. They start from their
    stationary distribution. It has no level and no observation noise.

    Parameters
    ----------
    period : float
        The length of the wave in steps, above 2. `fit` estimates it too, unless it is given
        `fixed=["period"]`.
    damping : float, default=0.9
        The share of the wave's height that is left after one step, strictly between 0 and 1.
    cycle_var : float, default=1.0
        The variance of each state's shock in one step, in squared units of y.
    period_bounds : pair of float, optional
        The shortest and the longest period that `fit` may find, in steps, such as `(6, 32)` for a
        business cycle in quarterly data. They must include `period`, and the longest may be inf.

    {returns}

    Examples
    --------
    >>> from skspline import statespace
    >>> model = statespace.local_linear_trend(level_var=0) + statespace.cycle(period=24)
    >>> list(model.params)
    ['level_var', 'slope_var', 'obs_var', 'period', 'damping', 'cycle_var']
    """
    settings = {}
    if period_bounds is not None:
        settings["period_bounds"] = _read_period_bounds(period_bounds)
    return StructuralModel(_Cycle.of(settings, period=period, damping=damping, cycle_var=cycle_var))
