"""The picture of a surface and its residuals."""

from typing import Any, Self

import numpy as np
import pandas as pd

from .._smoothing.surface import WhittakerSurface
from .._stored.state import public
from ._display import Display, documented, new_axes, plottable


@public("skspline.plotting")
@documented
class SurfaceDisplay(Display):
    """A smooth surface over two coordinates, beside a map of its residuals.

    Make one with `from_estimator`. The first coordinate runs upward. The surface is on the scale on
    which it was smoothed: that of y, the log rate for Poisson counts, or the logit for binomial
    ones. The residuals are in standard deviations, and grey where a cell has no data.

    Parameters
    ----------
    data : DataFrame
        The numbers to draw, kept as `data`, with a row for each cell of the grid and the second
        coordinate changing fastest. Its columns are the two coordinates, then those of
        `WhittakerSurface.to_frame`, of which `trend` and `residual` are drawn.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The Axes of the surface.
    residual_ax_ : matplotlib Axes or None
        The Axes of the residuals, if they were drawn.
    {figure_}
    scale : str
        The label of the surface's colour bar: "trend", "log rate" or "logit".

    Examples
    --------
    >>> from skspline.plotting import SurfaceDisplay
    >>> from skspline import WhittakerSurface
    >>> cells = np.mgrid[0:20, 0:15].reshape(2, -1).T
    >>> heights = np.random.default_rng(0).normal(np.sin(cells / 4).prod(axis=1), 0.1)
    >>> display = SurfaceDisplay.from_estimator(WhittakerSurface(lam=1.0).fit(cells, heights))
    >>> len(display.data)
    300
    """

    @classmethod
    @documented
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Draw a fitted surface and its residuals.

        Parameters
        ----------
        estimator : WhittakerSurface
            The fitted surface.
        {surface_ax}

        Returns
        -------
        SurfaceDisplay
            {drawn}
        """
        if not isinstance(estimator, WhittakerSurface):
            raise TypeError(f"A {type(estimator).__name__} has no surface. Pass WhittakerSurface.")
        display = cls(estimator.to_frame().reset_index(allow_duplicates=True))
        display.scale = {"poisson": "log rate", "binomial": "logit"}.get(estimator.family, "trend")
        return display.plot(ax)

    scale = "trend"
    residual_ax_: Any

    @documented
    def plot(self, ax: Any = None) -> Self:
        """Draw the surface and the residuals in `data`.

        Parameters
        ----------
        {surface_ax}

        {returns_self}
        """
        if ax is None:
            ax = new_axes(ncols=2, sharex=True, sharey=True, figsize=(10, 4.4))
        ax, self.residual_ax_ = ax if np.ndim(ax) else (ax, None)
        return super().plot(ax)

    def _draw(self, ax: Any) -> None:
        up, along = (pd.Index(self.data.iloc[:, j]).unique() for j in (0, 1))
        cells = self.data.iloc[:, 2:]

        def paint(panel: Any, name: str, label: str, **colours: Any) -> None:
            table = cells[name].to_numpy().reshape(len(up), len(along))
            mesh = panel.pcolormesh(plottable(along), plottable(up), table, **colours)
            panel.figure.colorbar(mesh, ax=panel, label=label)
            panel.set(xlabel=along.name, ylabel=up.name)
            for axis, labels in ((panel.xaxis, along), (panel.yaxis, up)):
                if labels.dtype.kind == "i":
                    axis.get_major_locator().set_params(integer=True)

        paint(ax, "trend", self.scale)
        if self.residual_ax_ is not None:
            limit = max(2.0, cells["residual"].abs().quantile(0.99))  # outliers would pale the rest
            self.residual_ax_.set_facecolor("0.75")  # shows through the holes
            colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
            paint(self.residual_ax_, "residual", "deviance residual", **colours)
