"""A set of states, from a function of some coordinates to an array whose last entries repeat."""

import inspect
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product, starmap
from numbers import Real
from typing import Any

import numpy as np

from qtoeplitz import SizeLimitError
from qtoeplitz.support.arrays import Array

from ..errors import ModelError
from ..walks.joint.states import States
from ..walks.table import MoveTable

Condition = Callable[..., Any]

_FIRST_SIDE = 1, 2048, 128, 24  # by the number of counts named; some 10 ms if read one by one
_MOST_POINTS = 2**21  # read one by one in two seconds
_FAR = [2**bit + bit % 3 for bit in range(5, 25)]  # of either parity; 2**n can still be formed
_FARTHEST = 2**62
_MOST_NAMED = 8  # numbers of a function that are sampled; the largest tell the depth
_SPOT_CHECKS = 5  # of a function's answer to arrays, in which integers can overflow


def indicator(table: MoveTable, condition: Condition, role: str) -> Array:
    """Whether the condition holds, with an axis for each count and a last one for the phase."""
    states = States(table)
    if not callable(condition):
        raise TypeError(
            f"{role} is {condition!r}; give a function of some of {', '.join(states.names)} that "
            f"is true on the set, such as `lambda {states.names[0]}: {states.names[0]} == 0`"
        )
    places, holds = states.arguments(condition)
    counts = [place for place in places if place in states.counts]
    finite = [place for place in places if place not in counts]
    keys, members = states.groups(finite)

    def on_grid(values: Sequence[Array]) -> Array:
        named = [dict(zip((*counts, *finite), (*values, *([v] for v in key)))) for key in keys]
        kinds = [place in counts for place in places]
        layers = [_evaluated(holds, [own[place] for place in places], kinds) for own in named]
        return np.stack(layers, axis=-1)

    names = [states.names[place] for place in counts]
    found = _up_to_repeats(on_grid, names, role, _sample(condition))[..., members]
    axes = [states.axis(place) for place in counts]
    found = found.transpose(*np.argsort(axes), len(axes))
    return np.expand_dims(found, tuple(axis for axis in table.axes if axis not in axes))


def _up_to_repeats(
    on_grid: Callable[[list[Array]], Array], names: list[str], role: str, sample: Array
) -> Array:
    """The grid doubles until its outer half, and a sample far beyond it, show no change."""
    sides = [_FIRST_SIDE[len(names)]] * len(names)
    while True:
        values = [np.r_[:side, sample[sample >= side]] for side in sides]
        found = on_grid(values)
        lasts = [_last_change(found, axis) for axis in range(len(names))]
        wanted = [max(side, 2 * int(own[last])) for side, own, last in zip(sides, values, lasts)]
        if wanted == sides and names and not found.any():
            # An empty set is rarely meant, so it is looked for as far as may be.
            wanted = [max(side, int(_MOST_POINTS ** (1 / len(names)) / 2)) for side in sides]
            if wanted == sides and on_grid([np.array([_FARTHEST], object)] * len(names)).any():
                raise _too_deep(role, names, [_FAR[-1]] * len(names))
        if wanted == sides:
            return found[tuple(slice(last + 1) for last in lasts)]
        if math.prod(wanted) > _MOST_POINTS:
            inner = found[tuple(map(slice, sides))]
            for axis, (name, own, last) in enumerate(zip(names, values, lasts)):
                if last == len(own) - 1 or _is_restless(inner, axis):
                    raise ModelError(
                        f"{role} never repeats: it still changes with {name} at {name} = "
                        f"{own[last]}. From some value on, a set must not depend on a count. For "
                        "a set such as x == y, make the difference a coordinate"
                    )
            raise _too_deep(role, names, [int(own[last]) for own, last in zip(values, lasts)])
        sides = [
            side if side == want else max(want, 3 * side // 2) for side, want in zip(sides, wanted)
        ]


def _sample(condition: Condition) -> Array:
    """Far values of a count: a fixed few, and those about each number that the function holds."""
    held: list[Any] = []
    if inspect.isfunction(function := getattr(condition, "__func__", condition)):
        with suppress(ValueError):  # a name that it closes over may have no value yet
            outer = inspect.getclosurevars(function)
            held += [*outer.nonlocals.values(), *outer.globals.values()]
        held += [*function.__code__.co_consts, *(function.__defaults__ or ())]
    held += [n for own in held if isinstance(own, tuple | list | set | frozenset) for n in own]
    named = sorted({int(float(n)) for n in held if isinstance(n, Real) and 1 < float(n) < _FAR[-2]})
    return np.union1d(_FAR, np.add.outer(named[-_MOST_NAMED:], [-1, 0, 1])).astype(np.int64)


def _last_change(found: Array, axis: int) -> int:
    layers = np.moveaxis(found, axis, 0).reshape(found.shape[axis], -1)
    return int(np.flatnonzero((layers[1:] != layers[:-1]).any(axis=1)).max(initial=-1)) + 1


def _is_restless(found: Array, axis: int) -> bool:
    return _last_change(found, axis) > found.shape[axis] / 2


def _too_deep(role: str, names: list[str], depths: list[int]) -> SizeLimitError:
    where = ", ".join(f"{name} = {depth}" for name, depth in zip(names, depths))
    return SizeLimitError(
        f"{role} does not repeat until about {where}, and at most "
        f"{_MOST_POINTS >> len(names):,} states can lie before that; give a nearer set"
    )


def _evaluated(holds: Condition, values: list[Any], is_count: list[bool]) -> Array:
    """On the grid of the counts' values: at once if the function takes arrays."""
    grids = [own for own, kind in zip(values, is_count) if kind]
    shape = tuple(map(len, grids))

    def called(counts: Sequence[Any]) -> Any:
        given = iter(counts)
        return holds(*(next(given) if kind else own[0] for own, kind in zip(values, is_count)))

    if math.prod(shape) > _SPOT_CHECKS:
        with suppress(Exception), np.errstate(all="raise"):
            found = np.asarray(called(np.meshgrid(*grids, indexing="ij", copy=False)), bool)
            shares = np.linspace(0, 1, _SPOT_CHECKS)
            spots = zip(*((shares * (length - 1)).astype(int) for length in shape))
            if found.shape == shape and all(
                found[spot] == bool(called([int(own[k]) for own, k in zip(grids, spot)]))
                for spot in spots
            ):
                return found
    lists = [own.tolist() if kind else own for own, kind in zip(values, is_count)]
    return np.fromiter(map(bool, starmap(holds, product(*lists))), bool).reshape(shape)
