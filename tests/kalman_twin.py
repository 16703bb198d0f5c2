"""The textbook Kalman filter and smoother in 114 digits, with a huge variance for a diffuse start.

It shares no step with the package, and no conditioning that float64 could meet troubles it.
"""

from decimal import Decimal, localcontext
from typing import NamedTuple

import numpy as np

DIGITS = 114
KAPPA = Decimal(10) ** 36  # times the squared unit of each state

exact = np.frompyfunc(Decimal, 1, 1)


class Twin(NamedTuple):
    loglike: float
    predicted: np.ndarray  # (n, 2): the mean and the variance of y, given the earlier values
    state: np.ndarray  # smoothed, at the times that were asked for
    state_cov: np.ndarray


def _at(stack, t):
    return stack[t if len(stack) > 1 else 0]


def _sparse(T):
    """Each row as the columns and the exact values of its nonzero entries."""
    return [[(j, Decimal(row[j])) for j in np.flatnonzero(row)] for row in T]


def _times(T, X):
    """T X, for a `_sparse` T."""
    product = np.zeros((len(T), *X.shape[1:]), object)
    for i, entries in enumerate(T):
        terms = [X[j] if value == 1 else value * X[j] for j, value in entries]
        if terms:
            product[i] = sum(terms[1:], terms[0])
    return product


def _sandwich(T, X):
    return _times(T, _times(T, X).T)


def kalman_twin(matrices, y, times, unit=1.0):
    """For one series y, and the `matrices()` of a model whose states are diffuse or not."""
    with localcontext(prec=DIGITS):
        return _run(matrices, y, list(times), KAPPA * Decimal(unit) ** 2)


def _run(matrices, y, times, kappa):
    Z, H, T = (matrices[name] for name in ("design", "obs_cov", "transition"))
    R, Q = matrices["selection"], matrices["state_cov"]
    forward, backward = [*map(_sparse, T)], [*map(_sparse, T.mT)]
    V = [_sandwich(_sparse(_at(R, t)), exact(_at(Q, t))) for t in range(max(len(R), len(Q)))]
    a = exact(matrices["initial_mean"])
    reach = np.abs(Z).max(axis=(0, 1))
    vague = kappa * exact(np.diag(matrices["diffuse_cov"])) / exact(np.where(reach, reach, 1)) ** 2
    P = exact(matrices["initial_cov"]) + np.diag(vague)

    determinant = 1 / vague[vague > 0].prod(initial=Decimal(1))
    rss = 0
    predicted, updates, kept = [], {}, {}
    for t, value in enumerate(y):
        z = _sparse(_at(Z, t))
        M = _times(z, P)[0]
        F = _times(z, M)[0] + Decimal(_at(H, t).item())
        mean = _times(z, a)[0]
        predicted.append((mean, F))
        if t in times:
            kept[t] = (a, P)
        if not np.isnan(value):
            v = Decimal(value) - mean
            K = M / F
            updates[t] = (exact(_at(Z, t)[0]), v, F, K)
            determinant *= F
            rss += v * v / F
            a = a + K * v
            P = P - np.outer(K, M)
        a = _times(_at(forward, t), a)
        P = _sandwich(_at(forward, t), P) + _at(V, t)
    loglike = -0.5 * (len(updates) * np.log(2 * np.pi) + float(determinant.ln() + rss))

    r, N = 0 * a, 0 * P
    smoothed = {}
    for t in range(len(y) - 1, min(times, default=len(y)) - 1, -1):
        r = _times(_at(backward, t), r)
        N = _sandwich(_at(backward, t), N)
        if t in updates:
            z, v, F, K = updates[t]
            r = r + z * (v / F - K @ r)
            half = z * ((K @ (u := N @ K) + 1 / F) / 2) - u
            for i in np.flatnonzero(z):
                N[i] += z[i] * half
                N[:, i] += z[i] * half
        if t in kept:
            a, P = kept[t]
            smoothed[t] = (a + P @ r, P - P @ N @ P)
    parts = (np.array([smoothed[t][part] for t in times], float) for part in range(2))
    return Twin(loglike, np.array(predicted, float), *parts)
