"""Pictures of fitted estimators, in the style of scikit-learn's displays. They need matplotlib.

Each display keeps the numbers that it draws in `data`, and after drawing has `ax_` and `figure_`.
"""

from ._series import ComponentsDisplay, CriterionDisplay, ForecastDisplay, TrendDisplay
from ._surface import SurfaceDisplay
from ._yield_curves import CurveDisplay, CurveHistoryDisplay, RichCheapDisplay

__all__ = [
    "ComponentsDisplay",
    "CriterionDisplay",
    "CurveDisplay",
    "CurveHistoryDisplay",
    "ForecastDisplay",
    "RichCheapDisplay",
    "SurfaceDisplay",
    "TrendDisplay",
]
