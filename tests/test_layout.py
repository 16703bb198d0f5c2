"""Imports point one way, and no module reaches into another's private names."""

import ast
import sys
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

import skspline

PACKAGE = Path(skspline.__file__).parent
FILES = sorted(PACKAGE.rglob("*.py"))

# A part may import from those on earlier lines only.
LAYERS = [
    ["_typing", "_docstrings", "_limits", "_threads", "_warnings"],
    ["_checks", "_stored", "_solver"],
    ["_time"],
    ["_containers", "_diagnostics"],
    ["_base"],
    ["_smoothing", "bonds", "statespace"],
    ["_regressors", "_curves"],
    ["_forecasting"],
    ["datasets", "metrics", "sktime"],
    ["model_selection", "plotting", "__init__"],
    ["_precompile"],
    ["__main__"],
]
SOLVER_LAYERS = [
    ["dense", "jit"],
    ["sweeps", "kalman"],
    ["priors", "averaging"],
    ["fitting", "constraints"],
    ["criteria", "two_d"],
    ["optimize", "reweighting"],
]


@cache
def tree(path):
    return ast.parse(path.read_text("utf-8"))


def module_of(path):
    return path.relative_to(PACKAGE).with_suffix("").parts


def own_imports(path):
    """What a file imports from the package, each as the parts of its dotted name."""
    for node in ast.walk(tree(path)):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = [*module_of(path)[: -node.level], *filter(None, (node.module or "").split("."))]
            yield from ((*base, alias.name) for alias in node.names)


def height(layers, name):
    return next(number for number, names in enumerate(layers) if name in names)


def test_imports_point_one_way():
    upward = []
    for path in FILES:
        here = module_of(path)
        for there in own_imports(path):
            inside_solver = here[0] == there[0] == "_solver"
            layers, depth = (SOLVER_LAYERS, 1) if inside_solver else (LAYERS, 0)
            mine, theirs = here[depth], there[depth]
            if mine != theirs and height(layers, theirs) >= height(layers, mine):
                upward.append((".".join(here), ".".join(there)))
    assert upward == []


def test_the_solver_imports_only_numerics():
    imported = set()
    for path in PACKAGE.glob("_solver/**/*.py"):
        for node in ast.walk(tree(path)):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    numerics = {"numpy", "scipy", "numba", "llvmlite"}
    assert imported - sys.stdlib_module_names == numerics | {"platformdirs"}  # for the cache


def test_one_module_imports_numbas_private_names():
    documented = {"numba", "numba.types", "numba.extending", "numba.core.cgutils"}
    reaching = set()
    for path in FILES:
        for node in ast.walk(tree(path)):
            if isinstance(node, ast.Import):
                modules = {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module not in documented:
                modules = {f"{node.module}.{alias.name}" for alias in node.names}
            else:
                continue
            if any(module.startswith("numba.") for module in modules - documented):
                reaching.add(path.name)
    assert reaching == {"numba_internals.py"}


@pytest.mark.parametrize(
    "name",
    ["catch_warnings", "simplefilter", "filterwarnings", "gc", "meta_path", "seterr", "set_option"],
)
def test_nothing_changes_the_state_of_the_process(name):
    nodes = [(path.name, node) for path in FILES for node in ast.walk(tree(path))]
    fields = ("attr", "id", "name")
    assert [file for file, node in nodes if name in (getattr(node, f, 0) for f in fields)] == []


@pytest.mark.parametrize(
    "part",
    [
        "_time",
        "_containers",
        "_smoothing",
        "_regressors",
        "_forecasting",
        "sktime",
        "plotting",
        "metrics",
    ],
)
def test_private_members_are_used_only_where_they_are_defined(part):
    reaching = []
    for path in (path for path in FILES if module_of(path)[0] == part):
        attributes = [node for node in ast.walk(tree(path)) if isinstance(node, ast.Attribute)]
        own = {
            node.attr
            for node in attributes
            if ast.unparse(node.value) in ("self", "cls", "super()")
        }
        allowed = own | {"_replace", "_asdict"}  # the public methods of a NamedTuple
        private = {node.attr for node in attributes if node.attr[0] == "_" != node.attr[-1]}
        reaching += [(path.name, name) for name in private - allowed]
    assert reaching == []


def test_a_class_name_means_one_thing():
    nodes = [node for path in FILES if module_of(path)[0] != "sktime" for node in tree(path).body]
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    # A mean with its spread, in the solver and in public; and the same interface of two compilers.
    assert {name for name, count in counts.items() if count > 1} == {"Moments", "Slot"}


def test_fit_warnings_come_from_the_diagnostics():
    warning = {
        module_of(path)[0]
        for path in FILES
        for node in ast.walk(tree(path))
        if isinstance(node, ast.Call) and ast.unparse(node).startswith("warn(FitWarning")
    }
    assert warning == {"_diagnostics"}
