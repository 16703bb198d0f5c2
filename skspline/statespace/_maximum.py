"""The likelihood around the end of a climb: whether that is a maximum, and how sharp a one.

A small gradient is no proof. The root of a variance has none at 0, and its logarithm none far below
its value, although a larger variance may gain. So both searches move each coordinate by a short and
a long step, and set it to each rung of a ladder.

A parameter's size says nothing of its scale: a logarithm may be near 0, and a variance near 1e24.
So each difference for the curvature is as long as it takes to change the loss by a set amount.
"""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._typing import Array, Mask

Loss = Callable[[Array], float]  # minus the log-likelihood; inf where the parameters are not valid

_NO_GAIN = 1e-5  # of log-likelihood: a move of under a 200th of a standard error brings this
# In short steps, which find a maximum that was just missed. The long leave a saddle or a plain.
_STEPS = np.array([-50.0, -1.0, 1.0, 50.0])
# A step that loses this much is 1/70 of a standard error. The differences then err by about 1e-4.
_SMALL_LOSS = 1e-4
_ROUNDING = 1e-11  # of the loss itself: a smaller change would keep under five digits
_CLOSE_ENOUGH = 4.0  # as a factor on the change, so 2 on the step
_MOST_LEAPS = 10  # of up to 1e2, 1e4, 1e8, ... times the step, which span every unit of y
_LONGEST_LEAP = 1e32
_NARROWEST = 1e-6  # a relative gap between two steps, over which the loss can only have jumped
_PARABOLIC = 0.1  # how far the curvatures over a step and half of it may differ, as a share
_OFF_PEAK = 0.1  # in standard errors; further than this from its peak, a parameter is held back
# Eigenvalues of the information, scaled to a unit diagonal, so one less a correlation.
_WEAK = 1e-2  # below it, the error of the differences is over 1% of the eigenvalue
_SINGULAR = 1e-7  # ten times the square of that error, which a tilted eigenvector picks up
_INVOLVED = 1e-2  # a parameter's weight in a flat direction, well above that tilt


def least_gain(loss: float) -> float:
    """The least fall from this loss that counts. A held variance can make it huge."""
    return max(_NO_GAIN, _ROUNDING * abs(loss))


class Probes:
    """Each of `points` differs from `centre` in one coordinate, but the first is that itself."""

    def __init__(self, centre: Array, steps: Array, ladders: Sequence[Array]) -> None:
        """The short step of each coordinate, and the rungs of each of the first ones."""
        values = [*ladders, *(centre[:, None] + steps[:, None] * _STEPS)]
        moved = np.repeat([*range(len(ladders)), *range(len(centre))], list(map(len, values)))
        self.points = np.tile(centre, (1 + len(moved), 1))
        self.points[np.arange(1, len(self.points)), moved] = np.concatenate(values)
        self.rises = np.full(len(self.points), np.nan)  # of the loss; the rungs follow the centre

    def highest(self, loss: Loss, enough: float) -> Array | None:
        """The best point if it gains `enough`. Estimates put in `rises` can rule points out."""
        here = loss(self.points[0])
        for row in np.flatnonzero(~(self.rises > -enough)):
            self.rises[row] = loss(self.points[row]) - here
        return self.points[self.rises.argmin()] if self.rises.min() < -enough else None


def find_step(change: Callable[[float], float], guess: float, target: float) -> float:
    """The step whose `change` is about `target` in size. NaN if it is flat, or flat to an edge."""
    short = 0.0
    long = np.inf
    step = guess
    leap = 100.0
    n_leaps = 0
    while n_leaps < _MOST_LEAPS and long > short * (1 + _NARROWEST) and 0 < step < np.inf:
        size = abs(change(step))
        if target / _CLOSE_ENOUGH <= size <= target * _CLOSE_ENOUGH:
            return step
        if size < target:
            short = step
        else:
            long = step
        if short > 0 and long < np.inf:
            step = short * (long / short) ** 0.5
        else:
            as_on_a_parabola = (target / size) ** 0.5 if size else np.inf
            step *= min(max(as_on_a_parabola, 1 / leap), leap)
            leap = min(leap**2, _LONGEST_LEAP)
            n_leaps += 1
    return np.nan


def find_steps(loss: Loss, point: Array, target: float, guesses: Array) -> Array:
    """For each parameter, a step that changes the loss by about `target` on its steeper side.

    It is NaN if no valid step changes the loss that much.
    """
    value = loss(point)

    def step_along(axis: Array, guess: float) -> float:
        def change(step: float) -> float:
            return loss(point + step * axis) - value

        up = find_step(change, guess, target)
        if not np.isnan(up) and not target * _CLOSE_ENOUGH < abs(change(-up)) < np.inf:
            return up
        down = find_step(lambda step: change(-step), guess if np.isnan(up) else up, target)
        return float(np.fmin(up, down))

    return np.array([step_along(*each) for each in zip(np.eye(len(point)), guesses.tolist())])


class Curvature(NamedTuple):
    """Directions are rows, with zeros for the parameters that are not `curved`."""

    steps: Array  # of each parameter; NaN if it has no effect
    curved: Mask  # the parameters in which the loss is a parabola, with its lowest point near
    axes: Array  # along each the loss has a curvature of 1, and none with another
    flat_axes: Array  # of about a step's length; along them the loss is flat, or bends down
    in_flat_axis: Mask
    newton_step: Array  # to the lowest point along `axes`

    @property
    def std_errors(self) -> Array:
        """NaN for a parameter that is on an edge or a plateau, or is part of a flat direction."""
        errors = np.hypot.reduce(self.axes, axis=0, initial=0.0)
        return np.where(self.curved & ~self.in_flat_axis, errors, np.nan)


def measure_curvature(loss: Loss, point: Array, guesses: Array) -> Curvature:
    """`guesses` are of the standard errors, and may be wrong by any factor."""
    value = loss(point)
    target = max(_SMALL_LOSS, _ROUNDING * abs(value))
    steps = find_steps(loss, point, target, guesses * (2 * _SMALL_LOSS) ** 0.5)

    def bend(move: Array) -> float:
        return (loss(point + move) - value) + (loss(point - move) - value)

    def parabolic_bend(move: Array) -> float:
        whole = bend(move)
        is_parabola = 0 < whole < np.inf and abs(4 * bend(move / 2) / whole - 1) < _PARABOLIC
        return whole if is_parabola else np.nan

    moves = np.diag(np.nan_to_num(steps))
    bends = np.array([parabolic_bend(move) for move in moves])
    slopes = np.array([(loss(point + move) - loss(point - move)) / 2 for move in moves])
    curved = np.abs(slopes) < _OFF_PEAK * np.sqrt(bends)

    information = np.diag(bends)
    for i, j in combinations(np.flatnonzero(curved), 2):
        together = bend(moves[i] + moves[j])
        information[i, j] = information[j, i] = (together - bends[i] - bends[j]) / 2
    curved &= ~np.isinf(information).any(axis=0)  # the two together cross an edge
    roots = np.sqrt(bends[curved])
    values, vectors = np.linalg.eigh(information[np.ix_(curved, curved)] / np.outer(roots, roots))
    directions = vectors.T @ (moves[curved] / roots[:, None])

    # The crest of a level ridge may curve, and a straight step then falls off it as no parabola.
    for i in np.flatnonzero((values > _SINGULAR) & (values < _WEAK)):
        squared_length = 2 * target / values[i]
        values[i] = parabolic_bend(directions[i] * squared_length**0.5) / squared_length
    firm = values > _SINGULAR
    in_flat_axis = np.zeros(len(point), bool)
    in_flat_axis[curved] = (np.abs(vectors[:, ~firm]) > _INVOLVED).any(axis=1)
    downhill = -(slopes[curved] / roots) @ vectors[:, firm]
    return Curvature(
        steps=steps,
        curved=curved,
        axes=directions[firm] / np.sqrt(values[firm])[:, None],
        flat_axes=directions[~firm] * (2 * target) ** 0.5,
        in_flat_axis=in_flat_axis,
        newton_step=(downhill / values[firm]) @ directions[firm],
    )
