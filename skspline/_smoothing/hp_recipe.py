"""The Hodrick-Prescott trend, as `hp_filter` and both `HPSplineTrend` classes find it.

It is the smoother of order 2, with a lam that may follow from the calendar. Boosting (Phillips and
Shi, 2021) filters the cycle again and adds what it finds. That is linear in the data, so it comes
down to the plain trend of other data.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._checks import check_choice, check_integer
from .._solver import dense
from .._solver.criteria.table import CRITERIA
from .._solver.fitting.likelihood import Problem
from .._solver.sweeps.jobs import finite_lam
from .._typing import Array, Index
from .._warnings import InputWarning, warn
from .conversions import frequency_to_lam
from .selection import Selection

_MAX_ROUNDS = 1000  # each is a sweep, and BIC need not stop on data without noise
_EXACT_TRACE = 500  # the most points for which the smoother's eigenvalues are worth cubic time


class HPRecipe(NamedTuple):
    """Second differences, with this choice of lam and this many rounds of `boost`."""

    selection: Selection
    boost: int | str

    @classmethod
    def check(cls, lam: Any, smoothness: Any, boost: Any) -> "HPRecipe":
        selection = Selection(lam, smoothness=smoothness).check(("auto", "ddr", *CRITERIA))
        if isinstance(boost, str):
            return cls(selection, check_choice(boost, "boost", ("bic",)))
        return cls(selection, check_integer(boost, "boost", 1, _MAX_ROUNDS))

    def selection_for(self, per_year: float | None, has_labels: bool) -> Selection:
        """With "auto" settled by the calendar. Any other rule gives each series its own lam.

        `has_labels` says that the times, if they are no calendar, are more than 0, 1, 2, ...
        """
        selection = self.selection
        if selection.lam != "auto" or selection.smoothness is not None:
            return selection._replace(per_series=selection.fixed_lam is None)
        if per_year is None and has_labels:
            warn(
                InputWarning,
                "lam='auto' found no calendar in the times, and took 1600, which suits quarterly "
                "data. Give lam, such as frequency_to_lam(12) for months, or give dates.",
            )
        return Selection(frequency_to_lam(per_year))


def count_rounds(problem: Problem, lams: Array, option: int | str) -> Index:
    """The rounds that each series takes, for a number or "bic"."""
    if isinstance(option, int):
        return np.full(len(lams), option)
    rounds = np.ones(len(lams), np.intp)
    for row in np.flatnonzero(problem.stats.n_observed > 2):
        rounds[row] = _rounds_by_bic(problem.take(slice(row, row + 1)), lams[row])
    return rounds


def boost(problem: Problem, lams: Array, rounds: Index) -> Problem:
    """A problem whose plain trend is the boosted trend.

    After m rounds the trend is S (I + C + ... + C**(m - 1)) y, for the smoother S and C = I - S.
    """
    total = cycle = problem.y
    for done in range(1, rounds.max()):
        cycle = _cycle(problem, cycle, lams)
        total = np.where((rounds > done)[:, None], total + np.nan_to_num(cycle), total)
    return problem if total is problem.y else replace(problem, y=total)


def _cycle(problem: Problem, y: Array, lams: Array) -> Array:
    return y - replace(problem, y=y).fitted(np.arange(len(lams)), lams)


def _rounds_by_bic(problem: Problem, lam: float) -> int:
    """Where Phillips and Shi's criterion stops falling, for one series."""
    lams, weights = np.array([lam]), problem.row_weights()
    gains = cycle_gains(problem, lam)
    cycle = _cycle(problem, problem.y, lams)
    first_sum = max(np.nansum(weights * cycle**2), 1e-300)

    def criterion(cycle: Array, rounds: int) -> float:
        complexity = (1 - gains**rounds).sum() / max(gains.sum(), 1e-300)
        return np.nansum(weights * cycle**2) / first_sum + np.log(len(gains)) * complexity

    for rounds in range(1, _MAX_ROUNDS):
        next_cycle = _cycle(problem, cycle, lams)
        if not criterion(next_cycle, rounds + 1) < criterion(cycle, rounds) - 1e-12:
            return rounds
        cycle = next_cycle
    return _MAX_ROUNDS


def cycle_gains(problem: Problem, lam: float) -> Array:
    """Eigenvalues of I - S, where S is the smoother of one series on its observed points.

    They are exact for up to _EXACT_TRACE points. Beyond, they are those of an equally weighted
    series of the same density, in the closed form that is exact to order 1 / n.
    """
    weights = problem.row_weights()[0]
    seen = np.flatnonzero(weights)
    if len(seen) <= _EXACT_TRACE:
        root = np.sqrt(weights[seen])
        symmetric = problem.smoother_matrix(lam).T * root / root[:, None]
        return np.clip(1 - dense.eigvalsh(np.nan_to_num(symmetric)), 0, 1)
    span = np.ptp(problem.at_rows(problem.prior.knots)[seen]) + 1
    frequencies = np.pi * (np.arange(min(len(seen), span) - 2) + 1.5) / span
    stiffness = finite_lam(lam) * span / weights.sum() * (2 * np.sin(frequencies / 2)) ** 4
    of_line, of_ties = np.zeros(2), np.ones(len(seen) - 2 - len(stiffness))
    return np.concatenate([of_line, stiffness / (1 + stiffness), of_ties])
