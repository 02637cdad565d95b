"""Matrix functions and equations, against dense sections."""

import numpy as np
import pytest
import scipy.linalg
import scipy.special
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import qtoeplitz as qt
from tests.truth import dense, random_parts, seeds

shapes = st.sampled_from([None, (7, 7), (90, 90), (160, 160)])
fewer = settings(max_examples=settings().max_examples // 2)
TRIDIAGONAL = {-1: 1, 1: 1}


def pair(rng, shape, **kinds):
    symbol, parts = random_parts(rng, shape=shape, reach=5, **kinds)
    return qt.QT(symbol, shape=shape, **parts), dense(symbol, shape or (160, 160), **parts)


def assert_same(X, x, atol=1e-12):
    n = 30 if X.shape[0] == np.inf else X.shape[0]
    assert_allclose(X[:n, :n], x[:n, :n], rtol=0, atol=atol * np.abs(x).max())


@fewer
@given(seeds, shapes, st.booleans(), st.booleans())
def test_functions(seed, shape, complex_, limit):
    A, a = pair(np.random.default_rng(seed), shape, complex_=complex_, limit=limit)
    for name in "expm", "sqrtm", "logm":
        X = getattr(qt, name)(A)
        assert_same(X, getattr(scipy.linalg, name)(a))
        assert X.dtype == A.dtype
    assert_same(
        qt.polyval([2, 0, -1j, 0, 0, 4], A),
        2 * np.linalg.matrix_power(a, 5) - 1j * a @ a @ a + 4 * np.eye(len(a)),
    )


@fewer
@given(seeds, shapes, st.booleans(), st.booleans())
def test_contour_integral(seed, shape, complex_, limit):
    A, a = pair(np.random.default_rng(seed), shape, complex_=complex_, limit=limit)
    X = qt.funm(A, lambda z: np.cos(z) * np.sqrt(z))
    assert_same(X, scipy.linalg.cosm(a) @ scipy.linalg.sqrtm(a), 1e-11)
    assert X.dtype == A.dtype


def test_contour_passes_between_poles_and_round_an_eigenvalue():
    A = qt.QT(TRIDIAGONAL, [[3]])
    want = qt.inv(qt.eye() + A @ A)[:30, :30]
    assert_same(qt.funm(A, lambda z: 1 / (1 + z * z)), want, 1e-11)
    circle = qt.funm(A, np.exp, contour=lambda t: 5 * np.exp(1j * t))
    assert_same(circle, qt.expm(A)[:30, :30])


def test_transient_law_of_a_queue_with_restarts():
    Q = qt.QT({-1: 1, 0: -3.5, 1: 2}, [[1]], limit=[0.5])
    assert_same(qt.expm(5 * Q), scipy.linalg.expm(5 * Q[:300, :300]))
    ratio = (3.5 - np.sqrt(3.5**2 - 8)) / 2
    settled = qt.expm(1e4 * Q)
    assert_allclose(settled[7, :20], (1 - ratio) * ratio ** np.arange(20), atol=1e-10)
    assert settled.symbol.norm == 0


def test_heat_kernel_at_a_long_time():
    X = qt.expm(500 * qt.QT({-1: 1, 0: -2, 1: 1}))
    i, j = np.ogrid[:200, :200]
    exact = scipy.special.ive(i - j, 1000) - scipy.special.ive(i + j + 2, 1000)
    assert_allclose(X[:200, :200], exact, rtol=0, atol=1e-13)


def test_root_and_logarithm_of_an_ill_conditioned_matrix():
    A = qt.QT({-1: -1, 0: 2.001, 1: -1}, [[50]])
    assert qt.norm(qt.sqrtm(A) ** 2 - A) < 1e-9
    assert qt.norm(qt.expm(qt.logm(A)) - A) < 1e-9


@pytest.mark.parametrize("function", [qt.sqrtm, qt.logm, lambda A: qt.funm(A, np.log)])
@pytest.mark.parametrize(
    "A",
    [
        qt.QT(TRIDIAGONAL),
        qt.QT({0: 1, 1: 2}),
        qt.QT({-1: -1, 0: 2, 1: -1}),
        qt.QT(TRIDIAGONAL | {0: 3}, [[-7.3]]),
        qt.QT({0: 2j}, [[-1.7 - 2j]]),
        qt.QT(TRIDIAGONAL, shape=(6, 6)),
    ],
)
def test_a_spectrum_on_the_branch_cut(function, A):
    with pytest.raises(qt.BranchCutError, match="branch cut"):
        function(A)


def test_a_finite_spectrum_can_miss_a_cut_that_the_curve_meets():
    A = qt.QT({-1: -1, 0: 2, 1: -1}, shape=(100, 100))
    assert_same(qt.sqrtm(A), scipy.linalg.sqrtm(np.asarray(A)))


def test_overflow_is_an_error():
    with pytest.raises(OverflowError):
        qt.expm(1000 * qt.QT(TRIDIAGONAL))


@fewer
@given(seeds, shapes, st.booleans(), st.booleans(), st.sampled_from([1, -1, 1j]))
def test_linear_equations(seed, shape, complex_, limit, turn):
    rng = np.random.default_rng(seed)
    (A, a), (B, b), (C, c) = (pair(rng, shape, complex_=complex_, limit=limit) for _ in range(3))
    assert_same(
        qt.solve_sylvester(turn * A, turn * B, C),
        scipy.linalg.solve_sylvester(turn * a + 0j, turn * b + 0j, c),
    )
    for scale in 0.03, 1.0:
        X = qt.solve_stein(scale * turn * A, B, C)
        assert qt.norm(X - scale * turn * A @ X @ B - C) < 1e-11
    if not limit:
        assert_same(qt.solve_lyapunov(-A, C), scipy.linalg.solve_continuous_lyapunov(-a, c))


def test_sylvester_with_one_spectrum_round_the_other():
    A, B, C = qt.QT({-1: 0.5, 0: 5, 1: 0.5}, [[-9]]), qt.QT({1: 0.7, -1: 0.1}), qt.QT({0: 1}, [[2]])
    X = qt.solve_sylvester(A, B, C)
    assert qt.norm(A @ X + X @ B - C) < 1e-12


def test_rectangular_and_huge_sylvester():
    for n, m in (80, 100), (10**9, 10**9):
        A, B = (qt.QT(TRIDIAGONAL | {0: 2.2}, shape=(k, k)) for k in (n, m))
        C = qt.QT({0: 1, 2: 1}, shape=(n, m), end_correction=[[1]])
        X = qt.solve_sylvester(A, B, C)
        assert qt.norm(A @ X + X @ B - C) < 1e-11


def test_singular_equations_are_refused():
    A = qt.QT(TRIDIAGONAL)
    with pytest.raises(qt.ConvergenceError, match="spectra"):
        qt.solve_sylvester(A, A, qt.eye())
    with pytest.raises(qt.ConvergenceError, match="spectra"):
        qt.solve_stein(qt.eye(), qt.eye(), qt.eye())
    with pytest.raises(qt.ConvergenceError, match="spectra"):
        qt.solve_sylvester(qt.eye(3), -qt.eye(3), qt.eye(3))
    with pytest.raises(ValueError, match="C needs"):
        qt.solve_sylvester(A, A, qt.eye(3))


@fewer
@given(seeds, shapes, st.booleans(), st.sampled_from([1.0, 1e3]))
def test_quadratic_equation_finds_a_planted_solution(seed, shape, complex_, scale):
    rng = np.random.default_rng(seed)
    (X, x), (Y, _) = (pair(rng, shape, complex_=complex_) for _ in range(2))
    X, Y = scale * X, Y / (40 * scale)
    assert_same(qt.solve_quadratic(Y, -(Y @ X + X**0), X), scale * x)


def test_quadratic_equation_whose_roots_meet():
    with pytest.raises(qt.ConvergenceError, match="no circle parts"):
        qt.solve_quadratic(qt.eye(), qt.QT({-1: 0.1, 1: 0.1}), qt.eye())


@pytest.mark.parametrize("n", [20, 100])
def test_stein_when_a_coefficient_is_all_but_singular(n):
    A = qt.QT({0: 0.1, 1: 1}, shape=(n, n))
    exact = np.linalg.inv(np.eye(n) - np.asarray(A) @ np.asarray(A))
    assert np.abs(np.asarray(qt.solve_stein(A, A, qt.eye(n))) - exact).max() < 1e-9 * exact.max()


@pytest.mark.parametrize("gap", [1e-3, 1e-6])
def test_roots_and_logarithms_beside_the_cut(gap):
    A, z = qt.QT(1, [[-2, gap], [-gap, -2]]), complex(-1, gap)
    for ours, value in (qt.sqrtm, np.sqrt(z)), (qt.logm, np.log(z)):
        assert_allclose(ours(A)[0, :2], [value.real, value.imag], rtol=0, atol=1e-14 / gap)


def test_an_exponential_with_no_digits_left_is_refused():
    Q = qt.QT({-1: 1, 0: -3.5, 1: 2}, [[1]], limit=[0.5])
    with pytest.raises(qt.ConvergenceError, match="digits"):
        qt.expm(1e15 * Q)


@pytest.mark.parametrize("B", [qt.diag([1e-4], then=3), 1e-5 * qt.eye()])
def test_quadratic_with_roots_of_nearly_one_modulus(B):
    b = B[0, 0]
    X = qt.solve_quadratic(qt.eye(), B, -qt.eye())
    assert X[0, 0] == pytest.approx((np.sqrt(b * b + 4) - b) / 2, rel=1e-12)


def test_a_few_rows_beside_a_billion_columns():
    def tridiagonal(n):
        return qt.QT({-1: -1, 0: 2.5, 1: -1}, shape=(n, n))

    A, C = tridiagonal(5), qt.QT(1, shape=(5, 10**9))
    exact = scipy.linalg.solve_sylvester(A[:, :], tridiagonal(80)[:, :], np.eye(5, 80))
    assert_allclose(qt.solve_sylvester(A, tridiagonal(10**9), C)[:, :80], exact, atol=1e-13)
    assert_allclose(qt.solve(A, C)[:, :5], np.linalg.inv(A[:, :]), atol=1e-14)


def test_results_that_rounding_would_swamp_are_refused():
    far_from_normal = qt.QT({0: 1, 1: 3}, shape=(60, 60))
    with pytest.raises(qt.BranchCutError, match="within rounding"):
        qt.sqrtm(far_from_normal)
    with pytest.raises(qt.ConvergenceError, match="residual"):
        qt.solve_sylvester(far_from_normal, 0.1 * qt.eye(60), qt.eye(60))


@pytest.mark.parametrize("symbol", [{-1: -1, 0: 2.5, 1: -0.5}, {0: 1, 1: 0.9}, {0: -1j, 2: 0.7}])
def test_logarithms_leave_the_global_generator_alone(symbol):
    A, before = qt.QT(symbol, [[1e4]], shape=(30, 30)), np.random.get_state()  # noqa: NPY002
    X = np.asarray(qt.logm(A))
    assert all(map(np.array_equal, before, np.random.get_state()))  # noqa: NPY002
    assert_allclose(X, scipy.linalg.logm(np.asarray(A)), rtol=0, atol=1e-13)


@pytest.mark.parametrize("shape", [None, (10**5, 10**5), (10**9, 10**9)])
@pytest.mark.parametrize("A", [1e9j * qt.QT(TRIDIAGONAL), 1e5 * qt.QT({-1: -1, 1: 1})])
def test_an_exponential_of_too_many_waves_is_refused_before_any_squaring(A, shape):
    with pytest.raises(qt.SizeLimitError, match="expm at a norm"):
        qt.expm(A if shape is None else qt.section(A, shape))


def test_an_exponential_that_spreads_too_far_is_refused_by_its_symbol():
    with qt.size_limit(2**14), pytest.raises(qt.SizeLimitError, match="expm at a norm"):
        qt.expm(1e9 * qt.QT({-1: 1, 0: -3, 1: 2}, [[1]]))


def test_waves_that_are_damped_or_fill_a_small_matrix_are_not_refused():
    assert qt.norm(qt.expm(1e9 * qt.QT({-1: 1j, 0: -1, 1: 1j}))) == 0
    A = qt.QT(TRIDIAGONAL, shape=(300, 300))
    values, vectors = np.linalg.eigh(np.asarray(A))
    assert_same(qt.expm(1e4j * A), vectors * np.exp(1e4j * values) @ vectors.T, 1e-9)


@pytest.mark.parametrize("column", [1 / (1 + np.arange(300)), np.exp(-(np.arange(40) ** 2) / 18)])
def test_functions_of_covariances_that_are_full_or_ill_conditioned(column):
    A = qt.toeplitz(column, shape=(300, 300)) + 1e-8 * qt.eye(300)
    values, vectors = np.linalg.eigh(np.asarray(A))
    for ours, f, atol in (
        (qt.expm, np.exp, 1e-12),
        (qt.sqrtm, np.sqrt, 1e-9),
        (qt.logm, np.log, 1e-6),
    ):
        assert_same(ours(A), vectors * f(values) @ vectors.T, atol)


@pytest.mark.parametrize("t", [200, 300])
def test_the_little_that_a_drift_leaves_in_a_finite_matrix(t):
    """The process only rises, so its law is Poisson's."""
    X = qt.expm(t * qt.QT({0: -1, 1: 1}, shape=(70, 70)))
    k = np.arange(70)
    assert_allclose(X[0, :], np.exp(k * np.log(t) - t - scipy.special.gammaln(k + 1)), rtol=1e-9)
