"""The base of every fitted series: all that the regressors, sktime and the displays ask of one.

A kind of fit says what the moments are at any times, and how to take in new rows. Forecasts, bands,
residuals and components follow from those, so they are written once, here.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._diagnostics.forecast_warnings import review_new_covariates
from .._limits import MAX_DENSE
from .._solver.fitting.fixed_effects import Query
from .._solver.fitting.posterior import Moments, Spread
from .._time.axis import TimeAxis
from .._typing import Array, Mask
from .models import Observations, join
from .predictive import Predictive


class Trend(ABC):
    """A fitted series, apart from the estimator that made it. It never changes.

    Values are on the model's scale, such as that of Box-Cox, unless a method says otherwise.
    """

    def __init__(self, axis: TimeAxis, batches: tuple[Observations, ...]) -> None:
        self.axis = axis
        self.batches = batches  # the rows that were fitted, then those of each update

    def to_state(self) -> dict[str, Any]:
        return {"axis": self.axis.to_state(), "rows": self.rows._asdict()}

    @property
    def n_covariates(self) -> int:
        return len(self.batches[0].covariates)

    @cached_property
    def rows(self) -> Observations:
        """All of them, also those where y is missing."""
        return join(self.batches)

    @cached_property
    def seen(self) -> Mask:
        return self.rows.seen

    @cached_property
    def last_row(self) -> float:
        """Its step, whether it is observed or not."""
        return max(float(each.steps.max()) for each in self.batches)

    @cached_property
    def last_observed(self) -> float:
        return float(self.rows.steps[self.seen].max())

    # What each kind of fit answers in its own way.

    @abstractmethod
    def updated(self, new: Observations) -> "Trend":
        """With more rows, on the scale of the data. A value replaces an earlier one at its time."""

    @abstractmethod
    def moments(self, query: Query, spread: Spread = None) -> Moments:
        """Of new observations or, for a query without covariates, of the trend."""

    @abstractmethod
    def _running_totals(self) -> tuple[Array, Array, Array]:
        """At the rows, in the unit of y: the trend, with the season, and with covariates too."""

    @property
    @abstractmethod
    def coefficients(self) -> tuple[Array, Array]:
        """Those of the covariates, and their standard errors: infinite where unidentified."""

    @abstractmethod
    def edf(self) -> float:
        """The trace of the hat matrix."""

    @abstractmethod
    def loglike(self) -> float:
        """The likeliest model's diffuse log-likelihood."""

    # Questions about any times.

    def to_data_scale(self, values: Array) -> Array:
        """From the scale on which `rows` hold y."""
        return values

    def _mean_and_spread(self, query: Query, joint: bool = False) -> tuple[Array, Array]:
        mean, spread = self.moments(query, "covariance" if joint else "variance")
        assert spread is not None
        return mean, spread

    def predictive(self, query: Query, joint: bool = False) -> Predictive:
        """The distribution of new observations, each by itself or all together."""
        return Predictive(*self._mean_and_spread(query, joint))

    def check_has_paths(self) -> None:  # noqa: B027  (most fits have)
        """Refuse if draws from the joint `predictive` are no paths that the series could take."""

    def band(self, steps: Array) -> Predictive:
        """The distribution of the trend itself, on the scale of the `history`."""
        return self.predictive(Query(steps))

    def predict(self, query: Query) -> Array:
        """Point forecasts, in the unit of y."""
        return self.to_data_scale(self.moments(query).mean)

    def review_covariates(self, covariates: Array, coef_std: Array) -> None:
        """Warn of new values without a known effect. `coef_std` is the fit's, before any update."""
        if len(covariates) and not np.isfinite(coef_std).all():
            review_new_covariates(self.rows.covariates[:, self.seen], covariates)

    # The history.

    def trend_at_rows(self) -> Array:
        return self.moments(Query(self.rows.steps)).mean

    def fit_at_rows(self) -> Array:
        """The smoothed fit: trend, season and the covariates' effect."""
        return self.moments(Query(self.rows.steps, self.rows.covariates)).mean

    def residuals(self) -> Array:
        return self.rows.y - self.fit_at_rows()

    def components(self) -> dict[str, Array]:
        """At the rows. Each is what it adds to those before it, so they add up on any scale."""
        trend, with_season, with_covariates = self._running_totals()
        components = {"trend": trend, "season": with_season - trend}
        if self.n_covariates:
            components["covariates"] = with_covariates - with_season
        remainder = self.to_data_scale(self.rows.y) - sum(components.values())
        return components | {"remainder": remainder}

    def cycle(self) -> Array:
        """What the displays draw below the trend."""
        return self.residuals()

    def history(self) -> pd.DataFrame:
        """`steps`, `y` and as `residual` the `cycle`, by time and in its order."""
        columns = {"steps": self.rows.steps, "y": self.rows.y, "residual": self.cycle()}
        table = pd.DataFrame(columns, self.axis.from_steps(self.rows.steps))
        return table.sort_values("steps", kind="stable")


def check_covariance_size(n_times: int) -> None:
    if n_times > MAX_DENSE:
        raise ValueError(
            f"A full covariance is limited to {MAX_DENSE:,} times, not {n_times:,}. "
            "Ask for fewer, or for standard deviations if you need no sums or paths."
        )
