"""Stand-ins for the private modules that older pickles name, and that no longer exist.

A stand-in's public names are today's classes and functions. Any other name is an inert shell that
only keeps what the pickle gives it, for `unversioned` to read.
"""

import sys
from functools import cache, partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from typing import Any

# Each module, and the names in it that a pickle can hold.
_OLD_MODULES = {
    "_series": "",
    "_series.box_cox": "BoxCox",
    "_series.clocks": "Clock",
    "_series.forecaster": "CubicSplineForecaster",
    "_series.functions": "hp_filter whittaker_smooth",
    "_series.hp_trend": "HPSplineTrend",
    "_series.penalty": "frequency_to_lam lam_to_period lam_to_smoothness period_to_lam "
    "smoothness_to_lam",
    "_series.regressor": "Observations",
    "_series.smoother": "WhittakerSmoother",
    "_series.stream": "Stream",
    "_series.time_axis": "Knots TimeAxis",
    "_series.whittaker_regressor": "WhittakerRegressor",
    "_solver.composite": "AutoregressiveNoise KalmanProcess StochasticSeasons",
    "_solver.differences": "Differences SplinedDifferences",
    "_solver.interpolation": "min_norm_spline natural_spline",
    "_solver.kalman_filter": "Belief System Trace",
    "_solver.posterior": "Mixture Posterior Query",
    "_solver.regression": "Estimate Regression",
    "_solver.spline": "Spline",
    "_solver.tracker": "Tracker",
    "_curves.bases": "Exponential Fourier NelsonSiegel Polynomial Splines",
    "_curves.spline_curves": "FNZCurve McCullochCurve",
    "_trend": "",
    "_trend.box_cox": "BoxCox",
    "_curves.function_curves": "MLESCurve SvenssonCurve",
    "statespace._builders": "arima arma cubic_spline local_level local_linear_trend noise "
    "regression seasonal _arima _cubic_spline _local_level _local_linear_trend _noise _regression "
    "_seasonal",
    "statespace._structural": "Component StructuralModel",
}
_NAMED_TUPLES = ("Belief", "Component", "Estimate", "Observations", "System")
# `predict_proba` handed out methods of this one, so it must still work.
_MOVED = {"BoxCox": "skspline._regressors.box_cox"}


class _TupleShell(tuple[Any, ...]):
    def __new__(cls, *fields: Any) -> "_TupleShell":
        return super().__new__(cls, fields)

    @property
    def args(self) -> tuple[Any, ...]:
        return tuple(self)


@cache
def _shell(name: str) -> type:
    return type(name, (_TupleShell,) if name in _NAMED_TUPLES else (), {})


def _find(module: str, name: str) -> Any:
    if name not in _OLD_MODULES[module].split():
        raise AttributeError(f"module 'skspline.{module}' has no attribute {name!r}")
    if name in _MOVED:
        return getattr(import_module(_MOVED[name]), name)
    package = module.partition(".")[0]
    home = import_module("skspline" if package.startswith("_") else f"skspline.{package}")
    return getattr(home, name) if name in home.__all__ else _shell(name)


def install() -> None:
    """Enter the stand-ins among the package's modules, as if they had been imported."""
    for module in _OLD_MODULES:
        stand_in = module_from_spec(ModuleSpec(f"skspline.{module}", None, is_package=True))
        vars(stand_in)["__getattr__"] = partial(_find, module)
        sys.modules[stand_in.__name__] = stand_in
