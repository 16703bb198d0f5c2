"""Every public function, class and method says what it takes and gives, by numpydoc's checks."""

import inspect
from functools import cached_property

import pytest
from public_api import own_members, public_names

docscrape = pytest.importorskip("numpydoc.docscrape")
validation = pytest.importorskip("numpydoc.validate")

# Matters of layout and of optional sections; see numpydoc's list of checks.
NOT_ASKED = {"GL01", "GL02", "ES01", "SA01", "SS05", "PR06"}
ONLY_FOR_FUNCTIONS_AND_CLASSES = {"EX01"}


def documented_objects():
    """The dotted path of each, and whether it is a function or class, a method or a property."""
    for (module, name), named in public_names().items():
        if inspect.isclass(named) or inspect.isfunction(named):
            yield f"{module}.{name}", "object"
        for attribute, member in own_members(named).items() if inspect.isclass(named) else ():
            is_property = isinstance(member, property | cached_property)
            yield f"{module}.{name}.{attribute}", "property" if is_property else "method"


@pytest.mark.parametrize(("path", "kind"), list(documented_objects()))
def test_docstring(path, kind, monkeypatch):
    # From Python 3.13, a class's line is sought in its public module's file, where it is not.
    monkeypatch.setattr(validation.Validator, "source_file_def_line", None)
    report = validation.validate(path)
    ignored = NOT_ASKED if kind == "object" else NOT_ASKED | ONLY_FOR_FUNCTIONS_AND_CLASSES
    if kind == "property":
        ignored = ignored | {"RT01", "PR01"}
    assert [f"{code} {text}" for code, text in report["errors"] if code not in ignored] == []
    attributes = docscrape.NumpyDocString(report["docstring"])["Attributes"]
    assert [each.name for each in attributes if "," in each.name or not each.desc] == []
