"""Where compiled kernels lie on disk, for as long as the whole solver's source stays the same.

They lie outside the package, since pip leaves behind what it did not install. Each install has a
folder in the user's cache folder, or under NUMBA_CACHE_DIR:

- A file's name starts with a digest of the solver's source and the compiler's version. Saving
  removes the files of other digests, and the folders of installs that are gone.
- A file holds one kernel for one signature and processor, and appears by an atomic rename. There
  is no index for two processes to disagree about.
- A checksum comes first, as damaged machine code would crash the process rather than raise.
- Any install's file will do for another, so an image may be built in one place and run in another.
"""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

import llvmlite
import numba
import platformdirs

_SOLVER = __name__.removesuffix(".jit.cache")
_SUFFIX = ".kernel"
_OWNER = "install.txt"  # in an install's folder: the paths that exist for as long as the install
_NAME_DIGITS = 16  # of a digest in a file's name; Windows limits the length of paths
_CHECKSUM_BYTES = sha256().digest_size


class Ledger(NamedTuple):
    """The files that this process has loaded or saved, and why it could not save others."""

    files: set[Path]
    failures: set[str]


LEDGER = Ledger(set(), set())


def digest(*parts: object) -> str:
    """A piece of a file's name."""
    return sha256(repr(parts).encode()).hexdigest()[:_NAME_DIGITS]


def _modules(folder: Traversable) -> Iterator[Traversable]:
    """The source files under a folder, or the bytecode that is installed in their place."""
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.startswith("."):  # an editor's lock or backup
            continue
        if entry.name.endswith((".py", ".pyc")):
            yield entry
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _modules(entry)


def _source_digest() -> str | None:
    """Of the solver's modules and their compiler; None if they can't be read, as when frozen."""
    try:
        modules = [(module.name, module.read_bytes()) for module in _modules(files(_SOLVER))]
    except Exception:  # each kind of importer has its own errors
        return None
    if not modules:
        return None
    contents = [(name, sha256(content).digest()) for name, content in modules]
    python = (sys.implementation.cache_tag, getattr(sys, "abiflags", ""))
    return digest(contents, python, numba.__version__, llvmlite.__version__)


# Taken on import, so that it describes the code in memory even if the files are upgraded later.
SOURCE = _source_digest()


def _roots() -> list[Path]:
    """The folders that may hold installs' folders, the preferred one first."""
    chosen = [Path(numba.config.CACHE_DIR, "skspline")] if numba.config.CACHE_DIR else []
    return [*chosen, platformdirs.user_cache_path("skspline", appauthor=False)]


@cache
def own_folder() -> Path | None:
    """This install's, under the first root that can be written to."""
    paths = os.fsencode(f"{os.path.abspath(__file__)}\n{sys.prefix}")
    for root in _roots():
        folder = root / digest(paths)
        with suppress(OSError):
            write_atomically(folder / _OWNER, paths)
            return folder
    return None


def write_atomically(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{SOURCE}-draft-{uuid4().hex}{_SUFFIX}")
    try:
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _remove_stale(folder: Path) -> None:
    for path in folder.glob(f"*{_SUFFIX}"):
        if not path.name.startswith(f"{SOURCE}-"):
            with suppress(OSError):  # another user's, or another process came first
                path.unlink()
    for owner in folder.parent.glob(f"*/{_OWNER}"):
        with suppress(OSError):
            is_installed = all(map(os.path.exists, owner.read_bytes().splitlines()))
            if not is_installed and owner.parent != folder:
                shutil.rmtree(owner.parent)


def folder_to_save_in() -> Path:
    """Cleared of what is outdated. It raises if nothing should or can be saved."""
    if SOURCE is None:
        raise OSError("the package's files can't be read")
    if _source_digest() != SOURCE:  # this process may hold a mix of old and new
        raise OSError("the package's files have changed since they were imported")
    folder = own_folder()
    if folder is None:
        raise OSError(f"nothing can be written in {_roots()[0]}")
    _remove_stale(folder)
    return folder


class KernelFile:
    """The machine code of one kernel. Whatever goes wrong with it, the caller compiles."""

    def __init__(self, name: str, *identity: object) -> None:
        self._name = f"{SOURCE}-{name}-{digest(*identity)}{_SUFFIX}"

    def _copies(self) -> Iterator[Path]:
        """This install's; then those of others, which need not be writable, as in an image."""
        if folder := own_folder():
            yield folder / self._name
        with suppress(OSError):
            yield from _roots()[0].glob(f"*/{self._name}")

    def exists(self) -> bool:
        return any(map(os.path.isfile, self._copies()))

    def reserve(self) -> None:
        """Leave an empty file. To the next process it is a damaged kernel, to be compiled."""
        with suppress(OSError):
            (folder_to_save_in() / self._name).touch()

    def read(self) -> bytes | None:
        for path in self._copies():
            with suppress(OSError):
                content = path.read_bytes()
                checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if checksum == sha256(payload).digest():
                    LEDGER.files.add(path)
                    return payload
        return None

    def write(self, payload: bytes) -> None:
        try:
            path = folder_to_save_in() / self._name
            write_atomically(path, sha256(payload).digest() + payload)
            LEDGER.files.add(path)
        except OSError as error:
            LEDGER.failures.add(str(error))
