"""An example plugin. The entry point in pyproject.toml is all that tells conesplit of it."""

from conesplit.plugin import Factories, hookimpl
from conesplit_bisection.cone import Circular
from conesplit_bisection.control import GoodEnough
from conesplit_bisection.problem import Bisection, BisectionClass
from conesplit_bisection.projector import PolarProjector
from conesplit_bisection.soft_box import SoftBox

__all__ = ["Bisection", "Circular", "SoftBox"]


@hookimpl
def conesplit_problem_classes() -> Factories:
    return {"bisection": BisectionClass}


@hookimpl
def conesplit_projectors() -> Factories:
    return {"polar": PolarProjector}


@hookimpl
def conesplit_controls() -> Factories:
    return {"good-enough": GoodEnough}


@hookimpl
def conesplit_cones() -> Factories:
    return {"circular": Circular}


@hookimpl
def conesplit_sets() -> Factories:
    return {"soft-box": SoftBox}
