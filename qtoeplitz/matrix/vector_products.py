"""A matrix times a vector, from either side."""

from typing import Any

import numpy as np

from ..finite.parts import FiniteParts
from ..finite.patches import meet
from ..infinite.parts import InfiniteParts
from ..parts.vector import Vector, as_vector, truncated_vector
from ..support.arrays import finite_array, padded_sum
from ..support.truncation import check_entries, check_length, current_size_limit


def times_vector(parts: InfiniteParts | FiniteParts, value: Any) -> Any:
    if isinstance(parts, FiniteParts):
        return _finite_product(parts, value, left=False)
    x = as_vector(value)
    head = parts.times(x.head[None])[0]
    shared = min(len(x.head), len(parts.limit))
    limit = parts.limit[:shared] @ x.head[:shared]
    if x.limit:
        deficit, total = parts.row_sums()
        head, limit = padded_sum(head, x.limit * deficit), limit + x.limit * total
    return truncated_vector(head, limit, parts.size * x._size)


def vector_times(value: Any, parts: InfiniteParts | FiniteParts) -> Any:
    if isinstance(parts, FiniteParts):
        return _finite_product(parts, value, left=True)
    x = as_vector(value)
    if x.limit and len(parts.limit):
        raise ValueError(
            f"x @ A is infinite: x tends to {x.limit:.6g}, and A's limit row sums all of x; "
            "give an x that decays"
        )
    if x.limit:
        return times_vector(parts.transposed(), x)
    head = parts.left_times(x.head[None])[0]
    if len(parts.limit):
        head = padded_sum(head, x.head.sum() * parts.limit)
    # A correction cannot widen the support past its own, so it need not raise the threshold. That
    # matters when its large entries meet the small ones of x, as they do in a stiff chain.
    size = parts.symbol.norm * x._size + float(np.abs(head).max(initial=0.0))
    return truncated_vector(head, 0.0, min(size, parts.size * x._size))


def _finite_product(parts: FiniteParts, value: Any, left: bool) -> Any:
    """An array must fit, and gives an array. A vector of a matrix too long for that is padded."""
    inner, outer = parts.shape if left else parts.shape[::-1]
    if inner > current_size_limit() and (isinstance(value, Vector) or len(value) < inner):
        return _padded_product(parts, as_vector(value), left)
    value = value[:inner] if isinstance(value, Vector) else value
    array = finite_array(value, "the array", 2 if np.ndim(value) == 2 else 1)
    vectors = np.atleast_2d(array if left else array.T)
    if vectors.shape[1] != inner:
        raise ValueError(
            f"the matrix has shape {parts.shape} and the array {array.shape}; "
            f"the array needs {inner} {'columns' if left else 'rows'}"
        )
    check_entries(len(vectors), outer, f"a product with {outer} entries in each vector")
    out = parts.left_times(vectors) if left else parts.times(vectors).T
    return out if array.ndim == 2 else out.ravel()


def _padded_product(parts: FiniteParts, x: Vector, left: bool) -> Vector:
    """Only the top-left corner takes part, so the matrix acts as a semi-infinite one."""
    near = range(len(x.head))
    hit = [p for p in parts.patches if meet(p.rows if left else p.columns, near)]
    limits = [row for row in parts.limits if left or meet(row.columns, near)]
    reach = len(near) + parts.symbol.band
    reach = max([reach] + [max(p.rows.stop, p.columns.stop) for p in hit + limits])
    if x.limit or reach > current_size_limit() or reach >= min(parts.shape):
        check_length(max(parts.shape), "this product, which reaches the far end,")
    corner = FiniteParts((reach + 1, reach + 1), parts.symbol, tuple(hit), tuple(limits))
    head = (corner.left_times if left else corner.times)(x.head[None])[0]
    limit = head[-1] if limits and not left else 0.0
    return truncated_vector(head - limit, limit, parts.size * x._size)
