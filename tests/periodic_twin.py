"""The smoother on a circle, from its normal equations in 120 digits."""

from decimal import Decimal, localcontext
from typing import NamedTuple

import numpy as np

_exact = np.vectorize(lambda value: Decimal(float(value)), otypes=[object])


class Circle(NamedTuple):
    mean: np.ndarray
    cov: np.ndarray  # of Decimals
    rss: float
    logdet: float


def _penalty(knots, period, order):
    """Of divided differences times order!, each weighted by the mean step that it spans."""
    n = len(knots)
    turn, knot = np.divmod(np.arange(-order, n), n)
    times = _exact(knots)[knot] + _exact(turn * period)
    rows = _exact(np.eye(n))[knot]
    for k in range(1, order + 1):
        steps = (times[k:] - times[:-k]) / k
        rows = (rows[1:] - rows[:-1]) / steps[:, None]
    return rows.T @ (rows * steps[:, None])


def circle(y, weights, lam, order, knots=None, period=None):
    n = len(y)
    knots, period = (np.arange(n), n) if knots is None else (knots, period)
    with localcontext(prec=120):
        w, values = _exact(np.where(np.isnan(y), 0, weights)), _exact(np.nan_to_num(y))
        lam = Decimal(float(lam))
        both = np.hstack([np.diag(w) + lam * _penalty(knots, period, order), _exact(np.eye(n))])
        logdet = -(n - 1) * lam.ln()
        for i in range(n):
            logdet += both[i, i].ln()
            pivot_row = both[i] / both[i, i]
            both -= np.outer(both[:, i], pivot_row)
            both[i] = pivot_row
        cov = both[:, n:]
        mean = cov @ (w * values)
        return Circle(mean.astype(float), cov, float((w * values) @ (values - mean)), float(logdet))


def variance_of(twin, rows):
    """Of combinations of the knots' values."""
    with localcontext(prec=120):
        rows = _exact(rows)
        return ((rows @ twin.cov) * rows).sum(axis=1).astype(float)


def by_fourier(y, lam, order):
    """Complete series of unit weight, whose smoother is a circulant matrix."""
    n = y.shape[-1]
    eigenvalues = (2 * np.sin(np.pi * np.arange(n // 2 + 1) / n)) ** (2 * order)
    return np.fft.irfft(np.fft.rfft(y) / (1 + lam * eigenvalues), n)
