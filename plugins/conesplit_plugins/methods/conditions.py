"""What a spec's `when` can ask about a problem."""

import numpy as np

from conesplit import BlockProblem, CompositeProblem, Operator, Problem
from conesplit.plugin import Completable, Context, LeastSquares, Linear, is_standard
from conesplit_plugins.blocks.easy import find_easy_sets

# Up to this many rows, A A* can be factorised whatever its pattern.
_FEW = 2000
_WIDE = 1e6


def conic(context: Context) -> bool:
    """It is a conic `Problem`, with any objective."""
    return isinstance(context.form, Problem)


def linear(context: Context) -> bool:
    """It is a conic problem with a linear objective, and not least squares or a quadratic one."""
    return conic(context) and isinstance(context.problem.objective, Linear)


def least_squares(context: Context) -> bool:
    """It is a conic problem with the least-squares objective."""
    return conic(context) and isinstance(context.problem.objective, LeastSquares)


def quadratic(context: Context) -> bool:
    """It is a conic problem whose objective has a Q."""
    return conic(context) and context.problem.Q is not None


def quadratic_operator(context: Context) -> bool:
    """Its Q is an operator that offers no matrix."""
    return conic(context) and isinstance(context.problem.Q, Operator)


def block_form(context: Context) -> bool:
    """It is a `BlockProblem`."""
    return isinstance(context.form, BlockProblem)


def composite(context: Context) -> bool:
    """It is a `CompositeProblem`."""
    return isinstance(context.form, CompositeProblem)


def bounded(context: Context) -> bool:
    """It has elementwise bounds, or keeps X within a set."""
    return conic(context) and bool(context.problem.sets)


def within(context: Context) -> bool:
    """It keeps X within a set other than a box."""
    return conic(context) and context.problem.within is not None


def entries(context: Context) -> bool:
    """It gives the entries of its rows, and not only their action as an operator."""
    return conic(context) and context.problem.has_entries


def standard_cones(context: Context) -> bool:
    """It has PSD, Hermitian, second-order, nonnegative and free blocks only."""
    return conic(context) and all(is_standard(cone) for cone, _ in context.problem.space.groups)


def factorable(context: Context) -> bool:
    """It is linear, with entries, a PSD block, built-in cones only and no set other than a box."""
    if not (conic(context) and (compact := context.problem.compact)):
        return False
    return all(is_standard(c) or isinstance(c, Completable) for c, _ in compact.space.groups)


def barriers(context: Context) -> bool:
    """It has built-in blocks only, apart from cones that offer a `barrier`."""
    groups = context.problem.space.groups if conic(context) else []
    return conic(context) and all(is_standard(c) or hasattr(c, "barrier") for c, _ in groups)


def inequalities(context: Context) -> bool:
    """It has inequalities."""
    return conic(context) and context.problem.A_ineq.shape[0] > 0


def many_inequalities(context: Context) -> bool:
    """Its inequalities number over 2,000 and outnumber its equalities."""
    return conic(context) and context.problem.A_ineq.shape[0] > max(_FEW, context.problem.b.size)


def easy_sets(context: Context) -> bool:
    """It declares two easy sets, or its equalities share no entry."""
    return conic(context) and find_easy_sets(context.problem) is not None


def fixed_trace(context: Context) -> bool:
    """Its first easy set fixes the trace."""
    sets = context.problem.structure.easy_sets if conic(context) else None
    return sets is not None and sets.trace is not None


def fixed_entries(context: Context) -> bool:
    """Each of its equalities fixes one entry, as diag X = e does."""
    return entries(context) and bool((np.diff(context.problem.A.indptr) == 1).all())


def face(context: Context) -> bool:
    """It declares a face of the cone that holds every feasible point."""
    return conic(context) and context.problem.structure.face is not None


def exposed_face(context: Context) -> bool:
    """It declares a face with an exposing multiplier, so no feasible X is positive definite."""
    declared = context.problem.structure.face if conic(context) else None
    return declared is not None and declared.exposing is not None


def badly_scaled(context: Context) -> bool:
    """The entries of its rows, of b with the bounds, or of C span more than six powers of ten."""
    if not entries(context):
        return False
    problem = context.problem
    constants = [problem.b, *problem.limits.finite, *(problem.box.finite if problem.box else ())]
    parts = np.append(problem.A.data, problem.A_ineq.data), np.concatenate(constants), problem.C
    sizes = (np.abs(part[part != 0]) for part in parts if part.any())
    return any(x.max() > _WIDE * x.min() for x in sizes)
