"""What a pickle holds: the public path of a class, a format version, and plain data.

`__getstate__` and `__setstate__` deal in a flat dict of the attributes, as scikit-learn's do, so a
subclass may add and drop keys. That dict becomes plain data on its way into a pickle, and is whole
again before any `__setstate__` sees it.
"""

import copy
import pkgutil
from collections.abc import Callable
from typing import Any, ClassVar, Self, SupportsIndex, TypeVar

from .plain import from_plain, to_plain

FORMAT = 2
_FORMAT_KEY = "skspline_format"

_Named = TypeVar("_Named", bound=Callable[..., Any])
_PUBLIC_PATHS: dict[type, str] = {}


def public(module: str) -> Callable[[_Named], _Named]:
    """Let a function, or a class's instances, be pickled under the module that users import.

    A class keeps its own `__module__`, by which `inspect` finds its source.
    """

    def name(named: Any) -> Any:
        if not isinstance(named, type):
            named.__module__ = module
            return named
        _PUBLIC_PATHS[named] = f"{module}.{named.__name__}"
        if not issubclass(named, Stored):
            named.__reduce__ = _reduce_to_arguments  # type: ignore[assignment, method-assign]
        return named

    return name


def public_path(kind: type) -> str:
    """The dotted path by which a class is imported, be it ours or anyone's."""
    return _PUBLIC_PATHS.get(kind, f"{kind.__module__}.{kind.__qualname__}")


def nearest_public(kind: type) -> type:
    """The public class of ours that a class is or derives from; itself, if there is none."""
    return next((each for each in kind.__mro__ if each in _PUBLIC_PATHS), kind)


class _Call:
    """Pickles as the class or function that a call returns, and can be called in its place."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._function = function
        self._arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._function, self._arguments

    def __call__(self, *arguments: Any) -> Any:
        return copy.deepcopy(self)(*arguments)  # a deep copy makes the call, as pickle would


def _reference(kind: type) -> Any:
    """What stands for a class in a pickle. A user's subclass is left to pickle."""
    return _Call(pkgutil.resolve_name, _PUBLIC_PATHS[kind]) if kind in _PUBLIC_PATHS else kind


def _reduce_to_arguments(value: Any) -> tuple[Any, ...]:
    """For a named tuple or a warning."""
    arguments = tuple(value) if isinstance(value, tuple) else value.args
    return _reference(type(value)), arguments, getattr(value, "__dict__", None) or None


class _AsPlainData:
    """Pickles as plain data, and opens as the flat state that it was made from."""

    def __init__(self, kind: type["Stored"], state: dict[str, Any]) -> None:
        # Ours rather than a user's subclass, which may do anything when an instance is dropped.
        self._kind = nearest_public(kind)
        holder: Stored = object.__new__(self._kind)
        vars(holder).update(state)
        vars(holder).pop(_FORMAT_KEY, None)
        self._plain = to_plain(holder._to_state())

    def __reduce__(self) -> tuple[Any, ...]:
        return _Call(getattr, _reference(self._kind), "_read_state"), (FORMAT, self._plain)


class Stored:
    """A public class whose pickle names nothing private, so that private code is free to move.

    `_stored_parts` gives the class of each attribute that is a private object. Such a class has a
    method `to_state`, which gives a dict of plain data, and a class method `from_state`.
    """

    _stored_parts: ClassVar[dict[str, Any]] = {}

    def _to_state(self) -> dict[str, Any]:
        state = dict(vars(self))
        for name in self._stored_parts.keys() & state.keys():
            if state[name] is not None:
                state[name] = state[name].to_state()
        return state

    def _from_state(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            kind = self._stored_parts.get(name)
            vars(self)[name] = value if kind is None or value is None else kind.from_state(value)

    def _upgrade(self, version: int) -> None:
        """Change what meant something else in an earlier format, once the state is in place."""

    @classmethod
    def _check_format(cls, version: int) -> None:
        if version > FORMAT:
            raise ValueError(
                f"This {cls.__name__} was pickled in format {version}, and this release reads "
                f"formats up to {FORMAT}. Upgrade skspline."
            )

    @classmethod
    def _read_state(cls, version: int, plain: dict[str, Any]) -> dict[str, Any]:
        """The flat state from its plain data. Pickles call this by name, so it must stay."""
        cls._check_format(version)
        holder = object.__new__(cls)
        holder._from_state(from_plain(plain))
        return Stored.__getstate__(holder)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {_FORMAT_KEY: FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop(_FORMAT_KEY, None)
        if version is None:
            from .unversioned import migrate  # only the oldest pickles need it

            self._from_state(migrate(type(self), state))
            return
        self._check_format(version)
        if version == 1:  # the plain data is under one key, beside any that a subclass added
            self._from_state(from_plain(state.pop("state")))
        vars(self).update(state)
        self._upgrade(version)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        kind = type(self)
        if kind.__reduce__ is not object.__reduce__:  # a subclass has its own way
            return self.__reduce__()
        state = self.__getstate__()
        stored = _AsPlainData(kind, state) if isinstance(state, dict) else state
        return object.__new__, (_reference(kind),), stored

    def __copy__(self) -> Self:
        """It shares arrays and options, but not the private parts, which an update may change."""
        duplicate = object.__new__(type(self))
        state: Any = self.__getstate__()
        if isinstance(state, dict):
            state = copy.copy(_AsPlainData(type(self), state))  # which opens it
        duplicate.__setstate__(state)
        return duplicate
