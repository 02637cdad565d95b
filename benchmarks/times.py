"""A hundred points of the tail of a customer's time, from typing the model to the last point."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import mpmath
import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

import markov
from markov import gallery
from qtoeplitz.support.arrays import Array
from tests.truncation import explored

from .finite_blocks import ABSENT
from .measure import cells, duration, in_turn, ratio, table
from .truncation import LEFT_OUT

_D0, _D1 = [[-8, 1, 2], [0, -6, 4], [3, 0, -3]], [[4, 1, 0], [0, 2, 0], [0, 0, 0]]
_S0, _S1 = [[-10, 4], [0, -7]], [[5, 1], [4, 3]]  # the example in BuTools' manual
_SERVERS, _CHANCES, _RATES = 5, [1 / 3, 1 / 2, 1 / 6], [2.0, 1.0, 6.0]
_LOAD = 0.95
_LEVELS = 300  # of the truncations that give the truth for one count; they leave out under 1e-25
_LAST = 1e-9  # the points are evenly spread, up to where the tail is this small

Tail = Callable[[Array], Array]


class Case(NamedTuple):
    name: str
    model: Callable[[], Any]
    event: Any
    done: Callable[..., bool]
    peer_name: str
    peer: Tail
    peer_points: slice = slice(None)

    def time(self, model: Any, pi: markov.JointDistribution) -> markov.PassageTime:
        return model.without(self.event).first_passage(self.done, start=pi.after(self.event))

    def tail(self, t: Array) -> Array:
        model = self.model()
        return self.time(model, model.stationary()).sf(t)


def _map_map_1(n: int, arriving: int, serving: int) -> Iterator[Any]:
    for k in range(3):
        yield (n, k, serving), _D0[arriving][k]
        yield (n + 1, k, serving), _D1[arriving][k], "arrival"
    for k in range(2 if n else 0):
        yield (n, arriving, k), _S0[serving][k]
        yield (n - 1, arriving, k), _S1[serving][k]


def map_map_1() -> markov.Chain:
    return markov.Chain(_map_map_1, start=(0, 0, 0), homogeneous_from={"n": 1})


def e2_h3_5() -> markov.Chain:
    arrival = gallery.erlang(2, mean=1 / 6)
    return gallery.map_ph_c(arrival, gallery.hyperexponential(_CHANCES, _RATES), _SERVERS)


def _butools(t: Array) -> Array:
    """Its "stDistr" fails on an array of points with today's numpy, so this takes two calls."""
    from line_solver.lib.thirdparty.butools.ph import CdfFromME
    from line_solver.lib.thirdparty.butools.queues import MAPMAP1

    law = MAPMAP1(*(np.matrix(own, float) for own in (_D0, _D1, _S0, _S1)), "stDistrME")
    return 1 - np.ravel(CdfFromME(*law, t))


def _mapphc(t: Array) -> Array:
    from line_solver.api.qsys.mapphc import qsys_mapphc

    D0, D1 = 12 * np.array([[[-1.0, 1], [0, -1]], [[0, 0], [1, 0]]])
    found = qsys_mapphc(D0, D1, _CHANCES, -np.diag(_RATES), _SERVERS, num_w_moms=0, w_points=t)
    return found.waitingTimeCCDF


def _transposed(rates: Any) -> Any:
    """The generator with these rates, transposed."""
    return (rates - scipy.sparse.diags_array(rates.sum(axis=1))).T.tocsc()


def _stationary(Q: Any) -> Array:
    law = np.r_[1, scipy.sparse.linalg.spsolve(Q[1:, 1:], -Q[1:, [0]].toarray().ravel())]
    return law / law.sum()


def _priority_box(t: Array) -> Array:
    """The stationary law by SuperLU, and then `expm_multiply` at all the points in one call."""
    n, m = (math.ceil(math.log(LEFT_OUT) / math.log(rate)) for rate in (_LOAD / 2, _LOAD))
    up, down = (partial(scipy.sparse.eye_array, k=k) for k in (1, -1))
    same, idle = scipy.sparse.eye_array, scipy.sparse.diags_array(np.eye(1, n)[0])
    kron = partial(scipy.sparse.kron, format="csr")

    rest = kron(same(m), _LOAD / 2 * up(n) + down(n)) + kron(down(m), idle)
    Q = _transposed(rest + kron(_LOAD / 2 * up(m), same(n)))
    waiting = _transposed(rest)[n:, n:].tocsr()
    rows = scipy.sparse.linalg.expm_multiply(waiting, _stationary(Q)[:-n], t[0], t[-1], len(t))
    return rows.sum(axis=1)


def _priority_truth(t: Array) -> Array:
    def transform(s: Any) -> Any:
        high = mpmath.mpf(_LOAD) / 2
        root = mpmath.sqrt(s + (1 - high**0.5) ** 2) * mpmath.sqrt(s + (1 + high**0.5) ** 2)
        busy = (1 + high + s - root) / (2 * high)
        return (1 - (1 - 2 * high) * busy / (1 - 2 * high * busy)) / s

    with mpmath.workdps(30):
        return np.array([float(mpmath.invertlaplace(transform, own)) for own in t])


def _truncated_truth(case: Case, t: Array) -> Array:
    chain = case.model()
    states, edges = explored(chain._reader.moves, chain._first_state, lambda n, *_: n < _LEVELS)

    def rates(arrives: bool) -> Any:
        rows, columns, values = zip(*(e[:3] for e in edges if (e[3] == case.event) == arrives))
        return scipy.sparse.csr_array((values, (rows, columns)), (len(states),) * 2)

    Q, waits = _transposed(rates(True) + rates(False)), [not case.done(n) for n, *_ in states]
    entering = _stationary(Q) @ rates(True)
    waiting = _transposed(rates(False))[waits][:, waits]
    start = entering[waits] / entering.sum()
    return scipy.sparse.linalg.expm_multiply(waiting, start, t[0], t[-1], len(t)).sum(axis=1)


def _row(case: Case) -> list[str]:
    model = case.model()
    pi = model.stationary()
    t = np.linspace(0.01, 1, 100) * case.time(model, pi).isf(_LAST)
    is_truncation = case.peer is _priority_box
    truth = _priority_truth(t) if is_truncation else _truncated_truth(case, t)
    works: list[Callable[[], Array]] = [
        partial(case.tail, t),
        partial(case.tail, t[-1:]),
        lambda: case.time(model, pi).sf(t),
    ]
    has_peer = is_truncation or find_spec("line_solver") is not None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # line-solver's, of numpy's matrix class
        peers = [partial(case.peer, t[case.peer_points])] * has_peer
        ours, single, from_law, *theirs = in_turn(works + peers, repeats=1)
    row = [case.name, *cells(ours, abs(ours.result / truth - 1).max())[:2]]
    row += [duration(single.seconds), duration(from_law.seconds), case.peer_name]
    if not theirs:
        return [*row, "-", "-", "-"]
    error = abs(theirs[0].result / truth[case.peer_points] - 1).max()
    return [*row, *cells(theirs[0], error)[:2], ratio(theirs[0].seconds / ours.seconds)]


def run() -> str:
    priority = partial(gallery.preemptive_priority, (_LOAD / 2, _LOAD / 2), (1, 1))
    cases = [
        Case("MAP/MAP/1, sojourn", map_map_1, "arrival", lambda n: n == 0, "line-solver", _butools),
        Case(
            "E2/H3/5, wait",
            e2_h3_5,
            "arrival",
            lambda n: n <= _SERVERS,
            "line-solver, first point only",
            _mapphc,
            slice(1),
        ),
        Case("Low class, sojourn", priority, (0, 1), lambda y: y == 0, "truncation", _priority_box),
    ]
    header = ["time", "ours", "error", "one point", "given the stationary law"]
    header += ["peer", "its time", "error", "its time over ours"]
    return table(header, map(_row, cases), "" if find_spec("line_solver") else ABSENT)
