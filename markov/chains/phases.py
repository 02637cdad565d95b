"""What a chain with repeating levels asks of its phases, whichever kind they are."""

from typing import Any

from ..blocks.interface import Block, Series
from ..blocks.reading import Time
from ..errors import ModelError
from ..laws.distribution import Distribution
from ..solvers.choice import Phases, solve_passage
from ..solvers.control import Control, Outcome
from ..solvers.solution import PassageSolution, Solution


class ChainPhases:
    """A chain's checked blocks, and the answers that depend on their kind."""

    time: Time
    blocks: Series
    """In generator form, for the changes of level from -depth up: at least -1, 0 and 1."""
    depth: int = 1

    @property
    def passage(self) -> Phases:
        """The equation of G, with what its solvers need to know."""
        raise NotImplementedError

    @property
    def drift(self) -> float:
        raise NotImplementedError

    def classify(self) -> str:
        raise NotImplementedError

    def row(self, level: int) -> dict[int, Block]:
        """In generator form, by the level entered."""
        raise NotImplementedError

    def stationary(self, control: Control) -> Distribution:
        raise NotImplementedError

    def stationary_by(self, method: str, tol: float | None, control: Control) -> Distribution:
        """Finitely many phases have one route, which ends at rounding and so meets any tol."""
        if method != "auto":
            raise ModelError(
                f"method={method!r} is for semi-infinite QT blocks, and these have finitely many "
                "phases; use method='auto'"
            )
        return self.stationary(control)

    def solve(self, method: str, control: Control, shift: bool | None, start: Any) -> Solution:
        return self.solution(*solve_passage(self.passage, method, control, shift, start))

    def solve_first_block_row(self, control: Control) -> Solution:
        raise ModelError("'first-row' runs on dense blocks, and these are QT; use method='auto'")

    def solution(self, method: str, outcome: Outcome) -> Solution:
        return PassageSolution(
            method,
            outcome,
            _equation=self.passage.equation,
            _discrete=self.time == "discrete",
            _stochastic=self.passage.is_stochastic,
        )
