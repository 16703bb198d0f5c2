"""Choosing lam for rates. The fit converges at each lam before it is scored.

A `dispersion` of None is estimated from each fit.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..._typing import Array, Index
from ..fitting.covariates import Regression
from ..fitting.dispersion import (
    RemlTerms,
    Scatter,
    best_along,
    count_candidates,
    estimate_dispersion,
    persistence,
    scores_along,
)
from ..fitting.penalised_rates import (
    Iterate,
    Rates,
    maximise_likelihood,
    sweep_solve,
    with_values,
)
from ..sweeps.jobs import ONE_SERIES
from .table import Choice

RATE_CRITERIA = ("reml", "aic", "bic")

# In log lam.
_SPACING = 1.15  # of the scan, for each order of the penalty: half a decade
_OVERRUN = 50  # how far the scan follows a criterion that still falls at its lower end
_TOLERANCE = 1e-10  # about what rounding leaves of the root of REML's slope


class _UnsettledError(ValueError):
    """Newton's steps did not converge."""


@dataclass(frozen=True)
class RateFit:
    """The converged fit at one lam."""

    rates: Rates
    regression: Regression  # for its prior and covariates
    lam: float
    optimum: Iterate

    @classmethod
    def at(
        cls, rates: Rates, regression: Regression, lam: float, guess: Array | None = None
    ) -> "RateFit":
        optimum = maximise_likelihood(rates, sweep_solve(regression, lam), guess)
        if optimum is None:
            raise _UnsettledError(
                f"The fit of family={rates.family.name!r} did not converge at lam={lam:.3g}. "
                "Give a larger lam or a lower order, or leave out long stretches without events."
            )
        return cls(rates, regression, lam, optimum)

    @cached_property
    def working(self) -> Regression:
        """The Gaussian problem whose posterior is Laplace's approximation."""
        return with_values(self.regression, *self.rates.linearised(self.optimum.predictor))

    @cached_property
    def leverages(self) -> Array:
        _, variances = self.working.influence(ONE_SERIES, np.array([self.lam]))
        return (variances * self.working.row_weights())[0]

    @property
    def edf(self) -> float:
        return float(self.leverages.sum())

    @cached_property
    def scatter(self) -> Scatter:
        return estimate_dispersion(self.rates, self.optimum.predictor, self.edf)

    def dispersion(self, given: float | None = None) -> float:
        return given or self.scatter.dispersion

    def rows_in_time(self) -> Index:
        return np.argsort(self.regression.at_rows(self.regression.prior.knots), kind="stable")

    def _misfit_and_logdet(self) -> tuple[float, float]:
        deviance = self.rates.deviances(self.optimum.predictor).sum()
        (logdet,) = self.working.estimate(np.array([self.lam])).logdet
        return deviance + self.optimum.penalty, logdet

    def reml_terms(self) -> RemlTerms:
        correlation = persistence(self.rates, self.optimum.predictor, [self.rows_in_time()])
        return RemlTerms(*self._misfit_and_logdet(), self.scatter, correlation)

    def score(self, criterion: str, dispersion: float) -> float:
        """On the scale of -2 log likelihood."""
        if criterion == "reml":
            misfit, logdet = self._misfit_and_logdet()
            return float(misfit / dispersion + logdet)
        deviance = self.rates.deviances(self.optimum.predictor).sum()
        price = 2 if criterion == "aic" else np.log(len(self.rates.y))
        return float(deviance / dispersion + price * self.edf)

    def reml_slope(self, dispersion: float | None) -> float:
        """In log lam.

        Deviance plus penalty is at its minimum, so only lam's own factor moves it. At fixed
        weights the log determinant has the slope n_fixed - edf. But each weight moves with the
        predictor, whose slope is minus the smooth of the working residuals, and the log of a
        weight counts by its leverage.
        """
        predictor, working = self.optimum.predictor, self.working
        residuals = with_values(working, working.y[0] - predictor, working.row_weights()[0])
        (predictor_slopes,) = -residuals.fitted(ONE_SERIES, np.array([self.lam]))
        log_weight_slopes = self.rates.log_weight_slopes(predictor) * predictor_slopes
        penalty = self.optimum.penalty / self.dispersion(dispersion)
        at_fixed_weights = penalty + working.n_fixed - self.edf
        return float(at_fixed_weights + self.leverages @ log_weight_slopes)


class _Path:
    """Fits along log lam, each started from the one before."""

    def __init__(self, rates: Rates, regression: Regression) -> None:
        self.rates = rates
        self.regression = regression
        self.guess: Array | None = None

    def at(self, log_lam: float) -> RateFit:
        fit = RateFit.at(self.rates, self.regression, float(np.exp(log_lam)), self.guess)
        self.guess = fit.optimum.predictor
        return fit

    def grid(self) -> tuple[Array, float]:
        """Falling log lam, from a rigid fit to far below the usual lower edge; and that edge."""
        values, weights = self.rates.linearised(self.rates.crude_predictor())
        (lower,), (top,) = np.log(with_values(self.regression, values, weights).lam_range())
        # With a known dispersion the best lam is about 1 / roughness, however heavy the weights.
        lower -= max(np.log(weights.mean()), 0)
        return np.arange(top, lower - _OVERRUN, -_SPACING * self.regression.prior.order), lower


def _scan(path: _Path, criterion: str, dispersion: float | None) -> tuple[Array, Array]:
    """Rising log lam and its scores, as far down as the fits converge."""
    grid, lower = path.grid()
    scores: list[float] = []
    terms = []
    for log_lam in grid:
        try:
            fit = path.at(log_lam)
        except _UnsettledError:
            if len(scores) < 2:
                raise
            break
        if dispersion is None:
            terms.append(fit.reml_terms())
            scores.append(scores_along(terms)[-1])
        else:
            scores.append(fit.score(criterion, dispersion))
        if log_lam < lower and (criterion != "reml" or scores[-1] > scores[-2]):
            break
    if terms:
        del scores[count_candidates(terms) :]
    return grid[: len(scores)][::-1], np.array(scores[::-1])


def _refine(path: _Path, criterion: str, dispersion: float | None, near: Array) -> float:
    """The minimum within a few points of the grid: for REML, as a root of its exact slope."""

    def slope(log_lam: float) -> float:
        return path.at(log_lam).reml_slope(dispersion)

    path.guess = None
    if criterion == "reml":
        for below, above in pairwise(near):
            if slope(above) > 0 > slope(below):
                return brentq(slope, below, above, xtol=_TOLERANCE)
    held = dispersion or path.at(near[1]).dispersion()
    return minimize_scalar(
        lambda x: path.at(x).score(criterion, held),
        bounds=(near[0], near[-1]),
        options={"xatol": _TOLERANCE},
    ).x


def choose_for_rates(
    rates: Rates, regression: Regression, criterion: str, dispersion: float | None
) -> Choice:
    """The best lam. The top of the search means lam = inf.

    With a lone event, or shares that jump from 0 to 1, Laplace's approximation breaks down and
    falls without limit as lam does. So the run of scores that rise from the lower edge is no
    candidate, unless it is all there is.

    AIC and BIC compare fits at one dispersion. If it is not given, it is that of REML's choice.
    """
    if dispersion is None and criterion != "reml":
        (lam,) = choose_for_rates(rates, regression, "reml", None).lams
        dispersion = RateFit.at(rates, regression, lam).dispersion()
    path = _Path(rates, regression)
    grid, scores = _scan(path, criterion, dispersion)
    from_edge = np.logical_and.accumulate(np.diff(scores, prepend=-np.inf) > 0)
    best = 0 if from_edge.all() else int(np.where(from_edge, np.inf, scores).argmin())
    rounding = 1e-9 + 1e-12 * abs(scores[best])
    at_top = scores[-1] <= scores[best] + rounding
    if at_top:
        log_lam = np.inf
    elif best == 0:
        log_lam = grid[0]
    else:
        log_lam = _refine(path, criterion, dispersion, grid[best - 1 : best + 2])
    return Choice(np.exp([log_lam]), np.array([at_top or best == 0]), (np.exp(grid), scores))


def stiffer_fit(fit: RateFit) -> RateFit:
    """Roughly what REML chooses if it estimates the dispersion, among this lam and larger ones."""
    if fit.lam == np.inf:
        return fit
    path = _Path(fit.rates, fit.regression)
    grid, _ = path.grid()
    fits = [path.at(log_lam) for log_lam in grid[grid > np.log(fit.lam)]] + [fit]
    return fits[best_along([each.reml_terms() for each in fits])]


def match_rate_smoothness(rates: Rates, regression: Regression, target: float) -> Choice:
    """The lam at which 1 - edf / n is `target`."""
    path = _Path(rates, regression)

    def excess(log_lam: float) -> float:
        return float(1 - path.at(log_lam).leverages.mean() - target)

    grid, lower = path.grid()
    most = 1 - regression.n_fixed / len(rates.y)
    if target >= most or excess(grid[0]) < 0:
        raise ValueError(
            f"smoothness={target} can't be reached: the limit is 1 - d/N = {most:.6g}, for "
            f"d = {regression.n_fixed} unpenalised terms and N observations. Ask for less, or use "
            "lam=inf."
        )
    for above, below in pairwise(grid[grid > lower]):
        if excess(below) < 0:
            return Choice.given(np.exp([brentq(excess, below, above, xtol=_TOLERANCE)]))
    raise ValueError(
        f"smoothness={target} is less than what tied times and rows without events alone give "
        "up. Ask for more."
    )
