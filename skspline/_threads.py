"""Threads, and how Ctrl-C gets through to a caller who waits for compiled code.

Python handles Ctrl-C in the main thread, between two of its own lines. So a long call of a kernel
or of LAPACK is made in another thread, while the main one only waits.
"""

import ctypes
from collections import deque
from collections.abc import Callable, Sequence
from contextvars import copy_context
from functools import partial, wraps
from threading import Semaphore, Thread, current_thread, main_thread
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_WAKE_EVERY = 0.1  # seconds; on Windows, Ctrl-C does not end a wait


def _stop(thread: Thread) -> None:
    """Raise in the thread at its next line of Python, as Ctrl-C does in the main one."""
    if thread.ident is not None and thread.is_alive():
        stop = ctypes.py_object(SystemExit)  # which ends a thread without a word
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident), stop)


def _run(calls: Sequence[Callable[[], _Result]], n_threads: int, stops: bool) -> list[_Result]:
    """At Ctrl-C no further call begins. Those under way are stopped, or left to finish."""
    waiting = deque(enumerate(calls))
    results: dict[int, _Result] = {}
    errors: dict[int, BaseException] = {}
    finished = Semaphore(0)

    def take_turns() -> None:
        try:
            while not errors:
                number, call = waiting.popleft()
                try:
                    results[number] = call()
                except BaseException as error:
                    errors[number] = error
        except IndexError:  # no call is left
            pass
        finally:
            finished.release()

    threads = [
        Thread(target=copy_context().run, args=[take_turns], daemon=True) for _ in range(n_threads)
    ]
    try:
        for thread in threads:
            thread.start()
        for _ in threads:
            while not finished.acquire(timeout=_WAKE_EVERY):
                pass
    except BaseException:
        waiting.clear()
        for thread in threads if stops else ():
            _stop(thread)
        raise
    if errors:
        raise errors[min(errors)]
    return [results[number] for number in range(len(calls))]


def map_in_threads(
    work: Callable[[_Item], _Result], items: Sequence[_Item], n_threads: int
) -> list[_Result]:
    """The results in order, or the error of the first item that fails.

    joblib's threads would not do: it polls them every 10 ms, and leaves them running at Ctrl-C.
    """
    n_threads = min(n_threads, len(items))
    if n_threads <= 1:
        return [work(item) for item in items]
    return _run([partial(work, item) for item in items], n_threads, stops=True)


def run_aside(call: Callable[[], _Result]) -> _Result:
    """Make a long call that releases the GIL. After Ctrl-C it ends by itself, unseen."""
    if current_thread() is not main_thread():
        return call()
    (result,) = _run([call], 1, stops=False)
    return result


def aside_if(
    is_long: Callable[..., bool],
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Let a function `run_aside` when its arguments show that it will take long."""

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        @wraps(function)
        def call(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
            if is_long(*args, **kwargs):
                return run_aside(partial(function, *args, **kwargs))
            return function(*args, **kwargs)

        return call

    return decorate
