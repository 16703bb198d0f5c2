"""0.1.0's regressors, smoother and sktime classes."""

from typing import Any

import numpy as np
import pandas as pd

from ..plain import zone_name

State = dict[str, Any]

_OBSERVATIONS = ("steps", "covariates", "y", "weights")
_REGRESSOR_PRIVATES = [
    "_axis",
    "_curve",
    "_data",
    "_degrees_of_freedom",
    "_last_step",
    "_mixture",
    "_n_dummies",
    "_observed",
    "_period",
    "_tck",
    "_transform",
]


def migrate_smoother(old: State) -> State:
    if "_curve" in old:
        old["_criterion"] = old.pop("_curve")
        old |= {"_time_axis": None, "_left_out": (), "step_": None}
    return old | {"step": None, "baseline": None, "component": "trend"}


def _hp_defaults(old: State) -> State:
    """What both `HPSplineTrend` classes have gained. Other classes have no `boundary`."""
    if "boundary" not in old:
        return {}
    return {"noise_ar": 0, "noise_ar_": np.empty(0)} if "boost_" in old else {"noise_ar": 0}


def _spline_defaults(old: State) -> State:
    """What both `CubicSplineForecaster` classes have gained. Other classes have no `damping`."""
    return {"drift": False} if "damping" in old else {}


def migrate_regressor(old: State) -> State:
    new = {name: value for name, value in old.items() if name not in _REGRESSOR_PRIVATES}
    new |= _hp_defaults(old) | _spline_defaults(old)
    if "_mixture" not in old:
        return new
    rows = dict(zip(_OBSERVATIONS, old["_data"]))
    posteriors, transform = old["_mixture"].parts, old.get("_transform")
    parts = [
        {
            "model": _model(each.regression, old),
            "lams": each.lams,
            "variances": each.variances,
            "shares": each.shares,
        }
        for each in posteriors
    ]
    parameters = {
        "parts": parts,
        "robust": bool(old.get("robust")),
        "degrees_of_freedom": old.get("_degrees_of_freedom", np.inf),
        "transform": None if transform is None else transform.power,
        "bias_adjust": bool(old.get("bias_adjust")),
    }
    factors = None
    if parameters["robust"]:
        factors = posteriors[0].regression.weights
        if rows["weights"] is not None:
            factors = factors / rows["weights"][old["_observed"]]
    trend = {
        "axis": _axis(old["_axis"], rows["steps"][old["_observed"]]),
        "rows": rows,
        "parameters": parameters,
    }
    return new | {
        "_is_own_series": False,
        "_criterion": old["_curve"],
        "_trend": trend | {"factors": factors},
    }


def _axis(axis: Any, steps: np.ndarray) -> State:
    state = vars(axis) | {"gridded": bool((steps % 1 == 0).all()), "spelling": {}}
    if axis.clock is None:
        return state
    start = axis.clock.origin
    resolution = np.datetime_data(start.dtype)[0]
    if start == start.astype("M8[us]"):
        start = start.astype("M8[us]")
    clock, ticks_before = _clock(axis.clock.unit, start, axis.clock.day_rule)
    origin = axis.origin + ticks_before
    return state | {
        "clock": clock,
        "origin": origin,
        "label": zone_name(axis.label),
        "unit": resolution,
    }


def _clock(unit: str, start: np.datetime64, day_rule: str) -> tuple[State, int]:
    """The clock, and its reading at `start`, where the old one read 0."""
    clock: State
    if unit in ("second", "day"):
        return {"kind": "even", "origin": start, "unit": unit}, 0
    day, month = start.astype("M8[D]"), start.astype("M8[M]")
    time = (start - day).astype("m8[us]")
    if unit == "business day":
        clock = {"kind": "cycle", "cycle": "W", "days": np.arange(5), "times": np.full(5, time)}
        return clock, int(np.busday_count("1969-12-29", day))
    day_of_month, roll = {
        "same": ((day - month).astype(int), None),
        "end": (30, None),
        "business_end": (30, "backward"),
        "business_start": (0, "forward"),
    }[day_rule]
    days, times = np.array([day_of_month]), np.array([time])
    clock = {"kind": "cycle", "cycle": "M", "days": days, "times": times, "roll": roll}
    return clock, int(month.astype(int))


def _model(regression: Any, old: State) -> State:
    process = regression.process
    trend = getattr(process, "trend", process)
    if type(trend).__name__ == "SplinedDifferences":
        boundary = trend.interpolator.__name__.removesuffix("_spline")
        return {"kind": "hp", "boundary": boundary, "rounds": old["boost_"]}
    if type(trend).__name__ == "Differences":
        noise_ar = tuple(getattr(process, "ar", np.empty(0)).tolist())
        order, drift = trend.order, regression.drift
        return {"kind": "whittaker", "order": order, "drift": drift, "noise_ar": noise_ar}
    seasons = {"period": old["_period"], "unseen": (), "local_axis": None}
    return {
        "kind": "spline",
        "decay": trend.decay,
        "seasons": seasons if old["_period"] > 1 else None,
        "season_ratio": getattr(process, "ratio", None),
        "start_precisions": trend.prior,
    }


def migrate_sktime_forecaster(old: State) -> State:
    old |= _spline_defaults(old)
    if "_stream" not in old:
        return old
    stream, ys, Xs = old.pop("_stream"), old.pop("_ys"), old.pop("_Xs")
    updates = None
    if len(ys) > 1:
        # The stream's rows are those of the fit and its updates, with the seasons' columns last.
        steps, design, y, _ = (np.concatenate(field, axis=-1) for field in zip(*stream._parts))
        _, from_end = np.unique(steps[::-1], return_index=True)
        latest = len(steps) - 1 - from_end
        covariates = design[: len(stream.model.coef_), latest]
        updates = dict(zip(_OBSERVATIONS, (steps[latest], covariates, y[latest], None)))
    exogenous = {"data": _joined(Xs)} if Xs else None
    return old | {
        "_series": {"data": _joined(ys)},
        "_exogenous": exogenous,
        "_updates": updates,
        "_unit": _horizon_unit(ys[0].index, old["_cutoff"]),
    }


def _horizon_unit(fitted: pd.Index, cutoff: pd.Index) -> State:
    if not isinstance(fitted, pd.DatetimeIndex):
        return {}
    guess = getattr(cutoff, "freqstr", None)
    # The name of a custom frequency says too little, so its steps are left to the calendar.
    is_custom = fitted.freq is not None and fitted.freqstr.lstrip("0123456789")[0] in "Cc<"
    freq = None if is_custom else fitted.freqstr or pd.DatetimeIndex(fitted, freq="infer").freqstr
    return {"freq": freq, "guesses": () if guess is None else (guess,)}


def _joined(parts: list[Any]) -> Any:
    return parts[0] if len(parts) == 1 else pd.concat(parts).groupby(level=0).last()


def migrate_sktime_transformer(old: State) -> State:
    if "_history" in old:
        old["_history"] = {"data": old["_history"]}
        old["_axis"] = None  # to be found from the history
    return {"step": None} | _hp_defaults(old) | old
