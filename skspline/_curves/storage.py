"""Curves as versioned JSON files, in the format that docs/yield_curves.md describes.

A file holds only names and numbers, so loading runs no code of its own. Saving replaces a file in
one step, so that a failure can't spoil an earlier one.
"""

import inspect
import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .._stored.state import nearest_public
from .._warnings import InputWarning, warn
from ..bonds._conventions import Convention
from .term_structure import TermStructure

_FORMAT = "skspline-curve"
VERSION = 2


class SavedCurve(NamedTuple):
    """What a file holds."""

    estimator: Any  # with its parameters and its public fitted attributes
    term_structure: TermStructure
    settlement: np.datetime64 | None


class UnsavedFunction:
    """Stands for a function, such as a penalty shape, in a loaded curve: code is never stored."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, *args: Any) -> NoReturn:
        raise RuntimeError(f"The function {self.__name__} was not saved. Set it again to refit.")


def _encode(value: Any) -> Any:
    if isinstance(value, Convention):
        return {"convention": _encode_all(asdict(value))}
    if callable(value):
        return {"function": getattr(value, "__name__", type(value).__name__)}
    if isinstance(value, Mapping):
        return {"dict": _encode_all(dict(value))}
    if isinstance(value, tuple | list):
        kind = "tuple" if isinstance(value, tuple) else "list"
        return {kind: [_encode(each) for each in value]}
    if np.ndim(value):
        return {
            "array": [_encode(each) for each in np.asarray(value)],
            "dtype": np.asarray(value).dtype.name,
        }
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return {"float": str(value)}
    return value


def _encode_all(values: dict[str, Any]) -> dict[str, Any]:
    return {name: _encode(value) for name, value in values.items()}


def _decode(value: Any) -> Any:
    match value:
        case {"convention": fields}:
            return Convention(**fields)
        case {"function": name}:
            return UnsavedFunction(name)
        case {"array": items, "dtype": dtype}:
            return np.array([_decode(item) for item in items], dtype=dtype)
        case {"dict": fields}:
            return _decode_all(fields)
        case {"tuple": items}:
            return tuple(map(_decode, items))
        case {"list": items}:
            return list(map(_decode, items))
        case {"float": text}:
            return float(text)
    return value


def _decode_all(values: dict[str, Any]) -> dict[str, Any]:
    return {name: _decode(value) for name, value in values.items()}


def _fitted(attributes: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in attributes.items() if name.endswith("_")}


def _describe_base(estimator: Any) -> dict[str, Any]:
    """For a user's subclass: our class under it, as which a program without it reads the file."""
    base = nearest_public(type(estimator))
    if base is type(estimator):
        return {}
    params = {name: getattr(estimator, name) for name in inspect.signature(base).parameters}
    return {"base": {"estimator": base.__name__, "params": _encode_all(params)}}


def to_json(saved: SavedCurve) -> str:
    stored = {
        "format": _FORMAT,
        "version": VERSION,
        "estimator": type(saved.estimator).__name__,
        "params": _encode_all(saved.estimator.get_params()),
        "settlement": None if saved.settlement is None else str(saved.settlement),
        "curve": saved.term_structure.to_state(),
        "fitted": _encode_all(_fitted(vars(saved.estimator))),
    } | _describe_base(saved.estimator)
    # The term structure's arrays become bare nested lists.
    return json.dumps(stored, allow_nan=False, default=np.ndarray.tolist)


def _family(kinds: Iterable[type]) -> Iterator[type]:
    """The classes, each followed by the subclasses that the program has defined so far."""
    for kind in kinds:
        yield kind
        yield from _family(kind.__subclasses__())


def _build(stored: dict[str, Any], kinds: Sequence[type]) -> Any:
    """The estimator with its options, among `kinds` and their subclasses."""
    name = stored["estimator"]
    named = [kind for kind in _family(kinds) if kind.__name__ == name]
    if "base" in stored:  # a subclass may have taken the name of one of ours
        named = [kind for kind in named if nearest_public(kind) is not kind]
    if named:
        # Of namesakes, the one that was asked for; else the latest, as a notebook redefines them.
        kind = next((each for each in named if each in kinds), named[-1])
        return kind(**_decode_all(stored["params"]))
    if "base" not in stored:
        raise ValueError(f"it holds a {name}")
    estimator = _build(stored["base"], kinds)
    warn(
        InputWarning,
        f"The file holds a {name}, which this program has not defined, so it was read as its base "
        f"class {type(estimator).__name__}. Define or import {name} first, to have its methods.",
    )
    return estimator


def _read(stored: dict[str, Any], kinds: Sequence[type]) -> SavedCurve:
    if stored["format"] != _FORMAT:
        raise ValueError(f"its format is {stored['format']!r}")
    # Version 2 only added options and kinds of value. An option that a file lacks has its default.
    if stored["version"] not in range(1, VERSION + 1):
        raise ValueError(f"it has format version {stored['version']}; upgrade skspline")
    estimator = _build(stored, kinds)
    vars(estimator).update(_decode_all(_fitted(stored["fitted"])))

    structure = TermStructure.from_state(stored["curve"])
    last_discount, _ = structure.discount(np.array([structure.horizon]))
    if not np.isfinite(last_discount).all():
        raise ValueError("its coefficients are not finite")
    settlement = np.datetime64(stored["settlement"], "D") if stored["settlement"] else None
    return SavedCurve(estimator, structure, settlement)


def from_json(text: str | bytes, kinds: Iterable[type]) -> SavedCurve:
    """Read a curve whose class is among `kinds`, or is derived from one."""
    try:
        return _read(json.loads(text), list(kinds))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"This is not a curve that can be loaded here: {cause}.") from error


def _copy_access(source: Path, draft: Path) -> None:
    """Mode and access lists, and the group and owner as far as this user may set them."""
    if hasattr(os, "chown"):  # not on Windows
        status = source.stat()
        with suppress(OSError):
            os.chown(draft, -1, status.st_gid)
        with suppress(OSError):
            os.chown(draft, status.st_uid, -1)
    shutil.copystat(source, draft)
    os.utime(draft)  # copystat also brought the old file's times


def write_text(text: str, path: str | os.PathLike[str]) -> None:
    """A file keeps who may read it, a link keeps its target, and a new file follows the umask."""
    path = Path(path)
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        path.write_text(text, encoding="utf-8")
        return
    path = path.resolve()
    # Nobody else can open the draft in this folder, whatever its own mode is at first.
    with TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder, path.name)
        draft.write_text(text, encoding="utf-8")
        if path.exists():
            _copy_access(path, draft)
        draft.replace(path)
