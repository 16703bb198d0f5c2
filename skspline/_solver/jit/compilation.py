"""The one place that says how kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from types import ModuleType
from typing import Any, NoReturn, TypeAlias

import numba

from ..._threads import run_aside
from . import ordinary
from .interpreter import DeferredKernel, InPython

Kernel: TypeAlias = Callable[..., Any]

# The releases under which `numba_internals` has passed its tests. docs/contributing.md says how.
_TESTED_NUMBA = tuple(f"0.{minor}." for minor in range(61, 69))

# A call beyond either of these may take most of a second. A thread for it costs 0.1 ms.
_MANY_VALUES = 2**20
_MUCH_WORK = 10**8

_CONTRACT = {"contract"}  # a product and a sum may be fused, and rounded once
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def _choose_compiler() -> ModuleType:
    if numba.__version__.startswith(_TESTED_NUMBA):
        with suppress(ImportError):
            from . import numba_internals

            return numba_internals
    return ordinary


COMPILER = _choose_compiler()
_STEP_OPTIONS = _OPTIONS | {"forceinline": True} | COMPILER.STEP_OPTIONS


def reads(
    ndim: int, layout: str = "A", dtype: numba.types.Type = numba.float64
) -> numba.types.Array:
    """Type of an input array. Layout "A" takes any strides, so one compilation serves all."""
    return numba.types.Array(dtype, ndim, layout, readonly=True)


def writes(ndim: int, layout: str = "A") -> numba.types.Array:
    """Type of an output array."""
    return numba.types.Array(numba.float64, ndim, layout)


def _needs_compiler(*arguments: object) -> NoReturn:
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, but skspline's smoothers, trends and state space models run "
        "only as compiled code. Unset NUMBA_DISABLE_JIT, or set it to 0, before Python starts. "
        "The yield curves and skspline.bonds work without the compiler."
    )


class Compiled:
    """A kernel. Ctrl-C waits neither for its compilation, at the first call, nor for a long job."""

    def __init__(self, slot: Any, work: Callable[..., float] | None) -> None:
        self.compile = slot.compile
        self._work = work
        self.dispatcher: Any = None
        self.is_taken = slot.is_taken
        self.reserve = slot.reserve

    def _first_call(self, *arguments: Any) -> Any:
        self.dispatcher = self.compile()
        return self.dispatcher(*arguments)

    def __call__(self, *arguments: Any) -> Any:
        if self.dispatcher is None:
            return run_aside(partial(self._first_call, *arguments))
        if self._work is None:
            is_long = getattr(arguments[0], "size", 0) > _MANY_VALUES
        else:
            is_long = self._work(*arguments) > _MUCH_WORK
        if is_long:
            return run_aside(partial(self.dispatcher, *arguments))
        return self.dispatcher(*arguments)


def kernel(
    *argument_types: numba.types.Type,
    variant: tuple[int, ...] = (),
    in_python: InPython | None = None,
    work: Callable[..., float] | None = None,
) -> Callable[[Kernel], Kernel]:
    """Compile an entry point, and cache it on disk where a folder is writable.

    With `argument_types` it is compiled for those alone. The `variant` of a closure must settle
    every value that it captures, as that is all that the cache knows of them. `work` counts the
    statements of a call, for a kernel whose time does not follow the size of its first argument.

    With `in_python`, small jobs run uncompiled: see `interpreter`. Every step of such a kernel
    must be a `plain_step`.

    A kernel returns numbers or one array. Numba would turn a Ctrl-C that is waiting into a
    SystemError while it builds a tuple with an array in it.
    """

    def decorate(function: Kernel) -> Kernel:
        if numba.config.DISABLE_JIT:  # lanes and registers have no form in plain Python
            return _needs_compiler
        function.__qualname__ = "_".join(map(str, (function.__name__, *variant)))
        fastmath = _CONTRACT if in_python is None else False
        slot = COMPILER.Slot(function, argument_types, _OPTIONS | {"fastmath": fastmath})
        if in_python is None:
            return Compiled(slot, work)
        return DeferredKernel(function, in_python, Compiled(slot, in_python.work))

    return decorate


def as_callee(called: Kernel) -> Kernel:
    """A kernel in the form in which another kernel can call it."""
    return run_aside(called.compile) if isinstance(called, Compiled) else called


def step(function: Kernel) -> Kernel:
    """Compile a piece of a kernel. It is inlined, and may not allocate."""
    return numba.njit(fastmath=_CONTRACT, **_STEP_OPTIONS)(function)


def plain_step(function: Kernel) -> Kernel:
    """A `step` that rounds every product, as Python does."""
    return numba.njit(fastmath=False, **_STEP_OPTIONS)(function)
