"""Every route of solve, factorize and inv, by its residual on dense arrays."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import qtoeplitz as qt
from qtoeplitz.linalg import checked_inverses, krylov
from qtoeplitz.linalg.elimination import CauchyElimination
from tests.qt.finite.matrices import awkward, fractional_noise, gaussian
from tests.truth import seeds


def backward_error(a, x, b):
    return (np.abs(a @ x - b) / (np.abs(a).sum(axis=1) * np.abs(x).max() + np.abs(b))).max()


def toeplitz_error(column, row, x, b):
    residual = scipy.linalg.matmul_toeplitz((column, row), x) - b
    return np.abs(residual).max() / (np.abs(column).sum() + np.abs(row).sum()) / np.abs(x).max()


@given(seeds, st.sampled_from([3, 70, 300]))
def test_awkward_systems_are_solved_or_singular(seed, n):
    A, a = awkward(np.random.default_rng(seed), n)
    b, sizes = a @ np.sin(1 + np.arange(n) / 50), np.abs(a).sum(axis=1)
    if np.linalg.cond(a / sizes[:, None]) < 1e13:
        assert backward_error(a, qt.solve(A, b), b) < 1e-13
        X = np.asarray(qt.inv(A))
        assert np.abs(a @ X - np.eye(n)).max() < 1e-12 * sizes.max() * np.abs(X).sum(axis=1).max()


@pytest.mark.parametrize("jitter", [1e-4, 1e-8, 1e-11])
def test_a_gaussian_kernel_by_every_call(jitter):
    n, column = 600, gaussian(600, 3, jitter)
    A, a, y = qt.toeplitz(column, shape=(n, n)), scipy.linalg.toeplitz(column), np.sin(range(n))
    y = a @ y + np.sin(np.arange(n) / 50)
    as_matrix = qt.solve(A, qt.QT(0, y[:, None], shape=(n, 1)))[:, 0]
    assert backward_error(a, qt.solve(A, y), y) < 2e-15
    assert backward_error(a, as_matrix, y) < 1e-12
    assert np.abs(a @ np.asarray(qt.inv(A)) - np.eye(n)).max() < 1e-13 / jitter


@pytest.mark.parametrize("shape", [None, (10**9, 10**9)])
@pytest.mark.parametrize(
    ("column", "row"),
    [
        (gaussian(60, 3, 1e-8), None),
        (gaussian(60, 3, 1e-12), None),
        (gaussian(60, 3, 1e-8) * np.exp(0.3j * np.arange(60)), None),
        ([6 + 1e-7, -4, 1], None),
        (np.poly([0.9] * 8), [1]),
    ],
)
def test_ill_conditioned_symbols_with_no_dense_route(column, row, shape):
    A, b = qt.toeplitz(column, row, shape=shape), np.sin(np.arange(200) / 20)
    a, X = A[:200, :300], qt.inv(A)
    size = np.abs(X[:200, :3000]).sum(axis=1).max()
    assert np.abs(a @ X[:300, :200] - np.eye(200)).max() < 1e-13 * A.symbol.norm * size
    x = qt.solve(A, b)[:300]
    assert backward_error(a, x, b) < 1e-13
    factors = qt.wiener_hopf(A.symbol)
    assert (factors.inverse * A.symbol - 1).norm < 1e-13 * A.symbol.norm * factors.inverse.norm


@pytest.mark.parametrize("shape", [None, (10**9, 10**9)])
def test_a_spoilt_inverse_is_refined_or_refused(monkeypatch, shape):
    A = qt.QT({-1: -1, 0: 2.001, 1: -1}, [[1.0]], shape=shape)
    want, formed, invert = (
        qt.inv(A)[:9, :9],
        checked_inverses.FactoredInverse.formed,
        checked_inverses.invert_finite,
    )

    def spoil(parts):
        return (qt.QT._of(_parts=parts) + qt.QT(0, [[0, flaw]], shape=shape))._parts

    monkeypatch.setattr(
        checked_inverses.FactoredInverse, "formed", lambda self: spoil(formed(self))
    )
    monkeypatch.setattr(checked_inverses, "invert_finite", lambda *given: spoil(invert(*given)))
    flaw = 1e-4
    assert_allclose(qt.inv(A)[:9, :9], want, rtol=1e-10)
    flaw = 10
    with pytest.raises(qt.NotInvertibleError, match="residual"):
        qt.inv(A)


N = 4201
K = np.arange(N)
RANDOM = np.random.default_rng(1).standard_normal((2, N))


@pytest.mark.parametrize(
    ("column", "row", "route"),
    [
        (fractional_noise(N, 0.2), fractional_noise(N, 0.2), "GMRES"),
        (fractional_noise(N, 0.95), fractional_noise(N, 0.95), "GMRES"),
        (np.exp(1j * K) / (1 + K), 0.5 / (1 + K), "GMRES"),
        (*RANDOM, "Levinson"),
        (*(RANDOM * (K > 2)), "nudged Levinson"),
        (1.0 * (K == 1), 1.0 * (K == N - 1), "pivoted LU"),
    ],
)
def test_full_systems_in_linear_memory(column, row, route):
    b = np.cos(K)[:, None] * [1, 1j]
    tracemalloc.start()
    factorization = qt.factorize(qt.toeplitz(column, row, shape=(N, N)))
    x = factorization.solve(b)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert f": {route}," in repr(factorization)
    assert toeplitz_error(column, row, x, b) < 3e-15
    assert peak < 16 * N * 250
    assert np.array_equal(pickle.loads(pickle.dumps(factorization)).solve(b), x)


def test_elimination_takes_over_when_no_iteration_converges(monkeypatch):
    monkeypatch.setattr(krylov, "_CYCLE", 0)
    monkeypatch.setattr("qtoeplitz.linalg.pivoted.LARGEST_DENSE", 300)
    A, b = qt.toeplitz(*RANDOM[:, :500], shape=(500, 500)), np.ones(500)
    assert "elimination" in repr(qt.factorize(A))
    assert backward_error(np.asarray(A), qt.solve(A, b), b) < 3e-14


@given(seeds, st.sampled_from([1, 2, 7, 40]), st.booleans())
def test_elimination_with_corrections_and_a_limit_row(seed, n, complex_):
    rng = np.random.default_rng(seed)
    column, row, limit, b = rng.normal(size=(4, n))
    corner = rng.normal(size=(min(n, 3), min(n, 2))) * (1j if complex_ else 1)
    A = qt.QT(qt.toeplitz(column, row).symbol, corner, limit=limit, shape=(n, n))
    a, elimination = np.asarray(A), CauchyElimination(A._parts)
    slack = 1e-12 * np.linalg.cond(a) * A._size / np.linalg.norm(a, 2)
    want = np.linalg.solve(a, b)
    assert_allclose(elimination.solve(b[:, None])[:, 0], want, 0, slack * np.abs(want).max())
    assert_allclose(elimination.log_determinant(), np.linalg.slogdet(a), 0, slack)


@pytest.mark.parametrize("column", [np.ones(700), np.cos(np.arange(700))])
def test_a_singular_full_matrix_is_refused_even_for_a_consistent_side(column):
    with pytest.raises(qt.NotInvertibleError, match="singular"):
        qt.solve(qt.toeplitz(column, shape=(700, 700)), column)


def test_full_matrices_past_the_limits_are_refused():
    with pytest.raises(qt.SizeLimitError, match="solve for vectors"):
        qt.inv(qt.toeplitz(fractional_noise(N, 0.8), shape=(N, N)))
    A = qt.toeplitz(*np.random.default_rng(0).standard_normal((2, 20_000)), shape=(20_000, 20_000))
    with qt.size_limit(40_000), pytest.raises(qt.SizeLimitError, match="too large to eliminate"):
        qt.solve(A, np.ones(20_000))


def test_growing_pivots_hand_over_to_another_route():
    """Wilkinson's matrix is well conditioned, and partial pivoting doubles its last column."""
    n, last = 150, np.eye(150)[-1]
    A = qt.QT(qt.toeplitz(2 * last[::-1] - 1, [1]).symbol, limit=last, shape=(n, n))
    b = np.sin(np.arange(n))
    assert backward_error(np.asarray(A), qt.solve(A, b), b) < 1e-13


@pytest.mark.parametrize("diagonal", [2, 2.5])
def test_a_penalty_in_one_row_costs_the_others_nothing(diagonal):
    parts = {"correction": [[1e13]], "end_correction": [[0.3]], "shape": (500, 500)}
    A, b = qt.QT({-1: -1, 0: diagonal, 1: -1}, **parts), np.ones(500)
    assert_allclose(qt.solve(A, b)[1:], np.linalg.solve(np.asarray(A), b)[1:], rtol=1e-10)


def test_sparse_lu_without_memory_is_a_size_limit(monkeypatch):
    def failing(matrix):
        raise RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc()")

    monkeypatch.setattr("scipy.sparse.linalg.splu", failing)
    with pytest.raises(qt.SizeLimitError, match="memory"):
        qt.solve(qt.QT({-1: -1, 0: 2, 1: -1}, limit=[0.1], shape=(900, 900)), np.ones(900))


def test_a_tridiagonal_system_takes_memory_for_its_band_alone():
    n = 200_000
    tracemalloc.start()
    x = qt.solve(qt.QT({-1: -1, 0: 2, 1: -1}, shape=(n, n)), np.ones(n))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert x[0] == pytest.approx(n / 2, rel=1e-5)
    assert peak < 8 * n * 32
