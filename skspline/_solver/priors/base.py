"""What every trend model offers to the code that fits it.

A prior is a Gaussian process for a trend on sorted `knots`, measured in time steps. An observation
of weight w has variance 1 / w, and the trend's shocks have variance 1 / lam.
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple, Self, TypeVar

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..._limits import MAX_STEPS
from ..._typing import Array, Index
from ..kalman.filter_kernel import System
from ..sweeps.criterion_kernels import Misfit
from ..sweeps.information import TINY
from ..sweeps.jobs import FILTERED, NOTHING, ONE_SERIES, PREDICTED, Forward, Jobs, chunks

Lam = TypeVar("Lam", float, Array)


class Probe(NamedTuple):
    """The trend at query times, as weights on its values at knots that cover those times."""

    prior: "Prior"  # on those knots
    old: Index  # where the knots of the original prior went
    first: Index  # (m,): the first knot that each query draws on
    weights: Array  # (m, stencil)
    derivative: int

    def knots(self) -> Index:
        """On a circle they run on from the last to the first."""
        return (self.first[:, None] + np.arange(self.weights.shape[1])) % len(self.prior.knots)

    def apply(self, values: Array) -> Array:
        return np.einsum("...ms,ms->...m", values[..., self.knots()], self.weights)


class OneStep(NamedTuple):
    logdet: Array  # (jobs,)
    prediction: Array  # (jobs, n): NaN while diffuse
    precision: Array  # of the prediction error: 0 while diffuse or where nothing is observed


class Ahead(NamedTuple):
    """Values after the last knot: `rows @ state`, plus an independent part that is yet to come."""

    rows: Array  # (m, n_state), on the state of `last_state` and `system`
    variance: Array  # (n_lams, m), in units of the noise variance


def are_whole_steps(gaps: Array) -> bool:
    """Whether these distances from a knot of a grid all end on it, within its greatest length."""
    return bool(((gaps == np.rint(gaps)) & (gaps <= MAX_STEPS)).all())


def zeros_job(weights: Array, lam: float) -> Jobs:
    """A job for variances, which don't depend on the values observed."""
    return Jobs(np.zeros((1, len(weights))), weights[None], ONE_SERIES, np.array([lam]))


class Prior(ABC):
    if TYPE_CHECKING:  # each is a field of some priors and a property of others

        @property
        def knots(self) -> Array: ...

        @property
        def order(self) -> int:
            """The order of the penalty, which sets the scale of lam."""

    @property
    @abstractmethod
    def n_diffuse(self) -> int:
        """How many observations the diffuse start uses up."""

    @abstractmethod
    def with_knots(self, knots: Array) -> Self: ...

    @abstractmethod
    def clamp(self, lams: Lam) -> Lam:
        """The lam that this prior computes with, where it can't take an extreme one as it is."""

    @abstractmethod
    def likelihood(self, jobs: Jobs) -> tuple[Array, Array]:
        """`rss` and `logdet` of `Summary`."""

    @abstractmethod
    def one_step(self, jobs: Jobs) -> OneStep:
        """Each knot's prediction from the earlier ones."""

    @abstractmethod
    def smooth(self, jobs: Jobs) -> Array:
        """The signal at the knots, (jobs, n); NaN where the data do not determine it."""

    @abstractmethod
    def smooth_with_variance(self, jobs: Jobs) -> tuple[Array, Array]: ...

    @abstractmethod
    def probe(self, times: Array, derivative: int = 0) -> Probe:
        """How to `read` the trend, or a derivative of it, at any times."""

    @abstractmethod
    def read(
        self, jobs: Jobs, probe: Probe, variance: bool, trend_only: bool
    ) -> tuple[Array, Array | None]:
        """Mean and variance (jobs, m) of the signal, or of the trend in it, at a probe."""

    @abstractmethod
    def last_state(self, jobs: Jobs) -> tuple[Array, Array]:
        """Mean and covariance of the state at the last knot."""

    @abstractmethod
    def system(self, times: Array, weights: Array, lam: float) -> System:
        """The state space form at `times`, the first of which is that of the state in hand."""

    @abstractmethod
    def looks_ahead(self, gaps: Array) -> bool:
        """Whether `ahead` can reach these positive distances, in steps, from the last knot."""

    @abstractmethod
    def ahead(self, gaps: Array, lams: Array) -> Ahead:
        """New observations of weight 1 at `gaps` (m,) after the last knot, if `looks_ahead`."""

    def whiten(self, jobs: Jobs) -> tuple[Array, Array]:
        """`logdet`, and independent errors (jobs, .) whose squares add up to `rss`."""
        logdet, prediction, precision = self.one_step(jobs)
        errors = np.where(precision > 0, jobs.y[jobs.series] - prediction, 0.0)
        return logdet, errors * np.sqrt(precision)

    def bending_span(self, observed: Array) -> Array:
        """The steps over which the penalty ties down each trend, if its data span `observed`."""
        return observed

    def misfit(self, jobs: Jobs) -> Misfit | None:
        """Sum of squared residuals and degrees of freedom, if a sweep can add them up itself."""
        return None

    def left_out(self, jobs: Jobs) -> tuple[Array, Array] | None:
        """Likewise the sums of squared residuals and of squared leave-one-out errors."""
        return None

    def null_space(self) -> Array:
        """The curves (n_diffuse, n) that the prior leaves free."""
        scaled = 2 * (self.knots - self.knots[0]) / max(self.knots[-1] - self.knots[0], 1.0) - 1
        return np.asarray(chebvander(scaled, self.order).T[: self.n_diffuse], dtype=np.float64)

    def noise_covariance(self, times: Array, full: bool) -> Array:
        """What a new observation of weight 1 adds to the signal's variance, or covariance."""
        return np.eye(len(times)) if full else np.ones(len(times))

    def signal_covariance(self, weights: Array, lam: float, among: Index) -> Array:
        """Posterior covariance of the signal among some knots.

        Observing a 1 at one knot, and 0 everywhere else, moves every other knot in proportion to
        its covariance with that one.
        """
        n = len(weights)
        _, variances = self.smooth_with_variance(zeros_job(weights, lam))
        cov = np.empty((len(among), len(among)))
        for part in chunks(len(among), n):
            knots = among[part]
            series = np.arange(len(knots))
            # An extra observation as precise as the posterior is taken halfway, so one of twice
            # the variance moves its knot by the variance. It is pooled with the 0 that is there.
            pooled_weights = np.tile(weights, (len(knots), 1))
            pooled_weights[series, knots] += 1 / variances[0, knots]
            y = np.zeros((len(knots), n))
            y[series, knots] = 2 / pooled_weights[series, knots]
            jobs = Jobs(y, pooled_weights, series, np.full(len(knots), lam))
            cov[part] = self.smooth(jobs)[:, among]
        return (cov + cov.T) / 2


class SweptPrior(Prior):
    """A prior with a forward sweep of its own."""

    @abstractmethod
    def forward(self, jobs: Jobs, output: int) -> Forward:
        """Sweep forward, writing NOTHING, the FILTERED level or the PREDICTED one."""

    @abstractmethod
    def signal_ahead(self, gaps: Array, lams: Array) -> Ahead:
        """`ahead` without the noise of the new observations."""

    def ahead(self, gaps: Array, lams: Array) -> Ahead:
        signal = self.signal_ahead(gaps, lams)
        return Ahead(signal.rows, signal.variance + 1.0)

    def likelihood(self, jobs: Jobs) -> tuple[Array, Array]:
        summary = self.forward(jobs, NOTHING).summary
        return summary.rss, summary.logdet

    def one_step(self, jobs: Jobs) -> OneStep:
        swept = self.forward(jobs, PREDICTED)
        precision = swept.precision
        weights = jobs.observed_weights()
        # The variances of the prediction and of the observation add up.
        of_error = precision * weights / np.maximum(precision + weights, TINY)
        return OneStep(swept.summary.logdet, np.where(precision > 0, swept.level, np.nan), of_error)

    def one_sided(self, jobs: Jobs) -> Array:
        return self.forward(jobs, FILTERED).level

    def last_state(self, jobs: Jobs) -> tuple[Array, Array]:
        return self.forward(jobs, NOTHING).summary.last_state()
