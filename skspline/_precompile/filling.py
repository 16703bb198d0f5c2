"""Running the calls, and checking that their kernels reached the disk."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

import numba
from joblib import Parallel, delayed
from tqdm import tqdm

from .._solver.jit.cache import LEDGER, Ledger
from .._solver.jit.interpreter import budget_of
from .._warnings import holding_warnings
from .calls import PARTS


class CacheError(Exception):
    """The cache can't be filled."""


def _run(call: Callable[[], None]) -> Ledger:
    with budget_of(0), holding_warnings():  # about fits to made-up data
        call()
    return LEDGER


def _check_saved(ledger: Ledger) -> None:
    if ledger.failures:
        raise CacheError(
            f"compiled kernels could not be saved: {min(ledger.failures)}. "
            "Set NUMBA_CACHE_DIR to a folder that is writable and has room."
        )
    # The cache moves on to the user's folder, and an image would be built without its cache.
    chosen = numba.config.CACHE_DIR
    if chosen and any(not path.is_relative_to(chosen) for path in ledger.files):
        raise CacheError(f"NUMBA_CACHE_DIR is {chosen}, where nothing can be written.")


def _describe(files: set[Path]) -> str:
    folder = numba.config.CACHE_DIR or os.path.commonpath([path.parent for path in files])
    processor = numba.config.CPU_NAME or "this processor only (see NUMBA_CPU_NAME)"
    return f"{len(files)} kernels are cached under {folder}, for {processor}."


def fill_cache(parts: Sequence[str], orders: Sequence[int], n_jobs: int) -> str:
    """Compile and save the kernels of some `PARTS`, and say where they are."""
    if numba.config.DISABLE_JIT:
        raise CacheError("NUMBA_DISABLE_JIT is set, so nothing can be compiled. Unset it.")
    calls = [call for part in dict.fromkeys(parts) for call in PARTS[part](sorted(set(orders)))]
    files: set[Path] = set()
    ledgers = Parallel(n_jobs, return_as="generator_unordered")(map(delayed(_run), calls))
    with tqdm(ledgers, desc="Compiling", total=len(calls), unit="step") as progress:
        for ledger in progress:
            _check_saved(ledger)
            files |= ledger.files
    return _describe(files)
