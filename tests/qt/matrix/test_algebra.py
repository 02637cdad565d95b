"""The laws of the algebra, against dense sections: real and complex, finite and infinite."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import qtoeplitz as qt
from tests.truth import dense, random_parts, seeds

flags = st.booleans()
sizes = st.sampled_from([1, 2, 5, 30, 70, 130, 400])


def pair(rng, shape=None, size=500, **kinds):
    symbol, parts = random_parts(rng, shape=shape, **kinds)
    return qt.QT(symbol, shape=shape, **parts), dense(symbol, shape or (size, size), **parts)


def size(*operands):
    """Errors are relative to the operands, and a limit row is large in the 1-norm."""
    return np.prod([max(np.linalg.norm(a, 1), np.linalg.norm(a, np.inf)) for a in operands])


def assert_close(got, want, atol=2e-13):
    assert_allclose(got, want, rtol=0, atol=atol)


@given(seeds, flags, flags, flags, st.sampled_from([3, 25, 220]))
def test_semi_infinite_arithmetic(seed, complex_, a_limit, b_limit, reach):
    rng, n = np.random.default_rng(seed), 2 * reach + 20
    A, a = pair(rng, size=3 * n, complex_=complex_, limit=a_limit, reach=reach)
    B, b = pair(rng, size=3 * n, limit=b_limit, reach=reach)
    for got, want in (A + B, a + b), (A - B / 2, a - b / 2), (A @ B, a @ b), (B @ A, b @ a):
        assert_close(got[:n, :n], want[:n, :n])
    assert_close(((A @ B) @ A - A @ (B @ A))[:n, :n], 0)
    assert_close((A**2)[:n, :n], (a @ a)[:n, :n])
    for product in A @ qt.inv(A), qt.inv(A) @ A, A**-2 @ A**2:
        assert qt.norm(product - qt.eye()) < 2e-12
    assert_close((A @ qt.solve(A, B))[:n, :n], b[:n, :n])
    assert_close(A.real[:n, :n], a.real[:n, :n])
    assert (A @ B).dtype == (complex if complex_ else float)


@given(seeds, flags, flags, sizes, sizes, sizes, st.sampled_from([3, 40]))
def test_finite_arithmetic(seed, complex_, limit, n, m, p, reach):
    rng = np.random.default_rng(seed)
    A, a = pair(rng, (n, m), complex_=complex_, limit=limit, reach=reach)
    B, b = pair(rng, (m, p), limit=limit, reach=reach)
    C, c = pair(rng, (n, p), reach=reach)
    assert_close(np.asarray(A), a)
    assert_close(np.asarray(A @ B - 2 * C), a @ b - 2 * c)
    assert_close(np.asarray(A.H @ (A @ B)), a.conj().T @ a @ b, 1e-14 * size(a, a, b))
    x, y = rng.normal(size=m), rng.normal(size=(3, n))
    assert_close(A @ x, a @ x)
    assert_close(y @ A, y @ a)
    assert_close(A[::-2, 1::3], a[::-2, 1::3])
    for order in 1, 2, np.inf:
        assert qt.norm(A, order) == pytest.approx(np.linalg.norm(a, order), rel=1e-12)


@given(seeds, flags, flags, sizes, st.sampled_from([3, 40]))
def test_finite_inverse(seed, complex_, limit, n, reach):
    rng = np.random.default_rng(seed)
    A, a = pair(rng, (n, n), complex_=complex_, limit=limit, reach=reach)
    X, x = qt.inv(A), np.linalg.inv(a)
    assert_close(np.asarray(X), x, 5e-14 * size(x, a, x))
    assert_close(np.asarray(qt.inv(X)), a, 1e-13 * size(a, x, a))
    B = rng.normal(size=(n, 2)) + 1j
    assert_close(qt.factorize(A).solve(B), np.linalg.solve(a, B))
    parts = {"limit": X.limit, "end_correction": X.end_correction, "shape": X.shape}
    assert_close(np.asarray(qt.QT(X.symbol, X.correction, **parts)), np.asarray(X))


@given(seeds, flags, flags, st.sampled_from([3, 220]))
def test_vectors(seed, complex_, limit, reach):
    rng = np.random.default_rng(seed)
    A, a = pair(rng, size=1000, complex_=complex_, limit=limit, reach=reach)
    x = rng.normal(size=rng.integers(1, 300))
    assert_close((A @ x)[:600], a[:600, : len(x)] @ x)
    assert_close((x @ A)[:600], x @ a[: len(x), :600])
    assert_close((A @ (qt.ones() + x))[:600], a[:600].sum(axis=1) + a[:600, : len(x)] @ x)
    assert_close((A @ qt.solve(A, x))[: len(x)], x)
    assert_close((A @ qt.solve(A, qt.ones()))[:600], 1)
    assert (x @ A) @ qt.ones() == pytest.approx(x @ (A @ qt.ones()), abs=1e-12)


@settings(max_examples=settings().max_examples // 2)
@given(seeds, flags, flags)
def test_semi_infinite_norms(seed, complex_, limit):
    A, a = pair(np.random.default_rng(seed), complex_=complex_, limit=limit)
    assert qt.norm(A) == pytest.approx(np.abs(a[:200]).sum(axis=1).max(), rel=1e-13)
    toeplitz = qt.QT(A.symbol)[:500, :500]
    rest = np.abs(a - toeplitz).sum(axis=1).max()
    assert qt.norm(A, "qt") == pytest.approx((1 + 5**0.5) / 2 * A.symbol.norm + rest, rel=1e-13)
    if limit:
        assert qt.norm(A, 1) == qt.norm(A, 2) == np.inf
    else:
        assert qt.norm(A, 1) == pytest.approx(np.abs(a[:, :200]).sum(axis=0).max(), rel=1e-13)
        assert -1e-13 < qt.norm(A, 2) / np.linalg.norm(a, 2) - 1 < 2e-4


@pytest.mark.parametrize("corner", [0.5, 1.0001, 1.01, 1e4])
def test_two_norm_of_a_tridiagonal_matrix(corner):
    exact = corner + 1 / corner if corner > 1 else 2
    for shape in None, (10**9, 10**9):
        A = qt.QT({-1: 1, 1: 1}, [[corner]], shape=shape)
        assert qt.norm(A, 2) == pytest.approx(exact, rel=1e-10)


def test_two_norm_and_condition_of_a_long_laplacian():
    n = 20_000
    assert qt.norm(qt.QT({-1: -1, 0: 2, 1: -1}, shape=(n, n)), 2) == pytest.approx(
        2 + 2 * np.cos(np.pi / (n + 1)), rel=1e-13
    )
    assert qt.cond(qt.QT({-1: -1, 0: 2.5, 1: -1}), 2) == pytest.approx(9, rel=1e-9)
    assert qt.cond(qt.QT({1: 1})) == np.inf


def test_wide_smooth_symbols_keep_a_low_rank():
    A = qt.QT({-1: -1, 0: 2 + 1e-6, 1: -1})
    X = qt.inv(A)
    ratio = 1 + 5e-7 - np.sqrt(1e-6 + 2.5e-13)
    i, j = np.ogrid[1:3000:37, 1:3000:41]
    exact = (ratio ** abs(i - j) - ratio ** (i + j)) / (1 / ratio - ratio)
    assert X.symbol.band > 40_000
    assert X.rank == 1
    assert_allclose(X[:2999:37, :2999:41], exact, rtol=1e-8)
    assert (X @ X).rank <= 3


def test_a_hankel_product_of_full_rank():
    rng = np.random.default_rng(0)
    a, b = (dict(zip(range(-300, 301), rng.normal(size=601))) for _ in range(2))
    want = dense(a, (700, 1000)) @ dense(b, (1000, 700))
    assert_close((qt.QT(a) @ qt.QT(b))[:700, :700], want, 1e-10)


def test_a_limit_row_can_mend_a_singular_correction():
    A = qt.QT({0: 1}, [[-1]], limit=[0.5])
    assert_close((qt.inv(A) @ A)[:5, :5], np.eye(5))


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_scale_changes_nothing(scale):
    A, _ = pair(np.random.default_rng(1), reach=220, limit=True)
    assert_close(qt.inv(scale * A)[:50, :50] * scale, qt.inv(A)[:50, :50])
    assert_close(((scale * A) @ A)[:50, :50] / scale, (A @ A)[:50, :50])


def test_cancellation_leaves_nothing():
    A, _ = pair(np.random.default_rng(2), reach=220)
    rest = A @ A - A**2
    assert (rest.rank, rest.symbol.band, rest.symbol.norm) == (0, 1, 0)
    assert (A @ qt.inv(A)).rank == 0
