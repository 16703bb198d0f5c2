"""Packages that only an extra installs. A test that reaches for a missing one is skipped."""

import re
import tomllib
import traceback
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest


def _missing_packages():
    """Those that the tests use are imported under the names that they are installed by."""
    pyproject = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    extras = pyproject["project"]["optional-dependencies"].values()
    names = {re.match(r"[\w-]+", requirement)[0] for extra in extras for requirement in extra}
    return {name for name in names if find_spec(name) is None}


MISSING = _missing_packages()


class StandIn:
    """For a missing package or anything in it. It can be named, but not called or indexed."""

    def __init__(self, package):
        self._package = package

    def __getattr__(self, name):
        if name.startswith("_"):  # pytest looks for such names when it collects
            raise AttributeError(name)
        return self

    def __call__(self, *args, **kwargs):
        raise ModuleNotFoundError(f"No module named {self._package!r}", name=self._package)

    __getitem__ = __call__


def optional(module):
    """The module, or a stand-in that skips the test that uses it."""
    package = module.partition(".")[0]
    return StandIn(package) if package in MISSING else import_module(module)


def param_with(package, make, *others, id=None):
    """A test's parameters, of which the first takes an optional package to `make`."""
    first = None if package in MISSING else make()
    return pytest.param(first, *others, id=id, marks=pytest.mark.needs(package))


def missing_package(error):
    """The optional package whose absence excuses an ImportError, or None.

    Nothing excuses an error from within skspline that does not name the extra to install.
    """
    frames = traceback.walk_tb(error.__traceback__)
    modules = (frame.f_globals.get("__name__", "") for frame, _ in frames)
    is_ours = any(module.startswith("skspline.") for module in modules)
    if is_ours and not re.search(r"skspline with its \[\w+\] extra", str(error)):
        return None
    name = error.name or getattr(error.__cause__, "name", None) or ""
    package = name.partition(".")[0]
    return package if package in MISSING else None
