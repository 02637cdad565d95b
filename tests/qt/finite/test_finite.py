"""What only finite matrices do."""

import pickle

import numpy as np
import pytest
import scipy.sparse.linalg
from numpy.testing import assert_allclose

import qtoeplitz as qt
from tests.truth import dense

SYMBOL = {-2: 0.25, -1: -0.5, 0: 3, 1: 0.75}
PARTS = {"correction": [[0.5, 0.25]], "end_correction": [[1.0, 2.0], [0.0, 0.5]]}


@pytest.mark.parametrize("limit", [None, [0.1, 0.2]])
def test_a_billion_rows_look_like_a_few_hundred(limit):
    A = qt.QT(SYMBOL, shape=(10**9, 10**9), limit=limit, **PARTS)
    a = dense(SYMBOL, (300, 300), limit=limit, **PARTS)
    for got, want in (A @ A, a @ a), (qt.inv(A), np.linalg.inv(a)):
        for rows in slice(20), slice(-20, None):
            for columns in slice(20), slice(-20, None):
                assert_allclose(got[rows, columns], want[rows, columns], rtol=0, atol=1e-13)
    assert qt.norm(A) == pytest.approx(np.linalg.norm(a, np.inf))
    assert_allclose((A @ [1, 2])[:9], a[:9, :2] @ [1, 2])
    if limit:
        with pytest.raises(qt.SizeLimitError, match="reaches the far end"):
            qt.solve(A, [1, 2])
    else:
        assert_allclose(qt.solve(A, [1, 2])[:9], np.linalg.inv(a)[:9, :2] @ [1, 2], atol=1e-14)


def test_very_tall_matrices():
    A, a = qt.QT(SYMBOL, shape=(10**9, 6)), dense(SYMBOL, (30, 6))
    assert_allclose(np.asarray(A.T @ A), a.T @ a, atol=1e-14)
    assert_allclose((A @ A.T)[:30, :30], a @ a.T, atol=1e-14)
    assert (A @ A.T)[10**6, 10**6] == 0


@pytest.mark.parametrize("n", [10, 300, 200_000])
def test_the_laplacian_is_solved_though_its_symbol_vanishes(n):
    k = np.arange(1, n + 1)
    factorization = qt.factorize(qt.QT({-1: -1, 0: 2, 1: -1}, shape=(n, n)))
    for each in factorization, pickle.loads(pickle.dumps(factorization)):
        assert_allclose(each.solve(np.ones(n)), k * (n + 1 - k) / 2, rtol=max(1e-12, 1e-16 * n * n))


def test_a_triangular_matrix_with_a_winding_symbol():
    inverse = qt.inv(qt.QT({0: 1, 1: 2}, shape=(100, 100)))
    assert_allclose(inverse[0, :], (-2.0) ** np.arange(100))


@pytest.mark.parametrize(("n", "k"), [(20, 700), (300, 3000)])
def test_high_powers_whose_symbol_outgrows_the_matrix(n, k):
    A = qt.QT({-1: 1 / 3, 1: 2 / 3}, shape=(n, n))
    half = np.linalg.matrix_power(np.asarray(A), k)
    operands = np.linalg.norm(half) ** 2
    assert operands < 1e-15  # where the symbol of the power has size 1
    assert_allclose(np.asarray(A ** (2 * k)), half @ half, rtol=0, atol=1e-9 * operands)


def test_ends_that_interact_through_a_long_inverse():
    n, symbol = 6000, {-1: -1, 0: 2 + 1e-5, 1: -1}
    A = qt.QT(symbol, shape=(n, n), **PARTS)
    want = scipy.sparse.linalg.spsolve(qt.to_sparse(A), np.ones(n))
    assert_allclose(qt.inv(A) @ np.ones(n), want, rtol=1e-8)


@pytest.mark.parametrize("n", [5, 301, 9001])
def test_singular_matrices_are_refused(n):
    for A in (
        qt.QT({-1: 1, 1: 1}, shape=(n, n)),
        qt.QT({-1: -1, 0: 2, 1: -1}, [[-1]], shape=(n, n), end_correction=[[-1]]),
        qt.QT({0: 1}, shape=(n, n), end_correction=[[-1]]),
    ):
        with pytest.raises(qt.NotInvertibleError, match="singular"):
            qt.solve(A, np.ones(n))


def test_a_dense_inverse_past_the_limit_is_refused():
    with pytest.raises(qt.SizeLimitError, match="solve for vectors"):
        qt.inv(qt.QT({-1: -1, 0: 2, 1: -1}, shape=(10**5, 10**5)))


@pytest.mark.parametrize("shape", [None, (40, 50)])
def test_views(shape):
    A = qt.QT(SYMBOL, [[1, 2j], [3, 4]], limit=[0, 0.5], shape=shape)
    a, x = A[:30, :20], np.arange(20.0)
    assert_allclose(np.asarray(qt.section(A, (30, 20))), a)
    assert_allclose(qt.to_sparse(A, (30, 20)).toarray(), a)
    operator = qt.to_operator(A, (30, 20))
    assert_allclose(operator @ x, a @ x)
    assert_allclose(operator.H @ (a @ x), a.conj().T @ a @ x)
    for k in -2, 0, 1:
        assert_allclose(qt.diagonal(A, k)[:15], a.diagonal(k)[:15])


def test_constructors():
    assert_allclose(
        qt.toeplitz([1, 2], [9, 3, 4])[:4, :4], dense({-1: 2, 0: 1, 1: 3, 2: 4}, (4, 4))
    )
    assert_allclose(np.asarray(qt.toeplitz([1, 2j], shape=(2, 2))), scipy.linalg.toeplitz([1, 2j]))
    assert_allclose(qt.hankel([1, 2, 3])[:3, :3], scipy.linalg.hankel([1, 2, 3]))
    long = qt.hankel(0.99 ** np.arange(4000))
    assert (long.rank, long[30, 70]) == (1, pytest.approx(0.99**100))
    assert_allclose(qt.diag([5, 6], then=1)[:4, :4], np.diag([5, 6, 1, 1]))
    assert_allclose(np.asarray(qt.eye(3)), np.eye(3))


@pytest.mark.parametrize("shape", [None, (50, 50)])
def test_ul(shape):
    A = qt.QT(SYMBOL, [[1.0]], shape=shape)
    U, L, E = qt.ul(A)
    assert (U.symbol.lowest, L.symbol.highest, E.symbol.norm) == (0, 0, 0)
    assert_allclose((U @ L + E)[:50, :50], A[:50, :50], atol=1e-14)


def test_a_regular_matrix_past_the_size_limit_is_not_called_singular():
    with pytest.raises(qt.SizeLimitError, match="pivoted LU"):
        qt.cond(qt.QT({0: 1, 1: -1}, shape=(10**7, 10**7)))


def test_the_one_norm_sums_a_long_limit_row_down_its_column():
    assert qt.norm(qt.QT(1, limit=[1], shape=(10**5, 10**5)), 1) == 10**5 + 1
