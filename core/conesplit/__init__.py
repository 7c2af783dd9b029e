"""Splitting methods for large semidefinite and doubly nonnegative programs.

This module holds what is needed to state and solve a problem. Plugins build on `conesplit.plugin`.
"""

from conesplit.box import Box
from conesplit.cones import PSD, Cone, Free, Hermitian, Nonnegative, SecondOrder
from conesplit.errors import InputError
from conesplit.forms import BlockProblem, CompositeProblem
from conesplit.matrices import sdp
from conesplit.problem import Problem
from conesplit.reading import read
from conesplit.registry import Registry
from conesplit.result import Result
from conesplit.settings import Progress, Settings
from conesplit.solver import Solver, solve
from conesplit.space import Space
from conesplit.spec import load_spec
from conesplit.storage import load_result, save_result

__all__ = [
    "PSD",
    "BlockProblem",
    "Box",
    "CompositeProblem",
    "Cone",
    "Free",
    "Hermitian",
    "InputError",
    "Nonnegative",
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
