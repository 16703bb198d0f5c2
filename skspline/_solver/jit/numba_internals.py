"""All that needs Numba's private names: a leaner compiler, and a way into our cache.

It is imported only under the versions that `compilation` lists as tested. It derives from Numba's
classes, and changes none of them.

Numba optimises every function and turns it into machine code, and does both again wherever the
function is inlined. It also inlines a kernel into the wrapper that Python calls, which doubles the
largest function of all. Here a step stays as LLVM's intermediate code until a kernel takes it in,
and a kernel stays apart from its wrapper.

Numba's own cache misses a change in a step that is inlined from another file, raises when a file is
damaged or the disk is full, and passes over a folder that it can read but not write to.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.caching import NullCache
from numba.core.codegen import Codegen, JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from .cache import LEDGER, KernelFile

_Signature = tuple[numba.types.Type, ...]

_WRAPPER_PREFIX = "_ZN7cpython"  # of the mangled name
# Each walks the whole function, for the sake of reports or of syntax that kernels don't use.
_IDLE_PASSES = {
    "nopython_rewrites",
    "inline_closure_likes",
    "make_function_op_code_to_jit_function",
    "with_lifting",
    "annotate_types",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "nopython_supported_feature_validation",
}
_RELEASING_PASS = "ir_legalization"  # marks where each variable gives up its reference
# NumPy has functions of these names, but in a kernel they stand for numbers.
_MAKE_NO_ARRAY = {"isnan", "isinf", "isfinite", "uintp", "intp", "float32", "float64", "shape"}
_MAKE_NO_ARRAY |= {"size", "ndim", "abs", "min", "max", "log", "log1p", "exp", "sqrt"}


class _Library(JITCodeLibrary):
    def add_ir_module(self, module: ir.Module) -> None:
        for function in module.functions:
            if function.name.startswith(_WRAPPER_PREFIX):
                function.attributes.add("noinline")
                function.attributes.add("optnone")  # nothing is inlined into such a function
        super().add_ir_module(module)


class _StepLibrary(_Library):
    """Code that is only ever linked into a kernel."""

    def _optimize_final_module(self) -> None:
        """The kernel's optimisation covers it."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _KernelLibrary(_Library):
    def _optimize_final_module(self) -> None:
        # LLVM drops an internal function as soon as it is inlined, rather than optimise it first.
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and "alwaysinline" in _attributes(function):
                function.linkage = "internal"
        super()._optimize_final_module()


def _attributes(function: Any) -> list[str]:
    return b" ".join(function.attributes).decode().split()


class _LeanCompiler(Compiler):
    """Tries `compile_lean`, and falls back on the ordinary compiler."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._ordinary = Compiler(*arguments, **options)
        self.state.flags = self.state.flags.copy()

    def compile_extra(self, function: Callable[..., Any]) -> CompileResult:
        with suppress(Exception):  # an error in the function itself comes again below
            return self.compile_lean(function)
        return self._ordinary.compile_extra(function)

    def compile_lean(self, function: Callable[..., Any]) -> CompileResult:
        raise NotImplementedError

    def compile_into(self, kind: type[_Library], function: Callable[..., Any]) -> CompileResult:
        library = kind(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        pipelines = super().define_pipelines()
        idle = _IDLE_PASSES if self.state.flags.nrt else _IDLE_PASSES | {_RELEASING_PASS}
        for pipeline in pipelines:
            pipeline.passes = [each for each in pipeline.passes if each[0].name() not in idle]
            pipeline.finalize()
        return pipelines


class _StepCompiler(_LeanCompiler):
    def compile_lean(self, function: Callable[..., Any]) -> CompileResult:
        self.state.flags.no_compile = True
        result = self.compile_into(_StepLibrary, function)
        result.library._get_module_for_linking()  # if this fails, let it be here, not in a kernel
        # Numba files code under its entry point, which must be a built-in function of its own.
        entry_point = object().__sizeof__
        result.target_context.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)


def _may_allocate(function: Callable[..., Any]) -> bool:
    """Whether it names one of NumPy's functions. A wrong no only costs a second compilation."""
    names = set(function.__code__.co_names) - _MAKE_NO_ARRAY
    return any(callable(vars(np).get(name)) for name in names)


class _KernelCompiler(_LeanCompiler):
    def compile_lean(self, function: Callable[..., Any]) -> CompileResult:
        if not _may_allocate(function):  # then no references to arrays need counting
            self.state.flags.nrt = False
            self.state.targetctx = self.state.targetctx.subtarget(enable_nrt=False)
        return self.compile_into(_KernelLibrary, function)


STEP_OPTIONS = {
    "pipeline_class": _StepCompiler,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


class _KernelCache(NullCache):
    """The cache of one function. Its qualified name must tell the variants of a closure apart."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def file(self, signature: _Signature, codegen: Codegen) -> KernelFile:
        return KernelFile(
            self._function.__qualname__,
            self._function.__module__,
            [str(argument) for argument in signature],
            codegen.magic_tuple(),  # the processor and its features
            numba.config.BOUNDSCHECK,
        )

    def load_overload(self, signature: _Signature, context: BaseContext) -> CompileResult | None:
        """The saved kernel, or None to have it compiled."""
        context.refresh()
        if payload := self.file(signature, context.codegen()).read():
            with suppress(Exception):
                return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: _Signature, compiled: CompileResult) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
            LEDGER.failures.add(f"Numba can't save {self._function.__qualname__}")
        else:
            self.file(signature, compiled.codegen).write(dumps(compiled._reduce()))


class Slot:
    """A kernel's compiled form, and its file in the cache."""

    def __init__(
        self, function: Callable[..., Any], argument_types: _Signature, options: dict[str, Any]
    ) -> None:
        jit = numba.njit(pipeline_class=_KernelCompiler, no_cfunc_wrapper=True, **options)
        self._argument_types = argument_types
        self._cache = _KernelCache(function)
        self._dispatcher = jit(function)
        self._dispatcher._cache = self._cache

    def _file(self, arguments: tuple[Any, ...]) -> KernelFile:
        signature = self._argument_types or tuple(map(numba.typeof, arguments))
        return self._cache.file(signature, self._dispatcher.targetctx.codegen())

    def is_taken(self, arguments: tuple[Any, ...]) -> bool:
        return self._file(arguments).exists()

    def reserve(self, arguments: tuple[Any, ...]) -> None:
        self._file(arguments).reserve()

    def compile(self) -> Callable[..., Any]:
        with global_compiler_lock:  # threads may come here together
            if self._argument_types and not self._dispatcher.signatures:
                self._dispatcher.compile(self._argument_types)
                self._dispatcher.disable_compile()
        return self._dispatcher
