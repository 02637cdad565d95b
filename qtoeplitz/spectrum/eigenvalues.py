"""Eigenvalues: the isolated ones of a semi-infinite matrix, and all of a finite one."""

from typing import Any

import numpy as np

from ..finite.parts import LARGEST_DENSE
from ..matrix.quasi_toeplitz import QT, require_square
from ..parts.symbol import scalar
from ..parts.vector import Vector
from ..support.arrays import Array
from ..support.errors import ConvergenceError, SizeLimitError
from .characteristic import ROUNDING, Characteristic
from .finite_eigenvalues import finite_eigenvalues
from .multiplicity import counted
from .search import SAME, eigenvalue_near, starting_points


def eigvals(A: QT) -> Array:
    """The isolated eigenvalues of a semi-infinite A, sorted, and repeated by multiplicity.

    The rest of the spectrum is the symbol's curve and the regions that it winds round. The search
    starts from the eigenvalues of a leading block and from points beside the curve, and every value
    is refined on the infinite matrix, so none is spurious. One very near the curve can be missed;
    `eig_near` refines a guess. Values that rounding cannot tell apart, as those of a Jordan block,
    are given as their mean.

    A finite matrix gives all its eigenvalues. It is scaled first, to be as near normal as may be;
    a RuntimeWarning says if they are ill-conditioned even then.

    Raises SizeLimitError if a finite matrix, or the support of a correction, passes 4096 rows.
    """
    require_square(A, "eigvals")
    size = A.shape[0] if A._is_finite else max(*A.correction.shape, len(A.limit))
    if size > LARGEST_DENSE:
        raise SizeLimitError(
            f"eigvals needs a dense block of {size} rows, past the limit of {LARGEST_DENSE}; use "
            "eig_near on the semi-infinite matrix, or a sparse eigensolver on to_operator(A)"
        )
    if A._is_finite:
        return _tidied(finite_eigenvalues(np.asarray(A)), A)
    if not size:
        return np.zeros(0)
    unit = A / A._size
    characteristic, real = Characteristic(unit), A.dtype.kind != "c"
    found: list[complex] = []
    for start in starting_points(unit, size):
        value = None if real and start.imag < 0 else eigenvalue_near(characteristic, start, found)
        if value is not None:
            if real and abs(value.imag) < SAME / 2 * characteristic.scale(value):
                value = complex(value.real)
            found += [value, value.conjugate()] if real and value.imag else [value]
    values = np.array(counted(characteristic, found), complex)
    if real:  # the mean of a cluster is real only up to rounding
        lone = [abs(values - value.conjugate()).min() >= abs(value.imag) for value in values]
        values.imag[lone] = 0.0
    return _tidied(values * A._size, A)


def eig_near(A: QT, guess: complex) -> tuple[Any, Vector]:
    """The isolated eigenvalue of a semi-infinite A that ``guess`` leads to, and its eigenvector.

    The vector has 2-norm 1; if it does not decay, which takes a limit row, its largest entry is 1.
    Raises ValueError for a guess on the symbol's curve or where every point is an eigenvalue, and
    ConvergenceError if it leads to none.
    """
    require_square(A, "eig_near")
    if A._is_finite:
        raise ValueError("eig_near takes a semi-infinite matrix; for a finite one, use eigvals")
    scale = A._size or 1.0
    characteristic, start = Characteristic(A / scale), complex(scalar(guess)) / scale
    if characteristic(start) is None:
        raise ValueError(
            f"the guess {guess} lies on the symbol's curve, or where the curve winds anticlockwise "
            "and every point is an eigenvalue; give one where winding_number is at most 0"
        )
    value = eigenvalue_near(characteristic, start, []) if characteristic.support else None
    at_value = None if value is None else characteristic(value)
    if value is None or at_value is None:
        raise ConvergenceError(f"the guess {guess} leads to no isolated eigenvalue; try eigvals")
    vector = characteristic.eigenvector(value, np.linalg.svd(at_value[0])[2][-1].conj())
    if A.dtype.kind != "c" and abs(value.imag) < ROUNDING:
        return scale * value.real, Vector(vector.head.real, limit=vector.limit.real)
    return scale * value, vector


def _tidied(values: Array, A: QT) -> Array:
    is_real = A.dtype.kind != "c" and not values.imag.any()
    return np.sort(values.real if is_real else values.astype(complex))
