"""Structured Markov chains, solved without truncating the state space."""

from qtoeplitz import ConvergenceError, SizeLimitError

from . import gallery
from .chains.gm1 import GM1
from .chains.level_dependent import LevelDependent
from .chains.non_skip_free import NonSkipFree
from .chains.qbd import QBD
from .chains.quadrant.table import to
from .chains.skip_free_down import MG1
from .chains.tree import TreeQBD
from .distributions.joint import JointDistribution
from .distributions.levels import Distribution
from .distributions.marginal import Marginal
from .errors import ModelError, NotPositiveRecurrentError
from .solvers.control import Step
from .solvers.solution import Solution
from .sweeps import sweep
from .walks.quarter_plane import QuarterPlaneWalk

__all__ = [
    "GM1",
    "MG1",
    "QBD",
    "ConvergenceError",
    "Distribution",
    "JointDistribution",
    "LevelDependent",
    "Marginal",
    "ModelError",
    "NonSkipFree",
    "NotPositiveRecurrentError",
    "QuarterPlaneWalk",
    "SizeLimitError",
    "Solution",
    "Step",
    "TreeQBD",
    "gallery",
    "sweep",
    "to",
]
