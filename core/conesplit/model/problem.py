"""The one conic problem, in packed coordinates."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse, norm, real_vector
from conesplit.algebra.box import Box
from conesplit.algebra.cones import Cone
from conesplit.algebra.operators import Operator, as_operator
from conesplit.algebra.probing import row_lengths
from conesplit.algebra.protocols import ConvexSet
from conesplit.algebra.regions import Region
from conesplit.algebra.space import Space
from conesplit.model.conic import COMPACT, ConicForm
from conesplit.model.form import Form
from conesplit.model.iterate import Iterate
from conesplit.model.objectives import LeastSquares, Linear, Objective, stated
from conesplit.model.original import Original
from conesplit.model.patterns import narrowed, on_pattern, patterned, places
from conesplit.model.quadratic import with_curvature
from conesplit.model.rows import as_rows, require_vector
from conesplit.model.structure import Structure
from conesplit.support.errors import InputError, require

_UNSTATED: Any = object()
_NO_LIMITS, _NO_STRUCTURE = Box.unbounded(0), Structure()


@attrs.frozen(eq=False, repr=False, init=False)
class Problem(ConicForm):
    """minimise the objective subject to A X = b, A_ineq X ∈ limits, X ∈ space ∩ box ∩ within.

    All data are packed (see `Space.pack`); `conesplit.sdp` builds one from matrices. The objective
    is ½⟨X, Q X⟩ + ⟨C, X⟩, or ½‖X − G‖² + ½‖A_ineq X − g‖², or an `Objective`. The value reported is
    `offset` plus the minimised one, or minus it if `maximise` is set. `instance` is what this
    relaxes.

    `A`, `A_ineq` and `Q` become CSR matrices, except that an operator which offers none stays one.
    """

    maximise: bool
    offset: float
    structure: Structure
    instance: Original | None

    def __init__(
        self,
        space: Space | Iterable[Cone],
        C: Any = _UNSTATED,
        A: Any = None,
        b: Any = (),
        *,
        A_ineq: Any = None,
        limits: Box = _NO_LIMITS,
        box: Box | None = None,
        within: Region | ConvexSet | None = None,
        Q: Any = _UNSTATED,
        G: Any = _UNSTATED,
        g: Any = _UNSTATED,
        objective: Objective | None = None,
        maximise: bool = False,
        offset: float = 0.0,
        structure: Structure = _NO_STRUCTURE,
        instance: Original | None = None,
    ) -> None:
        space = space if isinstance(space, Space) else Space(space)
        size = space.dimension
        data = {name: x for name, x in {"C": C, "G": G, "g": g}.items() if x is not _UNSTATED}
        if objective is None or data:
            objective = objective.updated(**data) if objective else stated(**data)
        if Q is not _UNSTATED:
            require_vector("C", objective.C, size)
            objective = with_curvature(objective, Q, maximise=maximise)
        if not isinstance(within, Region | None):
            within = Region(within, np.arange(size))
            within.require_sound()
        A, A_ineq = as_rows(A, "A", size), as_rows(A_ineq, "A_ineq", size)
        fields = space, objective, A, real_vector(b), A_ineq, limits, box, within
        self.__attrs_init__(*fields, maximise, offset, structure, instance)

    def __attrs_post_init__(self) -> None:
        size, m_ineq = self.space.dimension, self.A_ineq.shape[0]
        for name, values in self.objective.data.items():
            require_vector(name, values, m_ineq if name == "g" else size)
        require_vector("b", self.b, self.A.shape[0])
        require(isinstance(self.limits, Box), "limits must be a Box")
        require(isinstance(self.box, Box | None), "box must be a Box")
        require(self.limits.lower.size == m_ineq, f"expected limits for {m_ineq} inequalities")
        require(self.box is None or self.box.lower.size == size, f"expected {size} bounds")
        require(np.isfinite(self.offset), "the objective's offset must be finite")

    def __repr__(self) -> str:
        rows = f"{self.b.size} equalities, {self.A_ineq.shape[0]} inequalities"
        return f"Problem(Space({list(self.cones)}), {rows})"

    @property
    def cones(self) -> tuple[Cone, ...]:
        """Those of `space`, which can be read even if the full blocks would not fit in memory."""
        return self.space.cones

    @property
    def nonzeros(self) -> int:
        """The entries in C and in the rows, if these have entries."""
        return int(np.count_nonzero(self.C)) + self.A.nnz + self.A_ineq.nnz

    @property
    def compact(self) -> "Problem | None":
        """The same problem with its large blocks kept only where the data touch them.

        There is none without a PSD block, a linear objective and rows with entries, or with a set.
        """
        if self.space.patterns:
            return self
        linear = isinstance(self.objective, Linear) and self.has_entries and not self.within
        if not (linear and patterned(self.cones)):
            return None
        if not (self._compacts and self._agrees_with(self._compacts[0])):
            self._compacts[:] = [self._compacted()]
        return self._compacts[0]

    @cached_property
    def _compacts(self) -> list["Problem"]:
        """The latest compact form, if one has been made."""
        return []

    def _agrees_with(self, compact: "Problem") -> bool:
        """Claims are verified on the compact form, so it must follow arrays edited in place.

        It shares the rows' entries and their limits with this problem, and copies the rest.
        """
        kept, pairs = places(compact.space), [(self.C, compact.C, 0.0)]
        if (box := self.box) and compact.box:
            pairs += (box.lower, compact.box.lower, -np.inf), (box.upper, compact.box.upper, np.inf)
        return np.array_equal(self.b, compact.b) and all(
            np.array_equal(whole[kept], part)
            and np.count_nonzero(whole != absent) == np.count_nonzero(part != absent)
            for whole, part, absent in pairs
        )

    def _compacted(self) -> "Problem":
        touched = (self.C != 0) | (self.box.bounded if self.box else False)
        touched[self.A.indices] = touched[self.A_ineq.indices] = True
        kept = places(space := on_pattern(self.cones, np.flatnonzero(touched)))
        return attrs.evolve(
            self,
            space=space,
            objective=Linear(self.C[kept]),
            A=narrowed(self.A, kept),
            A_ineq=narrowed(self.A_ineq, kept),
            box=self.box and Box(self.box.lower[kept], self.box.upper[kept]),
            structure=Structure(self.structure.trace_bound),
        )

    def has_fingerprint(self, stored: str) -> bool:
        if stored.startswith(COMPACT):
            return self.compact is not None and stored == self.compact.fingerprint
        return super().has_fingerprint(stored)

    @property
    def C(self) -> Array:
        """The packed linear cost of the minimised objective, which is zero for least squares."""
        return self.objective.C

    @property
    def Q(self) -> Sparse | None:
        """The map of the term ½⟨X, Q X⟩, or None if there is no such term."""
        return self.objective.Q if "quadratic" in self.objective.blocks else None

    @property
    def G(self) -> Array | None:
        """The packed target of X for least squares, and else None."""
        return self.objective.data.get("G")

    @property
    def g(self) -> Array | None:
        """The target of A_ineq X for least squares, and else None."""
        return self.objective.data.get("g")

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some fields changed, less the instance and structure that they outdate."""
        return attrs.evolve(self, **self._entailed(changes))

    def _entailed(self, changes: dict[str, Any]) -> dict[str, Any]:
        if changes.keys() - {"structure"}:
            changes.setdefault("instance", None)
        if changes.keys() & {"space", "A", "b", "A_ineq", "limits", "box", "within"}:
            kept = None if changes.keys() & {"space", "A"} else self.structure.gram_inverse
            changes.setdefault("structure", Structure(gram_inverse=kept))
        return changes

    def least_squares(self, G: Any = None, g: Any = None) -> "Problem":
        """The nearest feasible point to packed G (by default −C) and g (by default 0)."""
        data = self.objective.data
        if G is None and g is None and "G" in data:
            return self
        require(G is not None or self.Q is None, "a quadratic objective has no least-squares form")
        G = data.get("G", -self.C) if G is None else G
        g = data.get("g", np.zeros(self.A_ineq.shape[0])) if g is None else g
        return self.replace(objective=LeastSquares(G, g), maximise=False, offset=0.0)

    @cached_property
    def equalities(self) -> Operator:
        """`A` as an operator."""
        return as_operator(self.A)

    @cached_property
    def inequalities(self) -> Operator:
        """`A_ineq` as an operator."""
        return as_operator(self.A_ineq)

    @property
    def has_entries(self) -> bool:
        """Whether both `A` and `A_ineq` are matrices."""
        return sparse.issparse(self.A) and sparse.issparse(self.A_ineq)

    @cached_property
    def row_lengths(self) -> Array:
        """The norms of the equalities' rows, with 1 for an empty one."""
        return row_lengths(self.A)

    @cached_property
    def extent(self) -> float:
        """The size of X that the equalities suggest, whatever the scale of each."""
        return norm(self.b / self.row_lengths)

    @cached_property
    def cost_size(self) -> float:
        """‖C‖; with a face, the norm of the part that varies on it, unless rounding hides that."""
        least = self.objective.least_size
        if (face := self.structure.face) is None:
            return max(norm(self.C), least)
        N, (C,) = np.linalg.qr(face.normals)[0], self.space.unpack(self.C)
        C -= N @ (N.T @ C)
        return max(float(np.linalg.norm(C - (C @ N) @ N.T)), 1e-9 * norm(self.C), least)

    def adjoint(self, point: Iterate) -> Array:
        """A*y + A_ineq*y_ineq."""
        total = self.equalities.adjoint(point.y)
        return total + self.inequalities.adjoint(point.y_ineq) if point.y_ineq.size else total

    def reported(self, value: float) -> float:
        """A value of the minimised objective, in the user's sign and with the offset."""
        return float(self.offset + (-value if self.maximise else value))


def conic(form: Form, user: str) -> Problem:
    """The form as a conic problem, for a `user` that can work on no other."""
    if not isinstance(form, Problem):
        raise InputError(f"{user} needs a conic Problem, not a {type(form).__name__}")
    return form
