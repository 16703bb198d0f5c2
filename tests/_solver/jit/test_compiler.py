"""The lean compiler is the one in use, leaves no trace, and falls back on Numba's own."""

import gc

import numba
import pytest

from skspline._solver.jit import ordinary
from skspline._solver.jit.compilation import _TESTED_NUMBA, COMPILER, step

pytestmark = pytest.mark.skipif(
    not numba.__version__.startswith(_TESTED_NUMBA), reason="this Numba compiles the ordinary way"
)


def compile_toy():
    """A kernel that is not cached, and the libraries of it and of its step."""

    @step
    def double(x):
        return 2 * x

    @numba.njit(pipeline_class=COMPILER._KernelCompiler)
    def toy(x):
        return double(x) + 1

    assert toy(20) == 41
    return [type(result.library) for each in (toy, double) for result in each.overloads.values()]


def test_the_lean_compiler_works_with_this_numba():
    assert COMPILER is not ordinary
    assert compile_toy() == [COMPILER._KernelLibrary, COMPILER._StepLibrary]


def test_nothing_is_patched_even_while_it_compiles(monkeypatch):
    def state():
        return gc.isenabled(), dict(vars(numba.types.Function))

    seen = []
    add = COMPILER._Library.add_ir_module
    monkeypatch.setattr(
        COMPILER._Library, "add_ir_module", lambda *call: (seen.append(state()), add(*call))[1]
    )
    before = state()
    compile_toy()
    assert seen and all(each == before for each in seen)


@pytest.mark.parametrize("method", ["_optimize_final_module", "add_ir_module"])
def test_a_change_in_numba_costs_only_time(monkeypatch, method):
    for library in (COMPILER._KernelLibrary, COMPILER._StepLibrary):
        monkeypatch.setattr(library, method, lambda self, one, two: None)
    assert compile_toy() == [COMPILER.JITCodeLibrary] * 2
