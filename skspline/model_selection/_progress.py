"""Work through joblib, under a progress bar."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from joblib import Parallel
from tqdm.auto import tqdm


def describe(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def run_with_bar(
    calls: Sequence[Any], sizes: Sequence[int], n_jobs: int | None, progress: bool | None
) -> list[Any]:
    """The results of delayed calls, each of which moves the bar by its size.

    Some backends, Dask's among them, can't stream results. The bar then counts what was sent.
    """
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:
        parallel = Parallel(n_jobs)
    disable = None if progress is None else not progress  # tqdm's None: only on a terminal
    with tqdm(total=sum(sizes), disable=disable) as bar:

        def counted(items: Iterable[Any]) -> Iterator[Any]:
            for item, size in zip(items, sizes):
                bar.update(size)
                yield item

        if parallel.return_generator:
            return list(counted(parallel(calls)))
        return parallel(counted(calls))
