"""From the options lam, smoothness, robust and asymmetry to a lam and weights, for every entry.

The functions, the transformers and the regressors all act on `lam` here, so they agree.
"""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from .._checks import check_choice, check_flag, check_lam, check_number, refuse_together
from .._diagnostics import lam_warnings
from .._diagnostics.smoothing_warnings import warn_of_followed_ends, warn_of_rejected_signal
from .._solver.criteria.table import (
    Choice,
    choose,
    choose_pooled,
    match_pooled_smoothness,
    match_smoothness,
)
from .._solver.fitting.likelihood import Problem, observed_weights
from .._solver.optimize.prior_parameters import PriorFamily, fit_prior_parameters
from .._solver.reweighting.baselines import BASELINES, Asymmetric
from .._solver.reweighting.causal import causal_factors
from .._solver.reweighting.outliers import Robust
from .._solver.reweighting.robust_weights import REJECTED
from .._solver.reweighting.rounds import Reweighted, Weighting, choose_and_reweight, reweight
from .._time.grids import on_grid
from .._typing import Array
from .._warnings import warn
from .options import SmoothingOptions


class Selection(NamedTuple):
    """How lam and the weights are to be found."""

    lam: float | str
    smoothness: float | None = None
    robust: bool = False
    asymmetry: float | None = None
    per_series: bool = False
    baseline: str | None = None
    upper: float | None = None  # where a search stops, if not at lam = inf
    with_curve: bool = True  # whether anyone can ask for the criterion's curve
    one_sided: bool = False  # whether a point's weight must not depend on later points

    @classmethod
    def of(cls, options: SmoothingOptions) -> "Selection":
        return cls(
            lam=options.lam,
            smoothness=options.smoothness,
            robust=options.robust,
            asymmetry=options.asymmetry,
            per_series=options.per_series,
            baseline=options.baseline,
            one_sided=options.one_sided,
        )

    def check(self, rules: Collection[str]) -> "Selection":
        """`rules` are the words that lam may be. The first is its default."""
        lam = check_lam(self.lam, rules)
        smoothness, asymmetry = self.smoothness, self.asymmetry
        if smoothness is not None:
            smoothness = check_number(smoothness, "smoothness", 0, 1)
            refuse_together("smoothness", lam=lam != next(iter(rules)))
        if asymmetry is not None:
            asymmetry = check_number(asymmetry, "asymmetry", 0, 1, "()")
            refuse_together("asymmetry", robust=self.robust)
        if check_flag(self.per_series, "per_series") and not isinstance(lam, str):
            raise ValueError(
                "per_series=True can't be combined with a fixed lam. Give a criterion instead."
            )
        robust = check_flag(self.robust, "robust")
        if check_choice(self.baseline, "baseline", (None, *BASELINES)) is not None:
            refuse_together("baseline", robust=robust, asymmetry=asymmetry is not None)
        return self._replace(lam=lam, smoothness=smoothness, robust=robust, asymmetry=asymmetry)

    @property
    def fixed_lam(self) -> float | None:
        """lam, unless the data are to choose it."""
        return None if isinstance(self.lam, str) else self.lam

    @property
    def by_likelihood(self) -> bool:
        return self.lam in ("reml", "mle") and self.smoothness is None

    @property
    def _criterion(self) -> str:
        return "reml" if self.by_likelihood else str(self.lam)

    @property
    def reweights(self) -> bool:
        return self.robust or self.asymmetry is not None or self.baseline is not None

    @property
    def _weighting(self) -> Weighting:
        if self.baseline is not None:
            return BASELINES[self.baseline]
        return Robust() if self.asymmetry is None else Asymmetric(self.asymmetry)

    def at(self, lam: float) -> "Selection":
        """The same reweighting, at a fixed lam."""
        return self._replace(lam=lam, smoothness=None, per_series=False, upper=None)

    def choose(self, problem: Problem) -> Choice:
        """lam for each series, at the weights as they are."""
        return self._choose([problem], pooled=False)

    def _choose(self, problems: Sequence[Problem], pooled: bool) -> Choice:
        """One lam for all the series if `pooled`; otherwise there is just one problem."""
        first = problems[0]
        if self.smoothness is not None:
            if pooled:
                return match_pooled_smoothness(problems, self.smoothness)
            return match_smoothness(first, self.smoothness)
        if not isinstance(self.lam, str):
            return Choice.given(np.full(len(first.y), self.lam))
        if self.lam == "ddr":
            return Choice.given(_ddr_lams(first))
        if first.prior.order == 0:
            lam_warnings.warn_of_order_zero(first)
        if pooled:
            return choose_pooled(problems, self._criterion)
        return choose(first, self._criterion, self.upper, self.with_curve)

    @property
    def _alternates(self) -> bool:
        """Whether lam depends on the weights, which depend on it."""
        return self.reweights and self.fixed_lam is None and self.smoothness is None

    def pool(self, problems: Sequence[Problem]) -> Choice:
        """One lam for all the series of some problems."""
        first = problems[0]
        choose = partial(self._choose, pooled=len(problems) > 1 or len(first.y) > 1)
        if not self._alternates:
            choice = choose(problems)
            self.review(first, choice)
            return choice
        choice, results = choose_and_reweight(problems, choose, self._weighting)
        self.review(first, choice, results[0].factors)
        return choice

    def review(self, problem: Problem, choice: Choice, factors: Array | None = None) -> None:
        """Warn if the lam that was chosen is doubtful."""
        if choice.scan is None:
            return
        if self.baseline is not None or self.asymmetry is not None:
            return lam_warnings.warn_of_supple_baseline(self.lam, self.asymmetry)
        if factors is not None:
            problem = problem.reweighted(self._weighting.for_choosing(factors))
        lam_warnings.review_choice(problem, choice, self._criterion, self.lam)

    def resolve(self, problem: Problem) -> tuple[Choice, Array | None]:
        """lam for each series and, if the fit is reweighted, the factors on its weights."""
        choice, factors, _ = self.resolve_and_fit(problem, with_trend=False)
        return choice, factors

    def resolve_and_fit(
        self, problem: Problem, with_trend: bool
    ) -> tuple[Choice, Array | None, Array | None]:
        """`resolve`, and the trend too where the reweighting can give it on the way."""
        if not self.reweights:
            choice = self.choose(problem)
            self.review(problem, choice)
            return choice, None, None
        if self.one_sided:
            return self._resolve_causally(problem)
        if self._alternates:
            choose = partial(self._choose, pooled=False)
            choice, (result,) = choose_and_reweight([problem], choose, self._weighting)
            self.review(problem, choice, result.factors)
        else:
            choice = self.choose(problem)
            result = reweight(problem, choice.lams, self._weighting, with_trend)
        factors = result.factors
        if self.robust:
            warn_of_rejected_signal(problem, factors)
            warn_of_followed_ends(problem, choice.lams, factors)
            factors *= factors > REJECTED
        _warn_unless_settled(result)
        return choice, factors, result.trend

    def settle_sides(
        self, problem: Problem, factors: Array, fit: Callable[[Problem], Array]
    ) -> Array:
        """The asymmetric trend for a `fit` with a shape, from the factors of the free curve."""
        result = cast(Asymmetric, self._weighting).settle(problem, factors, fit)
        _warn_unless_settled(result)
        return cast(Array, result.trend)

    def _resolve_causally(self, problem: Problem) -> tuple[Choice, Array, None]:
        """A criterion sees all the data, as it does for any one-sided fit. The weights don't."""
        if problem.prior.order == 0:
            raise ValueError(
                "robust=True with one_sided=True needs order=1 or more: at order 0, earlier "
                "points say nothing about the next."
            )
        if self._alternates:
            choose = partial(self._choose, pooled=False)
            choice, (result,) = choose_and_reweight([problem], choose, self._weighting)
            self.review(problem, choice, result.factors)
        else:
            choice = self.choose(problem)
        factors = causal_factors(problem, choice.lams)
        warn_of_rejected_signal(problem, factors)
        return choice, factors, None

    def fit_prior_parameters(self, family: PriorFamily, name: str) -> Array:
        """The likeliest point of a shape, found together with lam unless that is fixed."""
        optimum = fit_prior_parameters(family, self.fixed_lam, self.upper)
        if not optimum.converged:
            warn(ConvergenceWarning, f"The search for {name} did not converge.")
        return optimum.point


def _warn_unless_settled(result: Reweighted) -> None:
    if not result.converged:
        warn(
            ConvergenceWarning,
            "The weights of the robust or asymmetric fit did not settle. Try a larger lam.",
        )


def _ddr_lams(problem: Problem) -> Array:
    """For each series. One that is too short to have a trend gets any lam."""
    lams = np.ones(len(problem.y))
    for row in np.flatnonzero(problem.stats.n_observed >= 2):
        lams[row] = _ddr_lam(problem.take(slice(row, row + 1)))
    lam_warnings.warn_of_zero_ddr(lams)
    return lams


def _ddr_lam(problem: Problem) -> float:
    """The moment estimator for one series: Djehiche, Marcus and Rahmania (2011), (4.1).

    It takes the variance and first autocovariance of the second differences.
    """
    (y,), (weights,) = problem.pooled.y, observed_weights(problem.pooled.y, problem.pooled.weights)
    seen = weights > 0
    if not on_grid(problem.prior.knots[seen]) or np.ptp(weights[seen]) > 0:
        raise ValueError(
            "lam='ddr' needs equally weighted observations on a regular grid. Use lam='reml'."
        )
    second = np.diff(np.where(seen, y, np.nan), 2)
    products = second[1:] * second[:-1]
    if np.isnan(products).all():
        raise ValueError("lam='ddr' needs four consecutive observations. Use lam='reml'.")
    variance = np.nanmean(second**2)
    covariance = np.nanmean(products)
    if variance <= (1e-13 * problem.stats.largest[0]) ** 2:
        return np.inf  # a line
    # In the HP model the variance is 6 noise + shock, and the covariance -4 noise.
    four_shocks = 6 * covariance + 4 * variance
    lam = np.inf if four_shocks == 0 else max(0.0, -covariance / four_shocks)
    return float(lam * weights[seen][0])


def criterion_curve(curve: tuple[Array, Array] | None, criterion: float | str) -> pd.Series:
    """An estimator's `criterion_curve_`, from the curve of its `Choice`."""
    if curve is None:
        raise AttributeError("criterion_curve_ exists only where a criterion chose one lam.")
    lams, values = curve
    return pd.Series(values, pd.Index(lams, name="lam"), name=criterion)
