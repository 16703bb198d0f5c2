"""The picture of a structural model."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._regressors.predictive import Predictive
from .._stored.state import public
from ..statespace import StructuralFit
from ._display import MODEL_COLOUR, Display, new_axes, plottable


@public("skspline.plotting")
class ComponentsDisplay(Display):
    """The components of a structural model, each in a panel of its own with a band.

    Make one with `from_fit` or `from_estimator`.

    Parameters
    ----------
    data : DataFrame
        The numbers to draw, kept as `data`, in the order of time. Its columns have two levels: the
        component, then `mean`, `lower` or `upper`. They are in the units of the series, and a slope
        or drift in those units per step.

    Attributes
    ----------
    axes_ : list of matplotlib Axes
        The Axes of each component.
    ax_ : matplotlib Axes
        The first of them, which has the legend.
    figure_ : matplotlib Figure
        The figure that holds `ax_`; save it with `figure_.savefig`.
    coverage : float
        The probability of the band, as the legend states it.

    Examples
    --------
    >>> from skspline.plotting import ComponentsDisplay
    >>> from skspline.datasets import load_mexico_gdp
    >>> from skspline.statespace import local_linear_trend
    >>> fit = local_linear_trend().fit(np.log(load_mexico_gdp()))
    >>> [ax.get_ylabel() for ax in ComponentsDisplay.from_fit(fit).axes_]
    ['level', 'slope', 'irregular']
    """

    @classmethod
    def from_fit(cls, fit: StructuralFit, *, coverage: float = 0.95, ax: Any = None) -> Self:
        """Draw the components of a fitted structural model.

        Parameters
        ----------
        fit : StructuralFit
            What a structural model's `fit` returned, as in `local_level().fit(y)`.
        coverage : float, default=0.95
            The probability that a band holds the true value at any one time, strictly between 0 and
            1.
        ax : sequence of matplotlib Axes, optional
            One for each component; by default a new figure is made.

        Returns
        -------
        ComponentsDisplay
            The display, already drawn, with its numbers in `data` and its figure in `figure_`.
        """
        if not isinstance(fit, StructuralFit):
            raise TypeError(
                f"A {type(fit).__name__} has no components with bands. Pass what the fit of a sum "
                "of builders returns, such as local_level().fit(y), or a regressor's result_."
            )
        means, errors = fit.components(return_std=True)
        columns = {}
        for name in means:
            band = Predictive(means[name].to_numpy(), errors[name].to_numpy() ** 2)
            columns[name, "mean"] = band.point()
            columns[name, "lower"], columns[name, "upper"] = band.interval(coverage).T
        data = pd.DataFrame(columns, means.index)
        if data.index.dtype.kind in "iufmM" or isinstance(data.index, pd.PeriodIndex):
            data = data.sort_index(kind="stable")
        else:  # labels such as text have no place on an axis
            data = data.reset_index(drop=True)
        display = cls(data)
        display.coverage = coverage
        return display.plot(ax)

    @classmethod
    def from_estimator(cls, estimator: Any, *, coverage: float = 0.95, ax: Any = None) -> Self:
        """Draw the components of a fitted `StructuralRegressor`.

        Parameters
        ----------
        estimator : StructuralRegressor
            The fitted regressor, whose `result_` is drawn.
        coverage : float, default=0.95
            The probability that a band holds the true value at any one time, strictly between 0 and
            1.
        ax : sequence of matplotlib Axes, optional
            One for each component; by default a new figure is made.

        Returns
        -------
        ComponentsDisplay
            The display, already drawn, with its numbers in `data` and its figure in `figure_`.
        """
        check_is_fitted(estimator)
        return cls.from_fit(getattr(estimator, "result_", estimator), coverage=coverage, ax=ax)

    coverage = 0.95
    axes_: list[Any]

    def plot(self, ax: Any = None) -> Self:
        """Draw the components in `data`.

        Parameters
        ----------
        ax : sequence of matplotlib Axes, optional
            One for each component; by default a new figure is made.

        Returns
        -------
        self
            The display, with the Axes in `axes_` and their figure in `figure_`.
        """
        count = len(self.data.columns.unique(0))
        if ax is None:
            ax = new_axes(nrows=count, sharex=True, figsize=(6.4, 0.8 + 1.3 * count))
        if np.size(ax) != count:
            raise ValueError(f"ax must hold {count} Axes, one for each component.")
        self.axes_ = list(np.ravel(ax))
        return super().plot(self.axes_[0])

    def _draw(self, ax: Any) -> None:
        times = plottable(self.data.index)
        label = f"{self.coverage:.0%} band"
        for name, panel in zip(self.data.columns.unique(0), self.axes_):
            part = self.data[name]
            panel.plot(times, part["mean"], color=MODEL_COLOUR, lw=1)
            panel.fill_between(
                times,
                part["lower"],
                part["upper"],
                color=MODEL_COLOUR,
                alpha=0.25,
                lw=0,
                label=label,
            )
            panel.set_ylabel(name)
