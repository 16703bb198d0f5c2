"""The compiled part of a round of reweighting: what a `Rule` is written in, and what runs it.

Between two sweeps no point waits for another, so a rule's lanes lie along one series. A *row* is a
contiguous array with its points from column MARGIN on, and NaN on both sides of them. So a pass
needs no separate loop for its last few points, and may look at neighbours.

Any problem can make its own fits and call `update_kernel` between them. For a batch on a grid,
`fused_kernel` makes the fits too, and keeps each series in the cache from first round to last. Both
call the same steps, and so give the same factors.
"""

from collections.abc import Callable
from functools import cache
from math import factorial, log
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..jit.compilation import Kernel, as_callee, kernel, reads, step, writes
from ..jit.lanes import EXPONENT_BIAS, FRACTION_BITS, WIDTH, Lanes, if_greater, shuffle
from ..sweeps.difference_kernels import GRID, smoothing_kernel, tape_slots
from ..sweeps.jobs import LEVEL, LEVEL_ONLY, VARIANCE, WITH_VARIANCE

MARGIN = WIDTH

_LANES = Lanes(WIDTH)
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)

# Adding this rounds to a whole number k, and leaves the biased exponent of 2**k in the last bits.
_ROUNDER = 1.5 * 2.0**FRACTION_BITS + EXPONENT_BIAS
_LOG_2 = log(2.0)
_COSH = tuple(1 / factorial(k) for k in range(12, -1, -2))  # Taylor's coefficients, in r**2
_SINH = tuple(1 / factorial(k) for k in range(13, 0, -2))
_LARGEST_EXPONENT = 700.0
_TRUSTED_GUESSES = 5  # of a median; after these, every other one halves the range of exponents


def row_length(n_points: int) -> int:
    return (MARGIN + n_points + 3 * WIDTH - 1) // WIDTH * WIDTH


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0]
    row = context.make_array(kind)(context, builder, args[0])
    if context.enable_boundscheck:
        for column in (args[1], builder.add(args[1], args[1].type(WIDTH - 1))):
            cgutils.do_boundscheck(context, builder, column, row.nitems)
    return builder.bitcast(builder.gep(row.data, [args[1]]), _FLOATS.as_pointer())


@intrinsic
def load(typer: Any, row: Any, first: Any) -> Any:
    """`row[first : first + WIDTH]`, as lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args), align=8)

    return (_LANES(row, types.intp), build) if row.layout == "C" else None


@intrinsic
def store(typer: Any, row: Any, first: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _pointer(context, builder, signature, args), align=8)

    return (types.none(row, types.intp, _LANES), build) if row.layout == "C" else None


@intrinsic
def repeat(typer: Any, number: Any) -> Any:
    """A number in every lane."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_FLOATS(None), args[0], ir.IntType(32)(0))
        return shuffle(builder, first, first, [0] * WIDTH)

    return _LANES(types.float64), build


def _each_lane(name: str) -> Any:
    """One of LLVM's functions of a float."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, args)

    return intrinsic(lambda typer, value: (_LANES(_LANES), build))


def _across_lanes(combine: Callable[[Any, Any, Any], Any]) -> Any:
    """Reduce lanes to one number, in pairs."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (value,) = args
        distance = WIDTH
        while distance := distance // 2:
            partners = [lane ^ distance for lane in range(WIDTH)]
            value = combine(builder, value, shuffle(builder, value, value, partners))
        return builder.extract_element(value, ir.IntType(32)(0))

    return intrinsic(lambda typer, value: (types.float64(_LANES), build))


absolute = _each_lane("fabs")
square_root = _each_lane("sqrt")
total = _across_lanes(lambda builder, a, b: builder.fadd(a, b))
largest = _across_lanes(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
least = _across_lanes(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@intrinsic
def _last_bits_as_exponent(typer: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.shl(builder.bitcast(args[0], _INTEGERS), _INTEGERS(FRACTION_BITS))
        return builder.bitcast(bits, _FLOATS)

    return _LANES(_LANES), build


@step
def exponential(x: Any) -> Any:
    """exp(x) = 2**k exp(r), with |r| <= log(2) / 2, to about the rounding of x.

    It levels off near the limits of a float, and is near 0 for NaN.
    """
    x = if_greater(x, -_LARGEST_EXPONENT, x, -_LARGEST_EXPONENT)
    x = if_greater(x, _LARGEST_EXPONENT, _LARGEST_EXPONENT, x)
    rounded = x * (1 / _LOG_2) + _ROUNDER
    r = x - (rounded - _ROUNDER) * _LOG_2
    even, odd = repeat(_COSH[0]), repeat(_SINH[0])  # two short chains overlap, unlike a long one
    for k in range(1, len(_COSH)):
        even = even * (r * r) + _COSH[k]
        odd = odd * (r * r) + _SINH[k]
    return (even + odd * r) * _last_bits_as_exponent(rounded)


@step
def median(row: Any, stop: Any) -> Any:
    """Of the values in a row, which are not negative. NaN is left out, and is the median of none.

    Nothing is sorted or moved. A pass counts the values up to a pivot, which narrows the range of
    candidates, and the next pivot is interpolated between the ranks of that range's ends.
    """
    counts = sums = repeat(0.0)
    for t in range(MARGIN, stop, WIDTH):
        value = load(row, t)
        counts += if_greater(value, -1.0, 1.0, 0.0)
        sums += if_greater(value, 0.0, value, 0.0)
    count = total(counts)
    if count == 0:
        return np.nan
    rank = np.ceil(0.5 * count)  # of the middle value, or of the lower of two

    low, low_rank = 0.0, 1.0
    high, high_rank = np.inf, count + 1
    after_high = np.inf
    pivot = 0.65 * total(sums) / count
    passes = 0
    while high_rank > rank and low < high:
        if not low <= pivot < high:
            pivot = low
        counts = under = repeat(0.0)
        over = repeat(np.inf)
        for t in range(MARGIN, stop, WIDTH):
            value = load(row, t)
            up_to = if_greater(value, pivot, -1.0, value)
            beyond = if_greater(value, pivot, value, np.inf)
            counts += if_greater(up_to, -1.0, 1.0, 0.0)
            under = if_greater(up_to, under, up_to, under)
            over = if_greater(over, beyond, beyond, over)
        found, next_value = total(counts), least(over)
        if found >= rank:
            high, high_rank, after_high = largest(under), found, next_value
        else:
            low, low_rank = next_value, found + 1

        passes += 1
        if passes > _TRUSTED_GUESSES and passes & 1:
            pivot = np.sqrt(low * high) if high < np.inf else 16 * low
        elif high < np.inf:
            pivot = low + (high - low) * (rank + 0.5 - low_rank) / (high_rank - low_rank)
        else:
            pivot = low * (rank + 0.5) / low_rank
    return high if 2 * high_rank > count else 0.5 * (high + after_high)


# The facts of a series that every rule has: the lam of its next fit, what it NEEDS next, and the
# number of fits so far, the one in hand included. A rule's own facts follow.
N_SHARED_FACTS = 3
LAM, NEEDS, N_FITS = range(N_SHARED_FACTS)
FIT, FIT_WITH_VARIANCE, NOTHING_MORE = range(3)

N_SCRATCH = 3
_ORDER = numba.uintp  # unsigned, to spare each look-up the test for a negative index
_DATA = (reads(2, "C"), reads(2, "C"))
_STATE = (writes(3, "C"), _ORDER[:, ::1], writes(2, "C"), writes(2, "C"))


class Rule(NamedTuple):
    """A weighting as steps for one series.

        begin(y, weights, by_time, *state)
        update(y, weights, fitted, variance, factors, *state)

    `weights` are empty for ones, and `by_time` sorts the points. `factors` is a row, to be changed
    in place. `variance` is valid only if it was asked for. The state is `n_rows` more rows, room
    for an order of the points, the facts, and rows of scratch with NaN in their first margin, which
    all series share.
    """

    number: int  # tells its kernels apart in the cache
    update: Callable[..., Any]
    begin: Callable[..., Any] | None = None
    n_rows: int = 0
    needs_variance: bool = False  # ever
    ends_on_a_fit: bool = False  # its last update, unless it is cut short, changes no factor
    negligible: float = 0.0  # factors up to this are 0 in the trend


@step
def _nothing_to_begin(
    y: Any, weights: Any, by_time: Any, rows: Any, order: Any, facts: Any, scratch: Any
) -> Any:
    pass


@cache
def begin_kernel(rule: Rule) -> Kernel:
    """`by_time` has one row for all series, or a row for each."""
    begin = rule.begin or _nothing_to_begin

    @kernel(*_DATA, _ORDER[:, ::1], *_STATE, variant=(rule.number,))
    def begin_rounds(
        y: Any, weights: Any, by_time: Any, rows: Any, order: Any, facts: Any, scratch: Any
    ) -> None:
        for i in range(len(y)):
            in_time = by_time[i if len(by_time) > 1 else 0]
            begin(y[i], weights[i], in_time, rows[i], order[i], facts[i], scratch)

    return begin_rounds


@cache
def update_kernel(rule: Rule) -> Kernel:
    """One round for some `series`, whose fits are the rows of `fitted` and `variance`."""
    update = rule.update
    fits = (reads(1, "C", numba.intp), reads(2, "C"), reads(2, "C"))

    @kernel(*_DATA, *fits, writes(2, "C"), *_STATE, variant=(rule.number,))
    def update_factors(
        y: Any,
        weights: Any,
        series: Any,
        fitted: Any,
        variance: Any,
        factors: Any,
        rows: Any,
        order: Any,
        facts: Any,
        scratch: Any,
    ) -> None:
        for job in range(len(series)):
            i = series[job]
            facts[i, N_FITS] += 1
            fit, spread = fitted[job], variance[job]
            update(y[i], weights[i], fit, spread, factors[i], rows[i], order[i], facts[i], scratch)

    return update_factors


@step
def _waiting_for(need: Any, needs: Any, seats: Any) -> Any:
    """List seats that have this need, a sweep's worth at most, and return their number."""
    count = 0
    for seat in range(len(needs)):
        if count < WIDTH and needs[seat] == need:
            seats[count] = seat
            count += 1
    return count


@step
def _copy(source: Any, target: Any) -> Any:
    for t in range(len(target)):
        target[t] = source[t]


@cache
def fused_kernel(rule: Rule, d: int) -> Kernel:
    """All the rounds for series on a grid, under a penalty of order d.

    It writes their factors, and the `trend` under these if that has rows.

    A few series at a time have a *seat*, and one that is done gives its seat to the next. There are
    enough seats for one of the two kinds of sweep always to have its lanes full.
    """
    begin, update, n_rows = rule.begin or _nothing_to_begin, rule.update, rule.n_rows
    needs_variance, ends_on_a_fit = rule.needs_variance, rule.ends_on_a_fit
    negligible = rule.negligible
    n_seats = 2 * WIDTH - 1 if needs_variance else WIDTH
    sweep = as_callee(smoothing_kernel(d, WIDTH, GRID, False))
    variance_sweep = as_callee(smoothing_kernel(d, WIDTH, GRID, needs_variance))
    n_slots = tape_slots(d, WIDTH, needs_variance)
    n_channels = WITH_VARIANCE if needs_variance else LEVEL_ONLY
    variance_channel = VARIANCE if needs_variance else LEVEL

    @kernel(*_DATA, numba.intp, *[writes(2, "C")] * 4, variant=(rule.number, d))
    def run_rounds(
        y: Any, weights: Any, most_fits: Any, facts: Any, scratch: Any, out: Any, trend: Any
    ) -> None:
        n_series, n = y.shape
        is_weighted = weights.shape[1] > 0
        seated = np.empty(n_seats, np.intp)
        needs = np.full(n_seats, NOTHING_MORE)  # as a vacant seat does
        is_closing = np.full(n_seats, 0)  # whether only the trend is left to do
        values = np.empty((n_seats, n))
        factors = np.empty((n_seats, scratch.shape[1]))
        products = np.empty((n_seats, n))  # of the weights and the factors
        rows = np.empty((n_seats, n_rows, scratch.shape[1]))
        order = np.empty((n_seats, n), np.uintp)
        by_time = np.empty(n, np.uintp)
        for t in range(n):
            by_time[t] = t
        seats, lams = np.empty(WIDTH, np.intp), np.empty(WIDTH)
        tape, fits = np.empty(n * WIDTH * n_slots), np.empty((WIDTH, n_channels, n))
        sweep_weights = products[:, :] if is_weighted else factors[:, MARGIN : MARGIN + n]
        no_times = values[:0]

        n_begun = 0
        while True:
            for seat in range(n_seats):
                if needs[seat] == NOTHING_MORE and n_begun < n_series:
                    i = seated[seat] = n_begun
                    n_begun += 1
                    needs[seat], is_closing[seat] = FIT, False
                    _copy(y[i], values[seat])
                    for t in range(factors.shape[1]):
                        factors[seat, t] = 1.0
                    begin(y[i], weights[i], by_time, rows[seat], order[seat], facts[i], scratch)

            need = FIT_WITH_VARIANCE
            count = _waiting_for(need, needs, seats)
            if count < WIDTH:
                need = FIT
                count = _waiting_for(need, needs, seats)
            if count == 0:
                need = FIT_WITH_VARIANCE
                count = _waiting_for(need, needs, seats)
            if count == 0:
                return

            for job in range(count):
                lams[job] = facts[seated[seats[job]], LAM]
            if is_weighted:
                for seat in seats[:count]:
                    own_weights = weights[seated[seat]]
                    for t in range(n):
                        products[seat, t] = own_weights[t] * factors[seat, MARGIN + t]
            if need == FIT:
                sweep(values, sweep_weights, seats, lams[:count], no_times, tape, fits)
            else:
                variance_sweep(values, sweep_weights, seats, lams[:count], no_times, tape, fits)

            for job in range(count):
                seat = seats[job]
                i = seated[seat]
                fit, spread, own = fits[job, LEVEL], fits[job, variance_channel], factors[seat]
                if is_closing[seat]:
                    _copy(fit, trend[i])
                    needs[seat] = NOTHING_MORE
                    continue
                data, known = values[seat], facts[i]
                known[N_FITS] += 1
                update(data, weights[i], fit, spread, own, rows[seat], order[seat], known, scratch)
                needs[seat] = known[NEEDS]
                if needs[seat] != NOTHING_MORE and known[N_FITS] < most_fits:
                    continue

                _copy(own[MARGIN:], out[i])
                if not len(trend):
                    needs[seat] = NOTHING_MORE
                elif ends_on_a_fit and needs[seat] == NOTHING_MORE:
                    _copy(fit, trend[i])
                else:
                    needs[seat], is_closing[seat] = FIT, True
                    for t in range(len(own)):
                        own[t] = own[t] if own[t] > negligible else 0.0

    return run_rounds
