"""Compiling through Numba's documented interface alone, for the versions that we have not tested.

Numba's own cache lies beside a function's file, and looks only at that file. So each kernel is
called from a small file of its own in our cache folder, whose text names the solver's source.
"""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numba

from . import cache

STEP_OPTIONS: dict[str, Any] = {}

_CALLER = """\
# For source {source}.
def caller({parameters}):
    return kernel({parameters})
"""


class Slot:
    """A kernel's compiled form, and its place in the cache."""

    def __init__(
        self, function: Callable[..., Any], argument_types: tuple[Any, ...], options: dict[str, Any]
    ) -> None:
        self._function = function
        self._signatures = [argument_types] if argument_types else None
        self._options = options
        identity = cache.digest(function.__module__, numba.config.BOUNDSCHECK)
        self._name = f"{function.__qualname__}_{identity}.py"
        parameters = ", ".join(inspect.signature(function).parameters)
        self._text = _CALLER.format(source=cache.SOURCE, parameters=parameters).encode()

    def is_taken(self, arguments: tuple[Any, ...] = ()) -> bool:
        with suppress(OSError):
            folder = cache.own_folder()
            return folder is not None and (folder / self._name).read_bytes() == self._text
        return False

    def reserve(self, arguments: tuple[Any, ...] = ()) -> Path | None:
        """Write the caller's file, if that can be done."""
        try:
            path = cache.folder_to_save_in() / self._name
            if not self.is_taken():  # Numba would take a new file for a new function
                cache.write_atomically(path, self._text)
        except OSError as error:
            cache.LEDGER.failures.add(str(error))
            return None
        cache.LEDGER.files.add(path)
        return path

    @cached_property
    def _dispatcher(self) -> Callable[..., Any]:
        path = self.reserve()
        if path is None:
            return numba.njit(self._signatures, **self._options)(self._function)
        names = {"__name__": __name__, "kernel": numba.njit(**self._options)(self._function)}
        exec(compile(self._text, path, "exec"), names)
        return numba.njit(self._signatures, cache=True, **self._options)(names["caller"])

    def compile(self) -> Callable[..., Any]:
        return self._dispatcher
