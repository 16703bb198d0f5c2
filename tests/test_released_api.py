"""Every public name and argument of each release still exists in its place.

The files in released/ hold `public_api.signatures()`, as that release gave them.
"""

import json
import pkgutil
from pathlib import Path

import pytest
from public_api import arguments_of

import skspline

FOLDER = Path(__file__).parent / "released"
RELEASED = [
    pytest.param(path, arguments, id=f"{file.stem}-{path}")
    for file in sorted(FOLDER.glob("*.json"))
    for path, arguments in json.loads(file.read_text()).items()
]
# "auto" follows a quote file's own columns or the kind of quote, and is otherwise the old default.
# For `time_column` it does what the default of 0 did.
NOW_AUTO = {"convention", "quote", "weighting", "time_column"}


def test_this_version_is_recorded():
    assert (FOLDER / f"{skspline.__version__}.json").exists()


@pytest.mark.parametrize(("path", "released"), RELEASED)
def test_it_takes_the_same_calls(path, released):
    present = arguments_of(pkgutil.resolve_name(path))
    if released is None:
        assert present is None
        return
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(present)}
    for place, (name, kind, default) in enumerate(released):
        place_now, kind_now, default_now = by_name.pop(name)
        if kind == "KEYWORD_ONLY":
            assert kind_now in (kind, "POSITIONAL_OR_KEYWORD"), name
        else:
            assert kind_now == kind and (place_now == place or kind == "VAR_KEYWORD"), name
        if default is not None:
            assert default_now == default or (name in NOW_AUTO and default_now == "'auto'"), name
    added = by_name.values()
    assert all(default is not None or kind.startswith("VAR") for _, kind, default in added)
