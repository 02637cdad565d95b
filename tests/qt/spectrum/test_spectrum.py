"""Curves, winding numbers and isolated eigenvalues."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import qtoeplitz as qt
from tests.truth import random_parts, seeds


def test_curve_and_winding_numbers():
    A = qt.QT({-1: 0.5, 2: 1})
    z = np.exp(2j * np.pi * np.arange(512) / 512)
    assert_allclose(qt.symbol_curve(A), 0.5 / z + z**2, atol=1e-14)
    assert_allclose(qt.symbol_curve(A, 4), [1.5, -1 - 0.5j, 0.5, -1 + 0.5j], atol=1e-14)
    assert [qt.winding_number(A, at) for at in (0, 1.2, 3j)] == [2, 1, 0]
    assert qt.winding_number(A.T) == -2
    with pytest.raises(qt.NotInvertibleError):
        qt.winding_number(A, 1.5)


@pytest.mark.parametrize("corner", [2, -5, 1.01, 1.001, 3j, 1 + 1j, 0.9, 1])
def test_one_perturbed_entry(corner):
    exact = [corner + 1 / corner] if abs(corner) > 1 else []
    assert_allclose(qt.eigvals(qt.QT({-1: 1, 1: 1}, [[corner]])), exact, rtol=1e-12)


@settings(max_examples=settings().max_examples // 4)
@given(seeds, st.booleans(), st.sampled_from([4, 25]))
def test_all_those_of_a_long_section_and_no_others(seed, complex_, reach):
    rng = np.random.default_rng(seed)
    symbol, _ = random_parts(rng, complex_=complex_, reach=reach)
    A = qt.QT(symbol, rng.normal(size=(5, 6)))
    values, curve = qt.eigvals(A), qt.symbol_curve(A, 2000)
    for value in np.linalg.eigvals(A[:250, :250]):
        if np.abs(curve - value).min() > 0.05 and qt.winding_number(A, value) == 0:
            assert np.abs(values - value).min() < 1e-6
    for value in values:
        found, vector = qt.eig_near(A, value)
        assert found == pytest.approx(value, abs=1e-11)
        assert np.abs((A @ vector - found * vector).head).max(initial=0) < 1e-11
        assert np.linalg.norm(vector.head) == pytest.approx(1)


def test_multiplicities():
    assert_allclose(qt.eigvals(qt.QT(1, np.diag([1, 1, 2]))), [2, 2, 3])
    assert_allclose(qt.eigvals(qt.QT(1, [[1, 1], [0, 1]])), [2, 2], atol=1e-7)
    assert_allclose(qt.eigvals(qt.QT({-2: 1, 2: 1}, 2 * np.eye(2))), [2.5, 2.5])
    assert_allclose(qt.eigvals(qt.QT(1, np.diag([1, 1 + 1e-9]))), [2, 2 + 1e-9], rtol=1e-13)


def test_an_eigenvalue_where_the_curve_winds_clockwise():
    A = qt.QT({-1: 1}, [[0.5], [-1]])
    assert_allclose(qt.eigvals(A), [0.5])
    assert_allclose(qt.eig_near(A, 0.4)[1][:3], [1, 0, 0], atol=1e-13)


def test_a_generator_with_restarts_has_the_eigenvector_e():
    Q = qt.QT({-1: 1, 0: -3.5, 1: 2}, [[1]], limit=[0.5])
    assert_allclose(qt.eigvals(Q), [0], atol=1e-13)
    assert_allclose(qt.eig_near(Q, 0.1)[1][:1000], 1)


def test_guesses_that_lead_nowhere():
    with pytest.raises(qt.ConvergenceError, match="no isolated eigenvalue"):
        qt.eig_near(qt.QT({-1: 1, 1: 1}, [[0.5]]), 3)
    with pytest.raises(ValueError, match="every point is an eigenvalue"):
        qt.eig_near(qt.QT({1: 1}, [[2]]), 0.5)


def test_finite_matrices():
    exact = 2 * np.cos(np.pi * np.arange(9, 0, -1) / 10)
    assert_allclose(qt.eigvals(qt.QT({-1: 1, 1: 1}, shape=(9, 9))), exact, atol=1e-14)
    with pytest.raises(qt.SizeLimitError):
        qt.eigvals(qt.eye(10**6))


@pytest.mark.parametrize("k", [3, 8])
def test_a_defective_eigenvalue_keeps_its_multiplicity(k):
    for A in qt.QT({-1: 0.5}, 2 * np.eye(k)), qt.QT(0, 2 * np.eye(k) + np.eye(k, k=1)):
        assert_allclose(qt.eigvals(A), [2] * k, rtol=1e-8)


def test_a_large_eigenvalue_does_not_merge_the_others():
    assert_allclose(qt.eigvals(qt.diag([1e6, 1, 1.01, 1.1])), [1, 1.01, 1.1, 1e6], rtol=1e-9)


def test_a_generator_with_rare_restarts_has_the_eigenvalue_zero():
    Q = qt.QT({-1: 1, 0: -3.001, 1: 2}, [[1]], limit=[0.001])
    assert_allclose(qt.eigvals(Q), [0], atol=1e-13)
