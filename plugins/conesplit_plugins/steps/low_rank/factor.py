"""The block that the low-rank steps share, which holds the factor and all the multipliers."""

import math
from functools import cached_property
from typing import cast
from weakref import WeakKeyDictionary

import numpy as np

from conesplit import InputError, Problem
from conesplit.plugin import Array, Context, Iterate, norm
from conesplit_plugins.steps.low_rank.guesses import likely_rank
from conesplit_plugins.steps.low_rank.lagrangian import Lagrangian, Point
from conesplit_plugins.steps.low_rank.program import Program

NEEDS = "factorable"
# The faces may put S outside its cone by this share of the tolerance.
_FACE_SHARE = 0.1
# A start of lower rank saves little, and meets more saddle points.
_LEAST_RANK = 12

_programs: WeakKeyDictionary[Problem, Program] = WeakKeyDictionary()


def program_of(context: Context) -> Program:
    """The program of the problem's compact form, which the choice and the steps both need."""
    compact = context.problem.compact
    assert compact is not None
    if compact not in _programs:
        _programs[compact] = Program(compact)
    return _programs[compact]


class Factor:
    """S is C − A*y − Z by construction, so the block has no variable of the state's own.

    `point` is the current one. `values` and `vectors` are the least Ritz pairs of the program's S
    beyond the factor's range, and `dual_cone_gap` estimates ‖S₋‖ in the problem's units.
    `products` counts the products with the Hessian in the latest step, and `left` is what
    the next step may still gain: nothing, if the latest one ended inside the trust region.
    While `relaxing`, sweeps over the rows move the factor, and the trust region waits.
    """

    size = 0

    def __init__(self, context: Context) -> None:
        self.problem, self.tol = context.problem, context.settings.tol
        self.gap_tol = context.settings.allowed_gap
        self.covers = tuple(self.problem.constraints)
        self.program = program_of(context)
        self._lagrangian = Lagrangian(self.program)
        self.start: Iterate | None = None
        self.point: Point
        self.dual_cone_gap, self.products, self.left = 0.0, 0, math.inf
        self.relaxing = False

    @classmethod
    def of(cls, context: Context) -> "Factor":
        if not context.problem.space.patterns:
            raise InputError("the low-rank steps need a phase with `compact = true`")
        if "factor" not in context.blocks:
            context.blocks["factor"] = cls(context)
        return cast(Factor, context.blocks["factor"])

    @property
    def allowance(self) -> float:
        """How far S may be from the dual cone."""
        cost = norm(self.problem.C)
        return self.tol * (min(1 + cost, 100 * cost) or 1.0)

    def adjoint(self, w: Array) -> Array:
        return self.problem.C

    def minimise(self, w: Array, T: Array, sigma: float, tol: float = 0.0) -> None:
        raise InputError("only the low-rank steps can move a factor")

    def load(self, point: Iterate) -> Array:
        self.start = point
        return np.zeros(0)

    @cached_property
    def likely_rank(self) -> int:
        """A rank that should do from the start, or 0 if it is better grown."""
        return likely_rank(self.program, self.tol)

    def begin(self, rank: int | None, sigma: float) -> None:
        """Make `point` from the loaded start, or else from a seeded factor of this rank."""
        program, start, self.start = self.program, self.start, None
        order, least = program.pattern.size, program.manifold.members.shape[1]
        generator, y = np.random.default_rng(0), np.zeros(program.penalised.size)
        if start is None:
            rank = rank or max(self.likely_rank, _LEAST_RANK)
            F = generator.standard_normal((order, rank := max(min(rank, order), least + 1)))
            F /= math.sqrt(rank)
        else:
            F = program.factor_of(start)
            F = np.pad(F, [(0, 0), (0, max(least - F.shape[1], 0))])
            # A row that is zero has no direction in which to reach its sphere.
            empty = ~F.any(axis=1)
            F[empty] = 1e-100 * generator.standard_normal(F[empty].shape)
            bounds = start.Z[self.problem.box.bounded] if self.problem.box else y[:0]
            y = np.concatenate([start.y, start.y_ineq, bounds])[program.penalised]
            y *= program.lengths / program.unit
        self.point = Point(self._lagrangian, program.manifold.retracted(F), y, sigma)
        self.values, self.vectors = np.zeros(0), np.zeros((order, 0))
        typical = program.unit * self.point.stationarity / program.scale.max() ** 2
        self.dual_cone_gap = typical * math.sqrt(order)

    def store(self, w: Array, point: Iterate) -> None:
        problem, program, own = self.problem, self.program, self.point
        lifting, box = program.lifting, problem.box
        F = program.scale[:, None] * own.F
        point.factors = lifting.factors(F)
        point.X[:] = lifting.values(F)
        m, rows = problem.b.size, problem.b.size + point.y_ineq.size
        y = np.zeros(rows + (np.count_nonzero(box.bounded) if box else 0))
        y[program.penalised] = own.next_y / program.lengths
        np.add.at(y, program.kept, own.kept_y / program.kept_lengths)
        y[program.balls] *= (
            y[program.balls] * program.caps < 0
        )  # the sign that an inequality allows
        y[program.faces] = -program.face_signs * self._face_weights()
        point.y[:], point.y_ineq[:], bounds = np.split(program.unit * y, [m, rows])
        if box:
            point.Z[box.bounded] = bounds
        point.S[:] = problem.C - problem.adjoint(point) - point.Z
        # η divides by ‖S‖, but the standard does not let a large S excuse anything.
        excuse = max((1 + norm(point.S)) / (1 + norm(problem.C)), 1.0)
        point.cone_gap, point.dual_cone_gap = 0.0, excuse * self.dual_cone_gap

    def _face_weights(self) -> Array:
        """Multiples t of the faces' v vᵀ that bring S close enough to its cone.

        S is semidefinite only on the complement of the normals, and no finite t need mend that.
        But if it couples them to the rest by β, then S + t v vᵀ is about β² / t‖v‖² from the cone.
        """
        program = self.program
        if not program.faces.size:
            return np.zeros(0)
        N, scale = program.manifold.normals, program.scale[:, None]
        lengths = np.linalg.norm(N / scale, axis=0)
        basis, spread = np.linalg.svd(N / scale / lengths, full_matrices=False)[:2]
        coupling = np.linalg.norm(self.point.S @ (basis / scale) / scale)
        allowed = _FACE_SHARE * self.allowance / program.unit
        least = spread[spread > 1e-8].min()
        return coupling * (1 + coupling / allowed) / (least * lengths) ** 2
