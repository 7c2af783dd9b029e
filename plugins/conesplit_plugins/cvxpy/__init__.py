"""conesplit as a CVXPY solver: `problem.solve(solver=ConeSplit())`."""

from conesplit_plugins.cvxpy.interface import ConeSplit

__all__ = ["ConeSplit"]
