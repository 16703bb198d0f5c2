"""Every example, and every Python snippet in the README and the manual, runs."""

import doctest
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from public_api import public_objects

ROOT = Path(__file__).parents[1]
SNIPPET = re.compile(r"```python\n(.*?)```", re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if SNIPPET.search(page.read_text("utf-8"))
]


# Neither the examples nor the manual may give a warning of ours.
pytestmark = pytest.mark.filterwarnings(
    "error::skspline.InputWarning", "error::skspline.FitWarning"
)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def run_example(path, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [str(path), *arguments])
    runpy.run_path(str(path), run_name="__main__")


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/**/*.py")), ids=lambda path: path.name)
def test_examples(path, monkeypatch, capsys):
    run_example(path, monkeypatch)
    printed = capsys.readouterr().out
    assert printed or sys.modules["matplotlib.pyplot"].get_fignums()
    assert not re.search(r"\bnan\b", printed, re.IGNORECASE)


@pytest.mark.filterwarnings("ignore::skspline.bonds.LeftOutWarning")
def test_yield_curve_example_on_real_files(data, monkeypatch, capsys):
    for file in sorted((data / "quote-files").iterdir()):
        run_example(
            ROOT / "examples/yield_curve.py", monkeypatch, str(file), "--output", f"{file.stem}.png"
        )
        assert "model_price" in capsys.readouterr().out and Path(f"{file.stem}.png").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets(page):
    """A page's snippets share their names, in order."""
    names = {}
    for snippet in SNIPPET.findall(page.read_text("utf-8")):
        exec(compile(snippet, page.name, "exec"), names)
    assert len(names) > 1


class Runner(doctest.DocTestRunner):
    """Lets an ImportError through, as a missing extra skips the test."""

    def report_unexpected_exception(self, out, test, example, exc_info):
        if isinstance(exc_info[1], ImportError):
            raise exc_info[1]
        super().report_unexpected_exception(out, test, example, exc_info)


@pytest.mark.parametrize(
    "named", public_objects(), ids=lambda each: f"{each.__module__}.{each.__name__}"
)
def test_docstring_examples(named):
    """They may use `np`, `pd` and the names of the module that the object is imported from."""
    module = sys.modules[named.__module__]
    names = {"np": np, "pd": pd} | {name: getattr(module, name) for name in dir(module)}
    runner = Runner(optionflags=doctest.ELLIPSIS)
    for example in doctest.DocTestFinder().find(named, module=False, globs=names):
        if "._" not in example.name:  # a private member may be another public class
            runner.run(example)
    assert runner.failures == 0
