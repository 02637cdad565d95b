"""Matrices as Python values: errors, operand types, immutability, threads."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import qtoeplitz as qt
from tests.truth import random_parts

A = qt.QT({-1: 0.3, 0: 2, 1: 0.2}, [[0.3]])
F = qt.section(A, (4, 4))


@pytest.mark.parametrize(
    ("action", "error", "words"),
    [
        (lambda: qt.QT({2: np.nan}), ValueError, "nan at the power 2"),
        (lambda: qt.QT({0.5: 1}), ValueError, "integers"),
        (lambda: qt.QT([1, 2]), TypeError, "where the diagonal is"),
        (lambda: qt.QT(1, [[0, np.inf]]), ValueError, r"correction has inf at \[0, 1\]"),
        (lambda: qt.QT(1, [1, 2]), ValueError, r"correction has shape \(2,\)"),
        (lambda: qt.QT(1, [[1], [1, 2]]), ValueError, "correction must be"),
        (lambda: qt.QT(1, limit=[[1]]), ValueError, "limit has shape"),
        (lambda: qt.QT(1, np.ones((3, 3)), shape=(2, 2)), ValueError, "does not fit"),
        (lambda: qt.QT(1, end_correction=[[1]]), ValueError, "give a shape"),
        (lambda: qt.QT(1, shape=(0, 3)), ValueError, "positive integers"),
        (lambda: qt.QT({10**12: 1}), qt.SizeLimitError, "powers 0 to 1000000000000"),
        (lambda: qt.LowRank(np.ones((3, 2)), np.ones((3, 1))), ValueError, "number of columns"),
        (lambda: A[:, :3], IndexError, "infinitely many"),
        (lambda: A[-1, 0], IndexError, "counts from the end"),
        (lambda: A[0], IndexError, "give both"),
        (lambda: A[0.5, 0], IndexError, "integers"),
        (lambda: A[: 10**6, : 10**6], qt.SizeLimitError, "slice"),
        (lambda: F[4, 0], IndexError, "outside the 4 rows"),
        (lambda: np.asarray(A), TypeError, "infinitely many"),
        (lambda: list(qt.ones()), TypeError, "infinitely many"),
        (lambda: qt.ones().sum(), ValueError, "infinite"),
        (lambda: A + 1, TypeError, r"qt.eye\(\)"),
        (lambda: A * A, TypeError, "A @ B"),
        (lambda: A * np.nan, ValueError, "finite"),
        (lambda: A**0.5, TypeError, "sqrtm"),
        (lambda: A + F, ValueError, "cannot be added"),
        (lambda: A @ F, ValueError, "cannot multiply"),
        (lambda: F @ np.ones(3), ValueError, "needs 4 rows"),
        (lambda: (1e200 * A) @ (1e200 * A), OverflowError, "overflows"),
        (lambda: qt.QT(1, limit=[1]).T, ValueError, "limit row"),
        (lambda: qt.inv(qt.section(A, (2, 3))), ValueError, "square"),
        (lambda: qt.inv(np.eye(2)), TypeError, "QT"),
        (lambda: qt.inv(qt.QT(1, [[-1]])), qt.NotInvertibleError, "singular"),
        (lambda: qt.inv(qt.QT(1, limit=[-1])), qt.NotInvertibleError, "singular"),
        (lambda: qt.norm(A, "fro"), ValueError, "give 1, 2"),
        (lambda: qt.tolerance(0).__enter__(), ValueError, "between 0 and 1"),
        (lambda: qt.size_limit(-1).__enter__(), ValueError, "positive"),
    ],
)
def test_bad_input_is_named(action, error, words):
    with pytest.raises(error, match=words):
        action()


@pytest.mark.parametrize(
    ("result", "kind"),
    [
        (np.float32(2) * A, qt.QT),
        (A / np.int64(2), qt.QT),
        (Fraction(1, 2) * A, qt.QT),
        (sum([A, A]), qt.QT),
        (A @ np.ones((2, 2)), qt.QT),
        (A @ [1, 2], qt.Vector),
        (np.ones(2) @ A, qt.Vector),
        (qt.ones() @ A, qt.Vector),
        (np.ones(2) - qt.ones(), qt.Vector),
        (np.ones(2) @ qt.ones(), float),
        (F @ qt.ones(), np.ndarray),
        (np.ones((2, 4)) @ F, np.ndarray),
        (A[1, 1], float),
        (A[1, :3], np.ndarray),
        (A.correction, qt.LowRank),
    ],
)
def test_operands_that_combine(result, kind):
    assert isinstance(result, kind)


def test_inputs_are_copied_and_values_stay_read_only():
    corner, limit = np.ones((2, 2)), np.ones(2)
    B = qt.QT({0: 1}, corner, limit=limit)
    corner[:] = limit[:] = 7
    assert B[0, 0] == 3
    for each in B, pickle.loads(pickle.dumps(B, 4)), B @ B:
        for array in each.symbol.coefficients, each.correction.U, each.limit:
            assert not array.flags.writeable
    with pytest.raises(AttributeError, match="immutable"):
        B.limit = None


def test_threads_and_pickles_give_the_same_bits():
    def work(matrix):
        return (qt.inv(matrix) @ matrix.T)[:40, :40]

    parts = [random_parts(np.random.default_rng(seed), reach=400) for seed in range(4)]
    matrices = [qt.QT(symbol, **rest) for symbol, rest in parts]
    with ThreadPoolExecutor(4) as pool:
        threaded = list(pool.map(work, pickle.loads(pickle.dumps(matrices * 3))))
    assert_array_equal(threaded, [work(matrix) for matrix in matrices] * 3)


def test_reprs_show_the_cost_and_a_corner():
    assert "band 3, support 1 x 1, rank 1" in repr(A)
    assert "2.3" in repr(A)
    assert "<td>2.3</td>" in A._repr_html_()
    assert "1000000000 x 1000000000" in repr(qt.eye(10**9))


@pytest.mark.parametrize("exact", [Fraction(3), Decimal(3), 3 * 10**30])
@pytest.mark.parametrize("unit", [1j, np.complex128(1j), np.complex64(1j)])
def test_an_exact_number_beside_a_complex_one(exact, unit):
    pair = [exact, unit]
    assert qt.QT({0: exact, 1: unit})[0, 1] == qt.toeplitz(pair)[1, 0] == 1j
    assert qt.QT(0, [pair])[0, 1] == qt.QT(0, limit=pair)[5, 1] == qt.Vector(pair)[1] == 1j
    assert qt.LowRank([[1]], [[exact], [unit]]).toarray()[0, 1] == 1j
    assert (qt.eye(2) @ pair)[1] == qt.solve(qt.eye(2), pair)[1] == 1j
    assert qt.diag([unit], then=exact)[1, 1] == float(exact)


@pytest.mark.parametrize("shape", [(3, 1), (1, 3)])
def test_coefficients_may_be_a_column_or_a_row(shape):
    flat = np.float32([4, 1, 0.5])
    for build in (
        lambda c: qt.toeplitz(c, c),
        lambda c: qt.QT(qt.Symbol(c, lowest=-1)),
        lambda c: qt.polyval(c, A),
        qt.hankel,
        qt.diag,
    ):
        assert_array_equal(build(flat.reshape(shape))[:4, :4], build(flat)[:4, :4])
    with pytest.raises(ValueError, match=r"c has shape \(2, 2\)"):
        qt.toeplitz(np.eye(2))


def test_a_size_limit_names_the_request_and_a_limit_that_allows_it():
    words = r"a slice of 100 rows and 200 columns needs about 160 kB.*size_limit\(2\*\*9\)"
    with qt.size_limit(2**8), pytest.raises(qt.SizeLimitError, match=words):
        A[:100, :200]
    with qt.size_limit(2**9):
        assert A[:100, :200].shape == (100, 200)
