"""What all displays share: their colours, their axes, `plot` and the text of their docstrings."""

from abc import ABC, abstractmethod
from typing import Any, Self

import pandas as pd

from .._checks import require
from .._docstrings import shared_text
from .._stored.state import Stored

DATA_COLOUR = "0.45"
MODEL_COLOUR = "C0"

_TEXT = {
    "ax": """
    ax : matplotlib Axes, optional
        Where to draw; by default on a new figure.
    """,
    "ax_": """
    ax_ : matplotlib Axes
        The Axes that was drawn on.
    """,
    "figure_": """
    figure_ : matplotlib Figure
        The figure that holds `ax_`; save it with `figure_.savefig`.
    """,
    "drawn": """
    The display, already drawn, with its numbers in `data` and its figure in `figure_`.
    """,
    "returns_self": """
    Returns
    -------
    self
        The display, with the Axes in `ax_` and their figure in `figure_`.
    """,
    "regressor": """
    estimator : regressor
        A fitted regressor over time, such as `WhittakerRegressor` or `AutoSplineForecaster`. Of
        an sktime forecaster, pass its `regressor_`.
    """,
    "coverage": """
    coverage : float, default=0.95
        The probability that a band holds the true value at any one time, strictly between 0 and
        1.
    """,
    "stated_coverage": """
    coverage : float
        The probability of the band, as the legend states it.
    """,
    "trend_ax": """
    ax : matplotlib Axes or pair of them, optional
        A pair takes the trend and the cycle. With one Axes, any cycle hangs below it. By
        default a new figure is made.
    """,
    "component_ax": """
    ax : sequence of matplotlib Axes, optional
        One for each component; by default a new figure is made.
    """,
    "surface_ax": """
    ax : matplotlib Axes or pair of them, optional
        A pair takes the surface and its residuals, and one Axes the surface alone. By default a
        new figure has both.
    """,
    "curve": """
    estimator : curve
        A fitted yield curve, such as `FNZCurve`, or a pipeline or search that ends in one.
    """,
    "y": """
    y : array-like of shape (n,), optional
        Their quotes, of the kind that the curve's `quote` names: prices per 100 of face value,
        or yields as decimals. It may be left out if X holds them.
    """,
}
documented = shared_text(_TEXT)


def new_axes(**options: Any) -> Any:
    pyplot = require("matplotlib.pyplot", "plot", "Plotting")
    return pyplot.subplots(layout="constrained", **options)[1]


class Display(Stored, ABC):
    _legend: dict[str, Any] = {}

    def __init__(self, data: pd.DataFrame) -> None:
        self.data = data

    @abstractmethod
    def _draw(self, ax: Any) -> None: ...

    @documented
    def plot(self, ax: Any = None) -> Self:
        """Draw the numbers in `data`.

        Parameters
        ----------
        {ax}

        {returns_self}
        """
        ax = new_axes() if ax is None else ax
        self.ax_, self.figure_ = ax, ax.figure
        self._draw(ax)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(edgecolor="none", **self._legend)
        return self


def plottable(index: pd.Index) -> Any:
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
