"""Splitting methods for large semidefinite and doubly nonnegative programs.

This module holds what is needed to state and solve a problem. Plugins build on `conesplit.plugin`.
"""

from conesplit.algebra.box import Box
from conesplit.algebra.cones import PSD, Cone, Free, Hermitian, Nonnegative, SecondOrder
from conesplit.algebra.operators import Operator
from conesplit.algebra.space import Space
from conesplit.engine.reading import read
from conesplit.engine.result import Result
from conesplit.engine.settings import Progress, Settings
from conesplit.engine.solver import Solver, solve
from conesplit.engine.storage import load_result, save_result
from conesplit.model.general import BlockProblem, CompositeProblem
from conesplit.model.inclusion import InclusionProblem
from conesplit.model.problem import Problem
from conesplit.model.sdp import sdp
from conesplit.specs.registry import Registry
from conesplit.specs.spec import load_spec
from conesplit.support.errors import InputError

__all__ = [
    "PSD",
    "BlockProblem",
    "Box",
    "CompositeProblem",
    "Cone",
    "Free",
    "Hermitian",
    "InclusionProblem",
    "InputError",
    "Nonnegative",
    "Operator",
    "Problem",
    "Progress",
    "Registry",
    "Result",
    "SecondOrder",
    "Settings",
    "Solver",
    "Space",
    "load_result",
    "load_spec",
    "read",
    "save_result",
    "sdp",
    "solve",
]
