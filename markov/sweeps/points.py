"""The points of a sweep, checked and listed."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

from qtoeplitz import SizeLimitError

from .records import RESERVED, Record

MOST_POINTS = 10**6  # their records, with a future for each, take about 2 GB


def listed(points: Any) -> list[Record]:
    count = 0
    if isinstance(points, Mapping):
        axes = {}
        for name, values in points.items():
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise ValueError(f"points[{name!r}] is {values!r}; give a list, as in [{values!r}]")
            axes[name] = list(itertools.islice(values, MOST_POINTS + 1))
        count = math.prod(map(len, axes.values()))
        points = (dict(zip(axes, values)) for values in itertools.product(*axes.values()))
    todo = list(itertools.islice(points, MOST_POINTS + 1 if count <= MOST_POINTS else 0))
    if max(count, len(todo)) > MOST_POINTS:
        raise SizeLimitError(f"the sweep has more than {MOST_POINTS} points; run it in parts")
    for place, point in enumerate(todo):
        if not isinstance(point, Mapping) or any(name in point for name in RESERVED):
            raise ValueError(
                f"point {place} is {point!r}; give a mapping from argument names to values, "
                f"without the names {RESERVED}"
            )
    return [dict(point) for point in todo]
