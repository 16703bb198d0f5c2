"""The surfaces that their data do not settle, and the fits that are probably not as wanted."""

import numpy as np

from .._solver.fitting.penalised_rates import Family, Rates
from .._solver.two_d.chain import Uncertainty
from .._solver.two_d.penalty import Penalty, settles_polynomials
from .._solver.two_d.reml import PooledCells, RowFit, SurfaceChoice, stiffer_surface
from .._typing import Array, Mask
from .._warnings import FitWarning, warn
from .dispersion_warnings import may_hide_scatter, review_estimate, review_scatter
from .rate_warnings import escaping_rows

_ROUGHEST_SURFACE = (
    0.7  # edf / n; scatter in proportion to a widely varying mean gives 0.73 to 0.85
)
_TOLERATED_ERROR = 1e-6  # of the variances, on average; the tests hold a fit to its twin this well


def check_cells(
    cells: PooledCells,
    penalty: Penalty,
    family: Family | None,
    order: tuple[int, ...],
    choosing: bool,
) -> None:
    """Refuse cells that have no one finite fit, or too few for `choosing` lam.

    `order` is for the message, in the order of X's columns.
    """
    remedy = "a lower order" if all(penalty.lams) else "a positive lam"
    if not _is_determined(cells.seen, penalty):
        raise ValueError(
            f"The {cells.seen.sum()} observed cells are too few, or too nearly in line, to settle "
            f"what a penalty of order={order} leaves free. Give {remedy}, or more cells."
        )
    if choosing and cells.n_rows <= penalty.nullity:
        raise ValueError(
            f"lam='reml' needs more than {penalty.nullity} observations with these settings, but "
            f"y has {cells.n_rows}. Give lam as a number, or {remedy}."
        )
    if family is None:
        return
    if not 0 < cells.mean < family.highest:
        raise ValueError(
            f"Every observed rate is {cells.mean:g}, so the surface of family={family.name!r} is "
            "infinite on the link scale. There is nothing to smooth."
        )
    if _is_separated(cells, penalty, family):
        raise ValueError(
            "The cells with events lie so far to one side of those without that the surface of "
            f"family={family.name!r} is infinite on the link scale. Give {remedy}."
        )


def _is_determined(seen: Mask, penalty: Penalty) -> bool:
    """Whether the seen cells pin down all that the penalty leaves free."""
    if all(penalty.lams):
        return settles_polynomials(seen, penalty.orders)
    if not any(penalty.lams):
        return bool(seen.all())
    along = int(penalty.lams[1] > 0)  # each line along this axis stands alone
    return bool((seen.sum(axis=along) >= penalty.orders[along]).all())


def _is_separated(cells: PooledCells, penalty: Penalty, family: Family) -> bool:
    """Whether the likelihood rises for ever along some surface that costs no penalty."""
    extreme = cells.seen & ((cells.y == 0) | (cells.y >= family.highest))
    if not any(penalty.lams) or not extreme.any():
        return bool(extreme.any())
    if all(penalty.lams):
        free = np.kron(penalty.polynomials(0), penalty.polynomials(1)).astype(float)
        return bool(escaping_rows(cells.rates(family), free[cells.seen.ravel()]).any())
    along = int(penalty.lams[1] > 0)
    free = penalty.polynomials(along)
    lines = zip(*(np.moveaxis(table, along, 1) for table in (cells.y, cells.weights, cells.seen)))
    return any(
        escaping_rows(Rates(family, y[seen], weights[seen]), free[seen]).any()
        for y, weights, seen in lines
    )


def review_surface_choice(choice: SurfaceChoice, names: np.ndarray, are_counts: bool) -> None:
    """Warn if REML's search failed or ended at its smallest lam. `names` are the coordinates'."""
    if not choice.converged:
        warn(FitWarning, "The search for lam did not converge. Give lam as a pair of numbers.")
    if not choice.at_lowest.any():
        return
    lowest = f"REML chose the smallest lam that it tries for {names[choice.at_lowest].tolist()}"
    if are_counts:
        warn(
            FitWarning,
            f"{lowest}. The events are too few, or too sharply bunched, to choose it, and the "
            "surface and its bands mean little. Give lam for both coordinates: inf fits a "
            "polynomial.",
        )
    else:
        warn(
            FitWarning,
            f"{lowest}, so next to nothing is smoothed that way. Give that lam as a number to "
            "smooth more.",
        )


def review_surface_scatter(
    fit: RowFit, cells: PooledCells, penalty: Penalty, free: Mask, given: float | None
) -> None:
    """Warn if the dispersion does not suit the counts. REML chose the `free` axes' lam."""
    if given is None:
        review_estimate(fit.scatter, lam_was_chosen=bool(free.any()), roughest=_ROUGHEST_SURFACE)
        return
    if free.any() and may_hide_scatter(fit.scatter, given):
        fit = stiffer_surface(cells, penalty, fit.rates.family, free)
    # At a given lam, scatter along one coordinate alone may be a curve that the fit has missed.
    review_scatter(*fit, given, cells.row_orders(), along=max if free.any() else min)


def review_variances(weights: Array, uncertainty: Uncertainty) -> None:
    """The system times its inverse has a known trace, so what is missing from it is rounding."""
    trace = np.vdot(weights, uncertainty.variances) + uncertainty.traces.sum()
    if (lost := abs(trace / weights.size - 1)) > _TOLERATED_ERROR:
        warn(
            FitWarning,
            f"Rounding has changed the surface's variances by about {lost:.0e} of their size, as "
            "lam is tiny beside the largest weights. Give a larger lam.",
        )
