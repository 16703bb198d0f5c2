"""Frames of any library as pandas' own and back, and X with its dates left as dates."""

from collections.abc import Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from scipy.sparse import issparse
from sklearn.utils.validation import validate_data

from .._checks import check_values, to_float
from .._time.parsing.times import unwrap
from .._typing import Array


def as_pandas(source: Any) -> pd.Series | pd.DataFrame | None:
    """None unless it is a series or a frame."""
    if isinstance(source, pd.Series | pd.DataFrame):
        return source
    if isinstance(source, np.ndarray | list | tuple):
        return None
    native = nw.from_native(source, allow_series=True, pass_through=True)
    if isinstance(native, nw.LazyFrame) and native.implementation.is_polars():
        raise TypeError("A LazyFrame has no values yet. Call its collect() first.")
    if isinstance(native, nw.Series):
        return _column(native)
    if not isinstance(native, nw.DataFrame):
        return None
    return pd.DataFrame({name: _column(native[name]) for name in native.columns})


def _column(series: Any) -> pd.Series:
    values = series.to_numpy() if series.dtype.is_numeric() else unwrap(series.to_native())
    return pd.Series(values, name=series.name)


def like_source(source: Any, table: pd.Series | pd.DataFrame, values: np.ndarray) -> Any:
    """`values`, which have the shape of `table`, in the container that `table` was made from."""
    if isinstance(source, pd.Series):
        return pd.Series(values, source.index, name=source.name, copy=False)
    if isinstance(source, pd.DataFrame):
        result = pd.DataFrame(values, source.index, table.columns, copy=False)
        for position, name in enumerate(source.columns if result.shape != source.shape else ()):
            if name not in table.columns:
                result.insert(position, name, source[name].array)
        return result
    native = nw.from_native(source, eager_only=True, allow_series=True)
    backend = native.implementation
    if isinstance(native, nw.Series):
        return nw.new_series(native.name, values, backend=backend).to_native()
    columns = (nw.new_series(name, each, backend=backend) for name, each in zip(table, values.T))
    return native.with_columns(*columns).to_native()


def check_table(X: Any) -> Any:
    """X as a non-empty frame or 2-D array. A Series or an Index is one column."""
    if issparse(X):
        raise TypeError("X is sparse, which is not supported. Pass X.toarray().")
    if isinstance(X, pd.Series | pd.Index):
        X = X.to_frame()
    elif not isinstance(X, np.ndarray | pd.DataFrame):
        native = nw.from_native(X, eager_only=True, allow_series=True, pass_through=True)
        if isinstance(native, nw.Series):
            X = native.to_frame().to_native()
        elif not isinstance(native, nw.DataFrame):
            X = _from_rows(X)
    if len(X.shape) != 2:
        raise ValueError(
            f"X must be 2-D, not of shape {X.shape}. Reshape your data with X.reshape(-1, 1) if it "
            "is one column, or X.reshape(1, -1) if it is one row."
        )
    for size, what in zip(X.shape, ("sample(s)", "feature(s)")):
        if size == 0:
            raise ValueError(
                f"X is empty: it has 0 {what} (shape={X.shape}) while a minimum of 1 is required."
            )
    return np.asarray(X) if isinstance(X, np.matrix) else X


def _from_rows(rows: Any) -> np.ndarray:
    try:
        array = np.asarray(rows)
    except ValueError as error:
        raise ValueError("X must be rectangular: its rows differ in length.") from error
    return np.asarray(rows, dtype=object) if array.dtype.kind in "US" else array


def check_features(estimator: Any, table: Any, reset: bool) -> None:
    """Record X's width and names, or compare them with those that were fitted."""
    if isinstance(table, np.ndarray) and reset:  # scikit-learn's search for names takes longer
        vars(estimator).pop("feature_names_in_", None)  # than a small fit
        estimator.n_features_in_ = table.shape[1]
    else:
        if not isinstance(table, np.ndarray | pd.DataFrame):  # older versions miss polars' names
            table = pd.DataFrame(columns=column_names(table))
        validate_data(estimator, table, reset=reset, skip_check_array=True)


def column_names(table: Any) -> list[Any]:
    return [] if isinstance(table, np.ndarray) else list(table.columns)


def column(table: Any, position: int) -> Any:
    return table.iloc[:, position] if isinstance(table, pd.DataFrame) else table[:, position]


def read_covariates(table: Any, positions: Sequence[int]) -> Array:
    """Those columns of X as the rows of a new array."""
    names = column_names(table)
    covariates = np.empty((len(positions), len(table)))
    for row, position in zip(covariates, positions):
        name = f"X's column {names[position] if names else position!r}"
        row[:] = to_float(column(table, position), name)
        check_values(row, name, allow_nan=False)
    return covariates


def to_pandas(table: Any) -> pd.DataFrame:
    """Any frame as a pandas one, without needing pyarrow."""
    if isinstance(table, pd.DataFrame):
        return table
    frame = nw.from_native(table, eager_only=True)
    columns = {}
    for name, kind in frame.schema.items():
        values = frame[name].dt.replace_time_zone(None) if kind == nw.Datetime else frame[name]
        columns[name] = values.to_list() if kind.is_nested() else values.to_numpy()
    return pd.DataFrame(columns)
