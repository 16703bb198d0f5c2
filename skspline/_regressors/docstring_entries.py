"""The entries that the docstrings of the regressors share, for `shared_text`."""

import re
from inspect import cleandoc

_ENTRY = re.compile(r"^(\w+) : .*(?:\n    .*)+", re.MULTILINE)


def entries_of(text: str | None) -> dict[str, str]:
    """The parameters and attributes in a docstring, by name. `python -OO` leaves none."""
    entries = _ENTRY.finditer(cleandoc(text or ""))
    return {entry[1]: f"\n{entry[0]}" for entry in entries}  # a first line would count as a summary


CLASS_ENTRIES = entries_of("""
    time_column : int or str, default="auto"
        The column of X that holds the time, by its name or position, or "index" for X's index. The
        other columns are covariates, with linear effects. "auto" is a calendar in X's index, unless
        the first column is that time again, and otherwise the first column.
    step : float, str, offset or Timedelta, optional
        The time that counts as one step, such as 0.5 or "MS". By default it is found from the
        times.
    lam_ : float
        The penalty in use.
    lam_at_bound_ : bool
        Whether a criterion was best at an edge of its search for `lam`.
    criterion_curve_ : Series
        The criterion at each `lam` of the search's grid; lower is better. It exists only if a
        criterion chose `lam`.
    step_ : float, offset, Timedelta or str
        The time step, as `step` would take it.
    trend_ : ndarray of shape (n,)
        The trend at the rows that were fitted.
    residuals_ : ndarray of shape (n,)
        The data less the smoothed fit; NaN where y is missing.
    coef_ : ndarray of shape (n_covariates,)
        The effect of one unit of each covariate.
    coef_std_ : ndarray of shape (n_covariates,)
        The standard errors of `coef_`; infinite where the data can't tell an effect.
    edf_ : float
        The effective degrees of freedom: how many parameters the fit is worth.
    smoothness_ : float
        Guerrero's index, ``1 - edf_ / n`` for n observed rows.
    loglike_ : float
        The diffuse log-likelihood, which assumes nothing about the trend's start.
    n_features_in_ : int
        The number of columns of X in `fit`.
    feature_names_in_ : ndarray of str
        Their names, if all were strings.
""")
METHOD_ENTRIES = {
    "X_and_y_to_fit": """
        X : array-like or DataFrame of shape (n, 1 + n_covariates), or Series
            The times, as numbers, dates or periods in any order, with ties and holes; further
            columns are covariates. The time may also be a calendar in X's index. Without y, X is
            the series itself, on its index, its date column or the times 0, 1, 2, ...
        y : array-like of shape (n,), optional
            The series. NaN means missing.
    """,
    "X_to_predict": """
        X : array-like or DataFrame of shape (n, n_features), Index or Series
            The times, of the kind that was fitted, and any covariates, in the columns that `fit`
            had. Without covariates, a list or an index of times will do.
    """,
    "X_of_times": """
        X : array-like, DataFrame, Index or Series
            The n times, of the kind that was fitted: alone, or in a table with the columns of
            `fit`.
    """,
    "h": """
        h : int
            The number of time steps (see `step_`) after the latest row that was fitted.
    """,
    "X_ahead": """
        X : array-like or DataFrame of shape (h, n_covariates), optional
            The covariates at those times. Give it if, and only if, the model has covariates.
            With times, in the column that `fit` used or as dates in its index, its rows are
            matched by time, so it may be longer and in any order.
    """,
    "coverage": """
        coverage : float, default=0.95
            The probability between the lower and the upper limit, between 0 and 1.
    """,
}
