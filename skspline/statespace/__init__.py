"""Linear Gaussian state space models with an exact diffuse start (Durbin and Koopman, ch. 5)."""

from ._components.arima import arima, arma
from ._components.regression import constant, regression
from ._components.seasons import cycle, seasonal, trigonometric_seasonal
from ._components.trends import cubic_spline, local_level, local_linear_trend, noise
from ._estimation import FitResult, maximize_likelihood
from ._model import StateSpaceModel
from ._results import Disturbances, FilterResult, Moments, SmootherResult
from ._structural_fit import StructuralFit
from ._structural_model import StructuralModel

__all__ = [
    "Disturbances",
    "FilterResult",
    "FitResult",
    "Moments",
    "SmootherResult",
    "StateSpaceModel",
    "StructuralFit",
    "StructuralModel",
    "arima",
    "arma",
    "constant",
    "cubic_spline",
    "cycle",
    "local_level",
    "local_linear_trend",
    "maximize_likelihood",
    "noise",
    "regression",
    "seasonal",
    "trigonometric_seasonal",
]
