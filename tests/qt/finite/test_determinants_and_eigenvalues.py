"""slogdet and eigvals of finite matrices, against closed forms and dense arrays."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

import qtoeplitz as qt
from tests.qt.finite.matrices import awkward
from tests.truth import dense, random_parts, seeds


@given(seeds, st.sampled_from([3, 70, 300]))
def test_determinants_of_awkward_matrices(seed, n):
    A, a = awkward(np.random.default_rng(seed), n)
    sizes = np.abs(a).sum(axis=1)
    if (condition := np.linalg.cond(a / sizes[:, None])) < 1e10:
        sign, logarithm = np.linalg.slogdet(a / sizes[:, None])
        want = sign, logarithm + np.log(sizes).sum()
        assert_allclose(qt.slogdet(A), want, rtol=1e-13, atol=1e-14 * n * condition)


@given(seeds, st.booleans(), st.booleans())
def test_a_billion_rows_add_the_same_logarithm_each(seed, complex_, limit):
    rng, n = np.random.default_rng(seed), 10**9
    symbol, parts = random_parts(rng, complex_=complex_, limit=limit, shape=(n, n))
    short, long = (np.linalg.slogdet(dense(symbol, (k, k), **parts)) for k in (200, 300))
    assert_allclose(qt.slogdet(qt.QT(symbol, shape=(300, 300), **parts)), long, rtol=1e-12)
    want = long[1] + (n - 300) * (long[1] - short[1]) / 100
    assert qt.slogdet(qt.QT(symbol, shape=(n, n), **parts))[1] == approx(want, rel=1e-13)


@pytest.mark.parametrize("n", [1, 64, 65, 1001, 10**5, 10**12 + 1])
@pytest.mark.parametrize(
    ("below", "on", "above"), [(-1, 2.5, -1), (1, -2.5, 1), (3, 1, 0.02), (2, 1, 0), (0, -1, 5)]
)
def test_tridiagonal_determinants_whether_or_not_the_symbol_winds(n, below, on, above):
    with mpmath.workdps(40):
        root = mpmath.sqrt(on**2 - 4 * below * mpmath.mpf(above))
        exact = (((on + root) / 2) ** (n + 1) - ((on - root) / 2) ** (n + 1)) / root
        want = float(mpmath.sign(exact)), float(mpmath.log(abs(exact)))
    found = qt.slogdet(qt.QT({-1: below, 0: on, 1: above}, shape=(n, n)))
    assert found == approx(want, rel=1e-13, abs=2e-15 * n)


@pytest.mark.parametrize("n", [10, 300, 50_000])
def test_determinants_where_the_symbol_vanishes(n):
    laplacian = {-1: -1, 0: 2, 1: -1}
    assert qt.slogdet(qt.QT(laplacian, shape=(n, n))) == approx((1, math.log(n + 1)), rel=1e-8)
    free = qt.QT(laplacian, [[-1]], shape=(n, n), end_correction=[[-1]])
    assert qt.slogdet(free) == (0, -math.inf)


@pytest.mark.parametrize("n", [1000, 1001])
def test_the_sign_of_a_sparse_permutation(n):
    assert qt.slogdet(qt.QT({-1: 2, n - 1: 2}, shape=(n, n))) == approx(
        ((-1) ** (n - 1), n * math.log(2))
    )


@pytest.mark.parametrize("factor", [1, -1, 1j])
def test_the_determinant_of_a_long_memory_covariance(factor):
    """Fractional differences have the reflection coefficients d / (k - d) (Hosking)."""
    n, d = 4101 if factor != 1j else 1001, 0.3
    k = np.arange(1, n)
    column = np.cumprod(np.r_[1, (k - 1 + d) / (k - d)])
    want = factor ** (n % 4), ((n - k) * np.log1p(-((d / (k - d)) ** 2))).sum()
    assert qt.slogdet(factor * qt.toeplitz(column, shape=(n, n))) == approx(want, rel=1e-11)


def test_a_large_correction_takes_no_digits_from_the_determinant():
    parts = {"correction": np.diag([1e14] + [0.3] * 39), "end_correction": [[0.7]]}
    A = qt.QT({-1: -1, 0: 2.5, 1: -1}, shape=(400, 400), **parts)
    assert qt.slogdet(A) == approx(np.linalg.slogdet(np.asarray(A)), rel=1e-14)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("symbol", [0, {1: 1}, {-1: 1, 1: 2}])
def test_exactly_singular_matrices(symbol):
    assert qt.slogdet(qt.QT(symbol, shape=(301, 301))) == (0, -math.inf)


def test_determinants_that_are_doubtful_or_refused():
    with pytest.warns(RuntimeWarning, match="no correct digits"):
        qt.slogdet(qt.toeplitz(np.cos(np.arange(50)), shape=(50, 50)))
    with pytest.raises(qt.SizeLimitError, match="too large"):
        qt.slogdet(qt.QT({-1: -1, 0: 2, 1: -1}, shape=(10**9, 10**9)))
    with pytest.raises(ValueError, match="finite"):
        qt.slogdet(qt.eye())
    with pytest.raises(ValueError, match="square"):
        qt.slogdet(qt.QT(1, shape=(2, 3)))


def assert_same_points(found, want, atol):
    distances = np.abs(found[:, None] - want)
    assert len(found) == len(want)
    assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < atol


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("step", [1, 3])
@pytest.mark.parametrize(
    ("below", "on", "above"),
    [(0.4, 0, 0.7), (1e-6, -2, 30), (-0.1, 1, 2), (0.2j, 1j, 3), (0, 1, 2)],
)
def test_eigenvalues_of_tridiagonal_matrices_that_are_not_normal(step, below, on, above):
    n = 120
    values = on + 2 * np.sqrt(below * above + 0j) * np.cos(np.arange(1, n + 1) * np.pi / (n + 1))
    found = qt.eigvals(qt.QT({-step: below, 0: on, step: above}, shape=(step * n, step * n)))
    assert_same_points(found, np.tile(values, step), 1e-12)


@pytest.mark.filterwarnings("error")
def test_eigenvalues_of_a_finite_queue():
    n, up, down = 500, 1.0, 3.0
    Q = qt.QT({-1: down, 0: -up - down, 1: up}, [[down]], shape=(n, n), end_correction=[[up]])
    waves = 2 * math.sqrt(up * down) * np.cos(np.arange(1, n) * np.pi / n)
    assert_allclose(qt.eigvals(Q), np.sort(np.r_[0, waves - up - down]), rtol=0, atol=1e-13)


@pytest.mark.filterwarnings("error")
def test_scaling_cures_a_wider_band_with_a_corner():
    n, symmetric, corner = 150, {-2: 0.3, -1: 1, 0: 0.5, 1: 1, 2: 0.3}, np.full((3, 3), 0.4)
    scale = 2.0 ** np.arange(3)
    skewed = {k: value * 2.0**k for k, value in symmetric.items()}
    found = qt.eigvals(qt.QT(skewed, corner * scale / scale[:, None], shape=(n, n)))
    assert_same_points(found, np.linalg.eigvalsh(dense(symmetric, (n, n), corner)), 1e-12)


def test_eigenvalues_that_no_scaling_cures_warn():
    grcar = qt.QT({-1: -1, 0: 1, 1: 1, 2: 1, 3: 1}, shape=(300, 300))
    with pytest.warns(RuntimeWarning, match="ill-conditioned"):
        assert qt.eigvals(grcar).sum() == approx(300)


def test_a_complex_matrix_has_complex_eigenvalues_even_if_it_is_hermitian():
    values = qt.eigvals(qt.QT({-1: 1j, 1: -1j}, shape=(2, 2)))
    assert values.dtype == complex and np.allclose(values, [-1, 1])
