"""The two easy sets as blocks, whose multipliers are split back into y, S and Z."""

from functools import cached_property

import numpy as np

from conesplit import PSD, Box, InputError, Problem
from conesplit.plugin import (
    Array,
    Context,
    EasySets,
    Entry,
    Face,
    Iterate,
    LinearSolver,
    MatrixOperator,
    norm,
    require,
)
from conesplit_plugins.blocks.scaled import ScaledFace, ScaledPolyhedron, Trace
from conesplit_plugins.blocks.sets import project_block
from conesplit_plugins.projectors.polyhedron import (
    PolyhedronProjector,
    are_disjoint,
    is_attainable,
)
from conesplit_plugins.projectors.spectral import SpectralProjector
from conesplit_plugins.projectors.tracker import Tracking


def find_easy_sets(problem: Problem) -> EasySets | None:
    """The declared easy sets; else the cone and the rest, if the rows share no entry."""
    if problem.A_ineq.shape[0] or problem.within or not problem.has_entries:
        return None
    if problem.structure.easy_sets:
        return problem.structure.easy_sets
    if are_disjoint(problem.A) and is_attainable(problem.A, problem.b, _box(problem)):
        return EasySets(np.arange(problem.b.size))
    return None


def _box(problem: Problem) -> Box:
    return problem.box or Box.unbounded(problem.space.dimension)


class _EasyBlock:
    """A set's multiplier W, followed by the few row multipliers that are needed to split it."""

    covers: tuple[str, ...]

    def __init__(self, context: Context) -> None:
        self.context, self.problem = context, context.problem
        sets = find_easy_sets(self.problem)
        if sets is None:
            raise InputError("this problem has no two easy sets")
        self.sets, self.face = sets, self.problem.structure.face
        self.dimension = self.problem.space.dimension
        self.rows = np.asarray(sets.rows, dtype=np.intp)
        self.implied = np.ones(self.problem.b.size, dtype=bool)
        self.implied[self.rows] = False

    def adjoint(self, w: Array) -> Array:
        return w[: self.dimension]

    @cached_property
    def cone(self) -> PSD:
        cone, *others = self.problem.space.cones
        if others or type(cone) is not PSD:
            raise InputError("a face or a fixed trace needs a single real PSD block")
        return cone

    @cached_property
    def identity(self) -> Array:
        return self.cone.pack(np.eye(self.cone.size))

    @cached_property
    def diagonal(self) -> Array:
        return self.cone.index(*np.diag_indices(self.cone.size))

    @property
    def adds_trace(self) -> bool:
        """Whether the first set fixes a trace that the second set's rows may leave open."""
        return self.sets.trace is not None and bool(self.implied.any())

    @cached_property
    def is_scalable(self) -> bool:
        """The second set can take such a trace over if it leaves the diagonal alone."""
        if not self.adds_trace:
            return True
        box, diagonal = _box(self.problem), self.diagonal
        bounded = (box.lower[diagonal] > 0) | (box.upper[diagonal] < np.inf)
        return not (bounded.any() or np.isin(self.problem.A[self.rows].indices, diagonal).any())

    @cached_property
    def _solver(self) -> LinearSolver:
        return self.context.build(Entry("linear_solver", "auto"), self.problem.equalities)

    def fit_rows(self, image: Array) -> Array:
        """The y whose A*y is nearest to `image`."""
        return self._solver.solve(self.problem.A @ image)[0]

    @cached_property
    def trace_rows(self) -> Array:
        """The y with A*y = I."""
        y = self.fit_rows(self.identity)
        missed = norm(self.problem.equalities.adjoint(y) - self.identity)
        fixed = missed < 1e-6 * self.cone.size or self.context.expired()  # a solve may be cut short
        require(fixed, "the equalities do not fix the declared trace")
        return y

    def shares(self, y: Array) -> tuple[float, Array]:
        """The trace's multiplier, and the second set's part of y: the inverse of storing."""
        known = [] if self.sets.trace is None else [self.trace_rows]
        if self.face and self.face.exposing is not None:
            known.append(self.face.exposing)
        if not (known and self.implied.any()):
            return 0.0, np.where(self.implied, 0.0, y)
        basis = np.column_stack(known)
        weights = np.linalg.lstsq(basis[self.implied], y[self.implied])[0]
        mu = 0.0 if self.sets.trace is None else float(weights[0])
        return mu, np.where(self.implied, 0.0, y - basis @ weights)


class FaceBlock(_EasyBlock):
    """Facial reduction: the first easy set, which is the cone cut to its declared face and trace.

    Its multiplier is PSD only on the face. To report S, the exposing matrix is added until the
    negative part of S is `margin` times the tolerance, beside the cost. `accuracy` is
    that of the tuned projector.
    """

    def __init__(
        self, context: Context, *, accuracy: float = Tracking().accuracy, margin: float = 0.1
    ) -> None:
        super().__init__(context)
        self.size, self.margin = self.dimension + 1, margin
        self.covers = ("cone", "equality") if self.implied.any() else ("cone",)
        self._tracking = Tracking(accuracy=accuracy * (self.cone.size >= Tracking().smallest))
        self.projector = self._projector(self.face, self.sets.trace)

    def _projector(self, face: Face | None, trace: float | None) -> SpectralProjector:
        return SpectralProjector(self.cone, self._tracking, self.context.ledger.counts, face, trace)

    def scaled(self, scales: Array) -> ScaledFace:
        """The trace of the scaled matrix is not fixed, so the polyhedron takes the trace over."""
        face, offset = self.face, None
        if face:
            offset = None if face.offset is None else scales * self.cone.pack(face.offset)
            face = Face(face.normals / np.sqrt(scales[self.diagonal])[:, None])
        return ScaledFace(self, scales, self._projector(face, None), offset, self.diagonal)

    def minimise(self, w: Array, T: Array, sigma: float, tol: float = 0.0) -> None:
        project_block(self.projector, w[:-1], T, sigma)
        w[-1] = -self.projector.shift / sigma

    def load(self, point: Iterate) -> Array:
        mu, second = self.shares(point.y)
        return np.append(point.S + self.problem.equalities.adjoint(point.y - second), mu)

    def store(self, w: Array, point: Iterate) -> None:
        S = w[:-1]
        if self.sets.trace is not None:
            S = S - w[-1] * self.identity
            point.y += w[-1] * self.trace_rows
        if self.face and (basis := self.projector.basis):
            off_face = self.cone.pack(basis.outside(self.cone.unpack(S)))
            e = self.face.exposing
            y = self.fit_rows(off_face) if e is None else -self.lift(off_face, point.X) * e
            S = S - self.problem.equalities.adjoint(y)
            point.y += y
        point.S += S

    def lift(self, off_face: Array, X: Array) -> float:
        """α such that S + αE, whose negative part is about ‖off_face‖²/2α, is nearly PSD."""
        allowed = self.margin * self.context.settings.tol * (self.problem.cost_size or 1.0)
        return norm(off_face) ** 2 / (2 * allowed * self.exposing_values[0])

    @cached_property
    def exposing_values(self) -> Array:
        """The nonzero eigenvalues of the exposing matrix, from the least."""
        assert self.face
        assert self.face.exposing is not None
        E = self.problem.equalities.adjoint(self.face.exposing)
        N = np.linalg.qr(self.face.normals)[0]
        return np.linalg.eigvalsh(N.T @ self.cone.unpack(E) @ N)


class PolyhedronBlock(_EasyBlock):
    """The second easy set: the box together with equalities that share no entry."""

    _announced = False

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        problem = self.problem
        self._A = MatrixOperator(problem.A[self.rows])
        require(are_disjoint(self._A.matrix), "the rows of an easy set must share no entry")
        self.projector = PolyhedronProjector(self._A.matrix, problem.b[self.rows], _box(problem))
        self.size = self.dimension + self.projector.shifts.size
        self.covers = ("box",) if self.implied.any() else ("box", "equality")

    def minimise(self, w: Array, T: Array, sigma: float, tol: float = 0.0) -> None:
        project_block(self.projector, w[: self.dimension], T, sigma)
        w[self.dimension :] = self.projector.shifts / sigma
        if not self._announced:
            how = "declared" if self.problem.structure.easy_sets else "no rows share an entry"
            self.context.note(f"using two easy sets ({how}){', on the face' if self.face else ''}")
            self._announced = True

    def scaled(self, scales: Array) -> ScaledPolyhedron:
        trace = None
        if self.sets.trace is not None and self.adds_trace:
            trace = Trace(self.diagonal, self.sets.trace, self.trace_rows)
        return ScaledPolyhedron(self, scales, self.projector.scaled(scales), trace)

    def load(self, point: Iterate) -> Array:
        y = self.shares(point.y)[1][self.rows]
        return np.concatenate([point.Z + self._A.adjoint(y), y[~self.projector.forced]])

    def store(self, w: Array, point: Iterate) -> None:
        W = w[: self.dimension]
        y = self.projector.multipliers(W, w[self.dimension :])
        point.y[self.rows] += y
        if self.problem.box:
            point.Z += W - self._A.adjoint(y)
