"""Points around the end of a climb, by which to tell whether it is a maximum.

A small gradient is no proof. A root near 0 has none although a larger variance may gain, and nor
has a root that is far above its unit. So each variance is moved by shares of itself, and set to
each rung of a ladder that spans the data's scale. Neither depends on the units of the search.
"""

import numpy as np

from .._typing import Array

# Variances, as shares of the data's scale. Over n steps a slope's counts n**4 times, so the lowest
# rung is felt from 30,000 steps on. Where leaving 0 gains, some rung has a 25th of that gain.
_RUNGS = np.append(100.0 ** np.arange(1, -10, -1), 0.0)
# As shares of a root, or added to another coordinate. The short step finds a maximum that was just
# missed, and the long one leaves a saddle or a plain.
_STEPS = np.array([-0.1, -0.002, 0.002, 0.1])
_FAR_BELOW = 0.01  # as a share of a root; the rung of 0 stands for all that are lower
_FELT = 0.01  # a rise of the objective, which is the log-likelihood of one observation


class Probes:
    """Each of `points` differs from `centre` in one coordinate, but the first is that itself."""

    def __init__(self, centre: Array, data_roots: Array) -> None:
        """`data_roots` are those at which each variance has the data's scale."""
        size = len(centre)
        n_roots = len(data_roots)
        self._roots = np.abs(centre[:n_roots])
        self._ladders = data_roots[:, None] * np.sqrt(_RUNGS)
        self._tried = (self._ladders > _FAR_BELOW * self._roots[:, None]) | (_RUNGS == 0)
        lengths = np.concatenate([self._roots, np.ones(size - n_roots)])
        stepped = centre[:, None] + lengths[:, None] * _STEPS

        values = np.concatenate([self._ladders[self._tried], stepped.ravel()])
        moved = np.concatenate([np.nonzero(self._tried)[0], np.arange(size).repeat(len(_STEPS))])
        self.points = np.tile(centre, (1 + len(values), 1))
        self.points[np.arange(1, len(self.points)), moved] = values

    def telling_roots(self, rises: Array) -> Array:
        """The size of each root on which the objective depends, given its rise at each point.

        That is the root itself or, if it is too small to be felt, the highest rung that is too.
        """
        on_ladders = np.full(self._ladders.shape, np.inf)
        on_ladders[self._tried] = rises[1 : 1 + np.count_nonzero(self._tried)]
        unfelt = (on_ladders < _FELT) & (_RUNGS <= 1)
        return np.maximum(self._roots, np.where(unfelt, self._ladders, 0.0).max(axis=1))
