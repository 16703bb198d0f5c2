"""Record what the skspline on the path answers to the calls of released_calls.py.

    PYTHONPATH=<a checkout of the release> python tests/released_answers.py

It needs polars, xarray and sktime, and writes released/answers/<version>.json. After adding calls,
run it for every release: it adds their answers, and leaves the stored ones as they are.
"""

import datetime
import json
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from released_calls import CALLS

import skspline

FOLDER = Path(__file__).parent / "released" / "answers"
OWN_WARNINGS = ("InputWarning", "FitWarning", "UserWarning", "ConvergenceWarning")


def spelled(label):
    """The same under every pandas, whatever its unit of time or its type for text."""
    if isinstance(label, tuple):
        return "/".join(map(spelled, label))
    if isinstance(label, datetime.date | np.datetime64):
        return pd.Timestamp(label).isoformat()
    return f"{label:.9g}" if isinstance(label, float) else str(label)


def of_labels(labels):
    words = [spelled(label) for label in labels]
    checksum = zlib.crc32("|".join(words).encode())
    return f"{len(words)}: {' .. '.join(words[:1] + words[-1:])} #{checksum:x}"


def of_numbers(values):
    """A few of them, and two weighted means that move with any of the others."""
    flat = np.asarray(values, float).ravel()
    known = np.isfinite(flat)
    flat = np.where(known, flat, 0)
    if len(flat) > 6:
        weights = np.random.RandomState(0).uniform(-1, 1, (2, len(flat)))
        flat = np.r_[
            flat[[0, len(flat) // 3, len(flat) // 2, -1]], weights @ flat / len(flat) ** 0.5
        ]
    form = f"{np.shape(values)}" + (
        "" if known.all() else f" NaN {of_labels(np.where(~known.ravel())[0])}"
    )
    return [form, *(float(f"{number:.11g}") for number in flat)]


def of_column(column):
    return of_numbers(column) if column.dtype.kind in "fiu" else of_labels(column.tolist())


def digest(answer, path=""):
    """Pairs of a path and either text, or a list of a shape and numbers."""
    package = type(answer).__module__.partition(".")[0]
    if isinstance(answer, dict | tuple | list):
        for key, each in answer.items() if isinstance(answer, dict) else enumerate(answer):
            yield from digest(each, f"{path}{key}.")
        return
    if package in ("pandas", "polars", "xarray"):
        yield f"{path}type", f"{package}.{type(answer).__name__}"
    if package == "polars":
        columns = answer.get_columns() if hasattr(answer, "columns") else [answer]
        yield from ((f"{path}[{c.name}]", of_column(pd.Series(c.to_list()))) for c in columns)
    elif package == "xarray":
        yield f"{path}dims", of_labels(sorted(answer.dims))
        yield from ((f"{path}{k}", of_labels(index)) for k, index in answer.indexes.items())
        yield f"{path}values", of_numbers(answer.to_array() if hasattr(answer, "keys") else answer)
    elif package == "pandas":
        yield f"{path}index", of_labels(answer.index)
        yield f"{path}names", of_labels(answer.index.names)
        if answer.ndim == 1:
            yield f"{path}values", of_column(answer)
        elif answer.shape[1] > 10:
            numbers = answer.select_dtypes("number")
            yield f"{path}columns", of_labels(answer.columns)
            yield f"{path}values", of_numbers(numbers)
        else:  # column by column, so that a later release may add one
            yield from ((f"{path}[{spelled(k)}]", of_column(c)) for k, c in answer.items())
    else:
        yield f"{path}array", of_numbers(answer)


def answer_to(name):
    """The digest of a call's answer, and the kinds of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        answer = CALLS[name]()
    kinds = {each.category.__name__ for each in caught}
    return {"answer": dict(digest(answer)), "warnings": sorted(kinds.intersection(OWN_WARNINGS))}


def record(name):
    try:
        return answer_to(name)
    except Exception as error:
        if isinstance(error, ImportError) and not (error.name or "").startswith("skspline"):
            raise
        return {"refused": f"{type(error).__name__}: {error}"[:100]}


if __name__ == "__main__":
    file = FOLDER / f"{skspline.__version__}.json"
    stored = json.loads(file.read_text()) if file.exists() else {}
    lines = [
        f"{json.dumps(name)}: {json.dumps(stored.get(name) or record(name))}" for name in CALLS
    ]
    FOLDER.mkdir(exist_ok=True)
    file.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    print(f"{len(lines)} calls of {Path(skspline.__file__).parent} are in {file}")
