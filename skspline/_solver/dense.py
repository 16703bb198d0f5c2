"""Factorisations that can take seconds, made so that Ctrl-C need not wait for them."""

import numpy as np
from scipy import linalg

from .._threads import aside_if
from .._typing import Array

_QUICK = 700**3  # multiplications, less a constant factor: an SVD of that size takes 0.2 s


def _is_large(matrices: Array, *_: object, **__: object) -> bool:
    return matrices.size * min(matrices.shape[-2:]) > _QUICK


cholesky = aside_if(_is_large)(np.linalg.cholesky)
eigh = aside_if(_is_large)(np.linalg.eigh)
eigvalsh = aside_if(_is_large)(np.linalg.eigvalsh)
inv = aside_if(_is_large)(np.linalg.inv)
lu_factor = aside_if(_is_large)(linalg.lu_factor)
lu_solve = aside_if(lambda factor, right: _is_large(right))(linalg.lu_solve)
matmul = aside_if(lambda left, right: left.size * right.shape[-1] > 10 * _QUICK)(np.matmul)
qr = aside_if(_is_large)(np.linalg.qr)
svd = aside_if(_is_large)(np.linalg.svd)
