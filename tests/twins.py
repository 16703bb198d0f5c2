"""Dense and high-precision twins of the kernels: slow, plain, and independent of skspline."""

from math import factorial

import numpy as np
from extras import optional
from scipy.linalg import block_diag

mpmath = optional("mpmath")


def relative_error(found, exact):
    return np.abs(np.asarray(found) - exact).max() / np.abs(exact).max()


def wavy(rng, n, noise=0.3):
    return np.sin(np.arange(n) * 9 / n) + noise * rng.normal(size=n)


def difference_matrix(times, order):
    """Rows whose squares add up to the penalty: divided differences weighted by their spacing."""
    times = np.asarray(times, float)
    D = np.eye(len(times))
    for k in range(1, order + 1):
        D = np.diff(D, axis=0) * k / (times[k:] - times[:-k])[:, None]
    return D * np.sqrt((times[order:] - times[:-order]) / order)[:, None] if order else D


def spline_penalty(times):
    """Reinsch's matrix: f' K f is the integral of the squared second derivative."""
    h = np.diff(times)
    Q = np.diff(np.diff(np.eye(len(times)), axis=0) / h[:, None], axis=0)
    R = np.diag((h[1:] + h[:-1]) / 3) + np.diag(h[1:-1] / 6, 1) + np.diag(h[1:-1] / 6, -1)
    return Q.T @ np.linalg.solve(R, Q)


class Dense:
    """Penalised least squares for y = B trend + X coef, with noise of the given precision."""

    def __init__(self, y, penalty, lam, n_null, precision=None, X=None, B=None):
        n, size = len(y), len(penalty)
        W = np.ones(n) if precision is None else precision
        W = np.diag(W) if W.ndim == 1 else W
        X = np.empty((n, 0)) if X is None else X
        A = np.hstack([np.eye(n) if B is None else B, X])
        P = block_diag(lam * penalty, np.zeros((X.shape[1],) * 2))
        self.cov = np.linalg.inv(A.T @ W @ A + P)
        solution = self.cov @ A.T @ W @ y
        self.trend, self.coef, self.fitted = solution[:size], solution[size:], A @ solution
        self.hat = A @ self.cov @ A.T @ W
        residuals, n, self.edf = y - self.fitted, np.count_nonzero(np.diag(W)), np.trace(self.hat)
        rss, n_free = residuals @ W @ residuals, n - n_null - X.shape[1]
        self.variance = (rss + solution @ P @ solution) / n_free
        logdet = -np.linalg.slogdet(self.cov)[1] - (size - n_null) * np.log(lam)
        left_out = residuals / (1 - np.diag(self.hat))
        self.criteria = {
            "reml": n_free * np.log(self.variance) + logdet,
            "gcv": n * rss / (n - self.edf) ** 2,
            "loocv": np.diag(W) @ left_out**2 / n,
            "aic": n * np.log(rss / n) + 2 * n * (self.edf + 1) / max(n - self.edf - 2, 1e-3),
            "bic": n * np.log(rss / n) + np.log(n) * self.edf,
        }


def _solve_banded(band, right):
    """Symmetric banded elimination; band[i][j] is the entry in row i and column i + j."""
    n, width = len(band), len(band[0])
    for i in range(n):
        for j in range(1, min(width, n - i)):
            factor = band[i][j] / band[i][0]
            right[i + j] -= factor * right[i]
            for k in range(j, width):
                band[i + j][k - j] -= factor * band[i][k]
    for i in range(n - 1, -1, -1):
        later = mpmath.fsum(band[i][j] * right[i + j] for j in range(1, min(width, n - i)))
        right[i] = (right[i] - later) / band[i][0]
    return right


def whittaker_80_digits(y, weights, lam, order, times=None):
    with mpmath.workdps(80):
        n, mp = len(y), mpmath.mpf
        t = [mp(float(each)) for each in (range(n) if times is None else times)]
        band = [[mp(float(w))] + [mp(0)] * order for w in weights]
        right = [mp(float(w)) * mp(float(v)) if w else mp(0) for w, v in zip(weights, y)]
        for first in range(n - order):
            if first == 0 or times is not None:
                near = t[first : first + order + 1]
                row = [factorial(order) / mpmath.fprod(a - b for b in near if b != a) for a in near]
                scale = mp(lam) * (near[-1] - near[0]) / order
                products = [[scale * a * b for b in row[i:]] for i, a in enumerate(row)]
            for i, entries in enumerate(products):
                for j, entry in enumerate(entries):
                    band[first + i][j] += entry
        return np.array(_solve_banded(band, right), dtype=float)


def spline_80_digits(times, y, weights, lam):
    """Reinsch's algorithm, for positive weights."""
    with mpmath.workdps(80):
        t, y, w = ([mpmath.mpf(float(v)) for v in each] for each in (times, y, weights))
        n, h = len(t), [b - a for a, b in zip(t, t[1:])]
        Q = [(1 / h[i], -1 / h[i] - 1 / h[i + 1], 1 / h[i + 1]) for i in range(n - 2)]
        band = [[(h[i] + h[i + 1]) / 3, h[i + 1] / 6, mpmath.mpf(0)] for i in range(n - 2)]
        for i in range(n - 2):
            for j in range(min(3, n - 2 - i)):
                band[i][j] += lam * sum(Q[i][k] * Q[i + j][k - j] / w[i + k] for k in range(j, 3))
        curvature = _solve_banded(band, [mpmath.fdot(Q[i], y[i : i + 3]) for i in range(n - 2)])
        for i in range(n - 2):
            for k in range(3):
                y[i + k] -= lam * Q[i][k] * curvature[i] / w[i + k]
        return np.array(y, dtype=float)


def kriging(cov, free, y, seen):
    """Mean and covariance of a Gaussian vector with flat priors on `free`, given y at `seen`.

    Also the diffuse log-likelihood at unit variance, and the sum of squares in it.
    """
    K, F = cov[np.ix_(seen, seen)], free[seen]
    bordered = np.block([[K, F], [F.T, np.zeros((F.shape[1],) * 2)]])
    cross = np.hstack([cov[:, seen], free])
    dual = np.linalg.solve(bordered, np.r_[y, np.zeros(F.shape[1])])
    rss = y @ dual[: len(y)]
    loglike = -0.5 * (len(y) * np.log(2 * np.pi) + np.linalg.slogdet(bordered)[1] + rss)
    return cross @ dual, cov - cross @ np.linalg.solve(bordered, cross.T), loglike, rss


def wiener_cov(times):
    """Of the integrated Wiener process that starts at time 0."""
    low, high = np.minimum.outer(times, times), np.maximum.outer(times, times)
    return low**2 * (3 * high - low) / 6


def damped_cov(times, damping):
    """Of the integral from time 0 of a stationary Ornstein-Uhlenbeck process."""
    k = -np.log(damping)

    def variogram(t):
        return (k * t + np.expm1(-k * t)) / k**3

    apart = np.abs(np.subtract.outer(times, times))
    return (np.add.outer(variogram(times), variogram(times)) - variogram(apart)) / 2
