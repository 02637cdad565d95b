"""Product, inverse and exponential, beside cqt-toolbox."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.signal

import qtoeplitz as qt
from qtoeplitz.support.arrays import Array, fitted

from .measure import cells, ratio, table, timed
from .toolbox import ABSENT, Toolbox

BANDS = 64, 1024, 8192
_RANK = 8


def operand(band: int, seed: int) -> dict[str, Array]:
    """Coefficients like those of a G: k^(-3/2), and a geometric decay to 1e-15 at the edge."""
    rng, k = np.random.default_rng(seed), np.arange(1, band // 2 + 1)
    envelope = np.exp(-34.5 * k / k[-1])
    below, above = (envelope * (k + rng.uniform(1, 5)) ** -1.5 for _ in range(2))
    U, V = (rng.normal(size=(len(k), _RANK)) * envelope[:, None] for _ in range(2))
    return {
        "below": np.r_[2.0, -0.6 * below / below.sum()],
        "above": np.r_[2.0, -0.7 * above / above.sum()],
        "U": U / np.linalg.norm(U, 2) / 2,
        "V": V / np.linalg.norm(V, 2),
    }


def matrix(parts: dict[str, Array]) -> qt.QT:
    return qt.QT(
        qt.toeplitz(parts["below"], parts["above"]).symbol, qt.LowRank(parts["U"], parts["V"])
    )


def applied(A: qt.QT, x: Array) -> Array:
    """A x on a long section, by scipy alone."""
    E, a = A.correction, A.symbol
    full = scipy.signal.fftconvolve(a.coefficients[::-1], x)[a.highest :]
    return fitted(full, len(x)) + fitted(E.U @ (E.V.T @ x[: len(E.V)]), len(x))


def error(name: str, A: qt.QT, B: qt.QT, result: qt.QT) -> float:
    """The relative error of the result's action on a random vector."""
    x = fitted(np.random.default_rng(0).normal(size=A.symbol.band), 12 * A.symbol.band + 400)
    got = applied(result, x)
    if name == "product":
        want = applied(A, applied(B, x))
    elif name == "inverse":
        got, want = applied(A, got), x
    else:
        want = term = x
        for k in range(1, 40):
            term = applied(A, term) / k
            want = want + term
    return float(np.linalg.norm(got - want) / np.linalg.norm(want))


OPERATIONS: dict[str, tuple[Callable[[qt.QT, qt.QT], qt.QT], str]] = {
    "product": (lambda A, B: A @ B, "A * B"),
    "inverse": (lambda A, B: qt.inv(A), "inv(A)"),
    "expm": (lambda A, B: qt.expm(A), "expm(A)"),
}


def run(toolbox: Toolbox) -> str:
    rows = []
    setup = "A = cqt(a.below, a.above, a.U, a.V); B = cqt(b.below, b.above, b.U, b.V);"
    for name, (operation, command) in OPERATIONS.items():
        for band in BANDS:
            a, b = operand(band, 1), operand(band, 2)
            A, B = matrix(a), matrix(b)
            ours = timed(partial(operation, A, B))
            theirs = toolbox.timed(setup, f"C = {command}", ["C"], a=a, b=b)
            rows.append(
                [
                    name,
                    band,
                    *cells(ours, error(name, A, B, ours.result)),
                    *cells(theirs, theirs and error(name, A, B, theirs.result[0])),
                    ratio(theirs and theirs.seconds / ours.seconds),
                ]
            )
    header = ["work", "band", "ours", "error", "MB", "toolbox", "error", "MB", "ratio"]
    return table(header, rows, "" if toolbox.present else ABSENT)
