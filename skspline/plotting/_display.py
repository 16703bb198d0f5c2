"""What all displays share: their colours, their axes and `plot`."""

from abc import ABC, abstractmethod
from typing import Any, Self

import pandas as pd

from .._checks import require
from .._stored.state import Stored

DATA_COLOUR = "0.45"
MODEL_COLOUR = "C0"


def new_axes(**options: Any) -> Any:
    pyplot = require("matplotlib.pyplot", "plot", "Plotting")
    return pyplot.subplots(layout="constrained", **options)[1]


class Display(Stored, ABC):
    _legend: dict[str, Any] = {}

    def __init__(self, data: pd.DataFrame) -> None:
        self.data = data

    @abstractmethod
    def _draw(self, ax: Any) -> None: ...

    def plot(self, ax: Any = None) -> Self:
        """Draw the numbers in `data`.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        self
            The display, with the Axes in `ax_` and their figure in `figure_`.
        """
        ax = new_axes() if ax is None else ax
        self.ax_, self.figure_ = ax, ax.figure
        self._draw(ax)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(edgecolor="none", **self._legend)
        return self


def plottable(index: pd.Index) -> Any:
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
