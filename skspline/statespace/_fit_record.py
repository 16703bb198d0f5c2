"""What a result of `maximize_likelihood` keeps for its tables, as it can't keep `build`."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from .._typing import Array, Index
from ._estimates import Estimate


@dataclass(frozen=True, eq=False)
class FitRecord:
    y: Array  # (n, p), with a row for each step of the model and NaN at the holes
    places: Index | None  # of the user's rows in y; None if they are the same
    labels: pd.Index | None  # of the user's rows
    columns: pd.Index | None  # the names of the series
    estimates: list[Estimate]
    n_free: int
    has_ridge: bool  # whether the likelihood is flat in some combination of the parameters

    def to_state(self) -> dict[str, Any]:
        return vars(self) | {"estimates": [each._asdict() for each in self.estimates]}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "FitRecord":
        return replace(cls(**state), estimates=[Estimate(**each) for each in state["estimates"]])
