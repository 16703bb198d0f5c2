"""What the sktime transformers share: taking a trend out of a series, and putting it back."""

from contextlib import nullcontext
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.transformations.base import BaseTransformer

from .._checks import check_choice, check_flag, refuse_bad_weights, to_float
from .._containers.arrays import Request, ask_about_fills, check_data
from .._containers.batches import Panel, Timing
from .._containers.fields import Told
from .._containers.indexes import counts_from_zero
from .._containers.nodata import NoData
from .._diagnostics.gap_warnings import warn_of_wild_fills, without_fit_warnings
from .._smoothing.gaps import GapRules
from .._time.axis import TimeAxis
from .._time.parsing.times import read_times
from .._typing import Array
from .._warnings import warns_once
from ._panels import Members, Stepped
from ._state import History, StoredInSktime
from ._tables import Member, TableLayout

_LEAST_UNREVISED = 0.5  # the share of values that data without labels have in common with their fit
_FITTED = ("lam_", "boost_", "noise_ar_", "_axis")


class _Decomposer(StoredInSktime, BaseTransformer):
    """Splits a series into trend and cycle. `transform` says what happens at new times."""

    component: str
    one_sided: bool
    step: Any
    id: Any
    time: Any
    value: Any
    weights: Any
    max_gap: Any
    extrapolate: bool | str
    nodata: Any
    _weights: History | None = None  # at the times of `_history`
    _axis: TimeAxis
    _layout: TableLayout
    _stored_parts = {
        "_history": History,
        "_weights": History,
        "_axis": TimeAxis,
        "_layout": TableLayout,
    }
    _tags = {
        "authors": "skspline developers",
        "maintainers": "skspline developers",
        "X_inner_mtype": "pd.Series",
        "fit_is_empty": False,
        "transform-returns-same-time-index": True,
        "capability:multivariate": False,
        "capability:categorical_in_X": False,
        "capability:missing_values": True,
        "capability:inverse_transform": True,
        # Another array loses a trend of its own, which the fit can't give back.
        "capability:inverse_transform:exact": False,
    }

    def _detrends(self) -> bool:
        return self.component == "cycle" and not self.one_sided

    def _choose(self, series: pd.Series, weights: Array | None) -> None:
        """Set `lam_`."""
        raise NotImplementedError

    def _trend(self, series: Stepped, at: Array) -> Array:
        """The trend of a series at `lam_`, at any steps."""
        raise NotImplementedError

    @property
    def step_(self) -> Any:
        """The time step, which later calls keep. Those of a panel are in `transformers_`."""
        if "_axis" not in vars(self):
            raise AttributeError("step_ is set by a fit to one series. A panel has transformers_.")
        return self._axis.describe_step()

    def _from_state(self, state: dict[str, Any]) -> None:
        super()._from_state(self.get_param_defaults() | state)  # old pickles lack the later options
        if "_history" in state and state["_axis"] is None:
            self._axis = _find_axis(self._history.whole(), self.step)

    # sktime pairs the series of a panel with the fitted ones by position. These do so by label.

    fit_transform = warns_once(BaseTransformer.fit_transform)

    @warns_once
    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose the penalty and the time step of each series.

        Parameters
        ----------
        X : Series, DataFrame or ndarray
            A series on its times, a panel, or a long table as `id`, `time` and `value` describe.
        y : Series or DataFrame, optional
            Ignored.

        Returns
        -------
        self
            The fitted transformer.
        """
        if isinstance(X, Member):
            self._is_vectorized, self._is_fitted = False, True
            return self._fit(X.series, column=X.weights)
        told = Told(self.id, self.time, self.value)
        column = self.weights if isinstance(self.weights, str) else None
        if told.is_empty and column is None:
            return super().fit(X, y)
        if column is None and self.weights is not None:
            raise TypeError("With id, time or value, weights must be the name of a column.")
        self.reset()
        self._layout = TableLayout.of(X, told, column)
        self._keep({each[:2]: self._fitted_to(each) for each in self._layout.members(X)})
        self._is_fitted = True
        return self

    @warns_once
    def transform(self, X: Any, y: Any = None) -> Any:
        """Return the trend or the cycle of X, as `component` says.

        A two-sided cycle is X less the fitted trend, extended to any new times. Otherwise X is
        smoothed together with the fitted history. A series that was not fitted is split by itself.

        Parameters
        ----------
        X : Series, DataFrame or ndarray
            A series on its times, or a panel, whose series are matched by id and column name.
        y : Series or DataFrame, optional
            Ignored.

        Returns
        -------
        Series, DataFrame or ndarray
            The component, in the container and unit of X.
        """
        if isinstance(X, Member):
            return self._transform(X.series, column=X.weights)
        if "_layout" in vars(self):
            return self._map_table(X, is_inverse=False)
        return BaseTransformer.transform(self._for(self._members(X)), X, y)

    @warns_once
    def inverse_transform(self, X: Any, y: Any = None) -> Any:
        """Add the other component, as it was fitted.

        Parameters
        ----------
        X : Series, DataFrame or ndarray
            Values of `component` on their times, such as forecasts of the cycle.
        y : Series or DataFrame, optional
            Ignored.

        Returns
        -------
        Series, DataFrame or ndarray
            X plus the fitted trend, extended; or plus the fitted cycle, which is 0 at new times.
        """
        if isinstance(X, Member):
            return self._inverse_transform(X.series)
        if "_layout" in vars(self):
            return self._map_table(X, is_inverse=True)
        return BaseTransformer.inverse_transform(self._for(self._members(X), takes_new=False), X, y)

    @warns_once
    def update(self, X: Any, y: Any = None, update_params: bool = True) -> Self:
        """Extend the trend with new data, at the fitted `lam_` and `step_`.

        Parameters
        ----------
        X : Series, DataFrame or ndarray
            The new observations, on their times. A panel may gain ids.
        y : Series or DataFrame, optional
            Ignored.
        update_params : bool, default=True
            If False, a two-sided trend stays as it is. A one-sided one always follows the data.

        Returns
        -------
        self
            The updated transformer.
        """
        if isinstance(X, Member):
            return self._update(X.series, column=X.weights)
        if "_layout" in vars(self):
            return self._update_table(X) if update_params or self.one_sided else self
        members = self._members(X)
        if members is None or not (update_params or self.one_sided):
            return super().update(X, y, update_params=update_params or self.one_sided)
        fitted = vars(self).get("transformers_", pd.DataFrame())
        if not members.is_laid_out_as(fitted):
            raise ValueError("update takes data with the levels and columns that were fitted.")
        order = np.argsort(members.columns_in(fitted.columns))
        rows = {name: list(row) for name, row in zip(fitted.index, fitted.to_numpy())}
        updated = BaseTransformer.update(self._for(members), X, y).transformers_
        rows |= {name: list(row[order]) for name, row in zip(members.frames, updated.to_numpy())}
        self.transformers_ = pd.DataFrame(list(rows.values()), pd.Index(list(rows)), fitted.columns)
        return self

    def _members(self, X: Any) -> Members | None:
        """None where one series was fitted and X is one too."""
        self.check_is_fitted()
        is_single = "transformers_" not in vars(self)
        if is_single and isinstance(X, pd.Series) and X.index.nlevels == 1:
            return None
        members = Members.of(X)
        return None if members is None or is_single and members.is_one_series else members

    def _for(self, members: Members | None, takes_new: bool = True) -> "_Decomposer":
        """A transformer that has a fit for each of these series, in their order."""
        if members is None:
            return self
        table = members.match(vars(self).get("transformers_", pd.DataFrame()))
        for row, (name, frame) in zip(table, members.frames.items()):
            for column in np.flatnonzero(pd.isna(row)):
                if not takes_new:
                    which = "X" if members.is_one_series else f"The series {name!r}"
                    raise ValueError(f"{which} was not fitted, so there is nothing to add back.")
                row[column] = self._for_new(frame.iloc[:, column])
        if members.is_one_series:
            return table.item()
        panel = self.clone()
        vars(panel).update(transformers_=pd.DataFrame(table), _is_vectorized=True, _is_fitted=True)
        return panel

    def _for_new(self, series: pd.Series) -> "_Decomposer":
        """At the one lam that was fitted. In a panel each series has its own, so this does too."""
        other = self.clone()
        if "transformers_" in vars(self):
            return other.fit(series)
        series = self._read(series)
        weights = self._weights_of(series)
        vars(other).update(
            vars(self),
            _history=History.of(series),
            _weights=None if weights is None else History.of(pd.Series(weights, series.index)),
            _axis=self._axis_for(series, weights),
        )
        return other

    # A told table. Each Member goes past sktime's checks, which refuse fractions as times.

    def _fitted_to(self, member: Member) -> "_Decomposer":
        other = self.clone().set_params(id=None, time=None, value=None)
        try:
            return other.fit(member)
        except ValueError as error:
            if not self._layout.ids:
                raise
            raise ValueError(f"The series {member.id!r}: {error}") from error

    def _keep(self, fits: dict[tuple[Any, ...], "_Decomposer"]) -> None:
        """`fits` are by id and number of the value. Those of one series are shown as our own."""
        ids, values = list(dict.fromkeys(name for name, _ in fits)), self._layout.values
        rows = [[fits[name, column] for column in range(len(values))] for name in ids]
        self._ids = ids
        self.transformers_ = pd.DataFrame(rows, pd.Index(ids), values)
        if not self._layout.ids and len(values) == 1:
            for name in vars(rows[0][0]).keys() & _FITTED:
                setattr(self, name, getattr(rows[0][0], name))

    def _fits(self) -> dict[tuple[Any, ...], "_Decomposer"]:
        rows = zip(self._ids, self.transformers_.to_numpy())
        return {(name, column): each for name, row in rows for column, each in enumerate(row)}

    def _map_table(self, X: Any, is_inverse: bool) -> Any:
        fits = self._fits()
        values = np.empty((len(X), len(self._layout.values)))
        for member in self._layout.members(X):
            if is_inverse and member[:2] not in fits:
                raise ValueError(
                    f"The series {member.id!r} was not fitted, so there is nothing to add back."
                )
            own = fits[member[:2]] if member[:2] in fits else self._fitted_to(member)
            method = own.inverse_transform if is_inverse else own.transform
            values[member.rows, member.column] = method(member)
        return self._layout.filled(X, values)

    def _update_table(self, X: Any) -> Self:
        fits = self._fits()
        for member in self._layout.members(X):
            own, series = fits.get(member[:2]), member.series
            if own is None:
                fits[member[:2]] = self._fitted_to(member)
            elif self._layout.time:
                own.update(member)
            else:  # rows without times follow the history
                index = series.index + sum(map(len, own._history.parts))
                own.update(member._replace(series=series.set_axis(index)))
        self._keep(fits)
        return self

    # One series.

    def _read(self, X: pd.Series) -> pd.Series:
        """A copy in float64, with NaN for `nodata`."""
        data = X.to_numpy() if X.dtype == np.float32 else to_float(X, "X")
        holes = check_data(data, Request("X", nodata=NoData.check(self.nodata)))
        values = data.astype(float) if holes.nodata is None else holes.nodata.as_nan(data)
        return pd.Series(values, X.index, name=X.name, copy=False)

    def _ask_about_fills(self, X: pd.Series, weights: Array | None) -> bool:
        data, request = X.to_numpy(), Request("X", nodata=NoData.check(self.nodata))
        return ask_about_fills(check_data(data, request), data, weights, request).has_unnamed_fill

    def _weights_of(self, X: pd.Series, column: Array | None = None) -> Array | None:
        """Those of X's rows: from a table's `column`, or else by their times."""
        given = self.weights
        if given is None:
            return None
        if isinstance(given, str):
            if column is None:
                raise ValueError(f"X lacks the column {given!r} of the weights.")
            given = pd.Series(column, X.index)
        elif not isinstance(given, pd.Series) and self._weights is not None:
            given = self._weights.whole()
        elif not isinstance(given, pd.Series):
            if (array := to_float(given, "weights")).shape != X.shape:
                raise ValueError(f"weights has shape {array.shape}, but X has {len(X)} times.")
            given = pd.Series(array, X.index)
        if not given.index.equals(X.index):
            if given.index.nlevels > 1 or not given.index.is_unique:
                raise ValueError(
                    "weights must have one value for each time. For those of a panel, give X a "
                    "column of weights, and name it."
                )
            if len(lacking := X.dropna().index.difference(given.index)):
                raise ValueError(
                    f"weights has no value for the time {lacking[0]}. Give a Series that covers "
                    "all the times to come, or the name of a column."
                )
            given = given.reindex(X.index, fill_value=0)
        weights = to_float(given, "weights").copy()
        refuse_bad_weights(weights, "weights", in_part=True)
        return weights

    def _gap_rules(self) -> GapRules | None:
        return GapRules.check(self.max_gap, self.extrapolate, self.one_sided)

    def _fit(self, X: pd.Series, y: Any = None, column: Array | None = None) -> Self:
        check_choice(self.component, "component", ("trend", "cycle"))
        check_flag(self.one_sided, "one_sided")
        rules = self._gap_rules()
        X = self._read(X)
        weights = self._weights_of(X, column)
        with without_fit_warnings() if self._ask_about_fills(X, weights) else nullcontext():
            self._choose(X, weights)
        self._axis = _find_axis(X, self.step, weights)
        if rules is not None:
            rules.in_steps(self._axis)  # refuses a duration that these times can't measure
        self._history = History.of(X)
        if weights is not None:
            self._weights = History.of(pd.Series(weights, X.index))
        return self

    def _update(self, X: pd.Series, y: Any = None, column: Array | None = None) -> Self:
        X = self._read(X)
        weights = self._weights_of(X, column)
        self._ask_about_fills(X, weights)
        if self._weights is not None:
            self._weights = self._weights.extended(pd.Series(weights, X.index).mask(X.isna().array))
        self._history = self._history.extended(X)
        return self

    def _transform(self, X: pd.Series, y: Any = None, column: Array | None = None) -> pd.Series:
        X = self._read(X)
        if self._is_other_data(X):
            weights = self._weights_of(X, column)
            series = rows = Stepped.of(X, self._axis_for(X, weights), weights)
        elif self._detrends():
            series, steps = self._history_and_steps(X.index)
            left_out = series.steps[~series.seen & ~np.isnan(series.values)]  # by a weight of 0
            rows = Stepped(
                self._axis, steps, X.to_numpy(), np.where(np.isin(steps, left_out), 0.0, 1.0)
            )
        else:
            history, steps = self._history_and_steps(X.index, are_observed=True)
            rows = Stepped(self._axis, steps, X.to_numpy(), self._weights_of(X, column))
            series = rows.after(history)
        self._ask_about_fills(X, rows.weights)
        trend = self._trend_of_rows(series, rows)
        return X - trend if self.component == "cycle" else pd.Series(trend, X.index, name=X.name)

    def _trend_of_rows(self, series: Stepped, rows: Stepped) -> Array:
        """With `max_gap` and `extrapolate` applied where neither has an observation."""
        rules, seen = self._gap_rules(), rows.seen
        if seen.all() or rules is None and self.component == "cycle":
            return self._trend(series, rows.steps)
        known = series.observed()
        steps = np.concatenate([rows.steps, known.steps])
        values = np.concatenate([np.where(seen, rows.values, np.nan), known.values])[None]
        trend = self._trend(series, steps)[None]
        if rules is not None:
            rules.apply(trend, Panel(values, True, None, Timing(series.axis, steps)))
        if self.component == "trend" and vars(self).get("order") != 0:
            order = np.argsort(steps, kind="stable")
            warn_of_wild_fills(trend[:, order], values[:, order], True, None, None, False)
        return trend[0, : len(seen)]

    def _inverse_transform(self, X: pd.Series, y: Any = None) -> pd.Series:
        if counts_from_zero(X.index) and self._is_dated():
            raise ValueError("A calendar was fitted, so X needs its times too, as its index.")
        history, steps = self._history_and_steps(X.index)
        trend = self._trend(history, steps)
        if self.component == "cycle":
            return X + trend
        return X + np.nan_to_num(history.at(steps) - trend)

    def _history_and_steps(
        self, index: pd.Index, are_observed: bool = False
    ) -> tuple[Stepped, Array]:
        """A time that the history has keeps the step that it has there."""
        series = self._history.whole()
        weights = None if self._weights is None else np.nan_to_num(self._weights.whole().to_numpy())
        history = Stepped.of(series, self._axis, weights)
        measure = self._axis.steps_of_rows if are_observed else self._axis.to_steps
        steps = measure(index, "X's index")
        if self._axis.slack and series.index.is_unique:
            rows = series.index.get_indexer(index)
            steps = np.where(rows < 0, steps, history.steps[rows])
        return history, steps

    def _is_dated(self) -> bool:
        return self._axis.kind != "numbers" or self._axis.spelling.code is not None

    def _measures(self, index: pd.Index) -> bool:
        """Whether these are times of the kind that was fitted."""
        if counts_from_zero(index):
            return not self._is_dated()
        if index.dtype.kind in "iu":
            return self._axis.takes_numbers
        return self._axis.measures(read_times(index, "X's index"))

    def _axis_for(self, series: pd.Series, weights: Array | None) -> TimeAxis:
        """For other data: the fitted one, unless they have no times or another kind."""
        if counts_from_zero(series.index) and not counts_from_zero(self._history.first.index):
            return _find_axis(series, None, weights)
        return self._axis if self._measures(series.index) else _find_axis(series, None, weights)

    def _is_other_data(self, X: pd.Series) -> bool:
        """Whether the history says nothing about X. Without labels, only the values can tell."""
        if not counts_from_zero(X.index):
            needs_history = self._detrends() and self._is_dated()
            return not needs_history and not self._measures(X.index)
        if self._is_dated():
            return True
        history, steps = self._history_and_steps(X.index)
        same = history.agreement(Stepped(self._axis, steps, X.to_numpy()))
        return not len(same) or bool(same.mean() < _LEAST_UNREVISED)


def _find_axis(series: pd.Series, step: Any, weights: Array | None = None) -> TimeAxis:
    seen = series.notna().to_numpy() & (True if weights is None else weights > 0)
    return TimeAxis.fit(series.index, "X's index", step, seen)[0]
