"""Plots and the demo."""

from itertools import pairwise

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


def test_the_curve_is_drawn_where_the_eigenvalues_are_out_of_reach(ax):
    wide = qt.QT({k: 0.999**k for k in range(5000)}, np.ones((1, 5000)))
    curve, values = qt.plot.spectrum(wide, ax).lines
    assert not len(values.get_xdata()) and "too large" in values.get_label()
    assert len(curve.get_xdata()) <= 20_000
    assert_allclose(curve.get_xydata()[[0, -1]], [[(1 - 0.999**5000) / 0.001, 0]] * 2, atol=1e-9)


def test_the_eigenvalues_can_be_spared(ax):
    assert len(qt.plot.spectrum(A, ax, eigenvalues=False).lines) == 1


def test_short_curves_keep_their_share_of_the_decay_plot(ax):
    qt.plot.decay(qt.QT({k: 0.5**k for k in range(30)} | {-k: 0.99**k for k in range(3000)}), ax)
    ax.figure.draw_without_rendering()
    (start, _), (end, _) = ax.transData.transform([(0, 1), (29, 1)])
    assert end - start > ax.bbox.width / 4


def test_the_ticks_of_a_wide_structure_do_not_collide():
    figure = Figure(figsize=(3.5, 3), layout="constrained")
    ax = qt.plot.structure(A, figure.subplots(), size=200_000)
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) > 2 and not any(a.overlaps(b) for a, b in pairwise(boxes))


def test_steps_are_whole_numbers(ax):
    gallery.six_phases().solve(method="cr", tol=1e-2).plot(ax)
    assert not (ax.get_xticks() % 1).any()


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


def test_the_demo_prints_known_answers_and_then_ten_accurate_rows(capsys):
    demo.main()
    lines = capsys.readouterr().out.splitlines()
    for question in demo.QUESTIONS:
        (line,) = (line for line in lines if line.startswith(question.model + " "))
        found, known, _ = map(float, line.split()[-3:])
        assert found == pytest.approx(known, rel=1e-6)
    rows = np.array([line.split() for line in lines[-10:]], float)
    assert rows[:, 0].tolist() == list(range(1, 11))
    assert rows[:, 2:4].max() < 1e-10
