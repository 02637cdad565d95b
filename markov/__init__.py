"""Structured Markov chains, solved without truncating the state space."""

from qtoeplitz import ConvergenceError, SizeLimitError

from . import gallery
from .chains.gm1 import GM1
from .chains.mg1 import MG1
from .chains.non_skip_free import NonSkipFree
from .chains.qbd import QBD
from .errors import ModelError, NotPositiveRecurrentError
from .laws.distribution import Distribution
from .laws.marginal import Marginal
from .level_dependent.chain import LevelDependent
from .models.chain import Chain
from .models.quarter_plane import QuarterPlaneWalk
from .solvers.control import Step
from .solvers.solution import Solution
from .sweeps import sweep
from .times.passage_time import PassageTime
from .trees.chain import TreeQBD
from .walks.joint.law import JointDistribution
from .walks.table import to

__all__ = [
    "GM1",
    "MG1",
    "QBD",
    "Chain",
    "ConvergenceError",
    "Distribution",
    "JointDistribution",
    "LevelDependent",
    "Marginal",
    "ModelError",
    "NonSkipFree",
    "NotPositiveRecurrentError",
    "PassageTime",
    "QuarterPlaneWalk",
    "SizeLimitError",
    "Solution",
    "Step",
    "TreeQBD",
    "gallery",
    "sweep",
    "to",
]
