"""The two categories of warning, and the rule that one call gives each at most once."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_Messages = dict[type[Warning], dict[str, str]]  # by category and topic
_GATHERED: ContextVar[_Messages | None] = ContextVar("gathered", default=None)
# A warning points at the first frame outside these.
_FRAMEWORKS = ("skspline", "sklearn", "sktime")


class InputWarning(UserWarning):
    """The input has more than one reading, and skspline had to guess.

    The message says what was assumed, and how to settle it.

    Examples
    --------
    Turn it into an error, so that no guess passes unseen:

    >>> import warnings
    >>> import pandas as pd
    >>> from skspline import InputWarning, hp_filter
    >>> y = pd.Series([1.0, 3.0, 2.0, 4.0], index=[10, 20, 30, 40])
    >>> with warnings.catch_warnings(action="error", category=InputWarning):
    ...     hp_filter(y, positions=y.index)
    Traceback (most recent call last):
        ...
    skspline._warnings.InputWarning: lam='auto' found no calendar in the times, and took 1600...
    """


class FitWarning(UserWarning):
    """The fit is probably not what you want.

    The message names the cause, and the option that mends it.

    Examples
    --------
    Turn it into an error, so that no doubtful fit passes unseen:

    >>> import warnings
    >>> from skspline import FitWarning, whittaker_smooth
    >>> with warnings.catch_warnings(action="error", category=FitWarning):
    ...     whittaker_smooth([1.0, 3.0, 2.0, 4.0], order=0)
    Traceback (most recent call last):
        ...
    skspline._warnings.FitWarning: At order 0 the trend and the noise are both white...
    """


def warn(category: type[Warning], message: str, topic: str | None = None) -> None:
    """Warn now or, inside a call that `warns_once`, when that returns.

    Of several messages on one `topic`, as from the parts of a batch, only the first is given.
    """
    gathered = _GATHERED.get()
    if gathered is not None:
        gathered.setdefault(category, {}).setdefault(topic or message, message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _FRAMEWORKS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def holding_warnings() -> Iterator[_Messages]:
    """Keep what is passed to `warn` meanwhile. Unlike `catch_warnings`, it is safe in threads."""
    gathered: _Messages = {}
    token = _GATHERED.set(gathered)
    try:
        yield gathered
    finally:
        _GATHERED.reset(token)


def warns_once(entry: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Let a public entry join all that it has to `warn` of into one warning for each category."""

    @wraps(entry)
    def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        if _GATHERED.get() is not None:
            return entry(*args, **kwargs)
        gathered: _Messages = {}
        token = _GATHERED.set(gathered)
        try:
            result = entry(*args, **kwargs)
        finally:
            _GATHERED.reset(token)
        for category, messages in gathered.items():
            warn(category, " ".join(messages.values()))
        return result

    return call
