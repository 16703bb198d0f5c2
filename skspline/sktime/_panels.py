"""Lining up new data with what a transformer has fitted: series by label, and values by time.

sktime pairs the series of a panel by position, which goes wrong once they are reordered.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.datatypes import check_is_scitype, convert_to

from .._containers.indexes import counts_from_zero
from .._smoothing.at_steps import smooth_at
from .._smoothing.options import SmoothingOptions
from .._time.axis import TimeAxis
from .._typing import Array, Mask

_FRAMES = {"Series": "pd.DataFrame", "Panel": "pd-multiindex", "Hierarchical": "pd_multiindex_hier"}
UNNAMED = "transformers"  # sktime's label for the only row or column of `transformers_`
_SAME_VALUE = 1e-6  # relative: what a trip through float32 or a file may change


class Members(NamedTuple):
    """The frame of each id, in the order in which sktime hands them out."""

    frames: dict[Any, pd.DataFrame]
    columns: pd.Index

    @classmethod
    def of(cls, X: Any) -> "Members | None":
        """None for what sktime will refuse."""
        is_valid, _, found = check_is_scitype(X, list(_FRAMES), return_metadata=["scitype"])
        if not is_valid:
            return None
        frame = convert_to(X, _FRAMES[found["scitype"]], as_scitype=found["scitype"])
        levels = list(range(frame.index.nlevels - 1))
        if not levels:
            return cls({UNNAMED: frame}, frame.columns)
        groups = frame.groupby(level=levels if len(levels) > 1 else 0, sort=False, observed=True)
        return cls({name: group.droplevel(levels) for name, group in groups}, frame.columns)

    @property
    def is_one_series(self) -> bool:
        return list(self.frames) == [UNNAMED] and len(self.columns) == 1

    def is_laid_out_as(self, fitted: pd.DataFrame) -> bool:
        """Whether it has all the columns of sktime's table of transformers, and ids if that has."""
        same_columns = sorted(self.columns_in(fitted.columns)) == list(range(fitted.shape[1]))
        return same_columns and (UNNAMED in self.frames) == (UNNAMED in list(fitted.index))

    def match(self, fitted: pd.DataFrame) -> np.ndarray:
        """From sktime's table of transformers, that of each id and column, or else None."""
        table = np.full((len(self.frames), len(self.columns)), None)
        rows, columns = self._rows_in(fitted.index), self.columns_in(fitted.columns)
        known = np.ix_(rows >= 0, columns >= 0)
        table[known] = fitted.to_numpy()[np.ix_(rows[rows >= 0], columns[columns >= 0])]
        return table

    def _rows_in(self, fitted: pd.Index) -> np.ndarray:
        ids = list(self.frames)
        if len(ids) == len(fitted) == 1 and UNNAMED in (ids[0], fitted[0]):
            return np.array([0])
        # The series in an array are only numbered, so in one of another size they are others.
        is_array = ids == list(range(len(ids))) and all(
            counts_from_zero(frame.index) for frame in self.frames.values()
        )
        is_other = is_array and len(ids) != len(fitted)
        row_of = {} if is_other else {name: row for row, name in enumerate(fitted)}
        return np.array([row_of.get(name, -1) for name in ids])

    def columns_in(self, fitted: pd.Index) -> np.ndarray:
        """By name; or by position, if they are as many and have no name in common."""
        columns = fitted.get_indexer(self.columns)
        if (columns < 0).all() and len(columns) == len(fitted):
            return np.arange(len(fitted))
        return np.asarray(columns)


class Stepped(NamedTuple):
    """Values, which may be NaN, at ascending steps of an axis."""

    axis: TimeAxis
    steps: Array
    values: Array
    weights: Array | None = None

    @classmethod
    def of(cls, series: pd.Series, axis: TimeAxis, weights: Array | None = None) -> "Stepped":
        return cls(axis, axis.steps_of_rows(series.index, "X's index"), series.to_numpy(), weights)

    def take(self, rows: Mask) -> "Stepped":
        weights = None if self.weights is None else self.weights[rows]
        return Stepped(self.axis, self.steps[rows], self.values[rows], weights)

    @property
    def seen(self) -> Mask:
        present = ~np.isnan(self.values)
        return present if self.weights is None else present & (self.weights > 0)

    def observed(self) -> "Stepped":
        return self.take(self.seen)

    def at(self, steps: Array) -> Array:
        """NaN at a step that it lacks."""
        rows = np.searchsorted(self.steps, steps).clip(max=len(self.steps) - 1)
        return np.where(self.steps[rows] == steps, self.values[rows], np.nan)

    def agreement(self, other: "Stepped") -> Mask:
        """Whether the two have the same value, for each time at which both have one."""
        mine = self.at(other.steps)
        both = ~np.isnan(mine + other.values)
        return np.isclose(mine[both], other.values[both], rtol=_SAME_VALUE, atol=0)

    def joined(self, other: "Stepped") -> "Stepped":
        """With the rows of another, which replace those at their steps."""
        kept = self.take(~np.isin(self.steps, other.steps))
        steps = np.concatenate([kept.steps, other.steps])
        order = np.argsort(steps, kind="stable")
        values, weights = np.concatenate([kept.values, other.values]), None
        if kept.weights is not None and other.weights is not None:
            weights = np.concatenate([kept.weights, other.weights])[order]
        return Stepped(self.axis, steps[order], values[order], weights)

    def after(self, history: "Stepped") -> "Stepped":
        """With the history before it and, unless they disagree at some time, the rest of it too."""
        if history.agreement(self).all():
            return history.joined(self.take(~np.isnan(self.values)))
        return history.take(history.steps < self.steps[0]).joined(self)

    def smooth(self, options: SmoothingOptions, at: Array) -> Array:
        return smooth_at(options, self.axis.gridded, self.steps, self.values, self.weights, at)
