"""The smoother as a scikit-learn transformer."""

from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._containers.arrays import Source, read_source, with_data
from .._containers.batches import Cube
from .._containers.fields import Told
from .._containers.frames import check_features, check_table, column_names
from .._containers.regressor_input import from_xarray
from .._containers.xarrays import aligned_weights, find_dim, is_dataset, is_xarray, with_own_nodata
from .._docstrings import shared_text
from .._stored.state import Stored, public
from .._time.axis import TimeAxis
from .._warnings import InputWarning, warn, warns_once
from .batch import Smoothing
from .options import TEXTS, SmoothingOptions
from .selection import criterion_curve


@public("skspline")
@shared_text(TEXTS)
class WhittakerSmoother(Stored, OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Smooth the series in X: spectra or pixels in its rows, or time series in its columns.

    Each smooth minimises ``sum((x - trend)**2) + lam * sum(diff(trend, order)**2)``. `fit` learns
    one `lam_` for all series, and `transform` applies it. With ``axis=0`` a row's result depends on
    later rows, which leaks the future into a forecasting model, unless ``one_sided=True``.

    Parameters
    ----------
    {lam}
    {order}
    {smoothness}
    {drift}
    positions : array-like, optional
        The times or wavelengths along `axis`, as numbers or dates. By default the labels or the
        date column of X if they are a calendar, otherwise equal steps.
    {one_sided}
    {robust}
    {asymmetry}
    per_series : bool, default=False
        Let the criterion choose `lam` for each series as it is transformed, instead of using
        `lam_`.
    axis : int or "auto", default="auto"
        The axis of time: 1 smooths each row and 0 each column. "auto" means rows, unless X is one
        column, a long panel or has a date column. A frame with a time index needs `axis`.
    n_jobs : int, optional
        The number of threads over the series; -1 for all cores.
    {step}
    {baseline}
    component : {"trend", "cycle"}, default="trend"
        What `transform` returns. "cycle" is X less its smooth, which subtracts a baseline.
    {shape}
    {id}
    {time}
    {value}
    weights : array-like or str, optional
        Precisions: one for each time along `axis`, or the name of a column of X, which is then left
        out of the result. Both hold for every X, also in a Pipeline. Weights that belong to one X
        go to the methods instead.
    noise_cov : array-like of shape (n, n), optional
        A known covariance of the noise, in place of `weights`. Its cost grows as ``n**3``.
    dim : str, optional
        For a DataArray, the dimension of time, in place of `axis`.
    {max_gap}
    {extrapolate}
    {nodata}
    {periodic}

    Attributes
    ----------
    lam_ : float
        The penalty, pooled over the series that were fitted.
    lam_at_bound_ : bool
        Whether a criterion was best at an edge of its search for `lam`.
    criterion_curve_ : Series
        The criterion at each `lam` of the search's grid; lower is better. It exists only if a
        criterion chose `lam`.
    axis_ : int
        The axis that is smoothed.
    step_ : float, offset, Timedelta, str or None
        The time step, which `transform` keeps. None where the series have no one step: in a long
        panel, or at uneven times with different holes.
    n_features_in_ : int
        The number of columns of X in `fit`.
    feature_names_in_ : ndarray of str
        Their names, if all were strings.

    References
    ----------
    {whittaker_1923}

    {guerrero_2007}

    Examples
    --------
    >>> import numpy as np
    >>> from skspline import WhittakerSmoother
    >>> signal = np.sin(np.linspace(0, 6, 200))
    >>> X = signal + np.random.default_rng(0).normal(0, 0.3, (50, 200))
    >>> bool((WhittakerSmoother().fit_transform(X) - signal).std() < 0.08)
    True
    """

    _stored_parts = {"_time_axis": TimeAxis}

    def __init__(
        self,
        lam: float | str = "reml",
        *,
        order: int = 2,
        smoothness: float | None = None,
        drift: bool = False,
        positions: Any = None,
        one_sided: bool = False,
        robust: bool = False,
        asymmetry: float | None = None,
        per_series: bool = False,
        axis: int | str = "auto",
        n_jobs: int | None = None,
        step: Any = None,
        baseline: str | None = None,
        component: str = "trend",
        shape: str | Sequence[str] | None = None,
        id: Any = None,
        time: Any = None,
        value: Any = None,
        weights: Any = None,
        noise_cov: Any = None,
        dim: Hashable | None = None,
        max_gap: Any = None,
        extrapolate: bool | str = True,
        nodata: Any = None,
        periodic: bool | float = False,
    ) -> None:
        self.lam = lam
        self.order = order
        self.smoothness = smoothness
        self.drift = drift
        self.positions = positions
        self.one_sided = one_sided
        self.robust = robust
        self.asymmetry = asymmetry
        self.per_series = per_series
        self.axis = axis
        self.n_jobs = n_jobs
        self.step = step
        self.baseline = baseline
        self.component = component
        self.shape = shape
        self.id = id
        self.time = time
        self.value = value
        self.weights = weights
        self.noise_cov = noise_cov
        self.dim = dim
        self.max_gap = max_gap
        self.extrapolate = extrapolate
        self.nodata = nodata
        self.periodic = periodic

    def _from_state(self, state: dict[str, Any]) -> None:
        super()._from_state(vars(WhittakerSmoother()) | state)  # old pickles lack the later options

    def _read(self, X: Any, weights: Any, reset: bool) -> tuple[Smoothing, Source]:
        smoothing = Smoothing.of(SmoothingOptions.of(vars(self)))
        weights = self.weights if weights is None else weights
        request = with_data(smoothing.request, self.positions, weights)
        request = request._replace(name="X", needs_axis=True)
        if is_xarray(X) and not is_dataset(X):
            request = with_own_nodata(request, X)
            if is_xarray(weights):
                request = request._replace(weights=aligned_weights(weights, X).reshape(len(X), -1))
            if self.dim is not None:
                dim = find_dim(X, self.dim, self.axis)
                request = request._replace(axis=X.get_axis_num(dim))
        elif self.dim is not None:
            raise ValueError(f"dim is for a DataArray, and X is a {type(X).__name__}. Use axis.")
        table = check_table(from_xarray(X))
        check_features(self, table, reset)
        if not reset:
            told = self._told_by_fit(request.told, column_names(table))
            request = request._replace(axis=self.axis_, kept=self._time_axis, told=told)
        return smoothing, read_source(table, request)

    def _told_by_fit(self, told: Told, names: list[Any]) -> Told:
        """The time and the values are those of `fit`, whatever these rows would suggest."""
        if not self._left_out and self.axis_ or not hasattr(self, "feature_names_in_") or not names:
            return told
        time = getattr(self, "_time_columns", None) or told.time  # older pickles have none
        return Told(told.id, time, [name for name in names if name not in self._left_out])

    @warns_once
    def fit(self, X: Any, y: Any = None, weights: Any = None) -> Self:
        """Choose one penalty, `lam_`, for all the series in X.

        Parameters
        ----------
        X : array-like, DataFrame or DataArray of shape (n_rows, n_columns)
            The series, along `axis`. NaN means missing.
        y : None
            Ignored.
        weights : array-like or str, optional
            For this X, in place of the estimator's `weights`.

        Returns
        -------
        self
            The fitted estimator.
        """
        self.__dict__.pop("lam_", None)
        smoothing, source = self._read(X, weights, reset=True)
        choice = smoothing.choose(source.batch, with_curve=True)
        self.axis_ = source.axis
        self._had_own_weights = weights is not None and self.weights is None
        self._left_out = source.left_out
        keys = source.keys and not source.axis and source.keys.columns_of_keys()
        self._time_columns = keys[1] if keys else None
        self._time_axis, self.step_ = None, None
        if isinstance(source.batch, Cube) and source.batch.has_one_step():
            self._time_axis = source.batch.timing.axis
            self.step_ = 1.0 if self._time_axis is None else self._time_axis.describe_step()
        self._criterion = choice.curve
        self.lam_at_bound_ = bool(choice.at_bound[0])
        self.lam_ = float(choice.lams[0])
        return self

    @warns_once
    def transform(self, X: Any, weights: Any = None) -> np.ndarray:
        """Smooth the series in X, at the fitted penalty unless `per_series` is set.

        Parameters
        ----------
        X : array-like, DataFrame or DataArray of shape (n_rows, n_columns)
            The series, along `axis_`, with the columns that were fitted. NaN is bridged.
        weights : array-like or str, optional
            For this X, in place of the estimator's `weights`.

        Returns
        -------
        ndarray
            The smooth, or with ``component="cycle"`` X less it, in the unit of X. Columns of dates
            or ids are left out. `set_output` can make it a frame.
        """
        check_is_fitted(self)
        if weights is None and getattr(self, "_had_own_weights", False):
            warn(
                InputWarning,
                "fit was given weights and transform was not, so X was smoothed with weights of 1. "
                "Pass weights here too, or give the estimator weights that hold for every X.",
            )
        smoothing, source = self._read(X, weights, reset=False)
        if not self.per_series:
            smoothing = smoothing.at(self.lam_)
        return source.to_array(smoothing.run(source.batch, source.dtype)[-1])

    @warns_once
    def fit_transform(self, X: Any, y: Any = None, weights: Any = None) -> np.ndarray:
        """Choose the penalty for the series in X, and smooth them.

        Parameters
        ----------
        X : array-like, DataFrame or DataArray of shape (n_rows, n_columns)
            The series, along `axis`. NaN means missing.
        y : None
            Ignored.
        weights : array-like or str, optional
            For this X, in place of the estimator's `weights`.

        Returns
        -------
        ndarray
            The smooth, or with ``component="cycle"`` X less it, in the unit of X. Columns of dates
            or ids are left out. `set_output` can make it a frame.
        """
        return self.fit(X, weights=weights).transform(X, weights=weights)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns that `transform` gives.

        Parameters
        ----------
        input_features : array-like of str, optional
            The names of X's columns. By default those that were fitted, or "x0", "x1" and so on.

        Returns
        -------
        ndarray of str
            Those names, without the columns of dates or ids.
        """
        names = super().get_feature_names_out(input_features)
        return names[[name not in self._left_out for name in names]]

    @property
    def criterion_curve_(self) -> pd.Series:
        """The criterion at each `lam` of the search's grid, as a Series; lower is better."""
        return criterion_curve(self._criterion, self.lam)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "lam_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
