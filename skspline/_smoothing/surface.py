"""Whittaker-Henderson graduation over two coordinates."""

from typing import Any, Literal, Self, overload

import numpy as np
import pandas as pd
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base import Regressor
from .._checks import (
    blank_unexposed,
    check_choice,
    check_integer,
    check_lam,
    check_rates,
    check_target,
    normal_quantile,
    review_exposure,
)
from .._containers.frames import check_features, check_table, column, column_names
from .._containers.nodata import warn_of_fills_in_target
from .._diagnostics.rate_warnings import check_dispersion
from .._docstrings import shared_text
from .._solver.fitting.penalised_rates import FAMILIES
from .._stored.state import Stored, public
from .._typing import Array
from .._warnings import warns_once
from .fitted_surface import (
    Coordinate,
    FittedSurface,
    SurfaceOptions,
    SurfaceRows,
    check_size,
    fit_surface,
)

_MAX_ORDER = 4  # each order costs the holes digits at a small lam

_TEXTS = {
    "points": """
        X : array-like or DataFrame of shape (n, 2)
            The two coordinates of each point, in the columns and units that were fitted.
    """
}


@public("skspline")
class WhittakerSurface(Stored, Regressor):
    """A smooth surface over two coordinates, such as log mortality over age and year.

    X has a row for each observation, and the coordinates as its two columns. The surface minimises
    the deviance (for Gaussian data, the weighted sum of squared errors) plus, for each coordinate,
    `lam` times the sum of the squared differences along it.

    Parameters
    ----------
    lam : float, "reml" or a pair of them, default="reml"
        The penalty along each column of X, per step of its grid, from 0 to ``inf``. Larger is
        smoother. "reml" chooses it by restricted maximum likelihood (REML), for counts in Laplace's
        approximation.
    order : int or pair of int, default=2
        The order of the differences along each column, 1 to 4: 1 pulls the surface toward a
        constant, and 2 toward a straight line.
    family : {"gaussian", "poisson", "binomial"}, default="gaussian"
        With the last two, y is a rate, `sample_weight` is its exposure or number of trials, and the
        surface is the rate's logarithm or logit.
    dispersion : float or "auto", default=1.0
        For counts, their variance over the variance that `family` allows. Most real counts have
        more than 1, and "auto" estimates it together with `lam`. Standard errors grow as its root,
        and REML chooses a larger `lam`; the surface at a given `lam` does not depend on it.

    Attributes
    ----------
    lam_ : tuple of two floats
        The penalties. REML gives ``inf`` where a polynomial along that coordinate fits best.
    lam_at_bound_ : tuple of two bools
        Whether REML ended at ``inf`` or at the smallest `lam` that it tries.
    order_ : tuple of two ints
        The orders, each at most the number of cells along its coordinate.
    step_ : tuple
        The step of each coordinate's grid: a number, or a pandas offset for a calendar.
    edf_ : float
        The effective degrees of freedom: how many parameters the fit is worth.
    sigma_ : float
        The standard deviation of Gaussian noise at weight 1, in the unit of y. For counts it is the
        root of `dispersion_`.
    dispersion_ : float
        The dispersion in use, given or estimated. For Gaussian data it is ``sigma_**2``.
    trend_ : ndarray of shape (n,)
        The surface at the rows that were fitted; for counts, on the log or logit scale.
    residuals_ : ndarray of shape (n,)
        The data less the smoothed fit; NaN where y is missing. For counts, the deviance residuals.
    n_features_in_ : int
        The number of columns of X in `fit`.
    feature_names_in_ : ndarray of str
        Their names, if all were strings.

    References
    ----------
    Whittaker, E. T. (1923). On a new method of graduation. Proceedings of the Edinburgh
    Mathematical Society, 41, 63-75.

    Examples
    --------
    >>> import numpy as np
    >>> from skspline import WhittakerSurface
    >>> age, year = np.mgrid[60:80, 2000:2015].reshape(2, -1)
    >>> exposure = np.full(len(age), 20_000)
    >>> rate = np.exp(-10 + 0.1 * age - 0.02 * (year - 2000))
    >>> deaths = np.random.default_rng(0).poisson(exposure * rate)
    >>> X = np.column_stack([age, year])
    >>> surface = WhittakerSurface(family="poisson").fit(X, deaths / exposure, exposure)
    >>> surface.predict([[70, 2010], [70, 2020]]).round(3)
    array([0.041, 0.034])
    """

    _stored_parts = {"_surface": FittedSurface}

    def __init__(
        self,
        lam: Any = "reml",
        *,
        order: Any = 2,
        family: str = "gaussian",
        dispersion: float | str = 1.0,
    ) -> None:
        self.lam = lam
        self.order = order
        self.family = family
        self.dispersion = dispersion

    def _from_state(self, state: dict[str, Any]) -> None:
        super()._from_state({"dispersion": 1.0} | state)  # older pickles' meaning

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family != "gaussian"
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_surface")

    def _options(self) -> SurfaceOptions:
        lams = [check_lam(each, ("reml",)) for each in _pair(self.lam, "lam")]
        return SurfaceOptions(
            np.array([np.nan if each == "reml" else each for each in lams]),
            tuple(
                check_integer(each, "order", 1, _MAX_ORDER) for each in _pair(self.order, "order")
            ),
            check_choice(self.family, "family", ("gaussian", *FAMILIES)),
            check_dispersion(self.dispersion, self.family),
        )

    @warns_once
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the surface on the even grid that the observed rows span.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n, 2)
            The two coordinates of each row, such as age and year: numbers, dates or periods, in any
            order, with ties and holes.
        y : array-like of shape (n,)
            The values, or for counts events / exposure. NaN means missing, and so does anything at
            weight 0.
        sample_weight : array-like of shape (n,), optional
            Precisions (inverse variances of the noise), or for counts the exposures or numbers of
            trials.

        Returns
        -------
        self
            The fitted estimator.
        """
        self.__dict__.pop("_surface", None)
        options = self._options()
        table = check_table(X)
        check_features(self, table, reset=True)
        y = blank_unexposed(y, sample_weight)
        y, weights = check_target(self, y, sample_weight, len(table))
        warn_of_fills_in_target(y, weights)
        columns = self._columns(table)
        has_weights = weights is not None
        weights = np.ones(len(y)) if weights is None else weights.copy()
        y = np.where(weights > 0, y, np.nan)
        seen = ~np.isnan(y)
        if not seen.any():
            raise ValueError("y has no observed value: each is NaN or has weight 0.")
        if options.family != "gaussian":
            check_rates(y, options.family)
            review_exposure(y[seen], weights[seen] if has_weights else None)

        located = [Coordinate.fit(values, name, seen) for name, values in columns]
        coordinates = [coordinate for coordinate, _ in located]
        check_size(coordinates)
        rows = SurfaceRows(np.array([places for _, places in located]), y, weights)
        surface = self._surface = fit_surface(coordinates, rows, options)
        self.lam_ = tuple(surface.options.lam.tolist())
        self.lam_at_bound_ = tuple(surface.at_bound.tolist())
        self.order_ = surface.options.order
        self.edf_ = surface.edf()
        self.sigma_ = surface.sigma
        return self

    def _columns(self, table: Any) -> list[tuple[str, Any]]:
        """The name and the values of each coordinate."""
        if table.shape[1] != 2:
            raise ValueError(
                "X must have two columns, the coordinates (such as age and year), but it has "
                f"{len(table)} sample(s) of {table.shape[1]} feature(s). Give a row for each "
                "cell, or use WhittakerRegressor for one coordinate."
            )
        names = column_names(table) or ["x0", "x1"]
        return [(str(name), column(table, j)) for j, name in enumerate(names)]

    def _fitted(self) -> FittedSurface:
        check_is_fitted(self)
        return self._surface

    def _places(self, X: Any) -> Array:
        coordinates = self._fitted().coordinates
        table = check_table(X)
        check_features(self, table, reset=False)
        columns = self._columns(table)
        return np.array([each.places(values) for each, (_, values) in zip(coordinates, columns)])

    @overload
    def trend(self, X: Any, return_std: Literal[False] = False) -> Array: ...

    @overload
    def trend(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]: ...

    @shared_text(_TEXTS)
    def trend(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """Evaluate the surface on its grid, between the cells or beyond them.

        Parameters
        ----------
        {points}
        return_std : bool, default=False
            Also return the standard errors.

        Returns
        -------
        trend : ndarray of shape (n,)
            In the unit of y, or for counts the log (Poisson) or logit (binomial) of the rate.
        std : ndarray of shape (n,)
            Only with `return_std`: its standard error given `lam_`, on the same scale.
        """
        places = self._places(X)
        trend = self._surface.trend(places)
        return (trend, self._surface.std(places)) if return_std else trend

    @overload
    def predict(self, X: Any, return_std: Literal[False] = False) -> Array: ...

    @overload
    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]: ...

    @shared_text(_TEXTS)
    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """Predict y, which for counts is the rate, on the grid, between its cells or beyond it.

        Parameters
        ----------
        {points}
        return_std : bool, default=False
            Also return the standard deviations.

        Returns
        -------
        mean : ndarray of shape (n,)
            The predictions, in the unit of y.
        std : ndarray of shape (n,)
            Only with `return_std`: the standard deviation of a new Gaussian observation of weight
            1, or for counts the standard error of the rate, to first order.
        """
        if not return_std:
            return self._fitted().to_rates(self.trend(X))
        trend, std = self._predictive(X)
        if (family := self._surface.family) is not None:
            with np.errstate(over="ignore"):
                std = std * family.variance(trend)
        return self._surface.to_rates(trend), std

    def _predictive(self, X: Any) -> tuple[Array, Array]:
        trend, std = self.trend(X, return_std=True)
        return trend, np.hypot(std, self.sigma_) if self._surface.family is None else std

    @shared_text(_TEXTS)
    def predict_interval(self, X: Any, coverage: float = 0.95) -> Array:
        """Return limits for a new Gaussian observation of weight 1, or for the rate behind counts.

        Parameters
        ----------
        {points}
        coverage : float, default=0.95
            The probability between the lower and the upper limit, between 0 and 1.

        Returns
        -------
        ndarray of shape (n, 2)
            The lower and upper limits, in the unit of y.
        """
        quantile = normal_quantile(coverage)
        trend, std = self._predictive(X)
        return self._surface.to_rates(trend[:, None] + np.outer(std, [-quantile, quantile]))

    @shared_text(_TEXTS)
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R squared on the scale of y, over the rows that have a value and a weight.

        Parameters
        ----------
        {points}
        y : array-like of shape (n,)
            The true values, or for counts the rates. NaN means missing.
        sample_weight : array-like of shape (n,), optional
            The weight of each row, or for counts its exposure.

        Returns
        -------
        float
            1 for a perfect fit, and 0 for one as good as the weighted mean of y.
        """
        return super().score(X, blank_unexposed(y, sample_weight), sample_weight)

    def to_frame(self) -> pd.DataFrame:
        """Tabulate every cell of the grid, holes included, indexed by the two coordinates.

        Returns
        -------
        DataFrame
            The pooled `y` and its `weight`; `fitted`, in the unit of y; `trend` and its `std`, for
            counts on the log or logit scale; and `residual`, the deviance residual over `sigma_`.
        """
        return self._fitted().by_cell()

    @property
    def dispersion_(self) -> float:
        """The dispersion in use, given or estimated. For Gaussian data it is ``sigma_**2``."""
        return self._fitted().dispersion

    @property
    def step_(self) -> tuple[Any, ...]:
        """The step of each coordinate's grid: a number, or a pandas offset for a calendar."""
        return tuple(each.step() for each in self._fitted().coordinates)

    @property
    def trend_(self) -> Array:
        """The surface at the rows that were fitted; for counts, on the log or logit scale."""
        surface = self._fitted()
        places = map(Coordinate.within_reach, surface.coordinates, surface.rows.places)
        return surface.trend(np.array(list(places)))

    @property
    def residuals_(self) -> Array:
        """The data less the fit, or for counts the deviance residuals; NaN where y is missing."""
        return self._fitted().residuals()


def _pair(value: Any, name: str) -> list[Any]:
    if not isinstance(value, tuple | list) and np.ndim(value) == 0:
        return [value, value]
    if len(value) != 2:
        raise ValueError(f"{name} must be one value, or one for each column of X, not {value!r}.")
    return list(value)
