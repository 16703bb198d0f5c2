"""Running a kernel's own source as plain Python, until it has earned its compilation.

Compiling a kernel takes seconds, and a small job takes Python a few hundredths of one. The two give
the same bits, provided that the kernel is compiled without fused multiply-adds: every operation is
then rounded once, in the order of the source, and both call the same logarithm and the same BLAS.

Lanes become NumPy arrays over all the kernel's jobs. WIDTH grows to hold every job, so a loop over
blocks has one turn. Unlike lanes, arrays change in place under `+=`: such a kernel must not do that
to a value that has a second name.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import FunctionType, SimpleNamespace
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba.extending import is_jitted

from ..._typing import Array, Index
from .lanes import EXPONENT_BIAS, FRACTION_BITS, WIDTH

# Work is counted in statements on single numbers, of which Python runs three or four million a
# second. A kernel is compiled at the first call that would take its total past the budget.
_BUDGET = 5_000_000
_CALL_WORK = 300  # of setting a call up
# Past this share of it, loading compiled code would have been quicker: the next process compiles.
_WORTH_CACHING = 0.25

_budget: float = _BUDGET


class InPython(NamedTuple):
    """What lets a kernel run uncompiled. Each function takes the kernel's arguments."""

    work: Callable[..., float]
    n_jobs: Callable[..., int] | None = None  # for a kernel that has lanes
    most_calls: int = 16  # any more show a loop, which wants full speed however small its jobs


class _KernelSlot(Protocol):
    """A kernel's compiled form, and its place in the cache for the types of some arguments."""

    def is_taken(self, arguments: tuple[Any, ...]) -> bool: ...

    def reserve(self, arguments: tuple[Any, ...]) -> object: ...

    def __call__(self, *arguments: Any) -> Any: ...


@contextmanager
def budget_of(work: float) -> Iterator[None]:
    """Another budget for each kernel, in every thread. With 0, all that is called is compiled."""
    global _budget
    before, _budget = _budget, work
    try:
        yield
    finally:
        _budget = before


def _block(start: int, stop: int, width: int) -> Index:
    return np.minimum(np.arange(start, start + width), stop - 1)


def _gather(array: Any, rows: Index, rest: tuple[int, ...]) -> Array:
    return array[:, *rest][rows]


def _scatter(array: Any, rows: Index, rest: tuple[int, ...], value: Array) -> None:
    array[:, *rest][rows] = value


def _record(tape: Array, slot: int, value: Array) -> None:
    """A tape of two dimensions has a row for each block of the compiled kernel."""
    if tape.ndim == 2:
        tape[:, slot * WIDTH : (slot + 1) * WIDTH] = value.reshape(-1, WIDTH)
    else:
        tape[slot * len(value) : (slot + 1) * len(value)] = value


def _replay(tape: Array, slot: int, jobs: Index) -> Array:
    if tape.ndim == 2:
        return tape[:, slot * WIDTH : (slot + 1) * WIDTH].flatten()
    return tape[slot * len(jobs) : (slot + 1) * len(jobs)].copy()


def _if_greater(left: Any, right: Any, yes: Any, no: Any) -> Array:
    return np.where(left > right, yes, no)


def _split_exponent(value: Array) -> tuple[Array, Array]:
    """By the bits, since `frexp` reads infinity and NaN in another way."""
    bits = value.view(np.uint64)
    mantissa = bits & (2**FRACTION_BITS - 1) | EXPONENT_BIAS << FRACTION_BITS
    return mantissa.view(float), (bits >> FRACTION_BITS).astype(float) - EXPONENT_BIAS


def _lanes_as_arrays(n_jobs: int) -> dict[str, Any]:
    """The stand-ins, by the names that kernels use."""
    return {
        "WIDTH": WIDTH * max(-(-n_jobs // WIDTH), 1),
        "block": _block,
        "block_number": lambda first: slice(None),
        "gather": _gather,
        "scatter": _scatter,
        "record": _record,
        "replay": _replay,
        "if_greater": _if_greater,
        "split_exponent": _split_exponent,
    }


def _log(value: float) -> np.float64:
    """The C library's, as in compiled code: NumPy has its own, and `math` raises at the edges."""
    return np.float64(math.log(value)) if value > 0 else np.log(value)


def _dot(left: Array, right: Array, out: Array) -> None:
    """By SciPy's BLAS, as in compiled code: NumPy has another."""
    from scipy.linalg.blas import dgemm

    out[:] = dgemm(1.0, right.T, left.T).T


_NUMPY = SimpleNamespace(**vars(np) | {"dot": _dot, "uintp": int})
_STAND_INS = {"log": _log, "sqrt": np.sqrt, "np": _NUMPY}


def _uncompiled(function: Any, stand_ins: Mapping[str, Any]) -> Callable[..., Any]:
    """A copy of the function that sees the stand-ins, and such copies of its steps."""
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if name in stand_ins:
            names[name] = stand_ins[name]
        elif is_jitted(names.get(name)):
            if names[name].targetoptions["fastmath"]:
                raise TypeError(f"{function.__name__} may run as Python, so {name} must be plain.")
            names[name] = _uncompiled(names[name].py_func, stand_ins)
    return FunctionType(function.__code__, names, closure=function.__closure__)


def _as_numba_returns(result: Any) -> Any:
    if isinstance(result, tuple):
        return tuple(map(_as_numba_returns, result))
    return result.item() if isinstance(result, np.generic) else result


class DeferredKernel:
    """A kernel that runs as Python while it is within its budget and not in the cache."""

    def __init__(
        self, function: Callable[..., Any], in_python: InPython, slot: _KernelSlot
    ) -> None:
        self._function = function
        self._in_python = in_python
        self._slot = slot
        self._is_compiled = False
        self._spent = 0.0
        self._n_calls = 0

    def compile(self) -> None:
        """At the next call, for a caller that knows that many are coming."""
        self._is_compiled = True

    def __call__(self, *arguments: Any) -> Any:
        if not self._is_compiled:
            before = self._spent
            self._spent += _CALL_WORK + self._in_python.work(*arguments)
            self._n_calls += 1
            is_small = self._spent <= _budget and self._n_calls <= self._in_python.most_calls
            is_cached = before == 0 and self._slot.is_taken(arguments)
            if is_small and not is_cached:
                if before <= _WORTH_CACHING * _budget < self._spent:
                    self._slot.reserve(arguments)
                return self.interpret(*arguments)
            self._is_compiled = True
        return self._slot(*arguments)

    def interpret(self, *arguments: Any) -> Any:
        stand_ins = _STAND_INS
        if self._in_python.n_jobs is not None:
            stand_ins = stand_ins | _lanes_as_arrays(self._in_python.n_jobs(*arguments))
        with np.errstate(all="ignore"):
            return _as_numba_returns(_uncompiled(self._function, stand_ins)(*arguments))
