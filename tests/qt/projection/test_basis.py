import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import qtoeplitz as qt

POLES = st.lists(
    st.floats(-0.9, 0.9) | st.complex_numbers(max_magnitude=0.9), min_size=1, max_size=8
)
LONG = 1200


@given(POLES)
def test_rows_are_orthonormal_nested_and_hold_their_poles(poles):
    basis = qt.RationalBasis(poles)
    rows = basis[:, :LONG]
    assert_allclose(rows @ rows.T, np.eye(len(basis)), atol=1e-13)
    sequences = basis.poles[:, None].astype(complex) ** np.arange(LONG)
    assert_allclose(sequences @ rows.T @ rows, sequences, atol=1e-12)
    assert_allclose(qt.RationalBasis([*poles, 0.4j])[: len(basis), :50], rows[:, :50], atol=1e-15)


@given(POLES, st.integers(-70, 5), st.integers(1, 90), st.booleans())
def test_projection_is_that_of_a_long_section(poles, lowest, count, is_complex):
    rng = np.random.default_rng(count)
    symbol = dict(enumerate(rng.normal(size=count) * (1j if is_complex else 1), lowest))
    A = qt.QT(symbol, rng.normal(size=(3, 5)), limit=rng.normal(size=4))
    basis, x = qt.RationalBasis(poles), qt.Vector(rng.normal(size=7), limit=0.5)
    rows = basis[:, :700]
    assert_allclose(basis.project(A), rows @ A[:700, :700] @ rows.T, atol=1e-11)
    assert_allclose(basis.project(x), rows @ x[:700], atol=1e-12)


def test_expanding_undoes_projecting():
    basis = qt.RationalBasis([0, 0.999, -0.5, 0.3 + 0.6j])
    c = np.arange(1.0, 6)
    assert_allclose(basis.project(basis.expand(c)), c, atol=1e-11)
    assert_allclose(basis.project(basis.expand(np.diag(c))), np.diag(c), atol=1e-11)
    assert_array_equal(qt.RationalBasis([0, 0, 0]).expand([1, 2, 3])[:5], [1, 2, 3, 0, 0])


def test_far_and_reversed_columns():
    basis = qt.RationalBasis([1 - 1e-9])
    assert basis[0, 10**9] / basis[0, 0] == pytest.approx((1 - 1e-9) ** 1e9, rel=1e-6)
    assert_allclose(basis[:, 9:2:-3], basis[:, :10][:, 9:2:-3])
    assert_array_equal(pickle.loads(pickle.dumps(basis)).shift, basis.shift)


@pytest.mark.parametrize(
    "call, error, words",
    [
        (lambda: qt.RationalBasis([]), ValueError, "empty"),
        (lambda: qt.RationalBasis([0, 1j]), ValueError, r"at \[1\]"),
        (lambda: qt.RationalBasis([0.5]).expand([1, 2]), ValueError, "shape"),
        (lambda: qt.RationalBasis([0.5]).project(qt.QT(1, shape=(3, 3))), ValueError, "semi"),
        (lambda: qt.RationalBasis([1 - 1e-12]).expand([1]), qt.SizeLimitError, "slowly"),
        (lambda: qt.RationalBasis([0.5])[0], IndexError, "columns"),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call()
