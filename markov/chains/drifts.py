"""The drift of a chain with finitely many phases."""

import numpy as np

from qtoeplitz.support.arrays import Array, unit_column
from qtoeplitz.support.truncation import EPS

from ..blocks import gth

NO_DRIFT = 16 * EPS  # of the speed: the rounding of the phases' law, and of the sums over it


class Drifts:
    """The closed classes of the phases, each with its law and its mean change of level."""

    def __init__(self, blocks: Array, lowest: int) -> None:
        rates = blocks.sum(axis=0)
        changes = np.arange(lowest, lowest + len(blocks))
        flows = blocks.dot(unit_column(len(rates)))
        steps, speeds = changes.dot(flows), abs(changes).dot(flows)
        self.classes = gth.closed_classes(rates)
        self.laws = [gth.stationary_on(rates, phases) for phases in self.classes]
        self.drifts = [float(law.dot(steps)) for law in self.laws]
        speeds = [float(law.dot(speeds)) for law in self.laws]
        self.relative = [
            drift / speed if speed else 0.0 for drift, speed in zip(self.drifts, speeds)
        ]
        self.signs = [(share > NO_DRIFT) - (share < -NO_DRIFT) for share in self.relative]
