"""What a release answered, today answers too, or warns of, or has corrected for a stated reason.

released_answers.py makes the files in released/answers/. A refused call promises nothing.
"""

import json
from functools import cache

import numpy as np
import pytest
from released_answers import FOLDER, answer_to
from released_calls import CALLS
from released_corrections import CORRECTIONS

import skspline

STORED = {file.stem: json.loads(file.read_text()) for file in sorted(FOLDER.glob("*.json"))}
CORRECTED = [
    (version, name) for versions, _, names in CORRECTIONS for version in versions for name in names
]
# As shares of the largest number in an array. An optimiser finds a flat minimum to few digits.
EXACT, SEARCHED = 1e-8, 1e-3

today = cache(answer_to)


def differences(name, released, present):
    """The parts of a released answer that have changed. New columns and fields are no change."""
    tolerance = SEARCHED if name.startswith("~") else EXACT

    def is_same(old, new):
        if isinstance(old, str) or not isinstance(new, list):
            return old == new
        limit = tolerance * np.abs(old[1:]).max(initial=0)
        return old[0] == new[0] and np.allclose(old[1:], new[1:], rtol=0, atol=limit)

    pairs = {path: (old, present.get(path)) for path, old in released.items()}
    return {path: pair for path, pair in pairs.items() if not is_same(*pair)}


def silent_changes(version, name):
    released = STORED[version][name]
    try:
        present = today(name)
    except (ValueError, TypeError) as error:
        return {"refused": error}
    kinds = present["warnings"]  # 0.1.0 had no kinds of its own, so any warning may be the same one
    if "InputWarning" in kinds or "FitWarning" in kinds and not released["warnings"]:
        return {}
    return differences(name, released["answer"], present["answer"])


def answered():
    for version, calls in STORED.items():
        for name in (name for name in calls if "answer" in calls[name]):
            yield pytest.param(version, name, id=f"{version}-{name}")


@pytest.mark.parametrize(("version", "name"), list(answered()))
def test_the_answer_stands_or_warns_or_is_corrected(version, name):
    changes = silent_changes(version, name)
    if (version, name) in CORRECTED:
        assert changes, "This line of CORRECTIONS is stale."
    else:
        assert not changes


def test_every_release_has_every_call():
    assert skspline.__version__ in STORED
    assert set(STORED) == {file.stem for file in FOLDER.parent.glob("*.json")}
    assert all(list(calls) == list(CALLS) for calls in STORED.values())


def test_each_line_names_one_stored_answer():
    assert len(set(CORRECTED)) == len(CORRECTED)
    assert [line for line in CORRECTED if "answer" not in STORED[line[0]].get(line[1], {})] == []
