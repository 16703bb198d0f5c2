"""Smoothers of large batches on a grid that are float32, or are stored with time first.

They do the arithmetic of `difference_kernels`, in float64, but move whole tiles in and out, so the
user's array is neither converted nor transposed. Rows of float64 need neither, and gain too little.

A tile is _TILE times by many series, and moves between that array and a tape in whole vectors. The
array is (series, time), of float32 or float64, and contiguous along one axis. Where that is the
series, each time is one vector already. Where it is time, squares are transposed in registers.

On the tape a time has `stride` slots of `width` lanes of float64. The tile is in the first, which
holds the observation, then the pull, and at last the level.

A last block that would not be full starts earlier instead, and does some series again.
"""

from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..._typing import Array
from ..jit.compilation import Kernel, kernel, reads, step, writes
from ..jit.lanes import (
    WIDTH,
    block,
    gather,
    if_greater,
    item_pointer,
    record,
    registers,
    replay,
    shuffle,
)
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

_TILE = 8

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_LINE = 64  # bytes that the cache fetches at once

LANES = 2 * WIDTH  # two vectors, so that one works while the other waits for a result
_AHEAD = 2 * LANES  # series: with time first, no processor foresees the jump from time to time


def _transpose(builder: Any, rows: list[Any]) -> list[Any]:
    """Swap the off-diagonal blocks of size 1, then 2, then 4."""
    rows = list(rows)
    for size in (1, 2, 4):
        upper = [_TILE + k - size if k & size else k for k in range(_TILE)]
        lower = [_TILE + k if k & size else k + size for k in range(_TILE)]
        for i in (i for i in range(_TILE) if not i & size):
            pair = rows[i], rows[i + size]
            rows[i] = shuffle(builder, *pair, upper)
            rows[i + size] = shuffle(builder, *pair, lower)
    return rows


class _Tile:
    """Writes the instructions for the tile of one call of an intrinsic."""

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any) -> None:
        self.context = context
        self.builder = builder
        self.kind, _, self.tape_kind = signature.args[:3]
        self.array, corner, self.tape, self.slot = args[:4]
        self.series, self.time = cgutils.unpack_tuple(builder, corner)
        self.stride, self.width, self.time_first = (k.literal_value for k in signature.args[4:])

    def _vector_at(self, kind: Any, array: Any, index: list[Any]) -> Any:
        pointer = item_pointer(self.context, self.builder, kind, array, index)
        vector = ir.VectorType(self.context.get_data_type(kind.dtype), _TILE)
        return self.builder.bitcast(pointer, vector.as_pointer())

    def in_array(self, lane: int) -> list[Any]:
        """Pointers to the vectors of the square that starts at a lane."""
        add = self.builder.add
        offsets = [(lane, k) if self.time_first else (lane + k, 0) for k in range(_TILE)]
        places = [[add(self.series, _INT64(i)), add(self.time, _INT64(t))] for i, t in offsets]
        return [self._vector_at(self.kind, self.array, place) for place in places]

    def on_tape(self, lane: int) -> list[Any]:
        start = self.builder.mul(self.slot, _INT64(self.width))
        offsets = [k * self.stride * self.width + lane for k in range(_TILE)]
        places = [[self.builder.add(start, _INT64(offset))] for offset in offsets]
        return [self._vector_at(self.tape_kind, self.tape, place) for place in places]

    def move(self, to_tape: bool) -> None:
        builder = self.builder
        for lane in range(0, self.width, _TILE):
            sources, targets = self.in_array(lane), self.on_tape(lane)
            if not to_tape:
                sources, targets = targets, sources
            vectors = [builder.load(source, align=1) for source in sources]
            if self.kind.dtype == types.float32:
                convert = builder.fpext if to_tape else builder.fptrunc
                wanted = ir.VectorType(ir.DoubleType() if to_tape else ir.FloatType(), _TILE)
                vectors = [convert(vector, wanted) for vector in vectors]
            if not self.time_first:
                vectors = _transpose(builder, vectors)
            for vector, target in zip(vectors, targets):
                builder.store(vector, target, align=1)


def _define_move(to_tape: bool) -> Any:
    def move(
        typer: Any,
        array: Any,
        corner: Any,
        tape: Any,
        slot: Any,
        stride: Any,
        width: Any,
        time_first: Any,
    ) -> Any:
        if not all(isinstance(each, types.Literal) for each in (stride, width, time_first)):
            return None
        signature = types.none(array, corner, tape, types.intp, stride, width, time_first)
        return signature, lambda *call: _Tile(*call).move(to_tape)

    move.__name__ = "read_tile" if to_tape else "write_tile"
    return intrinsic(prefer_literal=True)(move)


# Both take the tile whose first series and time are `corner`, and whose first slot is `slot`.
_read_tile = _define_move(to_tape=True)
_write_tile = _define_move(to_tape=False)


@intrinsic(prefer_literal=True)
def _prefetch(typer: Any, array: Any, place: Any, count: Any) -> Any:
    """Ask the cache for `count` values that follow a place in memory. It may be out of bounds."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        view = context.make_array(array)(context, builder, args[0])
        index = cgutils.unpack_tuple(builder, args[1])
        start = builder.bitcast(
            cgutils.get_item_pointer(context, builder, array, view, index), cgutils.voidptr_t
        )
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_read, into_second_level, as_data = _INT32(0), _INT32(2), _INT32(1)
        for offset in range(0, count.literal_value * array.dtype.bitwidth // 8, _LINE):
            line = builder.gep(start, [_INT64(offset)])
            builder.call(function, [line, to_read, into_second_level, as_data])

    return types.none(array, place, count), build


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
    if not is_float or n_series < LANES or n < _TILE or array.itemsize not in array.strides:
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
    return t == 0 or (n - t) & (_TILE - 1) == 0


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
                    _read_tile(y, (first, t), tape, t, 1, LANES, time_first)
                if time_first:
                    _prefetch(y, (first + _AHEAD, t), LANES)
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
                    _write_tile(out, (first, t), tape, t, 1, LANES, time_first)
                if time_first:
                    _prefetch(out, (first + _AHEAD, t), LANES)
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
                    _read_tile(y, (first, t), tape, slot, stride, LANES, time_first)
                if time_first:
                    _prefetch(y, (first + _AHEAD, t), LANES)
                    _prefetch(out, (first + _AHEAD, t), LANES)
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
                    _write_tile(out, (first, t), tape, slot, stride, LANES, time_first)
                for i in range(d):
                    G[i] = replay(tape, slot + 1 + i, jobs)
                retreat(x, 0, h, G, pull)

    return smooth_general
