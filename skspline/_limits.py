"""The sizes past which work is refused. docs/scale.md lists them for users.

Some are fixed. The rest follow from the memory that the process has left, which is the least that
the machine, its ulimit and its control groups allow. Linux grants more than that and then kills the
process, so waiting for a MemoryError would not do.
"""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

MAX_ORDER = 10
MAX_HORIZON = 1_000_000
MAX_STEPS = 20_000_000  # the longest grid that is ever built from time stamps or a horizon
MAX_DENSE = 5_000  # rows of a dense covariance
MAX_VALUE = 1e100  # sums of squares must neither overflow nor vanish

_ALWAYS_FITS = 10**8  # bytes; smaller jobs are not worth the look at the system's files
_SPARE = 2 * 10**8  # bytes, for the compiler and for temporaries that no estimate counts

PROC = Path("/proc")
CONTROL_GROUPS = Path("/sys/fs/cgroup")


class _GroupFiles(NamedTuple):
    """Where a version of Linux's control groups keeps its figures."""

    folder: str
    limit: str
    usage: str
    cached: str  # the line of memory.stat for files in memory, which are dropped on demand


# By the controller's name in /proc/self/cgroup: version 2 has none.
_GROUP_FILES = {
    "": _GroupFiles("", "memory.max", "memory.current", r"(?:in)?active_file"),
    "memory": _GroupFiles(
        "memory", "memory.limit_in_bytes", "memory.usage_in_bytes", r"total_(?:in)?active_file"
    ),
}


def _sum_of(path: Path, names: str) -> int:
    """The bytes on the lines of a table whose names match. It raises if there are none."""
    found = re.findall(rf"^(?:{names}):?\s+(\d+)( kB)?$", path.read_text(), re.MULTILINE)
    if not found:
        raise ValueError(f"{path} has no {names}")
    return sum(int(number) * (1024 if in_kilobytes else 1) for number, in_kilobytes in found)


def _left_on_machine() -> Iterator[int]:
    with suppress(AttributeError, ValueError, OSError):  # not on Windows
        yield os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ValueError, OSError):
        yield _sum_of(PROC / "meminfo", "MemAvailable|SwapFree")


def _left_under_ulimit() -> Iterator[int]:
    try:
        import resource
    except ImportError:  # Windows
        return
    for kind, in_use in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            with suppress(ValueError, OSError):
                limit -= _sum_of(PROC / "self" / "status", in_use)
            yield limit


def _own_groups() -> Iterator[tuple[Path, _GroupFiles]]:
    """The process's control groups and those above them. A container sees its own at the top."""
    with suppress(OSError):
        for line in (PROC / "self" / "cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            for name in _GROUP_FILES.keys() & controllers.split(","):
                files = _GROUP_FILES[name]
                own = Path(path.lstrip("/"))
                for group in (own, *own.parents):
                    yield CONTROL_GROUPS / files.folder / group, files


def _left_in_groups() -> Iterator[int]:
    for group, files in _own_groups():
        with suppress(ValueError, OSError):  # no such group here, or its limit is "max"
            left = int((group / files.limit).read_text()) - int((group / files.usage).read_text())
            yield left + _sum_of(group / "memory.stat", files.cached)


def memory_left() -> float:
    """In bytes; inf where the system does not say."""
    figures = [*_left_on_machine(), *_left_under_ulimit(), *_left_in_groups()]
    return min(figures, default=float("inf"))


def check_memory(n_numbers: int, what: str, remedy: str) -> None:
    """Refuse work that needs more float64 numbers at once than the process has room for."""
    needed = 8 * n_numbers
    if needed > _ALWAYS_FITS and needed + _SPARE > (left := memory_left()):
        raise ValueError(
            f"{what} would need {needed / 1e9:,.2f} GB of memory, and {_SPARE / 1e9:.1f} GB to "
            f"spare; the limit is the {max(left, 0) / 1e9:,.2f} GB that this process has left. "
            + remedy
        )
