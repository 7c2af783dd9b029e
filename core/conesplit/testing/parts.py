"""The laws of blocks, steps, reductions and instances."""

import copy
from contextlib import suppress

import attrs
import numpy as np

from conesplit.algebra.arrays import Array, norm
from conesplit.engine.protocols import Reduction
from conesplit.engine.stage import Stage
from conesplit.engine.state import State
from conesplit.model.blocks import Block, ConicBlock
from conesplit.model.form import Form
from conesplit.model.instance import Instance
from conesplit.model.iterate import Iterate
from conesplit.model.problem import Problem
from conesplit.testing.maps import TOLERANCE, at_most, close
from conesplit.testing.planting import Planted
from conesplit.verify.judge import judge_of, kkt_residuals
from conesplit.verify.residuals import dual_value

# A block with a proximal term needs several turns to reach its minimiser.
_MOST_TURNS = 5000
_MOST_ROUNDS = 100


def check_kkt(form: Form, point: Iterate, law: str, tolerance: float = 10 * TOLERANCE) -> None:
    residuals = kkt_residuals(form, point)
    for name, value in {**residuals.terms, "gap": np.nan_to_num(residuals.gap)}.items():
        at_most(value, 1.0, f"{law} ({name})", tolerance)


def check_block(block: Block, planted: Planted, seed: int = 0) -> None:
    """T follows w, and the minimiser is a proximal map: monotone, and at rest at a KKT point.

    A `ConicBlock` must also end in its set, with multipliers that prove it optimal there.
    """
    rng, X, problem = np.random.default_rng(seed), planted.point.X, planted.problem
    sigma = rng.uniform(0.3, 3)
    starts = X + rng.standard_normal((2, X.size))
    (w, T), (v, U) = (_minimiser(block, np.zeros(block.size), T, sigma) for T in starts)
    moved = block.adjoint(w) - block.adjoint(v)
    at_most((T - U) @ moved, 1 + norm(T - U) * norm(moved), "the block is not a minimiser")
    if isinstance(block, ConicBlock) and isinstance(problem, Problem):
        _check_optimal(block, problem, w, T)
        if problem.anchor is None:
            rest = _minimiser(block, block.load(planted.point).copy(), X, sigma)[1]
            close(rest, X, "the block moves away from a KKT point")


def _minimiser(block: Block, w: Array, start: Array, sigma: float) -> tuple[Array, Array]:
    T, first = start.copy(), block.adjoint(w).copy()
    for _ in range(_MOST_TURNS):
        before = T.copy()
        block.minimise(w, T, sigma)
        if not norm(T - before) > 1e-12 * (1 + norm(T)):
            break
    close(T, start + sigma * (block.adjoint(w) - first), "T does not move with w")
    return w, T


def _check_optimal(block: ConicBlock, problem: Problem, w: Array, T: Array) -> None:
    point, image = attrs.evolve(problem.origin(), X=T), block.adjoint(w)
    if block.covers == problem.objective.blocks:
        close(block.adjoint(block.load(point)), image, "T is not the objective's minimiser")
        return
    block.store(w, point)
    close(problem.adjoint(point) + point.S + point.Z, image, "`store` does not add up to B*w")
    close(block.adjoint(block.load(point)), image, "`load` does not undo `store`")
    if problem.anchor is not None:
        return
    terms = kkt_residuals(problem, point).terms
    # Blocks that cover several constraints may share the equalities between them.
    names = ["primal"] if block.covers == ("equality",) else list(block.covers)
    for name in (*names, *["set"] * ("box" in names), "dual_cone", "dual_box", "dual_inequality"):
        at_most(terms.get(name, 0.0), 1.0, f"the block leaves its set ({name})")
    gap = abs(image @ T - dual_value(problem, point))
    at_most(gap, 1 + norm(image) * norm(T), "the block's multipliers are not complementary")


def check_steps(stage: Stage, planted: Planted) -> None:
    """A stage's steps leave a KKT point where it is, with T up to date.

    Steps that take no notice of their start, as an interior-point method cannot, must instead
    reach a KKT point by themselves.
    """
    law, state = "a KKT point is not a fixed point", stage.enter(copy.deepcopy(planted.point))
    sigma, first = state.sigma, _round(stage, state).T.copy()
    try:
        point = _point(stage, _round(stage, state), planted)
        close(point.X, planted.point.X, law, 10 * TOLERANCE)
        check_kkt(planted.problem, point, law)
    except AssertionError:
        state = _round(stage, stage.enter(None, sigma))
        if not np.array_equal(state.T, first):
            raise
        _check_convergence(stage, state, planted)
    T = state.T.copy()
    state.refresh()
    close(T, state.T, "T is out of date")


def _round(stage: Stage, state: State) -> State:
    for step in stage.steps:
        step.advance(state)
    return state


def _point(stage: Stage, state: State, planted: Planted) -> Iterate:
    """The state as the driver reports it: for least squares, the multipliers define X."""
    return judge_of(planted.problem).settled(stage.context.recover(stage.point(state)))


def _check_convergence(stage: Stage, state: State, planted: Planted) -> None:
    law = "the steps neither keep a KKT point nor reach one"
    with suppress(np.linalg.LinAlgError):
        for _ in range(_MOST_ROUNDS):
            with suppress(AssertionError):
                return check_kkt(planted.problem, _point(stage, state, planted), law)
            _round(stage, state)
    return check_kkt(planted.problem, _point(stage, state, planted), law)


def check_reduction(reduction: Reduction, planted: Planted, seed: int = 0) -> None:
    """KKT points map to KKT points both ways, by affine maps that leave their argument be."""
    rng, reduced = np.random.default_rng(seed), reduction.forward(copy.deepcopy(planted.point))
    check_kkt(reduction.problem, reduced, "a solution does not map to one of the reduced problem")
    restored = getattr(reduction, "recover", reduction.backward)(copy.deepcopy(reduced))
    check_kkt(planted.problem, restored, "a solution does not map back to a solution")
    points = [copy.deepcopy(reduced) for _ in range(3)]
    for low, high in zip(_parts(points[0]), _parts(points[2]), strict=True):
        change = rng.standard_normal(low.size)
        low -= change
        high += change
    before = [_flat(point) for point in points]
    low, middle, high = (_flat(reduction.backward(point)) for point in points)
    close((low + high) / 2, middle, "`backward` is not affine")
    for point, kept in zip(points, before, strict=True):
        close(_flat(point), kept, "`backward` changes its argument", 0.0)


def _parts(point: Iterate) -> list[Array]:
    return list({id(x): x for x in (*point.arrays(), *point.variables.values())}.values())


def _flat(point: Iterate) -> Array:
    return np.concatenate([*point.arrays(), *point.variables.values()])


def check_instance(instance: Instance, seed: int = 0) -> None:
    """Whatever is rounded, the lifted answer is feasible, at its cost, as the structure says."""
    rng, problem = np.random.default_rng(seed), instance.relax()
    if problem.instance is not instance:
        raise AssertionError("the relaxation must be made with `instance=self`")
    if inverse := problem.structure.gram_inverse:
        r = problem.A @ rng.standard_normal(problem.space.dimension)
        close(problem.A @ (problem.A.T @ inverse(r.copy())), r, "`gram_inverse` is wrong")
    v = rng.standard_normal(problem.space.dimension)
    for x in (0 * v, v, problem.space.project(v)):
        if (answer := instance.round(problem.space.unpack(x))) is not None:
            blocks, shapes = instance.lift(answer), [cone.shape for cone in problem.space.cones]
            if [np.shape(block) for block in blocks] != shapes:
                raise AssertionError(f"`lift` must give a list of arrays, of the shapes {shapes}")
            lifted, cost = problem.space.pack(blocks), instance.cost(answer)
            relaxed = (_dual_value if instance.dual else _primal_value)(problem, lifted)
            value = instance.value(problem.reported(relaxed))
            both = f"`cost` gives {cost:.6g} and the relaxation {value:.6g}"
            at_most(abs(value - cost), 1 + abs(cost), f"a lifted answer has another cost ({both})")
            at_most(instance.integral * abs(cost - round(cost)), 1.0, "a cost is not integral")


def _dual_value(problem: Problem, S: Array) -> float:
    """⟨b, y⟩ where A*y + S = C, once S is seen to be feasible."""
    y = np.linalg.lstsq(problem.A.toarray().T, problem.C - S)[0]
    close(problem.A.T @ y + S, problem.C, "a lifted answer is infeasible (dual equalities)")
    at_most(problem.space.dual_distance(S), 1 + norm(S), "a lifted answer is infeasible (cone)")
    return float(problem.b @ y)


def _primal_value(problem: Problem, X: Array) -> float:
    """The minimised objective, once X is seen to be feasible."""
    _check_feasible(problem, X)
    return problem.objective.value(X, problem.A_ineq @ X)


def _check_feasible(problem: Problem, X: Array) -> None:
    law, s, structure = "a lifted answer is infeasible", problem.A_ineq @ X, problem.structure
    close(problem.A @ X, problem.b, f"{law} (equalities)")
    close(s, problem.limits.project(s), f"{law} (inequalities)")
    close(X, problem.sets.project(X), f"{law} (bounds)")
    close(X, problem.space.project(X), f"{law} (cone)")
    blocks = problem.space.unpack(X)
    trace = sum(np.trace(x).real if x.ndim == 2 else x.sum() for x in blocks)
    if structure.trace_bound is not None:
        at_most(trace - structure.trace_bound, 1 + trace, "the trace bound is wrong")
    if structure.easy_sets and structure.easy_sets.trace is not None:
        at_most(abs(trace - structure.easy_sets.trace), 1 + trace, "the declared trace is wrong")
    if face := structure.face:
        off = (blocks[0] - (0 if face.offset is None else face.offset)) @ face.normals
        at_most(norm(off.ravel()), 1 + norm(X), "the declared face is wrong")
