"""The textbook Kalman filter and smoother in 160 digits, with a huge variance for a diffuse start.

It shares no step with the package, and no conditioning that float64 could meet troubles it.
"""

from decimal import Decimal, localcontext
from typing import NamedTuple

import numpy as np

DIGITS = 160
KAPPA = Decimal(10) ** 50  # times the squared unit of y

exact = np.frompyfunc(Decimal, 1, 1)


class Twin(NamedTuple):
    loglike: float
    predicted: np.ndarray  # (n, 2): the mean and the variance of y, given the earlier values
    state: np.ndarray  # smoothed, at the times that were asked for
    state_cov: np.ndarray
    signal_variance: np.ndarray


def _at(stack, t):
    return stack[t if len(stack) > 1 else 0]


def _times(T, X):
    """T X for T of floats, most of them zero."""
    product = np.zeros((len(T), *X.shape[1:]), object)
    for i, j in np.argwhere(T):
        product[i] += X[j] if T[i, j] == 1 else Decimal(T[i, j]) * X[j]
    return product


def _sandwich(T, X):
    return _times(T, _times(T, X).T)


def kalman_twin(matrices, y, times, unit=1.0):
    """For one series y, and a model's `matrices()`."""
    with localcontext(prec=DIGITS):
        return _run(matrices, y, list(times), KAPPA * Decimal(unit) ** 2)


def _run(matrices, y, times, kappa):
    Z, H, T = (matrices[name] for name in ("design", "obs_cov", "transition"))
    R, Q = matrices["selection"], matrices["state_cov"]
    V = [_sandwich(_at(R, t), exact(_at(Q, t))) for t in range(max(len(R), len(Q)))]
    a = exact(matrices["initial_mean"])
    P = exact(matrices["initial_cov"]) + kappa * exact(matrices["diffuse_cov"])

    determinant = 1 / kappa ** int(np.trace(matrices["diffuse_cov"]))
    rss = 0
    predicted, updates, kept = [], {}, {}
    for t, value in enumerate(y):
        z = _at(Z, t)
        M = _times(z, P)[0]
        F = _times(z, M)[0] + Decimal(_at(H, t).item())
        mean = _times(z, a)[0]
        predicted.append((mean, F))
        if t in times:
            kept[t] = (a, P)
        if not np.isnan(value):
            v = Decimal(value) - mean
            K = M / F
            updates[t] = (exact(z[0]), v, F, K)
            determinant *= F
            rss += v * v / F
            a = a + K * v
            P = P - np.outer(K, M)
        a = _times(_at(T, t), a)
        P = _sandwich(_at(T, t), P) + _at(V, t)
    loglike = -0.5 * (len(updates) * np.log(2 * np.pi) + float(determinant.ln() + rss))

    r, N = 0 * a, 0 * P
    smoothed = {}
    for t in range(len(y) - 1, min(times, default=len(y)) - 1, -1):
        r = _times(_at(T, t).T, r)
        N = _sandwich(_at(T, t).T, N)
        if t in updates:
            z, v, F, K = updates[t]
            r = r + z * (v / F - K @ r)
            half = z * ((K @ (u := N @ K) + 1 / F) / 2) - u
            for i in np.flatnonzero(z):
                N[i] += z[i] * half
                N[:, i] += z[i] * half
        if t in kept:
            a, P = kept[t]
            cov = P - P @ N @ P
            smoothed[t] = (a + P @ r, cov, _sandwich(_at(Z, t), cov)[0, 0])
    parts = (np.array([smoothed[t][part] for t in times], float) for part in range(3))
    return Twin(loglike, np.array(predicted, float), *parts)
