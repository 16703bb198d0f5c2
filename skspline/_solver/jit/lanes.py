"""SIMD lanes for Numba: numbers that hold several jobs at once, and arrays kept in registers.

A recursion can't be vectorised along time, but it can across jobs (series, or values of lam). A
`Lanes` value is an LLVM vector with the usual arithmetic, so a kernel is written once, as scalar
code, and compiled for any width on any processor. `Registers` are small arrays of lanes whose size
is part of their type: loops over them unroll, which specialises a kernel by order. Whether
products are fused follows the function's `fastmath`, as it does for scalars.
"""

import operator
from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)

# The layout of a float64.
FRACTION_BITS = 52
EXPONENT_BIAS = 1023


class Lanes(types.Type):
    """Its methods write the instructions for values of this type."""

    parts = 1  # numbers that each lane holds

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"{type(self).__name__}{width}")

    def convert(self, context: Any, builder: Any, kind: Any, value: Any) -> Any:
        """A value of another kind as lanes: a scalar is repeated in each."""
        if isinstance(kind, Lanes):
            return value
        scalar = context.cast(builder, value, kind, types.float64)
        return _pack(builder, self, [scalar] * self.width)

    def compute(self, context: Any, builder: Any, instruction: str, kinds: Any, values: Any) -> Any:
        left, right = _broadcast(context, builder, self, kinds, values)
        return getattr(builder, instruction)(left, right)

    def is_greater(self, builder: Any, left: Any, right: Any) -> Any:
        return builder.fcmp_ordered(">", left, right)


class Registers(types.Type):
    def __init__(self, lanes: Lanes, rows: int, columns: int) -> None:
        self.lanes, self.rows, self.columns = lanes, rows, columns
        super().__init__(f"Registers{lanes.name}x{rows}x{columns}")


def _vector(lanes: Lanes) -> Any:
    return ir.VectorType(ir.DoubleType(), lanes.width * lanes.parts)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, _vector(lanes))


@register_model(Registers)
class _RegistersModel(models.PrimitiveModel):
    def __init__(self, manager: Any, registers: Registers) -> None:
        super().__init__(manager, registers, _vector(registers.lanes).as_pointer())


def _pack(builder: Any, lanes: Lanes, values: list[Any]) -> Any:
    vector = ir.Constant(_vector(lanes), ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, _INT32(lane))
    return vector


def shuffle(builder: Any, first: Any, second: Any, picks: Iterable[int]) -> Any:
    """Elements of two vectors, which are counted as one."""
    mask = list(picks)
    return builder.shuffle_vector(first, second, ir.VectorType(_INT32, len(mask))(mask))


def _broadcast(context: Any, builder: Any, lanes: Lanes, kinds: Any, values: Any) -> list[Any]:
    return [lanes.convert(context, builder, kind, value) for kind, value in zip(kinds, values)]


def _lanes_among(*kinds: Any) -> Any:
    found = [kind for kind in kinds if isinstance(kind, Lanes)]
    return max(found, key=lambda lanes: lanes.parts, default=None)


def _define_arithmetic(function: Any, instruction: str) -> None:
    type_callable(function)(lambda context: lambda left, right: _lanes_among(left, right))

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return signature.return_type.compute(context, builder, instruction, signature.args, args)

    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(function, *kinds)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_arithmetic(getattr(operator, _name), _instruction)
    _define_arithmetic(getattr(operator, "i" + _name), _instruction)


@intrinsic
def if_greater(typer: Any, left: Any, right: Any, yes: Any, no: Any) -> Any:
    """`yes if left > right else no`, lane by lane. A NaN is not greater than anything."""
    lanes = _lanes_among(left, right, yes, no)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right, yes, no = _broadcast(context, builder, lanes, signature.args, args)
        return builder.select(lanes.is_greater(builder, left, right), yes, no)

    return lanes(left, right, yes, no), build


@intrinsic
def split_exponent(typer: Any, value: Any) -> Any:
    """Mantissa in [1, 2) and binary exponent of a positive value: a logarithm at no cost."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integers = ir.VectorType(_INT64, value.width)
        floats = _vector(value)
        bits = builder.bitcast(args[0], integers)
        fraction = builder.and_(bits, integers(2**FRACTION_BITS - 1))
        bits_of_one = integers(EXPONENT_BIAS << FRACTION_BITS)
        mantissa = builder.bitcast(builder.or_(fraction, bits_of_one), floats)
        # Placed in the last bits of 2**52, the biased exponent reads as 2**52 plus itself.
        biased = builder.lshr(bits, integers(FRACTION_BITS))
        bits_of_power = integers((EXPONENT_BIAS + FRACTION_BITS) << FRACTION_BITS)
        shifted = builder.bitcast(builder.or_(biased, bits_of_power), floats)
        exponent = builder.fsub(shifted, floats(2.0**FRACTION_BITS + EXPONENT_BIAS))
        return context.make_tuple(builder, signature.return_type, [mantissa, exponent])

    return types.UniTuple(value, 2)(value), build


@intrinsic(prefer_literal=True)
def registers(typer: Any, width: Any, rows: Any, columns: Any) -> Any:
    """Zeroed registers on the caller's stack, indexed `[row, column]`, or `[row]` for column 0."""
    return allocate(Lanes, width, rows, columns)


def allocate(family: type[Lanes], width: Any, rows: Any, columns: Any) -> Any:
    """The signature and the code of an intrinsic that makes registers."""
    if not all(isinstance(size, types.IntegerLiteral) for size in (width, rows, columns)):
        return None
    kind = Registers(family(width.literal_value), rows.literal_value, columns.literal_value)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block = ir.ArrayType(_vector(kind.lanes), kind.rows * kind.columns)
        pointer = cgutils.alloca_once(builder, block)
        builder.store(block(None), pointer)
        return builder.gep(pointer, [_INT32(0), _INT32(0)])

    return kind(width, rows, columns), build


def _register_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, index_kind = signature.args[:2]
    if isinstance(index_kind, types.BaseTuple):
        row, column = cgutils.unpack_tuple(builder, args[1])
    else:
        row, column = args[1], _INT64(0)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, row, _INT64(kind.rows))
        cgutils.do_boundscheck(context, builder, column, _INT64(kind.columns))
    offset = builder.add(builder.mul(row, _INT64(kind.columns)), column)
    return builder.gep(args[0], [offset], inbounds=True)


@type_callable(operator.getitem)
def _type_get(context: Any) -> Any:
    return lambda held, index: held.lanes if isinstance(held, Registers) else None


@type_callable(operator.setitem)
def _type_set(context: Any) -> Any:
    return lambda held, index, value: types.none if isinstance(held, Registers) else None


@type_callable(len)
def _type_len(context: Any) -> Any:
    return lambda held: types.intp if isinstance(held, Registers) else None


@lower_builtin(operator.getitem, Registers, types.Any)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_register_pointer(context, builder, signature, args))


@lower_builtin(operator.setitem, Registers, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    (value,) = _broadcast(context, builder, signature.args[0].lanes, signature.args[2:], args[2:])
    builder.store(value, _register_pointer(context, builder, signature, args))
    return context.get_dummy_value()


@lower_builtin(len, Registers)
def _len(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _INT64(signature.args[0].rows)


def item_pointer(context: Any, builder: Any, kind: Any, array: Any, index: list[Any]) -> Any:
    view = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(
        context, builder, kind, view, index, boundscheck=context.enable_boundscheck
    )


@intrinsic(prefer_literal=True)
def block(typer: Any, start: Any, stop: Any, width: Any) -> Any:
    """The `width` job numbers from `start`. Spare lanes repeat the last job before `stop`."""
    if not isinstance(width, types.IntegerLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        last = builder.sub(args[1], _INT64(1))
        jobs = [builder.add(args[0], _INT64(lane)) for lane in range(width.literal_value)]
        jobs = [builder.select(builder.icmp_signed("<", job, last), job, last) for job in jobs]
        return context.make_tuple(builder, signature.return_type, jobs)

    return types.UniTuple(types.intp, width.literal_value)(types.intp, types.intp, width), build


@intrinsic
def lookup(typer: Any, table: Any, jobs: Any) -> Any:
    """`table[job]` for each job of a block."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = [
            builder.load(item_pointer(context, builder, table, args[0], [job]))
            for job in cgutils.unpack_tuple(builder, args[1])
        ]
        return context.make_tuple(builder, jobs, found)

    return jobs(table, jobs), build


def _lane_pointers(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    rest = cgutils.unpack_tuple(builder, args[2])
    return [
        item_pointer(context, builder, signature.args[0], args[0], [row, *rest])
        for row in cgutils.unpack_tuple(builder, args[1])
    ]


@intrinsic
def gather(typer: Any, array: Any, rows: Any, rest: Any) -> Any:
    """`array[row, *rest]` for each row of a block, as lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = _lane_pointers(context, builder, signature, args)
        values = [builder.load(each) for each in pointers]
        if array.dtype == types.float32:
            values = [builder.fpext(each, ir.DoubleType()) for each in values]
        return _pack(builder, signature.return_type, values)

    return Lanes(len(rows))(array, rows, rest), build


@intrinsic
def scatter(typer: Any, array: Any, rows: Any, rest: Any, value: Any) -> Any:
    """Set `array[row, *rest]` for each row of a block."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for lane, pointer in enumerate(_lane_pointers(context, builder, signature, args)):
            builder.store(builder.extract_element(args[3], _INT32(lane)), pointer)

    return types.none(array, rows, rest, value), build


def _tape_pointer(context: Any, builder: Any, signature: Any, args: Any, lanes: Lanes) -> Any:
    first = builder.mul(args[1], _INT64(lanes.width))
    pointer = item_pointer(context, builder, signature.args[0], args[0], [first])
    return builder.bitcast(pointer, _vector(lanes).as_pointer())


@intrinsic
def record(typer: Any, tape: Any, slot: Any, value: Any) -> Any:
    """Write lanes to a slot of a flat, contiguous scratch array of whole slots."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _tape_pointer(context, builder, signature, args, value), align=8)

    return types.none(tape, types.intp, value), build


@intrinsic
def replay(typer: Any, tape: Any, slot: Any, jobs: Any) -> Any:
    """Read back what `record` wrote for a block of jobs."""
    lanes = Lanes(len(jobs))

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_tape_pointer(context, builder, signature, args, lanes), align=8)

    return lanes(tape, types.intp, jobs), build


class _Duals(Lanes):
    """Lanes that carry a derivative beside each value: forward automatic differentiation.

    A step that is given registers of these works out its own derivative, by the chain rule and
    with no further division. Numbers and plain lanes are constants. Comparisons look at the values
    alone. It is one vector: the values of all lanes, and then their slopes.
    """

    parts = 2

    def split(self, builder: Any, both: Any) -> tuple[Any, Any]:
        values = shuffle(builder, both, both, range(self.width))
        slopes = shuffle(builder, both, both, range(self.width, 2 * self.width))
        return values, slopes

    def join(self, builder: Any, values: Any, slopes: Any) -> Any:
        return shuffle(builder, values, slopes, range(2 * self.width))

    def _operand(self, context: Any, builder: Any, kind: Any, value: Any) -> tuple[Any, Any]:
        """Values and slopes; those of a constant are None, which saves multiplying by 0."""
        if isinstance(kind, _Duals):
            return self.split(builder, value)
        return Lanes(self.width).convert(context, builder, kind, value), None

    def convert(self, context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, _Duals):
            return value
        values, _ = self._operand(context, builder, kind, value)
        return self.join(builder, values, values.type(0.0))

    def compute(self, context: Any, builder: Any, instruction: str, kinds: Any, values: Any) -> Any:
        (a, da), (b, db) = (self._operand(context, builder, *each) for each in zip(kinds, values))
        add, multiply, divide = builder.fadd, builder.fmul, builder.fdiv
        result = getattr(builder, instruction)(a, b)
        if db is not None and instruction in ("fsub", "fdiv"):
            db = builder.fneg(db)
        if instruction == "fmul":
            da = None if da is None else multiply(da, b)
            db = None if db is None else multiply(db, a)
        elif instruction == "fdiv" and db is not None:
            db = multiply(db, result)
        slopes = db if da is None else da if db is None else add(da, db)
        if instruction == "fdiv":  # (da - db a / b) / b, where 1 / b is mostly the result itself
            slopes = multiply(slopes, divide(b.type(1.0), b))
        return self.join(builder, result, slopes)

    def is_greater(self, builder: Any, left: Any, right: Any) -> Any:
        found = builder.fcmp_ordered(
            ">", self.split(builder, left)[0], self.split(builder, right)[0]
        )
        return self.join(builder, found, found)


register_model(_Duals)(_LanesModel)


@intrinsic(prefer_literal=True)
def dual_registers(typer: Any, width: Any, rows: Any, columns: Any) -> Any:
    """`registers` that hold duals."""
    return allocate(_Duals, width, rows, columns)


@intrinsic
def dual(typer: Any, values: Any, slopes: Any) -> Any:
    """Duals from two sets of lanes."""
    duals = _Duals(values.width)
    return duals(values, slopes), lambda context, builder, _, args: duals.join(builder, *args)


@intrinsic
def value_and_slope(typer: Any, duals: Any) -> Any:
    """The two sets of lanes of some duals."""
    pair = types.UniTuple(Lanes(duals.width), 2)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_tuple(builder, pair, duals.split(builder, args[0]))

    return pair(duals), build
