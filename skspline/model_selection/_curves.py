"""Yield curves over many days, and comparisons between models."""

import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.pipeline import Pipeline

from .. import metrics
from .._checks import check_integer, name_rows, to_float
from .._containers.frames import check_table, column_names, to_pandas
from .._curves import FNZCurve, McCullochCurve, MLESCurve, SvenssonCurve, YieldCurve
from .._curves.pricing_errors import (
    QUOTE_TEXT,
    QuoteComparison,
    curve_input,
    error_measures,
    final_curve,
    verdict_shares,
)
from .._curves.yield_input import DAY_COLUMNS, as_table, split_series, takes_yields
from .._docstrings import shared_text
from .._stored.state import public
from .._time.parsing.dates import to_days
from .._typing import Array
from .._warnings import holding_warnings
from ._history import CurveHistory, warn_of_days
from ._progress import describe, run_with_bar
from ._yield_tables import split_yield_table

# For the docstrings of the functions that fit many days.
_DAYS_TEXT = {
    "days": """
    X : DataFrame
        With y, a row for each quote of any number of days: a bond (`settlement`, `maturity`, and
        `coupon` in percent) or a tenor, and its day. Without y, yields as decimals, with a column
        for each tenor, such as "3M" or "10Y", and the dates in the index or in a column. The
        curve's `quote` must then say which kind of yield they are.
    y : array-like of shape (n_quotes,), default=None
        Prices per 100 or yields as decimals, as the curve's `quote` says. NaN means no quote.
    """,
    "by_and_workers": """
    by : str, default=None
        The column of the day. With y, None is the first that X has of `quote_date`, `settlement`
        and `date`. It is a column of X as given, before any step of a pipeline.
    n_jobs : int, default=None
        The number of joblib's workers: None is one, and -1 is one for each core. Use
        ``joblib.parallel_config(backend="dask")`` for a cluster.
    progress : bool, default=None
        Whether to show a progress bar. None shows one only on a terminal.
    """,
}


def _split_days(X: Any, y: Any, by: str | None) -> dict[pd.Timestamp, tuple[pd.DataFrame, Array]]:
    if y is None:
        return split_yield_table(X, by)
    table = check_table(X)
    by = by or next((name for name in DAY_COLUMNS if name in column_names(table)), "settlement")
    if by not in column_names(table):
        raise ValueError(
            f"X needs a column {by!r} that says which day each quote is of, or name one with by=."
        )
    frame = to_pandas(table)
    y = to_float(y, "y")
    if y.shape != (len(frame),):
        raise ValueError(f"y has shape {y.shape}, but X has {len(frame)} rows.")
    days = to_days(frame[by], by)
    if np.isnat(days).any():
        raise ValueError(f"{by} is missing (rows {name_rows(np.isnat(days), frame.index)}).")
    groups = pd.Series(y).groupby(days).indices
    return {pd.Timestamp(day): (frame.iloc[rows], y[rows]) for day, rows in sorted(groups.items())}


def _attempt(work: Callable[..., Any], *args: Any) -> tuple[Any, str | None]:
    try:
        return work(*args), None
    except Exception as error:  # one day's fault must not lose the others
        return None, describe(error)


def _run(
    work: Callable[..., Any],
    tasks: dict[Any, tuple[Any, ...]],
    n_jobs: int | None,
    progress: bool | None,
) -> tuple[dict[Any, Any], dict[Any, str]]:
    """Results and failures by key."""
    calls = [delayed(_attempt)(work, *args) for args in tasks.values()]
    outcomes = run_with_bar(calls, [1] * len(calls), n_jobs, progress)
    results = {}
    failures = {}
    for (result, failure), key in zip(outcomes, tasks):
        if failure is None:
            results[key] = result
        else:
            failures[key] = failure
    if failures:
        key, failure = next(iter(failures.items()))
        message = f"{len(failures)} of {len(tasks)} fits failed; the first, {key}, with {failure}"
        if not results:
            raise ValueError(message)
        warnings.warn(message, FitFailedWarning, stacklevel=3)
    return results, failures


def _fit_day(estimator: Any, X: pd.DataFrame, y: Array) -> Any:
    return clone(estimator).fit(X, y)


def _fit_quietly(estimator: Any, X: pd.DataFrame, y: Array) -> tuple[Any, dict[type[Warning], str]]:
    """The fit, and what it would have warned of."""
    with holding_warnings() as held:
        fitted = _fit_day(estimator, X, y)
    return fitted, {category: " ".join(texts.values()) for category, texts in held.items()}


def _is_for_prices(estimator: Any) -> bool:
    """Whether it is plainly so: a search may yet set the `quote`."""
    curve = estimator[-1] if isinstance(estimator, Pipeline) else estimator
    return isinstance(curve, YieldCurve) and not takes_yields(curve)


def _require_yield_quotes(estimators: Iterable[Any]) -> None:
    if any(map(_is_for_prices, estimators)):
        raise ValueError(
            "Without y, X is a table of yields by date and tenor. Say of which kind, with "
            "quote='par' or quote='zero', or pass the prices as y."
        )


@public("skspline.model_selection")
@shared_text(_DAYS_TEXT)
def fit_curves(
    estimator: Any,
    X: Any,
    y: Any = None,
    *,
    by: str | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> CurveHistory:
    """Fit a yield curve to each day of a long table of quotes, or of a table of dates by tenors.

    A day that fails is warned of and listed in the result's `failures`; the others are kept. If all
    fail, that is an error. The days' own warnings come as one of each category.

    Parameters
    ----------
    estimator : yield curve
        Such as ``FNZCurve()``, or a pipeline or search that ends in one. Each day fits a copy.
    {days}
    {by_and_workers}

    Returns
    -------
    CurveHistory
        The fitted estimators by date. Its `zero_rate`, `forward_rate` and `par_yield` give tables
        of dates by maturities, as decimals.

    Examples
    --------
    >>> import pandas as pd
    >>> from skspline import FNZCurve
    >>> from skspline.datasets import make_bonds
    >>> from skspline.model_selection import fit_curves
    >>> days = [make_bonds(settlement=day, random_state=0) for day in ("2024-01-16", "2024-02-16")]
    >>> X, y = map(pd.concat, zip(*days))
    >>> fit_curves(FNZCurve(), X, y).zero_rate([2, 10]).to_numpy().round(3)
    array([[0.039, 0.045],
           [0.039, 0.045]])
    """
    if y is None:
        _require_yield_quotes([estimator])
    tasks = {day: (estimator, *data) for day, data in _split_days(X, y, by).items()}
    outcomes, failures = _run(_fit_quietly, tasks, n_jobs, progress)
    curves = {day: curve for day, (curve, _) in outcomes.items()}
    messages = {day: held for day, (_, held) in outcomes.items()}
    for category in dict.fromkeys(each for held in messages.values() for each in held):
        found = [(day, held[category]) for day, held in messages.items() if category in held]
        warn_of_days(category, found, len(tasks))
    texts = {day: final_curve(curve).warning_ for day, curve in curves.items()}
    return CurveHistory(curves, failures, {day: text for day, text in texts.items() if text})


class _LeftOut(NamedTuple):
    """A row's quote by the curve that did not see it, and that curve's distances from the full."""

    model_quote: float
    l1: float
    l2: float


def _refit_without(row: int, estimator: Any, whole: Any, X: Any, y: Array) -> _LeftOut:
    others = y.copy()
    others[row] = np.nan
    refitted = _fit_day(estimator, X, others)
    # A pipeline's steps get all the rows, as they did in the fit.
    check = as_table if takes_yields(final_curve(refitted)) else check_table
    bonds = check(curve_input(refitted, X))
    bond = bonds.iloc[[row]] if isinstance(bonds, pd.DataFrame) else bonds[row : row + 1]
    return _LeftOut(
        model_quote=final_curve(refitted).predict(bond)[0],
        l1=metrics.curve_distance(whole, refitted, p=1),
        l2=metrics.curve_distance(whole, refitted, p=2),
    )


@public("skspline.model_selection")
@shared_text(QUOTE_TEXT)
def leave_one_out(
    estimator: Any, X: Any, y: Any = None, *, n_jobs: int | None = None
) -> pd.DataFrame:
    """Refit one day's curve without each bond, or tenor, in turn, and price the one left out.

    Parameters
    ----------
    estimator : yield curve
        Such as ``FNZCurve()``, or a pipeline or search that ends in one. Copies of it are fitted.
    {X}
    {y}
    n_jobs : int, default=None
        The number of joblib's workers: None is one, and -1 is one for each core.

    Returns
    -------
    DataFrame
        The table of `skspline.metrics.rich_cheap`, with each row priced by the curve that did not
        see it. `price_error` (per 100) and `yield_error` (a decimal) are the market's less that
        curve's. `l1` and `l2` say how far its zero rates are from those of the curve on all rows:
        they are `skspline.metrics.curve_distance` for p of 1 and 2.

    Examples
    --------
    >>> from skspline import FNZCurve
    >>> from skspline.datasets import make_bonds
    >>> from skspline.model_selection import leave_one_out
    >>> table = leave_one_out(FNZCurve(), *make_bonds(20, random_state=0))
    >>> print(round(10_000 * table["yield_error"].abs().median(), 1))  # in basis points
    1.2
    """
    X, y = split_series(X, y)
    y = to_float(y, "y")
    whole = _fit_day(estimator, X, y)
    quoted = np.flatnonzero(~np.isnan(y))
    refits = Parallel(n_jobs)(
        delayed(_refit_without)(row, estimator, whole, X, y) for row in quoted
    )
    found = pd.DataFrame(refits, quoted).reindex(range(len(y)))
    table = QuoteComparison(whole, X).table(y, found["model_quote"].to_numpy())
    return table.assign(l1=found["l1"].to_numpy(), l2=found["l2"].to_numpy())


@public("skspline.model_selection")
def paper_models(**common: Any) -> dict[str, YieldCurve]:
    """Make the eight yield curves that Bolder and Gusba compare, for `compare_curves`.

    FNZ is Fisher, Nychka and Zervos's smoothing spline, and MLES is the Merrill Lynch exponential
    spline. "MLES-Benchmark" prices the benchmarks exactly, so it needs X's column `benchmark`.

    Parameters
    ----------
    **common : dict
        Options that all the curves take, such as `convention`, `quote`, `weighting` and `robust`.

    Returns
    -------
    dict
        Unfitted curves by name: "McCulloch", "FNZ-Discount", "FNZ-Zero", "FNZ-Forward",
        "MLES-Fourier", "MLES-Exponential", "MLES-Benchmark" and "Svensson".

    References
    ----------
    Bolder, D. J. and Gusba, S. (2002). "Exponentials, Polynomials, and Fourier Series: More Yield
    Curve Modelling at the Bank of Canada". Bank of Canada Working Paper 2002-29.

    Examples
    --------
    >>> from skspline.model_selection import paper_models
    >>> paper_models(convention="canada")["FNZ-Forward"]
    FNZCurve(convention='canada', target='forward')
    """
    return {
        "McCulloch": McCullochCurve(**common),
        "FNZ-Discount": FNZCurve(target="discount", **common),
        "FNZ-Zero": FNZCurve(**common),
        "FNZ-Forward": FNZCurve(target="forward", **common),
        "MLES-Fourier": MLESCurve(basis="fourier", **common),
        "MLES-Exponential": MLESCurve(**common),
        "MLES-Benchmark": MLESCurve(benchmark_weight=np.inf, **common),
        "Svensson": SvenssonCurve(**common),
    }


def _score_day(estimator: Any, X: pd.DataFrame, y: Array, refit: bool) -> dict[str, float]:
    start = time.perf_counter()
    curve = _fit_day(estimator, X, y)
    scores = {"seconds": time.perf_counter() - start, "iterations": final_curve(curve).n_iter_}
    comparison = QuoteComparison(curve, X)
    table = comparison.table(y)
    scores |= error_measures(table)
    if comparison.has_spreads:
        scores |= verdict_shares(table)
    if refit:
        table = leave_one_out(estimator, X, y)
        scores |= {f"loo_{name}": value for name, value in error_measures(table).items()}
        scores |= {name: table[name].mean() for name in ("l1", "l2")}
    return scores


def iqr(values: pd.Series) -> float:
    """The interquartile range. pandas heads its column with this function's name."""
    return values.quantile(0.75) - values.quantile(0.25)


# For each table, its measures and their summaries over the days.
_TABLES: dict[str, tuple[list[str], list[Any]]] = {
    "price": (["price_rmse", "price_mae"], ["mean", "median", "std", iqr]),
    "yield": (["yield_rmse", "yield_mae"], ["mean", "median", "std", iqr]),
    "hits": (["hit", "cheap", "rich"], ["mean", "std"]),
    "effort": (["seconds", "iterations"], ["mean", "std"]),
    "loo_price": (["loo_price_rmse", "loo_price_mae"], ["mean", "std", "max"]),
    "loo_yield": (["loo_yield_rmse", "loo_yield_mae"], ["mean", "std", "max"]),
    "stability": (["l1", "l2"], ["mean", "std", "max"]),
}


@public("skspline.model_selection")
@shared_text(_DAYS_TEXT)
def compare_curves(
    estimators: Any,
    X: Any,
    y: Any = None,
    *,
    n_loo_dates: int = 15,
    by: str | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> dict[str, pd.DataFrame]:
    """Compare yield curves over many days, by the measures of Bolder and Gusba's Tables 1 to 7.

    Parameters
    ----------
    estimators : dict or list
        The curves by name, as from `paper_models`. Those of a list are named by their repr.
    {days}
    n_loo_dates : int, default=15
        How many evenly spread days get the costly leave-one-out refits, one without each bond.
    {by_and_workers}

    Returns
    -------
    dict of DataFrame
        The first seven have a row for each model, and sum up its daily figures by their mean,
        standard deviation and the like. They are NaN where X has no `bid` and `ask`, or no day is
        refitted.

        - "price", "yield": the root mean squared and the mean absolute error, per 100 of face value
          and as decimals (0.0001 is a basis point).
        - "hits": the shares of bonds that are priced between bid and ask, cheap and rich.
        - "effort": the seconds and the iterations of a fit.
        - "loo_price", "loo_yield": the same errors for bonds that were left out of the fit.
        - "stability": how far the zero curve moves when a bond is left out, as
          `skspline.metrics.curve_distance` for p of 1 and 2.
        - "daily": all these figures, by model and date.
        - "failures": the `model`, `date` and `error` of each fit that failed.

    References
    ----------
    Bolder, D. J. and Gusba, S. (2002). "Exponentials, Polynomials, and Fourier Series: More Yield
    Curve Modelling at the Bank of Canada". Bank of Canada Working Paper 2002-29.

    Examples
    --------
    >>> import pandas as pd
    >>> from skspline import FNZCurve, McCullochCurve
    >>> from skspline.datasets import make_bonds
    >>> from skspline.model_selection import compare_curves
    >>> days = [make_bonds(settlement=day, random_state=0) for day in ("2024-01-16", "2024-02-16")]
    >>> X, y = map(pd.concat, zip(*days))
    >>> models = {"FNZ": FNZCurve(), "McCulloch": McCullochCurve()}
    >>> tables = compare_curves(models, X, y, n_loo_dates=0)
    >>> (10_000 * tables["yield"]["yield_rmse", "mean"]).round(1).to_dict()  # in basis points
    {'FNZ': 2.3, 'McCulloch': 1.4}
    """
    if not isinstance(estimators, Mapping):
        estimators = {repr(estimator): estimator for estimator in estimators}
    if y is None:
        _require_yield_quotes(estimators.values())
    days = _split_days(X, y, by)
    n_refitted = min(check_integer(n_loo_dates, "n_loo_dates", 0, 10**6), len(days))
    refitted = set(np.linspace(0, len(days) - 1, n_refitted).round())
    tasks = {
        (name, day): (estimator, *data, position in refitted)
        for name, estimator in estimators.items()
        for position, (day, data) in enumerate(days.items())
    }
    scores, failures = _run(_score_day, tasks, n_jobs, progress)
    measures = [name for names, _ in _TABLES.values() for name in names]
    daily = (
        pd.DataFrame.from_dict(scores, "index")
        .reindex(columns=measures)
        .rename_axis(["model", "date"])
    )
    by_model = daily.groupby("model", sort=False)
    tables = {
        title: by_model[names].agg(summaries).reindex(list(estimators))
        for title, (names, summaries) in _TABLES.items()
    }
    failed = pd.DataFrame(
        [(*key, error) for key, error in failures.items()], columns=["model", "date", "error"]
    )
    return tables | {"daily": daily, "failures": failed}
