"""Symbols, their factorization, and the truncation rule."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.special
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import qtoeplitz as qt
from tests.truth import random_parts, seeds

POINTS = np.exp(1j * np.linspace(0, 6, 7))


def test_arithmetic_is_that_of_the_values():
    a, b = qt.Symbol([1, 2j, 3], lowest=-2), qt.Symbol({1: 4, 3: -1})
    assert_allclose((2 - a * b + b / 2)(POINTS), 2 - a(POINTS) * b(POINTS) + b(POINTS) / 2)
    assert_allclose(a(POINTS), POINTS**-2 + 2j / POINTS + 3)
    assert [b[k] for k in (-5, 0, 1, 3, 9)] == [0, 0, 4, -1, 0]


def test_from_function_gives_bessel_coefficients():
    a = qt.Symbol.from_function(lambda z: np.exp(2 * (z + 1 / z)))
    powers = np.arange(a.lowest, a.highest + 1)
    assert a.coefficients.dtype == float
    assert a.band < 50
    assert_allclose(a.coefficients, scipy.special.iv(powers, 4), rtol=0, atol=1e-13)


def test_from_function_is_not_fooled_by_aliasing_or_noise():
    assert qt.Symbol.from_function(lambda z: z**64)[64] == pytest.approx(1)
    noisy = qt.Symbol.from_function(lambda z: (1 / (2 - z) + 100) - 100)
    assert noisy.band < 70
    assert noisy[3] == pytest.approx(1 / 16)


def test_from_function_refuses_poles_and_kinks():
    with pytest.raises(ValueError, match="finite on the whole unit circle"):
        qt.Symbol.from_function(lambda z: 1 / (1 - z))
    with qt.size_limit(2**20), pytest.raises(qt.SizeLimitError, match="smooth"):
        qt.Symbol.from_function(lambda z: abs(z.imag))


@given(seeds, st.booleans(), st.sampled_from([1, -1]))
def test_wiener_hopf(seed, complex_, sign):
    a = sign * qt.Symbol(random_parts(np.random.default_rng(seed), complex_=complex_)[0])
    factors = qt.wiener_hopf(a)
    assert (factors.upper.lowest, factors.lower.highest) == (0, 0)
    assert factors.lower[0] == pytest.approx(1)
    assert_allclose(factors.upper(POINTS) * factors.lower(POINTS), a(POINTS), rtol=1e-13)
    assert_allclose(factors.upper_inverse(POINTS / 2) * factors.upper(POINTS / 2), 1, rtol=1e-13)
    assert_allclose(factors.lower_inverse(POINTS * 2) * factors.lower(POINTS * 2), 1, rtol=1e-13)


@pytest.mark.parametrize(
    ("symbol", "cause"),
    [
        ({1: 1}, "winding number 1 "),
        ({-3: 2j, 0: 1}, "winding number -3 "),
        ({0: 0}, "unit circle"),
        ({-1: -1, 0: 2, 1: -1}, "unit circle"),
        ({-1: 1, 0: 0.3, 1: 1}, "unit circle"),
        ({0: np.exp(0.123j), 1: -1}, "unit circle"),
        (qt.Symbol(np.convolve([1, 0.3, 1], [1, 0.3, 1]), -2), "unit circle"),
    ],
)
def test_symbols_that_have_no_factorization(symbol, cause):
    with pytest.raises(qt.NotInvertibleError, match=cause):
        qt.wiener_hopf(symbol)


def test_a_zero_too_near_the_circle_is_refused_until_the_limit_is_raised():
    with pytest.raises(qt.SizeLimitError, match="size_limit"):
        qt.inv(qt.QT({0: 1, 1: 1e-9 - 1}))
    with qt.size_limit(1000):
        with pytest.raises(qt.SizeLimitError):
            qt.inv(qt.QT({0: 1, 1: -0.99}))
        with qt.size_limit(10_000):
            assert qt.inv(qt.QT({0: 1, 1: -0.99}))[0, 100] == pytest.approx(0.99**100)


def test_tolerance_is_scoped_to_its_block_and_thread():
    def band():
        return qt.inv(qt.QT({-1: -1, 0: 2.5, 1: -1})).symbol.band

    usual = band()
    with qt.tolerance(1e-6), ThreadPoolExecutor(1) as pool:
        assert band() < usual / 2
        assert pool.submit(band).result() == usual
    assert band() == usual


def test_a_tolerance_under_the_noise_keeps_no_noise():
    A = qt.QT({-1: -1, 0: 2.001, 1: -1}, [[0.5]])
    usual = qt.inv(A) @ qt.inv(A)
    with qt.tolerance(1e-30):
        tight = qt.inv(A) @ qt.inv(A)
    assert tight.rank <= usual.rank + 2
    assert tight.symbol.band < 1.2 * usual.symbol.band


def test_a_mapping_takes_its_coefficients_from_a_column():
    a = qt.Symbol(dict(zip([-1, 1], np.array([[2.0], [3.0]]))))
    assert a.coefficients.tolist() == [2, 0, 3]
    with pytest.raises(ValueError, match="one power"):
        qt.Symbol({0: [1, 2]})
