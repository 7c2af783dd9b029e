"""The one problem form, in packed coordinates."""

import hashlib
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from conesplit.arrays import Array, Sparse
from conesplit.box import Box
from conesplit.errors import InputError, require
from conesplit.instance import Instance
from conesplit.iterate import Iterate
from conesplit.operators import MatrixOperator
from conesplit.space import Space
from conesplit.structure import Structure


def _space(value: Any) -> Space:
    return value if isinstance(value, Space) else Space(value)


def _vector(value: Any) -> Array:
    try:
        return np.asarray(value).astype(float, casting="same_kind", copy=False)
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
    G: Array | None = attrs.field(default=None, kw_only=True)
    g: Array | None = attrs.field(default=None, kw_only=True)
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
        require(self.limits.lower.size == m_ineq, f"expected limits for {m_ineq} inequalities")
        require(self.box is None or self.box.lower.size == size, f"expected {size} bounds")
        require((self.G is None) == (self.g is None), "G and g go together")
        require(self.G is None or not self.C.any(), "a least-squares problem has no linear cost")
        require(np.isfinite(self.offset), "the objective's offset must be finite")

    def __repr__(self) -> str:
        rows = f"{self.b.size} equalities, {self.A_ineq.shape[0]} inequalities"
        return f"Problem({self.space}, {rows})"

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some fields changed."""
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
        return self.replace(
            C=C, G=_vector(G), g=_vector(g), maximise=False, offset=0.0, instance=None
        )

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
