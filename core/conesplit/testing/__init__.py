"""Hypothesis strategies, and the laws that every component must keep.

`cases` gives the checks of registered components, to run as pytest cases or by `conesplit check`.
The `check_` functions hold one object to its laws, and raise `AssertionError` if it breaks one.
"""

from importlib.util import find_spec

if find_spec("hypothesis") is None:
    raise ImportError("the law checks need Hypothesis: pip install '.[testing]' in the clone")

from conesplit.testing.expressions import Expression, expressions
from conesplit.testing.maps import (
    check_cone,
    check_linear_solver,
    check_operator,
    check_projector,
    check_set,
)
from conesplit.testing.parts import check_block, check_instance, check_reduction
from conesplit.testing.planting import Planted
from conesplit.testing.strategies import PROBLEM_KINDS, operators, problems, spaces, vectors
from conesplit.testing.suite import Case, cases

__all__ = [
    "PROBLEM_KINDS",
    "Case",
    "Expression",
    "Planted",
    "cases",
    "check_block",
    "check_cone",
    "check_instance",
    "check_linear_solver",
    "check_operator",
    "check_projector",
    "check_reduction",
    "check_set",
    "expressions",
    "operators",
    "problems",
    "spaces",
    "vectors",
]
