"""The one problem form, in packed coordinates."""

import hashlib
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from attrs.converters import optional
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse, norm, row_norms
from conesplit.algebra.box import Box
from conesplit.algebra.operators import MatrixOperator
from conesplit.algebra.space import Space
from conesplit.model.instance import Instance
from conesplit.model.iterate import Iterate
from conesplit.model.structure import Structure
from conesplit.support.errors import InputError, require


def _space(value: Any) -> Space:
    return value if isinstance(value, Space) else Space(value)


def _vector(value: Any) -> Array:
    try:
        return np.asarray(value).astype(float, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise InputError(f"expected a vector of real numbers: {error}") from None


def _rows(value: Any) -> Sparse:
    try:
        A = sparse.csr_array(value).astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"expected a matrix of real numbers: {error}") from None
    if not (A.has_canonical_format and A.data.all()):
        A = A.copy()
        A.sum_duplicates()
        A.eliminate_zeros()
    return A


def _no_rows(problem: "Problem") -> Sparse:
    return sparse.csr_array((0, problem.space.dimension))


_NO_ROWS = attrs.Factory(_no_rows, takes_self=True)


@attrs.frozen(eq=False, repr=False)
class Problem:
    """minimise ⟨C, X⟩ subject to A X = b, A_ineq X ∈ limits, X ∈ space, X ∈ box.

    All data are packed (see `Space.pack`); `conesplit.sdp` builds one from matrices. With `G` the
    objective is ½‖X − G‖² + ½‖A_ineq X − g‖² and C is zero. The objective reported is `offset`
    plus the minimised one, or minus it if `maximise` is set. `instance` is what this relaxes.
    """

    space: Space = attrs.field(converter=_space)
    C: Array = attrs.field(converter=_vector)
    A: Sparse = attrs.field(converter=_rows, default=_NO_ROWS)
    b: Array = attrs.field(converter=_vector, default=())
    A_ineq: Sparse = attrs.field(converter=_rows, default=_NO_ROWS, kw_only=True)
    limits: Box = attrs.field(default=Box.unbounded(0), kw_only=True)
    box: Box | None = attrs.field(default=None, kw_only=True)
    G: Array | None = attrs.field(default=None, converter=optional(_vector), kw_only=True)
    g: Array | None = attrs.field(default=None, converter=optional(_vector), kw_only=True)
    maximise: bool = attrs.field(default=False, kw_only=True)
    offset: float = attrs.field(default=0.0, kw_only=True)
    structure: Structure = attrs.field(default=Structure(), kw_only=True)
    instance: Instance | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        size, m, m_ineq = self.space.dimension, self.A.shape[0], self.A_ineq.shape[0]
        expected = [
            ("C", self.C, (size,)),
            ("A", self.A, (m, size)),
            ("b", self.b, (m,)),
            ("A_ineq", self.A_ineq, (m_ineq, size)),
            ("G", self.G, (size,)),
            ("g", self.g, (m_ineq,)),
        ]
        for name, data, shape in expected:
            if data is not None:
                require(data.shape == shape, f"{name} has shape {data.shape}, expected {shape}")
                values = data.data if sparse.issparse(data) else data
                require(np.isfinite(values).all(), f"{name} holds NaN or an infinity")
                require(np.abs(values).max(initial=0) < 1e150, f"{name} overflows when squared")
        for name, A in ("A", self.A), ("A_ineq", self.A_ineq):
            underflows = (row_norms(A) < 1e-150) & (np.diff(A.indptr) > 0)
            require(not underflows.any(), f"a row of {name} underflows when squared")
        require(isinstance(self.limits, Box), "limits must be a Box")
        require(isinstance(self.box, Box | None), "box must be a Box")
        require(self.limits.lower.size == m_ineq, f"expected limits for {m_ineq} inequalities")
        require(self.box is None or self.box.lower.size == size, f"expected {size} bounds")
        require((self.G is None) == (self.g is None), "G and g go together")
        require(self.G is None or not self.C.any(), "a least-squares problem has no linear cost")
        require(np.isfinite(self.offset), "the objective's offset must be finite")

    def __repr__(self) -> str:
        rows = f"{self.b.size} equalities, {self.A_ineq.shape[0]} inequalities"
        return f"Problem({self.space}, {rows})"

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some fields changed, less the instance and structure that they outdate."""
        if changes.keys() - {"structure"}:
            changes.setdefault("instance", None)
        if changes.keys() & {"space", "A", "b", "A_ineq", "limits", "box"}:
            kept = None if changes.keys() & {"space", "A"} else self.structure.gram_inverse
            changes.setdefault("structure", Structure(gram_inverse=kept))
        return attrs.evolve(self, **changes)

    def least_squares(self, G: Any = None, g: Any = None) -> "Problem":
        """The nearest feasible point to packed G (by default −C) and g (by default 0)."""
        if G is None and g is None and self.G is not None:
            return self
        if G is None:
            G = -self.C if self.G is None else self.G
        if g is None:
            g = np.zeros(self.A_ineq.shape[0]) if self.g is None else self.g
        C = np.zeros_like(self.C)
        return self.replace(C=C, G=G, g=g, maximise=False, offset=0.0)

    @cached_property
    def row_lengths(self) -> Array:
        """The norms of the equalities' rows, with 1 for an empty one."""
        return np.where(np.diff(self.A.indptr) > 0, row_norms(self.A), 1.0)

    @cached_property
    def extent(self) -> float:
        """The size of X that the equalities suggest, whatever the scale of each."""
        return norm(self.b / self.row_lengths)

    @cached_property
    def cost_size(self) -> float:
        """‖C‖; with a face, the norm of the part that varies on it, unless rounding hides that."""
        if (face := self.structure.face) is None:
            return norm(self.C)
        N, (C,) = np.linalg.qr(face.normals)[0], self.space.unpack(self.C)
        C -= N @ (N.T @ C)
        return max(float(np.linalg.norm(C - (C @ N) @ N.T)), 1e-9 * norm(self.C))

    @cached_property
    def equalities(self) -> MatrixOperator:
        return MatrixOperator(self.A)

    @cached_property
    def inequalities(self) -> MatrixOperator:
        return MatrixOperator(self.A_ineq)

    def adjoint(self, point: Iterate) -> Array:
        """A*y + A_ineq*y_ineq."""
        total = self.equalities.adjoint(point.y)
        if point.y_ineq.size:
            total += self.inequalities.adjoint(point.y_ineq)
        return total

    def origin(self) -> Iterate:
        """The point at which every variable is zero."""
        X, S, Z = (np.zeros(self.space.dimension) for _ in range(3))
        return Iterate(X, np.zeros(self.b.size), np.zeros(self.A_ineq.shape[0]), S, Z)

    def reported(self, value: float) -> float:
        """A value of the minimised objective, in the user's sign and with the offset."""
        return float(self.offset + (-value if self.maximise else value))

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the data, by which a stored result is matched to its problem."""
        data = [self.C, self.b, self.limits.lower, self.limits.upper, self.G, self.g]
        data += [self.box.lower, self.box.upper] if self.box else []
        data += [part for A in (self.A, self.A_ineq) for part in (A.data, A.indices, A.indptr)]
        cones = " ".join(f"{type(cone).__name__}{cone.size}" for cone in self.space.cones)
        digest = hashlib.sha256(cones.encode())
        for part in data:
            # Single precision, so that the last bits of a builder's arithmetic do not matter.
            with np.errstate(over="ignore"):
                digest.update(b"|" if part is None else (part + 0.0).astype("<f4").tobytes())
        return digest.hexdigest()
