"""The covariance, given all the data, of combinations of the state at several times.

Each combination is copied at its time, and the copy is then updated by every later observation, as
in the fixed-point smoother. Only the copies' covariance with the state has to be carried along:
what an observation takes from their own covariance is collected, and subtracted in one product.
"""

from collections.abc import Iterable

import numpy as np

from ..._typing import Array, Index
from .. import dense
from .filter_kernel import System, Trace

_ROWS_AT_ONCE = 256  # observations whose effects are subtracted together


def joint_covariance(
    stretches: Iterable[tuple[System, Trace]], places: Index, loadings: Array
) -> Array:
    """Of `loadings[i] @ state` at the ascending `places`, for y of one element.

    The stretches are those of a filter with no diffuse part. Its data sets are zeros, and its
    initial means are a factor of the start's covariance given all the data.
    """
    size = len(places)
    joint = np.zeros((size, size))
    with_state = np.zeros_like(loadings)
    of_start = np.empty((size, 0))
    explained: list[Array] = []
    time = copied = 0
    for system, trace in stretches:
        if not time:
            of_start = np.zeros((size, trace.a.shape[2]))
        for t in range(max(places[0] - time, 0), len(trace.v)):
            new = slice(copied, copied := int(np.searchsorted(places, time + t, "right")))
            with_state[new] = loadings[new] @ trace.P[t]
            of_start[new] = loadings[new] @ trace.a[t]
            carried = with_state[:copied]
            joint[new, :copied] = loadings[new] @ carried.T
            joint[:copied, new] = joint[new, :copied].T
            if (F := trace.F[t, 0]) > 0:
                with_y = with_state @ trace.z[t, 0]
                explained.append(with_y / np.sqrt(F))
                of_start += np.outer(with_y, trace.v[t, 0] / F)
                carried -= np.outer(with_y[:copied], trace.M[t, 0] / F)
            carried[:] = carried @ system.T[t if len(system.T) > 1 else 0].T
            if len(explained) == _ROWS_AT_ONCE:
                _subtract(joint, explained, copied)
        time += len(trace.v)
    _subtract(joint, explained, copied)
    return joint + dense.matmul(of_start, of_start.T)


def _subtract(joint: Array, explained: list[Array], copied: int) -> None:
    if explained:
        rows = np.array(explained)[:, :copied]
        joint[:copied, :copied] -= dense.matmul(rows.T, rows)
        explained.clear()
