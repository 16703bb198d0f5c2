from . import bonds, datasets, metrics, model_selection, plotting, statespace
from ._containers.description import describe_input
from ._curves import FNZCurve, McCullochCurve, MLESCurve, SvenssonCurve, load_curve
from ._forecasting.forecaster import AutoSplineForecaster
from ._regressors.hp_trend import HPSplineTrend
from ._regressors.spline_forecaster import CubicSplineForecaster
from ._regressors.structural_regressor import StructuralRegressor
from ._regressors.whittaker_regressor import WhittakerRegressor
from ._smoothing.conversions import (
    frequency_to_lam,
    lam_to_period,
    lam_to_smoothness,
    period_to_lam,
    smoothness_to_lam,
)
from ._smoothing.functions import hp_filter, whittaker_smooth
from ._smoothing.surface import WhittakerSurface
from ._smoothing.transformer import WhittakerSmoother
from ._warnings import FitWarning, InputWarning

__version__: str

__all__ = [
    "AutoSplineForecaster",
    "CubicSplineForecaster",
    "FNZCurve",
    "FitWarning",
    "HPSplineTrend",
    "InputWarning",
    "MLESCurve",
    "McCullochCurve",
    "StructuralRegressor",
    "SvenssonCurve",
    "WhittakerRegressor",
    "WhittakerSmoother",
    "WhittakerSurface",
    "bonds",
    "datasets",
    "describe_input",
    "frequency_to_lam",
    "hp_filter",
    "lam_to_period",
    "lam_to_smoothness",
    "load_curve",
    "metrics",
    "model_selection",
    "period_to_lam",
    "plotting",
    "smoothness_to_lam",
    "statespace",
    "whittaker_smooth",
]
