"""Pictures of one series: its trend, its forecasts, the choice of its lam and its components."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._curves.pricing_errors import final_curve
from .._regressors.base import fitted_trend_of
from .._regressors.predictive import Predictive
from .._stored.state import public
from ..statespace import StructuralFit
from ._display import DATA_COLOUR, MODEL_COLOUR, Display, documented, new_axes, plottable


@public("skspline.plotting")
@documented
class TrendDisplay(Display):
    """A series with its trend and band, over the cycle that the trend leaves.

    Make one with `from_estimator`. If the model has a Box-Cox transformation, all is on that scale,
    and for counts the cycle shows deviance residuals.

    Parameters
    ----------
    data : DataFrame
        The numbers to draw, kept as `data`. It is indexed by time and has the columns `y`, `trend`,
        the band's `lower` and `upper` and, for a cycle to be drawn, `residual`.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The Axes of the series and its trend.
    cycle_ax_ : matplotlib Axes or None
        The Axes of the cycle, if there is one.
    {figure_}
    {stated_coverage}

    Examples
    --------
    >>> from skspline.plotting import TrendDisplay
    >>> from skspline import WhittakerRegressor
    >>> from skspline.datasets import load_mexico_gdp
    >>> model = WhittakerRegressor(lam=1600).fit(np.log(load_mexico_gdp()))
    >>> display = TrendDisplay.from_estimator(model)
    >>> display.cycle_ax_.get_ylabel()
    'cycle'
    """

    @classmethod
    @documented
    def from_estimator(
        cls, estimator: Any, *, coverage: float = 0.95, cycle: bool = True, ax: Any = None
    ) -> Self:
        """Draw the data and the trend of a fitted regressor.

        Parameters
        ----------
        {regressor}
        {coverage}
        cycle : bool, default=True
            Whether to draw the residuals in a panel below.
        {trend_ax}

        Returns
        -------
        TrendDisplay
            {drawn}
        """
        fitted = fitted_trend_of(estimator)
        data = fitted.history()
        band = fitted.band(data["steps"].to_numpy())
        lower, upper = band.interval(coverage).T
        data = data.assign(trend=band.point(), lower=lower, upper=upper)
        display = cls(data if cycle else data.drop(columns="residual"))
        display.coverage = coverage
        return display.plot(ax)

    coverage = 0.95
    cycle_ax_: Any

    @documented
    def plot(self, ax: Any = None) -> Self:
        """Draw the trend and the cycle in `data`.

        Parameters
        ----------
        {trend_ax}

        {returns_self}
        """
        if ax is None and "residual" in self.data:
            ax = new_axes(nrows=2, sharex=True, height_ratios=[3, 1])
        ax, self.cycle_ax_ = ax if np.ndim(ax) else (ax, None)
        return super().plot(ax)

    def _draw(self, ax: Any) -> None:
        data, times = self.data, plottable(self.data.index)
        ax.plot(times, data["y"], ".", color=DATA_COLOUR, markersize=3, label="data")
        ax.plot(times, data["trend"], color=MODEL_COLOUR, label="trend")
        ax.fill_between(
            times,
            data["lower"],
            data["upper"],
            color=MODEL_COLOUR,
            alpha=0.25,
            lw=0,
            label=f"{self.coverage:.0%} band",
        )
        if "residual" not in data:
            return
        if self.cycle_ax_ is None:
            self.cycle_ax_ = ax.inset_axes([0, -0.38, 1, 0.33], sharex=ax)
            ax.tick_params(labelbottom=False)
        self.cycle_ax_.axhline(0, color="k", lw=0.5)
        self.cycle_ax_.plot(times, data["residual"], color=DATA_COLOUR, lw=1)
        self.cycle_ax_.set_ylabel("cycle")


@public("skspline.plotting")
@documented
class ForecastDisplay(Display):
    """A series and its forecasts, in a fan of prediction intervals.

    Make one with `from_estimator`.

    Parameters
    ----------
    data : DataFrame
        The numbers to draw, kept as `data`, indexed by time and in the units of the series. The
        past is in `y`, the forecasts in `mean`, and each interval in a pair of columns such as
        `lower 80%` and `upper 80%`.

    Attributes
    ----------
    {ax_}
    {figure_}

    Examples
    --------
    >>> from skspline.plotting import ForecastDisplay
    >>> from skspline import CubicSplineForecaster
    >>> from skspline.datasets import load_mexico_gdp
    >>> model = CubicSplineForecaster().fit(load_mexico_gdp())
    >>> list(ForecastDisplay.from_estimator(model, h=8, coverage=0.8).data)
    ['y', 'mean', 'lower 80%', 'upper 80%']
    """

    @classmethod
    @documented
    def from_estimator(
        cls,
        estimator: Any,
        h: int = 12,
        X: Any = None,
        *,
        coverage: Any = (0.5, 0.8, 0.95),
        ax: Any = None,
    ) -> Self:
        """Draw the data of a fitted regressor and its forecasts of the next steps.

        Parameters
        ----------
        {regressor}
        h : int, default=12
            How many steps ahead.
        X : array-like of shape (h, k), optional
            The k covariates at those times, which a model with covariates needs.
        coverage : float or sequence of float, default=(0.5, 0.8, 0.95)
            The probability of each prediction interval, strictly between 0 and 1.
        {ax}

        Returns
        -------
        ForecastDisplay
            {drawn}
        """
        fitted = fitted_trend_of(estimator)
        history = fitted.history()
        past = pd.DataFrame({"y": fitted.to_data_scale(history["y"].to_numpy())}, history.index)
        columns: dict[str, pd.Series] = {}
        for level in sorted(np.atleast_1d(coverage)):
            forecast = estimator.forecast(h, X, level)
            columns |= {"mean": forecast["mean"]} | {
                f"{side} {100 * level:g}%": forecast[side] for side in ("lower", "upper")
            }
        return cls(pd.concat([past, pd.DataFrame(columns)])).plot(ax)

    def _draw(self, ax: Any) -> None:
        data, times = self.data, plottable(self.data.index)
        ax.plot(times, data["y"], color=DATA_COLOUR, lw=1, label="data")
        ax.plot(times, data["mean"], color=MODEL_COLOUR, label="forecast")
        levels = [name.removeprefix("lower ") for name in data if name.startswith("lower ")]
        for level, alpha in zip(levels, np.linspace(0.35, 0.15, len(levels))):
            ax.fill_between(
                times,
                data[f"lower {level}"],
                data[f"upper {level}"],
                color=MODEL_COLOUR,
                alpha=alpha,
                lw=0,
                label=level,
            )


@public("skspline.plotting")
@documented
class CriterionDisplay(Display):
    """The criterion that chose the penalty lam, against lam, with the chosen value marked.

    Make one with `from_estimator`. Lower is better, and a flat valley means that the data say
    little about lam.

    Parameters
    ----------
    data : DataFrame
        The numbers to draw, kept as `data`: one column, named after the criterion and indexed by
        rising lam.

    Attributes
    ----------
    {ax_}
    {figure_}
    lam : float
        The chosen penalty. An infinite one is marked at the right end of the curve.

    Examples
    --------
    >>> from skspline.plotting import CriterionDisplay
    >>> from skspline import WhittakerRegressor
    >>> from skspline.datasets import load_mexico_gdp
    >>> model = WhittakerRegressor(lam="reml").fit(np.log(load_mexico_gdp()))
    >>> list(CriterionDisplay.from_estimator(model).data)
    ['reml']
    """

    lam = np.nan

    @classmethod
    @documented
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Draw the `criterion_curve_` of a smoother or regressor that chose its own lam.

        Parameters
        ----------
        estimator : smoother or regressor
            One that was fitted with a criterion, such as `lam="reml"`, and chose a single lam; or a
            pipeline or search that ends in one.
        {ax}

        Returns
        -------
        CriterionDisplay
            {drawn}
        """
        estimator = final_curve(estimator)
        check_is_fitted(estimator)
        if not hasattr(estimator, "criterion_curve_"):
            raise ValueError(
                "No criterion chose this estimator's lam. Fit with one, such as 'reml'."
            )
        display = cls(estimator.criterion_curve_.to_frame())
        display.lam = estimator.lam_
        return display.plot(ax)

    def _draw(self, ax: Any) -> None:
        curve = self.data.iloc[:, 0]
        ax.semilogx(curve.index, curve, ".-", color=MODEL_COLOUR)
        ax.axvline(
            min(self.lam, curve.index[-1]), color=DATA_COLOUR, ls="--", label=f"λ = {self.lam:.4g}"
        )
        ax.set(xlabel="λ", ylabel=f"{str(curve.name).upper()} (lower is better)")


@public("skspline.plotting")
@documented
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
    {figure_}
    {stated_coverage}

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
    @documented
    def from_fit(cls, fit: StructuralFit, *, coverage: float = 0.95, ax: Any = None) -> Self:
        """Draw the components of a fitted structural model.

        Parameters
        ----------
        fit : StructuralFit
            What a structural model's `fit` returned, as in `local_level().fit(y)`.
        {coverage}
        {component_ax}

        Returns
        -------
        ComponentsDisplay
            {drawn}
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
    @documented
    def from_estimator(cls, estimator: Any, *, coverage: float = 0.95, ax: Any = None) -> Self:
        """Draw the components of a fitted `StructuralRegressor`.

        Parameters
        ----------
        estimator : StructuralRegressor
            The fitted regressor, whose `result_` is drawn.
        {coverage}
        {component_ax}

        Returns
        -------
        ComponentsDisplay
            {drawn}
        """
        check_is_fitted(estimator)
        return cls.from_fit(getattr(estimator, "result_", estimator), coverage=coverage, ax=ax)

    coverage = 0.95
    axes_: list[Any]

    @documented
    def plot(self, ax: Any = None) -> Self:
        """Draw the components in `data`.

        Parameters
        ----------
        {component_ax}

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
