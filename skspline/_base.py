"""What every regressor here shares."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score

from ._checks import check_target
from ._typing import Array


class Regressor(RegressorMixin, BaseEstimator):
    """A regressor whose y may have missing values."""

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R squared on the rows where y is not missing.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n, n_features)
            The rows to predict, as `predict` takes them: times and any covariates.
        y : array-like of shape (n,)
            The true values. NaN means missing.
        sample_weight : array-like of shape (n,), optional
            The weight of each row. By default they are equal.

        Returns
        -------
        float
            1 for a perfect fit, 0 for one as good as the weighted mean of y, and negative for
            worse.
        """
        predicted = self.predict(X)
        y, weights = check_target(self, y, sample_weight, len(predicted))
        seen = ~np.isnan(y)
        weights = np.ones(len(y)) if weights is None else weights
        return _r_squared(y[seen], predicted[seen], weights[seen])


def _r_squared(y: Array, predicted: Array, weights: Array) -> float:
    """scikit-learn's swaps the warning filters, so it gets only the cases without a ratio."""
    if len(y) > 1 and weights.any() and np.isfinite(predicted).all():
        total = np.sum(weights * (y - np.average(y, weights=weights)) ** 2)
        if total > 0:
            return float(1 - np.sum(weights * (y - predicted) ** 2) / total)
    return r2_score(y, predicted, sample_weight=weights)
