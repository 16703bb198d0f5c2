"""Lanes that carry a derivative beside each value: forward automatic differentiation.

A step that is given registers of `Duals` works out its own derivative, by the chain rule and with
no further division. Numbers and plain lanes are constants. Comparisons look at the values alone.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic, register_model

from .lanes import Lanes, LanesModel, allocate, shuffle


class Duals(Lanes):
    """One vector: the values of all lanes, and then their slopes."""

    parts = 2

    def split(self, builder: Any, both: Any) -> tuple[Any, Any]:
        values = shuffle(builder, both, both, range(self.width))
        slopes = shuffle(builder, both, both, range(self.width, 2 * self.width))
        return values, slopes

    def join(self, builder: Any, values: Any, slopes: Any) -> Any:
        return shuffle(builder, values, slopes, range(2 * self.width))

    def _operand(self, context: Any, builder: Any, kind: Any, value: Any) -> tuple[Any, Any]:
        """Values and slopes; those of a constant are None, which saves multiplying by 0."""
        if isinstance(kind, Duals):
            return self.split(builder, value)
        return Lanes(self.width).convert(context, builder, kind, value), None

    def convert(self, context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, Duals):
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


register_model(Duals)(LanesModel)


@intrinsic(prefer_literal=True)
def dual_registers(typer: Any, width: Any, rows: Any, columns: Any) -> Any:
    """`registers` that hold duals."""
    return allocate(Duals, width, rows, columns)


@intrinsic
def dual(typer: Any, values: Any, slopes: Any) -> Any:
    """Duals from two sets of lanes."""
    duals = Duals(values.width)
    return duals(values, slopes), lambda context, builder, _, args: duals.join(builder, *args)


@intrinsic
def value_and_slope(typer: Any, duals: Any) -> Any:
    """The two sets of lanes of some duals."""
    pair = types.UniTuple(Lanes(duals.width), 2)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_tuple(builder, pair, duals.split(builder, args[0]))

    return pair(duals), build
