"""The estimators as sktime forecasters and series transformers."""

from ._forecasters import (
    AutoSplineForecaster,
    CubicSplineForecaster,
    StructuralForecaster,
    WhittakerForecaster,
)
from ._transformers import HPSplineTrend, WhittakerSmoother

__all__ = [
    "AutoSplineForecaster",
    "CubicSplineForecaster",
    "HPSplineTrend",
    "StructuralForecaster",
    "WhittakerForecaster",
    "WhittakerSmoother",
]
