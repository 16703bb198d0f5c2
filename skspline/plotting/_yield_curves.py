"""Pictures of yield curves: on one day, bond by bond, and from day to day."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .. import metrics
from .._checks import check_choice, require
from .._curves.pricing_errors import final_curve
from .._stored.state import public
from ..bonds._conventions import fitted_rules, get_convention
from ._display import DATA_COLOUR, Display, documented


@public("skspline.plotting")
@documented
class CurveDisplay(Display):
    """The zero, forward and par rates of a yield curve, over the market's yields.

    Make one with `from_estimator`. The zero rate has the curve's `compounding`, the forward rate is
    instantaneous, and the par yield compounds as the market's yields do.

    Parameters
    ----------
    data : DataFrame
        The numbers to draw, kept as `data`: the columns `zero`, `forward` and `par`, indexed by
        years to maturity. They are decimals (0.04 is 4%), and are drawn in percent.

    Attributes
    ----------
    {ax_}
    {figure_}
    bonds : DataFrame or None
        The table of `skspline.metrics.rich_cheap`, whose `ytm` is drawn against its `years`; None
        if no quotes were given.

    Examples
    --------
    >>> from skspline.plotting import CurveDisplay
    >>> from skspline import FNZCurve
    >>> from skspline.datasets import make_bonds
    >>> X, y = make_bonds(40, random_state=0)
    >>> list(CurveDisplay.from_estimator(FNZCurve().fit(X, y), X, y).data)
    ['zero', 'forward', 'par']
    """

    bonds: pd.DataFrame | None = None

    @classmethod
    @documented
    def from_estimator(
        cls, estimator: Any, X: Any = None, y: Any = None, *, ax: Any = None
    ) -> Self:
        """Draw a fitted curve up to its longest maturity, with the yields of any quotes as dots.

        Parameters
        ----------
        {curve}
        X : DataFrame or array-like, optional
            The n bonds or tenors, as the estimator's `fit` takes them. Without X and y, only the
            curves are drawn.
        {y}
        {ax}

        Returns
        -------
        CurveDisplay
            {drawn}
        """
        curve = final_curve(estimator)
        check_is_fitted(curve)
        t = pd.Index(curve.max_maturity_ * np.linspace(0, 1, 300) ** 1.5, name="years")
        # The par curve compounds as the yields that are drawn beside it.
        frequency = get_convention(fitted_rules(curve).convention).yield_frequency
        rates = {
            "zero": curve.zero_rate(t, curve.compounding),
            "forward": curve.forward_rate(t),
            "par": curve.par_yield(t, None if curve.quote == "par" else frequency),
        }
        display = cls(pd.DataFrame(rates, t))
        if X is not None or y is not None:
            display.bonds = metrics.rich_cheap(estimator, X, y)
        return display.plot(ax)

    def _draw(self, ax: Any) -> None:
        if self.bonds is not None:
            ax.plot(
                self.bonds["years"],
                100 * self.bonds["ytm"],
                ".",
                color=DATA_COLOUR,
                markersize=8 if "tenor" in self.bonds else 4,
                label="quoted yields" if "tenor" in self.bonds else "bond yields",
            )
        for (name, rates), style in zip(self.data.items(), ("-", ":", "--")):
            ax.plot(rates.index, 100 * rates, style, label=name)
        ax.set(xlabel="years to maturity", ylabel="percent")


@public("skspline.plotting")
@documented
class RichCheapDisplay(Display):
    """Each bond's yield less the model's, in basis points, against its years to maturity.

    Make one with `from_estimator`. A bond is cheap if the model's price is above its ask, rich if
    that is below its bid, and otherwise fair. Cheap bonds lie above zero. If some error exceeds 30
    basis points, the axis is logarithmic beyond 10.

    Parameters
    ----------
    data : DataFrame
        The table of `skspline.metrics.rich_cheap`, kept as `data`. The columns drawn are `years`,
        `verdict` and `yield_error`, a decimal in which 0.0001 is one basis point.

    Attributes
    ----------
    {ax_}
    {figure_}

    Examples
    --------
    >>> from skspline.plotting import RichCheapDisplay
    >>> from skspline import FNZCurve
    >>> from skspline.datasets import make_bonds
    >>> X, y = make_bonds(40, random_state=0)
    >>> display = RichCheapDisplay.from_estimator(FNZCurve().fit(X, y), X, y)
    >>> display.data.nlargest(1, "yield_error")["verdict"].item()
    'cheap'
    """

    @classmethod
    @documented
    def from_estimator(cls, estimator: Any, X: Any, y: Any = None, *, ax: Any = None) -> Self:
        """Draw how far each bond's yield lies from that of a fitted curve.

        Parameters
        ----------
        {curve}
        X : DataFrame or array-like
            The n bonds or tenors, as the estimator's `fit` takes them. Without the columns `bid`
            and `ask`, y stands for both.
        {y}
        {ax}

        Returns
        -------
        RichCheapDisplay
            {drawn}
        """
        return cls(metrics.rich_cheap(estimator, X, y)).plot(ax)

    def _draw(self, ax: Any) -> None:
        ax.axhline(0, color="k", lw=0.5)
        for verdict, marker, colour in (
            ("cheap", "^", "C0"),
            ("fair", "o", DATA_COLOUR),
            ("rich", "v", "C1"),
        ):
            bonds = self.data[self.data["verdict"] == verdict]
            if len(bonds):
                ax.scatter(
                    bonds["years"],
                    1e4 * bonds["yield_error"],
                    s=14,
                    color=colour,
                    marker=marker,
                    label=verdict,
                )
        if self.data["yield_error"].abs().max() > 30e-4:  # often bonds that are about to mature
            ax.set_yscale("symlog", linthresh=10)
            ax.yaxis.set_major_formatter("{x:g}")
        ax.set(xlabel="years to maturity", ylabel="yield error, bp")


@public("skspline.plotting")
@documented
class CurveHistoryDisplay(Display):
    """The rates of a few maturities from day to day.

    Make one with `from_history`, of which `from_estimator` is another name.

    Parameters
    ----------
    data : DataFrame
        The numbers to draw, kept as `data`, with a row for each date and a column for each
        maturity. They are decimals (0.04 is 4%), and are drawn in percent. The name of the columns
        labels the axis.

    Attributes
    ----------
    {ax_}
    {figure_}

    Examples
    --------
    >>> from skspline.plotting import CurveHistoryDisplay
    >>> from skspline import FNZCurve
    >>> from skspline.datasets import make_bonds
    >>> from skspline.model_selection import fit_curves
    >>> days = [make_bonds(40, settlement=f"2024-01-{day}", random_state=0) for day in (16, 17)]
    >>> X, y = (pd.concat(each, ignore_index=True) for each in zip(*days))
    >>> CurveHistoryDisplay.from_history(fit_curves(FNZCurve(), X, y), [2, 5, 10]).data.shape
    (2, 3)
    """

    _legend = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "reverse": True}

    @classmethod
    @documented
    def from_history(
        cls,
        history: Any,
        maturities: Any = (1, 2, 5, 10, 20),
        *,
        rate: str = "zero_rate",
        ax: Any = None,
    ) -> Self:
        """Draw a line for each maturity through the curves of many days.

        Parameters
        ----------
        history : CurveHistory
            What `skspline.model_selection.fit_curves` returned.
        maturities : sequence of float or str, default=(1, 2, 5, 10, 20)
            Years from each day's settlement, or tenors such as "6M".
        rate : {"zero_rate", "forward_rate", "par_yield"}, default="zero_rate"
            Which rate to draw. Zero rates are continuously compounded, and forward rates
            instantaneous.
        {ax}

        Returns
        -------
        CurveHistoryDisplay
            {drawn}
        """
        check_choice(rate, "rate", ("zero_rate", "forward_rate", "par_yield"))
        return cls(getattr(history, rate)(maturities).rename_axis(columns=rate)).plot(ax)

    from_estimator = from_history

    def _draw(self, ax: Any) -> None:
        colours = require("matplotlib", "plot", "Plotting").colormaps["viridis"](
            np.linspace(0, 0.9, self.data.shape[1])
        )
        for (years, rates), colour in zip(self.data.items(), colours):
            label = years if isinstance(years, str) else f"{years:g} y"
            ax.plot(rates.index, 100 * rates, color=colour, label=label)
        ax.set_ylabel(f"{str(self.data.columns.name).replace('_', ' ')}, percent")
        ax.tick_params(axis="x", labelrotation=30)
