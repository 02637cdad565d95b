"""Plots and the demo."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import qtoeplitz as qt
from markov import __main__ as demo
from markov import gallery

A = qt.QT({-1: 1, 1: 1}, [[2]])


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.subplots()
    figure.draw_without_rendering()


@pytest.mark.parametrize("shape", [None, (12, 12)])
def test_structure(ax, shape):
    matrix = qt.QT({-1: 1, 1: -1}, [[2]], shape=shape)
    assert qt.plot.structure(matrix, ax) is ax
    assert_allclose(ax.images[0].get_array().filled(0), np.abs(matrix[:12, :12]))


def test_decay(ax):
    assert qt.plot.decay(qt.inv(qt.QT({-1: -1, 0: 2.5, 1: -1})), ax) is ax
    assert_allclose(ax.lines[0].get_ydata()[:9], 2 / 3 * 0.5 ** np.arange(9))
    assert len(ax.lines) == 4


def test_spectrum(ax):
    assert qt.plot.spectrum(A, ax) is ax
    assert_allclose(ax.lines[1].get_xydata(), [[2.5, 0]])


def test_moves(ax):
    assert gallery.tandem_with_resets().plot(ax) is ax
    assert {text.get_text() for text in ax.texts} == {"", "1", "2", "0.8", "0.2"}


def test_heat_map_and_tail(ax):
    pi = gallery.tandem().stationary()
    assert pi.plot(ax) is ax
    assert_allclose(ax.images[0].get_array()[:3, :4], pi[:4, :3].T)
    k, tail = pi.marginal(1).plot(Figure().subplots()).lines[0].get_data()
    assert_allclose(tail, 0.5 ** (k + 1.0), rtol=1e-6)


def test_history(ax):
    solution = gallery.six_phases().solve(method="u-based")
    assert solution.plot(ax) is ax
    assert len(ax.lines[0].get_xdata()) == solution.iterations


def test_the_demo_prints_ten_accurate_rows(capsys):
    demo.main()
    rows = np.array([line.split() for line in capsys.readouterr().out.splitlines()[-10:]], float)
    assert rows[:, 0].tolist() == list(range(1, 11))
    assert rows[:, 2:4].max() < 1e-10
