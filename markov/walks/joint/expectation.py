"""The sum of f(state) P(state), over the marginal of the coordinates that f takes.

The counts are cut into tiles. A tile is left out, with all that lie beyond it, if the mass from its
corner on is negligible beside the sum, when weighed by the values that f had next to it.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qtoeplitz import ConvergenceError, SizeLimitError
from qtoeplitz.support.arrays import Array
from qtoeplitz.support.truncation import check_entries

from ...laws.expectation import DIGITS, values_of
from ...laws.masses import UNDERFLOW
from ...laws.probes import Estimated, Law, points, refined, tails
from .count_masses import LONGEST_RUN, extent, probing
from .digits import SMALLEST, SOUGHT, lacking, vouch
from .states import States, spread

MOST_STATES = 2**29  # up to half a minute, for an f that takes arrays
_TILE_STATES = 2**18  # 2 MB an array, which stays in the cache
_NEGLIGIBLE = 1e-14  # of the sum: about its own rounding
_OF_TOL = 1e-2  # of the law's tol, so that leaving tiles out adds nothing to its error
_FIRST_TILE = 1e-3  # of what is negligible, so that one tile serves an f of moderate size
_UNSEEN = SMALLEST * 1e-10  # a mass that leaves ten digits of the least value that is promised
_HARMLESS = 1e-9  # an error that an f of moderate size can have; more shows that f is to blame

Corner = tuple[int, ...]


class Tile(NamedTuple):
    total: Any
    absolute: float
    """The sum of the moduli of the terms."""
    doubt: float
    largest: float
    """Of the moduli of f."""


def expectation(law: Law, states: States, f: Callable[..., Any]) -> Any:
    places, function = states.arguments(f)
    if set(places) & set(states.counts):
        return _TiledSum(law, states, places, function).total()
    keys, members = states.groups(places)
    values = np.array([complex(function(*key)) for key in keys])[members]
    if not np.isfinite(values).all():
        raise _unresolved(math.nan, math.inf)

    def moduli(found: Estimated) -> Estimated:
        return Estimated(found.values[..., 2], found.errors[..., 2])

    found = refined(
        law,
        probing(states.table, {}),
        np.stack([values.real, values.imag, np.abs(values)], axis=1),
        lambda found: not lacking(moduli(found), law.tol, SOUGHT).any(),
    )
    vouch(moduli(found), law.tol, lambda _: "E[f]")
    real, imaginary, _ = found.values.ravel()
    return real + 1j * imaginary if values.imag.any() else real


class _TiledSum:
    def __init__(
        self, law: Law, states: States, places: Sequence[int], f: Callable[..., Any]
    ) -> None:
        self.law, self.table, self.places, self.f = law, states.table, places, f
        self.axes = sorted(states.axis(place) for place in places if place in states.counts)
        finite = [place for place in places if place in states.finite]
        self.order = [states.counts[axis] for axis in self.axes] + finite
        self.keys, members = states.groups(finite)
        check_entries(len(members), len(self.keys), "a function of these finite coordinates")
        self.phases = (members[:, None] == np.arange(len(self.keys))).astype(float)
        others = tuple(axis for axis in self.table.axes if axis not in self.axes)
        self.occurs = states.box.any(axis=others) @ self.phases > 0
        self.negligible = max(_NEGLIGIBLE, _OF_TOL * law.tol)
        self.extents = [
            extent(law, self.table, axis, _FIRST_TILE * self.negligible) for axis in self.axes
        ]
        self.sides = _sides(self.extents, _TILE_STATES // self.table.phases)
        self.most_tiles = MOST_STATES // (math.prod(self.sides) * len(self.keys))

    def total(self) -> Any:
        self._refuse_if_too_wide()
        tiles = self._tiles()
        whole = _added(list(tiles.values()))
        if self._suffices(whole):
            return whole.total
        # The errors of single states are cautious, and add up to more than that of the whole law.
        if self._suffices(whole._replace(doubt=whole.largest * self.law.error_estimate)):
            return whole.total
        for corner in sorted(tiles, key=lambda corner: -tiles[corner].doubt):
            if self._suffices(_added(list(tiles.values()))):
                break
            self._refine(corner, tiles)
        total, absolute, doubt, _ = _added(list(tiles.values()))
        found = Estimated(np.array(absolute), np.array(doubt))
        if lacking(found, self.law.tol, DIGITS) and not doubt <= max(
            _HARMLESS, math.sqrt(self.law.tol)
        ):
            raise _unresolved(total, doubt)
        vouch(found, self.law.tol, lambda _: "E[f]")
        return total

    def _suffices(self, tile: Tile) -> bool:
        found = Estimated(np.array(tile.absolute), np.array(tile.doubt))
        return not lacking(found, self.law.tol, SOUGHT)

    def _refuse_if_too_wide(self) -> None:
        counts = [-(-length // side) for length, side in zip(self.extents, self.sides)]
        if math.prod(counts) <= self.most_tiles:
            return
        # The share of the box that has mass, on a coarse grid.
        grid = [np.unique(np.linspace(0, length, 16, False, dtype=int)) for length in self.extents]
        if (self._beyond(grid) > self.negligible).mean() * math.prod(counts) > self.most_tiles:
            raise self._too_wide()

    def _tiles(self) -> dict[Corner, Tile]:
        tiles: dict[Corner, Tile] = {}
        wave, absolute, usual = [(0,) * len(self.axes)], 0.0, 0.0
        while wave:
            if len(tiles) + len(wave) > self.most_tiles:
                raise self._too_wide()
            nearby: dict[Corner, float] = {}
            for corner in wave:
                tile = tiles[corner] = self._tile(corner, lambda _: True)
                absolute, usual = absolute + tile.absolute, usual or tile.largest
                if not math.isfinite(absolute):
                    raise _unresolved(_added(list(tiles.values())).total, math.inf)
                for k, side in enumerate(self.sides):
                    after = (*corner[:k], corner[k] + side, *corner[k + 1 :])
                    nearby[after] = max(nearby.get(after, 0.0), tile.largest)
            grid = [np.unique(own) for own in zip(*nearby)]
            beyond, size = self._beyond(grid), usual or 1.0
            least = max(self.negligible * absolute, _UNSEEN * min(size, 1.0))
            wave = [
                corner
                for corner, largest in nearby.items()
                if beyond[tuple(map(np.searchsorted, grid, corner))] * max(largest, size) > least
            ]
        return tiles

    def _beyond(self, grid: Sequence[Array]) -> Array:
        probes = probing(self.table, dict(zip(self.axes, map(tails, grid))))
        return np.abs(self.law.sums(probes).sum(axis=-1)).reshape([len(own) for own in grid])

    def _refine(self, corner: Corner, tiles: dict[Corner, Tile]) -> None:
        """Until the tile's doubt is small beside its own terms and its share of the others'."""
        others = (tile for at, tile in tiles.items() if at != corner)
        sure = sum(max(tile.absolute - tile.doubt, 0.0) for tile in others)

        def suffices(tile: Tile) -> bool:
            return self._suffices(tile._replace(absolute=sure / len(tiles) + tile.absolute))

        if not suffices(tiles[corner]):
            tiles[corner] = self._tile(corner, suffices)

    def _tile(self, corner: Corner, suffices: Callable[[Tile], bool]) -> Tile:
        counts = [np.arange(start, start + side) for start, side in zip(corner, self.sides)]
        values = self._values(counts)
        moduli, tiles = np.abs(values), []

        def tried(found: Estimated) -> bool:
            masses, errors = (part.reshape(-1) for part in found)
            sizes = np.abs(masses)
            with np.errstate(over="ignore", invalid="ignore"):
                largest = float(moduli.max())
                doubt = errors @ moduli
                if largest * UNDERFLOW > _UNSEEN:  # f outgrows what a float can weigh it by
                    doubt += UNDERFLOW * moduli[sizes > 0].sum() + (
                        sizes[sizes < UNDERFLOW] @ moduli[sizes < UNDERFLOW]
                    )
                tiles.append(Tile(masses @ values, float(sizes @ moduli), float(doubt), largest))
            return suffices(tiles[-1])

        refined(
            self.law,
            probing(self.table, dict(zip(self.axes, map(points, counts)))),
            self.phases,
            tried,
        )
        return tiles[-1]

    def _values(self, counts: Sequence[Array]) -> Array:
        """f over a tile, flattened as the law's answer is, and 0 at states that do not occur."""
        mesh, columns = np.ix_(*counts), []
        for group, key in enumerate(self.keys):

            def f(*own: Any, key: tuple[Any, ...] = key) -> Any:
                state = dict(zip(self.order, (*own, *key)))
                return self.f(*(state[place] for place in self.places))

            with np.errstate(over="ignore", invalid="ignore"):
                if self.occurs[..., group].all():
                    columns.append(values_of(f, *mesh) * 1.0)
                    continue
                occurs = spread(self.occurs[..., group], counts)
                found = values_of(f, *(own[at] for own, at in zip(counts, occurs.nonzero()))) * 1.0
            columns.append(np.zeros(occurs.shape, found.dtype))
            columns[-1][occurs] = found
        return (np.stack(columns, axis=-1) if len(columns) > 1 else columns[0]).reshape(-1)

    def _too_wide(self) -> SizeLimitError:
        names = [self.table.coordinates.count_names[axis] for axis in self.axes]
        reach = ", ".join(f"{name} to {length:,}" for name, length in zip(names, self.extents))
        return SizeLimitError(
            f"E[f] needs more than {MOST_STATES:,} states, as the law runs in {reach}; use "
            "moment() for a polynomial, marginal() for a tail, or an f of fewer coordinates"
        )


def _sides(extents: Sequence[int], room: int) -> list[int]:
    """Sides that divide the extents evenly, and have a product of at most ``room``."""
    sides = [0] * len(extents)
    for done, axis in enumerate(np.argsort(extents)):
        longest = min(max(int(room ** (1 / (len(extents) - done))), 1), LONGEST_RUN)
        sides[axis] = -(-extents[axis] // -(-extents[axis] // longest))
        room //= sides[axis]
    return sides


def _added(tiles: Sequence[Tile]) -> Tile:
    totals, absolutes, doubts, largest = zip(*tiles)
    return Tile(sum(totals), sum(absolutes), sum(doubts), max(largest))


def _unresolved(total: Any, doubt: float) -> ConvergenceError:
    return ConvergenceError(
        f"E[f] cannot be resolved: the partial sum is {total:.6g}, and rounding may account for "
        f"{doubt:.1e} of it; f is not finite, or grows too fast",
        total,
    )
