"""Levels that wander, with or without a slope, and the noise through which they are seen."""

from typing import Any

import numpy as np

from ..._containers.grid_rows import measure_times
from ..._diagnostics.statespace_warnings import warn_of_no_damping
from ..._docstrings import shared_text
from ..._solver.priors.spline import spline_matrices
from ..._stored.state import public
from ..._typing import Array, Mask
from ..._warnings import warns_once
from .._structural_model import StructuralModel
from . import BUILDER_TEXTS, Component, StateGroup, make_matrices

_SLOPE_DAMPINGS = (0.3, 0.8, 0.99)  # a slope that lasts for about 1, 5 and 100 steps


class _Noise(Component, kind="noise"):
    role = "irregular"
    variances = ("obs_var",)

    def _matrices(self) -> dict[str, Array]:
        empty = np.empty((0, 0))
        return make_matrices(
            design=np.empty((1, 0)),
            transition=empty,
            selection=empty,
            state_cov=empty,
            obs_var=self.params["obs_var"],
        )


@public("skspline.statespace")
@shared_text(BUILDER_TEXTS)
def noise(obs_var: float = 1.0) -> StructuralModel:
    """Build white observation noise, to add to components that have none.

    It has no state, so it is no model by itself.

    Parameters
    ----------
    {obs_var}

    {returns}

    Examples
    --------
    >>> from skspline import statespace
    >>> model = statespace.constant() + statespace.noise()
    >>> round(model.fit([1.0, 2.0, 6.0]).params["obs_var"], 2)  # the sample variance
    7.0
    """
    return StructuralModel(_Noise.of(obs_var=obs_var))


class _Trend(Component):
    """A level and perhaps a slope, each with a shock."""

    role = "level"
    holds_level = True

    def state_groups(self, n_states: int, n_shocks: int) -> list[StateGroup]:
        names = ("level", "slope")[:n_states]
        return [StateGroup(name, name, slice(j, j + 1), j) for j, name in enumerate(names)]


class _LocalLevel(_Trend, kind="local_level"):
    variances = ("level_var", "obs_var")

    def _matrices(self) -> dict[str, Array]:
        level_var, obs_var = self.params["level_var"], self.params["obs_var"]
        return make_matrices(
            design=1, transition=1, selection=1, state_cov=level_var, obs_var=obs_var
        )


@public("skspline.statespace")
@shared_text(BUILDER_TEXTS)
def local_level(level_var: float = 1.0, obs_var: float = 1.0) -> StructuralModel:
    """Build a level that moves as a random walk and is seen through noise.

    The level is the one state. Its forecasts are flat, like those of exponential smoothing.

    Parameters
    ----------
    level_var : float, default=1.0
        The variance of the level's change in one step, in squared units of y.
    {obs_var}

    {returns}

    Examples
    --------
    >>> from skspline import statespace
    >>> from skspline.datasets import load_veracruz_temperature
    >>> fit = statespace.local_level().fit(load_veracruz_temperature())
    >>> {name: round(value, 2) for name, value in fit.params.items()}
    {'level_var': 0.01, 'obs_var': 0.58}
    """
    return StructuralModel(_LocalLevel.of(level_var=level_var, obs_var=obs_var))


class _LocalLinearTrend(_Trend, kind="local_linear_trend"):
    variances = ("level_var", "slope_var", "obs_var")
    damped_variance = "slope_var"

    def check(self) -> None:
        if "damping" in self.params and self.params["slope_var"] == 0:
            raise ValueError(
                "With damping and slope_var=0 the slope is always 0. For a constant slope leave "
                "damping out, and for none use local_level."
            )

    def _matrices(self) -> dict[str, Array]:
        slope_var, damping = self.params["slope_var"], self.params.get("damping")
        return make_matrices(
            design=[1, 0],
            transition=[[1, 1], [0, 1 if damping is None else damping]],
            selection=np.eye(2),
            state_cov=np.diag([self.params["level_var"], slope_var]),
            obs_var=self.params["obs_var"],
            stationary_cov=None if damping is None else np.array([[slope_var / (1 - damping**2)]]),
        )

    def other_starts(self, key: str, n_steps: int) -> list[dict[str, float]]:
        """A damped slope may pass for the level's own shocks, or for a drift."""
        return [{"damping": damping} for damping in _SLOPE_DAMPINGS]

    def warn_of_estimate(self, key: str, name: str, n_steps: int) -> None:
        if key == "damping":
            warn_of_no_damping(name, self.params[key], n_steps)


@public("skspline.statespace")
@shared_text(BUILDER_TEXTS)
def local_linear_trend(
    level_var: float = 1.0,
    slope_var: float = 1.0,
    obs_var: float = 1.0,
    *,
    damping: float | None = None,
) -> StructuralModel:
    """Build a level and a slope that both wander, and are seen through noise.

    These are the two states. At each step the level grows by the slope, and each gets a shock. With
    `level_var=0` the smoothed level is the Hodrick-Prescott trend at `lam = obs_var / slope_var`.

    Parameters
    ----------
    level_var : float, default=1.0
        The variance of the level's own shock in one step, in squared units of y.
    slope_var : float, default=1.0
        The variance of the slope's change in one step. The slope is in units of y per step.
    {obs_var}
    damping : float, optional
        The share of the slope that is left after one step, strictly between 0 and 1, so that
        forecasts level off. The slope then starts from its stationary distribution, and `fit`
        estimates the damping too. By default the slope is a random walk.

    {returns}

    Examples
    --------
    >>> from skspline import statespace
    >>> model = statespace.local_linear_trend(level_var=0, slope_var=1, obs_var=1600)
    >>> model.smooth([1.0, 3.0, np.nan, 7.0]).state[2].round(2)  # level and slope in the hole
    array([5., 2.])
    """
    params = {"level_var": level_var, "slope_var": slope_var, "obs_var": obs_var}
    if damping is not None:
        params["damping"] = damping
    return StructuralModel(_LocalLinearTrend.of({}, **params))


class _CubicSpline(_Trend, kind="cubic_spline"):
    """The setting "gaps" has the time from each row to the next."""

    variances = ("slope_var", "obs_var")

    def _matrices(self) -> dict[str, Array]:
        slope_first = spline_matrices(self.settings["gaps"], 0.0)
        transition, shock_cov = (each[:, ::-1, ::-1] for each in slope_first)
        return make_matrices(
            design=[1, 0],
            transition=transition,
            selection=np.eye(2),
            state_cov=self.params["slope_var"] * shock_cov,
            obs_var=self.params["obs_var"],
        )

    def for_one_step(self) -> "_CubicSpline":
        raise ValueError(
            "cubic_spline(times) has no step to forecast by. Build it with the later times "
            "too, and call the model's forecast(y, steps); or use local_linear_trend."
        )

    def describe(self) -> str:
        return self._as_call("cubic_spline", "gaps")

    def even_variance(self, key: str, seen: Mask) -> float:
        gaps = self.settings["gaps"]
        return float(np.median(gaps[gaps > 0]) ** -3) if key == "slope_var" and gaps.any() else 1.0


@public("skspline.statespace")
@warns_once
@shared_text(BUILDER_TEXTS)
def cubic_spline(
    times: Any, slope_var: float = 1.0, obs_var: float = 1.0, *, step: Any = None
) -> StructuralModel:
    """Build a smooth trend at uneven times, seen through noise.

    The states are the level and the slope. The smoothed level is the cubic smoothing spline at `lam
    = obs_var / slope_var`. To forecast, include the later times and call the model's own
    `forecast(y, steps)`.

    Parameters
    ----------
    times : array-like of shape (n,)
        The sorted time of each row of y: numbers or dates, which may tie.
    slope_var : float, default=1.0
        The variance of the slope's change over one unit of time. The slope is in units of y per
        unit of time.
    {obs_var}
    step : str, offset or float, optional
        The unit of time, such as "D" for days. By default numbers count in their own unit, and
        dates in steps of their calendar.

    {returns}

    Examples
    --------
    >>> from skspline import statespace
    >>> model = statespace.cubic_spline([0.0, 1.0, 2.5, 6.0])
    >>> model.forecast([1.0, 3.0, 6.0], steps=1).mean.round(1)  # at time 6
    array([[13.]])
    """
    times = measure_times(times, step)
    if (np.diff(times) < 0).any():
        raise ValueError("times must be one-dimensional and sorted. Sort y along with them.")
    gaps = np.diff(times, append=times[-1])
    return StructuralModel(_CubicSpline.of({"gaps": gaps}, slope_var=slope_var, obs_var=obs_var))
