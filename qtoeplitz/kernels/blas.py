"""Dense products through scipy's BLAS.

The wheels of numpy and scipy each bring a BLAS with its own threads, and a pool spins for a while
after every call. Alternating numpy's products with scipy's QR made the kernels three times slower
on two cores, so they keep to one library.
"""

import numpy as np
from scipy.linalg.blas import dgemm, zgemm

from ..support.arrays import SAFE_SQUARES, Array, euclidean

_NEVER_THREADED = 2**16  # multiplications; OpenBLAS keeps a product this small on one thread


def matmul(a: Array, b: Array) -> Array:
    """a @ b for two matrices."""
    if a.size * b.shape[1] <= _NEVER_THREADED:
        return a.dot(b)
    gemm = dgemm if a.dtype == float == b.dtype else zgemm
    # BLAS reads by columns, so it is asked for the transposed product.
    turn_a, turn_b = a.strides[0] < a.strides[1], b.strides[0] < b.strides[1]
    first, second = b if turn_b else b.T, a if turn_a else a.T
    return gemm(1.0, first, second, trans_a=turn_b, trans_b=turn_a).T


def row_norms(vectors: Array) -> Array:
    if vectors.dtype == float:
        squares = np.einsum("ij,ij->i", vectors, vectors)
        if len(squares) and SAFE_SQUARES[0] < squares.min() <= squares.max() < SAFE_SQUARES[1]:
            return np.sqrt(squares)
    return np.array([euclidean(row) for row in vectors])
