"""Smoothers of large batches on a grid that are float32, or are stored with time first.

They do the arithmetic of `difference_kernels`, in float64, but move whole tiles in and out, so the
user's array is neither converted nor transposed. Rows of float64 need neither, and gain too little.

The first slot of each time on the tape holds the observation, then the pull, and at last the level.
A last block that would not be full starts earlier instead, and does some series again.
"""

from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np

from ..._typing import Array
from ..jit.compilation import Kernel, kernel, reads, step, writes
from ..jit.lanes import WIDTH, block, gather, if_greater, record, registers, replay
from ..jit.tiles import TILE, prefetch, read_tile, write_tile
from .difference_kernels import (
    KEEP,
    R_COLUMNS,
    TAKE,
    advance,
    load_gains,
    load_last_equations,
    retreat,
    rotate,
    unit_steps,
)
from .information import N_SUMS, observe, solve_state

LANES = 2 * WIDTH  # two vectors, so that one works while the other waits for a result
_AHEAD = 2 * LANES  # series: with time first, no processor foresees the jump from time to time
_LINE = 64  # bytes


class Tiling(NamedTuple):
    """How an array (series, time) is stored."""

    bits: int
    time_first: bool  # whether neighbouring series are contiguous, or else neighbouring times

    def types(self) -> tuple[numba.types.Array, numba.types.Array]:
        """Of the data and of the result."""
        dtype = numba.float32 if self.bits == 32 else numba.float64
        return reads(2, dtype=dtype), numba.types.Array(dtype, 2, "A")


def tiling(array: np.ndarray) -> Tiling | None:
    """None if these kernels can't take the array, or if it is rows of float64."""
    n_series, n = array.shape
    is_float = array.dtype in (np.float32, np.float64) and array.flags.aligned
    if not is_float or n_series < LANES or n < TILE or array.itemsize not in array.strides:
        return None
    form = Tiling(8 * array.itemsize, time_first=array.strides[1] != array.itemsize)
    return form if form.time_first or form.bits == 32 else None


def aligned_tape(size: int) -> Array:
    """Scratch in which no vector straddles two lines of the cache."""
    room = np.empty(size + _LINE // 8)
    first = -room.ctypes.data % _LINE // room.itemsize
    return room[first : first + size]


@step
def _starts_tile(t: Any, n: Any) -> Any:
    """Tiles are counted from the end of n times, so only the first two may overlap."""
    return t == 0 or (n - t) & (TILE - 1) == 0


@cache
def constant_gain_tiles(d: int, form: Tiling) -> Kernel:
    """`constant_gain_kernel`, in tiles."""
    data, result = form.types()
    time_first = int(form.time_first)

    @kernel(data, reads(3, "C"), reads(2, "C"), writes(1, "C"), result, variant=(d, *form))
    def smooth_complete(y: Any, table: Any, last_U: Any, tape: Any, out: Any) -> None:
        n_series, n = y.shape
        U = registers(LANES, d, d)
        p = registers(LANES, d, 1)
        h = registers(LANES, d, 1)
        unit_steps(h)
        load_last_equations(U, p, last_U)
        for start in range(0, n_series, LANES):
            first = min(start, n_series - LANES)
            jobs = block(first, n_series, LANES)
            R = registers(LANES, d, R_COLUMNS)
            G = registers(LANES, d, 1)
            z = registers(LANES, d, 1)
            x = registers(LANES, d, 1)
            for t in range(n):
                if _starts_tile(t, n):
                    read_tile(y, (first, t), tape, t, 1, LANES, time_first)
                if time_first:
                    prefetch(y, (first + _AHEAD, t), LANES)
                if t < len(table):
                    load_gains(R, G, table, t)
                value = replay(tape, t, jobs)
                record(tape, t, rotate(z, R))
                z[d - 1] = R[0, KEEP] * z[d - 1] + R[0, TAKE] * value
            solve_state(U, p, z, x)
            for t in range(n - 1, -1, -1):
                pull = replay(tape, t, jobs)
                record(tape, t, x[d - 1])
                if _starts_tile(t, n):
                    write_tile(out, (first, t), tape, t, 1, LANES, time_first)
                if time_first:
                    prefetch(out, (first + _AHEAD, t), LANES)
                if t < len(table):
                    load_gains(R, G, table, t)
                retreat(x, 0, h, G, pull)

    return smooth_complete


@cache
def general_tiles(d: int, form: Tiling) -> Kernel:
    """`smoothing_kernel` for one lam. Each time has d + 1 slots on the tape: the others hold G."""
    data, result = form.types()
    time_first = int(form.time_first)
    stride = d + 1

    @kernel(data, reads(2), numba.float64, writes(1, "C"), result, variant=(d, *form))
    def smooth_general(y: Any, weights: Any, lam: Any, tape: Any, out: Any) -> None:
        n_series, n = y.shape
        q = 1.0 / lam
        for start in range(0, n_series, LANES):
            first = min(start, n_series - LANES)
            jobs = block(first, first + LANES, LANES)
            U = registers(LANES, d, d)
            p = registers(LANES, d, 1)
            z = registers(LANES, d, 1)
            R = registers(LANES, d, R_COLUMNS)
            G = registers(LANES, d, 1)
            h = registers(LANES, d, 1)
            x = registers(LANES, d, 1)
            unused_sums = registers(LANES, N_SUMS, 1)
            unit_steps(h)
            for t in range(n):
                slot = t * stride
                if _starts_tile(t, n):
                    read_tile(y, (first, t), tape, slot, stride, LANES, time_first)
                if time_first:
                    prefetch(y, (first + _AHEAD, t), LANES)
                    prefetch(out, (first + _AHEAD, t), LANES)
                value = replay(tape, slot, jobs)
                weight = if_greater(value, -np.inf, 1.0, 0.0)
                if len(weights):
                    weight = weight * gather(weights, jobs, (t,))
                advance(U, p, h, q, R, G)
                record(tape, slot, rotate(z, R))
                for i in range(d):
                    record(tape, slot + 1 + i, G[i])
                observe(p, z, if_greater(value, -np.inf, value, 0.0), weight, unused_sums)
            solve_state(U, p, z, x)
            for t in range(n - 1, -1, -1):
                slot = t * stride
                pull = replay(tape, slot, jobs)
                record(tape, slot, x[d - 1])
                if _starts_tile(t, n):
                    write_tile(out, (first, t), tape, slot, stride, LANES, time_first)
                for i in range(d):
                    G[i] = replay(tape, slot + 1 + i, jobs)
                retreat(x, 0, h, G, pull)

    return smooth_general
