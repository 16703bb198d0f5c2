"""The likelihood of a model that the user builds from parameters of which we are told nothing."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from .._solver.optimize.optimiser import Optimum, Outcome, best_of
from .._typing import Array, Mask
from .._warnings import holding_warnings
from ._fit_tables import Estimate
from ._model import StateSpaceModel
from ._probing_search import ProbingSearch, Summit
from ._scaled_climb import Climber

_NUDGE = 1e-3  # as a share of a parameter, to see which matrices it moves
_ROUNDING = 1e-12  # as a share of a variance
_EXACT = 1e-14  # of a series' size: forecasts that err by less have only rounding errors
_LEAST_SIZE = 1e-100  # stands in for that of a series of zeros


class OwnLikelihood:
    """Of y under `build`, which takes `size` parameters. `options` are for SciPy's `minimize`."""

    def __init__(
        self,
        build: Callable[[Array], StateSpaceModel],
        y: Array,
        size: int,
        options: dict[str, Any],
    ) -> None:
        self._build = build
        self._y = y
        self._n_observed = max(int(np.count_nonzero(~np.isnan(y))), 1)
        self._climber = Climber(size, options)

    def _loss(self, point: Array) -> float:
        return -self._build(point).loglike(self._y)

    def _variances(self, point: Array) -> Array:
        matrices = self._build(point.copy()).matrices()
        return np.append(*(np.einsum("tii->ti", matrices[key]) for key in ("obs_cov", "state_cov")))

    def _moves_a_variance(self, point: Array) -> Mask:
        """For each parameter, whether it sets a variance of the noise or of the shocks."""
        moves = np.zeros(len(point), bool)
        nudges = np.diag(_NUDGE * np.where(point == 0, 1.0, point))
        with suppress(ValueError, ArithmeticError):
            before = self._variances(point)
            for j, nudge in enumerate(nudges):
                moves[j] = self._differs(point + nudge, before, otherwise=point - nudge)
        return moves

    def _differs(self, point: Array, before: Array, otherwise: Array) -> bool:
        """From the variances at `point` or, if it is out of bounds or not valid, at `otherwise`."""
        for trial in filter(self._climber.is_within_bounds, (point, otherwise)):
            with suppress(ValueError, ArithmeticError):
                return not np.allclose(self._variances(trial), before, rtol=_ROUNDING, atol=0)
        return False

    def _search_from(self, start: Array) -> Summit:
        with suppress(np.linalg.LinAlgError):  # any other error at a start is the caller's
            self._loss(start.copy())
        variances = self._moves_a_variance(start)
        summit = ProbingSearch(self._loss, self._n_observed, self._climber, start, variances).run()
        if summit.optimum.converged and self._fits_exactly(summit.optimum):
            return Summit(summit.optimum._replace(converged=False, message=Outcome.AT_EDGE), None)
        return summit

    def _fits_exactly(self, found: Optimum) -> bool:
        """Then the likelihood grows without end, and only rounding has given it a peak."""
        y = self._y.reshape(len(self._y), -1)
        sizes = np.fmax.reduce(np.abs(y), axis=0, initial=_LEAST_SIZE)
        log_errors = np.log(_EXACT * sizes) @ np.count_nonzero(~np.isnan(y), axis=0)
        diffuse_cov = self._build(found.point.copy()).matrices()["diffuse_cov"]
        proper_share = 1 - np.count_nonzero(np.diag(diffuse_cov)) / self._n_observed
        if_exact = proper_share * log_errors / self._n_observed
        return bool(proper_share > 0 and found.value < if_exact)

    def maximum(self, starts: Array) -> Summit:
        """The best of the maxima from each start. What trial points warn of is dropped."""
        with np.errstate(all="ignore"), holding_warnings():
            summits = [self._search_from(self._climber.clip(start)) for start in starts]
        best = best_of([each.optimum for each in summits])
        return next(each for each in summits if each.optimum is best)

    def count_free(self, point: Array) -> int:
        return self._climber.count_free(point)

    def estimates(self, summit: Summit, names: list[str]) -> list[Estimate]:
        point = summit.optimum.point
        curvature = summit.curvature
        errors = np.full(len(point), np.nan) if curvature is None else curvature.std_errors
        with np.errstate(all="ignore"), holding_warnings():
            moves_a_variance = self._moves_a_variance(point)
        return [
            Estimate(
                name,
                value=float(point[j]),
                std_error=float(errors[j]),
                kind="untested" if moves_a_variance[j] else "free",
                lowest=float(self._climber.lower[j]),
                highest=float(self._climber.upper[j]),
            )
            for j, name in enumerate(names)
        ]
