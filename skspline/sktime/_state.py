"""What an sktime estimator keeps between calls: the data so far, and sktime's own objects."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd
from sktime.datatypes import VectorizedDF
from sktime.forecasting.base import ForecastingHorizon

from .._stored.state import Stored


class History(NamedTuple):
    """A series or frame in parts that follow one another, so that appending copies nothing old."""

    parts: tuple[Any, ...]

    @classmethod
    def of(cls, data: pd.Series | pd.DataFrame) -> "History":
        return cls((data.copy(),))

    @property
    def first(self) -> Any:
        return self.parts[0]

    def whole(self) -> Any:
        return self.first if len(self.parts) == 1 else pd.concat(self.parts)

    def extended(self, new: pd.Series | pd.DataFrame) -> "History":
        """A new value replaces an earlier one at its time. A missing value is no news."""
        if isinstance(new, pd.Series):
            new = new.rename(self.first.name)
        new = new.rename_axis(self.first.index.name)
        if not len(new) or new.index.min() > self.parts[-1].index.max():
            return History((*self.parts, new.copy())) if len(new) else self
        return History((pd.concat([*self.parts, new]).groupby(level=0).last(),))

    def to_state(self) -> dict[str, Any]:
        return {"data": self.whole()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "History":
        return cls((state["data"],))


# They are made of pandas' objects, which are stored as plain data like our own.
_OPENED = {"ForecastingHorizon": ForecastingHorizon, "VectorizedDF": VectorizedDF}
_KIND = "__sktime__"


class StoredInSktime(Stored):
    _test_params: Sequence[dict[str, Any]]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Return settings for sktime's checks.

        Parameters
        ----------
        parameter_set : str, default="default"
            Ignored.

        Returns
        -------
        list of dict
            The constructor's arguments for each test instance.
        """
        return [dict(each) for each in cls._test_params]

    def _to_state(self) -> dict[str, Any]:
        return {name: _open(value) for name, value in super()._to_state().items()}

    def _from_state(self, state: dict[str, Any]) -> None:
        super()._from_state({name: _close(value) for name, value in state.items()})


def _open(value: Any) -> Any:
    if type(value) not in _OPENED.values():
        return value
    return {_KIND: type(value).__name__, "attributes": vars(value)}


def _close(value: Any) -> Any:
    if type(value) is not dict or _KIND not in value:
        return value
    closed = object.__new__(_OPENED[value[_KIND]])
    vars(closed).update(value["attributes"])
    return closed
