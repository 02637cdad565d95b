"""Rows that do not quite sum as they should: what is mended, what is refused, and what is said."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import markov
import qtoeplitz as qt


def tree(down, local, up, **options):
    return markov.TreeQBD(local, up=[up], down=[down], **options)


def by_level(down, local, up, **options):
    return markov.LevelDependent(lambda n: {-1: down, 0: local, 1: up}, last_level=99, **options)


def keyed(kind, **boundary):
    def build(down, local, up, **options):
        given = {name: part(down, up) for name, part in boundary.items()}
        return kind({-1: down, 0: local, 1: up}, **given, **options)

    return build


BUILDERS = {
    "qbd": markov.QBD,
    "qbd with up0": lambda down, local, up, **o: markov.QBD(down, local, up, up0=up, **o),
    "qbd with down1": lambda down, local, up, **o: markov.QBD(down, local, up, down1=down, **o),
    "mg1": keyed(markov.MG1, down1=lambda down, up: down),
    "gm1": keyed(markov.GM1),
    "gm1 with up0": keyed(markov.GM1, up0=lambda down, up: up),
    "non-skip-free": keyed(markov.NonSkipFree, first_column=lambda down, up: {-1: down}),
    "tree": tree,
    "level-dependent": by_level,
}
each_chain = pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)


@each_chain
@pytest.mark.parametrize(
    "blocks", [(0.6666, 0, 0.3333), (0.44, 0.33, 0.22), (2, -2.9999, 1), (0.66, -1, 0.33)]
)
def test_rounding_is_mended_on_request(build, blocks):
    assert build(*blocks, normalize=True).stationary().mean() == approx(1, rel=1e-12)


@each_chain
def test_a_missing_diagonal_names_its_remedy_and_the_remedy_works(build):
    for options in {}, {"normalize": True}, {"time": "continuous"}:
        with pytest.raises(markov.ModelError, match=r"missing.*time='continuous', normalize=True"):
            build(3, 0, 1, **options)
    assert build(3, 0, 1, time="continuous", normalize=True).stationary().mean() == approx(0.5)


def test_a_missing_diagonal_follows_the_boundary():
    """M/M/2, whose level 1 is left more slowly than the rest."""
    chain = markov.QBD(2, 0, 1, local0=0, down1=1, time="continuous", normalize=True)
    assert chain.stationary().mean() == approx(4 / 3)


@each_chain
@pytest.mark.parametrize(
    "blocks", [(0.5, 0.1, 0.3), (0.5, 0.2, 0.25), (0.5123, 0.2, 0.3), (3, -5, 1), (50, -100, 48)]
)
def test_more_than_rounding_is_refused(build, blocks):
    with pytest.raises(markov.ModelError, match="row 0"):
        build(*blocks, normalize=True)


@each_chain
@pytest.mark.parametrize("switching", [0.3, 1e-4])
@pytest.mark.parametrize("shift", [0, 1], ids=["discrete", "continuous"])
def test_transposed_blocks_are_refused_however_near_their_rows_come(build, switching, shift):
    local = np.array([[0.3 - switching, switching], [switching / 2, 0.3 - switching / 2]])
    for normalize in False, True:
        with pytest.raises(markov.ModelError, match="transpose"):
            build(
                0.5 * np.eye(2), local.T - shift * np.eye(2), 0.2 * np.eye(2), normalize=normalize
            )


@each_chain
@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 12), st.booleans())
def test_blocks_computed_in_single_precision(build, seed, m, discrete):
    blocks = np.random.default_rng(seed).uniform(1, 2, (3, m, m)) * [[[5]], [[1]], [[1]]]

    def balanced(blocks):
        sums = blocks.sum(axis=(0, 2))
        if discrete:
            return blocks / sums[:, None]
        return np.array([blocks[0], blocks[1] - np.diag(sums), blocks[2]])

    exact, single = build(*balanced(blocks)).stationary().mean(), balanced(np.float32(blocks))
    for form in single, single.tolist():
        assert build(*form).stationary().mean() == approx(exact, rel=1e-5)


def test_double_precision_gets_no_such_allowance():
    for blocks in (0.5, 0.2 + 1e-7, 0.3), (0.5, 0.25, 0.25 + 1e-7), (1e7 + 1, -1e7 - 3, 1):
        with pytest.raises(markov.ModelError, match="normalize=True"):
            markov.QBD(*blocks)


def test_a_jump_to_level_0_survives_normalize():
    """Up with 0.3, and to level 0 with 0.2: the law is geometric with ratio 0.6."""
    blocks, column = {1: 0.3, 0: 0.5}, {0: 0.7, -1: 0.2}
    chain = markov.GM1(blocks, first_column=column, normalize=True)
    assert chain.stationary().mean() == approx(1.5)
    with pytest.raises(markov.ModelError, match="more than rounding"):
        markov.GM1(blocks, normalize=True)


@pytest.mark.parametrize(
    "chain, words",
    [
        (markov.QBD(2, -3, 1), "assumed (local0 = local + down; up0 = up; down1 = down)"),
        (markov.QBD(2, -3, 1, local0=-1, down1=2), "assumed (up0 = up)"),
        (markov.QBD(2, -3, 1, local0=-1, up0=1, down1=2), "as given"),
        (markov.MG1({-1: 2, 0: -3, 1: 1}, down1=2), "(a step down from level 0 stays there)"),
        (markov.GM1({1: 0.3, 0: 0.5}), "what the rows lack is a jump to level 0"),
        (markov.NonSkipFree({-2: 2, 0: -3, 1: 1}), "a jump below level 0 stops there"),
        (tree(2, -3, 1), "root = local + the mean of down"),
        (by_level(2, -3, 1), "stays there; jumps past level 99 are not taken"),
        (markov.gallery.erlang_a(), "as given"),
    ],
)
def test_a_summary_shows_the_boundary_that_was_assumed(chain, words):
    assert words in repr(chain) and words in chain._repr_html_()


def test_entries_that_were_cut_off_at_three_decimals_are_mended():
    blocks = np.random.default_rng(0).random((3, 8, 8)) * np.array([3, 1, 2])[:, None, None]
    blocks /= blocks.sum(axis=(0, 2))[:, None]
    cut = markov.QBD(*np.floor(1000 * blocks) / 1000, normalize=True)
    assert cut.stationary().mean() == approx(markov.QBD(*blocks).stationary().mean(), rel=0.03)


@pytest.mark.parametrize(
    ("build", "mean"),
    [
        (lambda **o: markov.QBD(3, -5, 2, up0=1, **o), 1.5),
        (lambda **o: markov.QBD(3, -5, 2, down1=4, **o), 1.8),
        (lambda **o: markov.GM1({-1: 3, 0: -5, 1: 2}, up0=1, **o), 1.5),
    ],
)
def test_a_diagonal_that_the_boundary_borrows_counts_as_missing(build, mean):
    assert build(time="continuous", normalize=True).stationary().mean() == approx(mean)
    with pytest.raises(markov.ModelError, match="time='continuous', normalize=True"):
        build(normalize=True)


def test_a_named_jump_to_level_0_is_not_taken_for_single_precision():
    rare = 2.0**-20
    chain = markov.GM1({1: 0.5, 0: 0.25, -1: 0.25 - rare}, first_column={-1: 0.25, -2: rare})
    assert chain.stationary().mean() == approx(0.25 / rare, rel=1e-4)


def test_a_complex_entry_beside_a_fraction_is_refused():
    down = [[Fraction(1, 2), np.complex128(1j)], [0, Fraction(1, 2)]]
    with pytest.raises(markov.ModelError, match=r"down.*complex"):
        markov.QBD(down, np.zeros((2, 2)), np.eye(2) / 2)


@pytest.mark.parametrize("shape", [None, (100, 100)])
@pytest.mark.parametrize("stay", [0.2, -0.8])
def test_qt_blocks_may_be_in_single_precision(shape, stay):
    def tandem(number, up=0.1):
        local = qt.QT({-1: number(0.4), 0: number(stay)}, [[number(0.4)]], shape=shape)
        end = {} if shape is None else {"shape": shape, "end_correction": [[number(0.3)]]}
        down = qt.QT({1: number(0.3)}, **end)
        return markov.QBD(down, local, number(up), local0=local + number(0.3) * down**0)

    single, double = tandem(lambda x: float(np.float32(x))), tandem(float)
    assert single.solve().G[:3, :3] == approx(double.solve().G[:3, :3], abs=1e-6)
    assert single.stationary().mean() == approx(0.5, rel=1e-6)
    with pytest.raises(markov.ModelError, match="row 0"):
        tandem(float, 0.1 + 1e-7)


def test_a_number_stands_for_a_qt_block_in_the_default_local0():
    local, up = qt.QT({-1: 2, 0: -6, 1: 1}, [[2]]), qt.eye()
    assert markov.QBD(2, local, up, up0=up).stationary().mean() == approx(1)
