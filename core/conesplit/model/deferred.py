"""A problem with large sparse blocks, whose full coordinates wait until somebody reads them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Sparse
from conesplit.algebra.cones import Cone
from conesplit.algebra.space import Space
from conesplit.model.objectives import Linear
from conesplit.model.patterns import full_cones, narrowed, on_pattern, patterned, places
from conesplit.model.problem import Problem
from conesplit.model.rows import as_rows
from conesplit.model.structure import Structure
from conesplit.support.errors import require

# Under this order, or above this share of entries in use, the full coordinates cost little more.
LARGE_ORDER, _SPARSE_SHARE = 400, 0.25


def sparse_problem(
    cones: Iterable[Cone], C: Sparse, A: Any = None, b: Any = (), *, A_ineq: Any = None, **more: Any
) -> Problem:
    """`Problem(cones, C, A, b, …)` for a packed C that is a sparse row, in the memory of the data.

    `more` may hold `limits`, `maximise`, `offset`, `structure` and `instance`.
    """
    cones = tuple(cones)
    require(all(isinstance(cone, Cone) for cone in cones), "cones must be Cone objects")
    width, C = sum(cone.dimension for cone in cones), sparse.csr_array(C)
    require(C.shape == (1, width), f"C has shape {C.shape}, expected {(1, width)}")
    A, A_ineq = as_rows(A, "A", width), as_rows(A_ineq, "A_ineq", width)
    if not (
        any(cones[k].size >= LARGE_ORDER for k in patterned(cones))
        and sparse.issparse(A)
        and sparse.issparse(A_ineq)
        and C.nnz + A.nnz + A_ineq.nnz <= _SPARSE_SHARE * width
    ):
        return Problem(Space(cones), C.toarray()[0], A, b, A_ineq=A_ineq, **more)
    space = on_pattern(cones, np.concatenate([C.indices, A.indices, A_ineq.indices]))
    kept, structure = places(space), more.pop("structure", Structure())
    compact = Problem(
        space,
        narrowed(C, kept).toarray()[0],
        narrowed(A, kept),
        b,
        A_ineq=narrowed(A_ineq, kept),
        structure=Structure(structure.trace_bound),
        **more,
    )
    return _deferred(compact, A, A_ineq, structure)


def sparse_form(problem: Problem) -> Problem | None:
    """The `compact` form of a problem that is large and sparse, however it was stated."""
    if isinstance(problem, Deferred) and "_source" in vars(problem):
        return problem.compact
    if not any(problem.cones[k].size >= LARGE_ORDER for k in patterned(problem.cones)):
        return None
    most, box = _SPARSE_SHARE * problem.space.dimension, problem.box
    if np.count_nonzero(problem.C) > most or (box and np.count_nonzero(box.bounded) > most):
        return None
    compact = problem.compact
    return compact if compact and compact.space.dimension <= most else None


class Deferred(Problem):
    """A `Problem` that forms `space` and `objective` from `compact` when either is first read.

    From then on it is like any other, as is one that `attrs.evolve` makes.
    """

    def __getattr__(self, name: str) -> Any:
        if name not in ("space", "objective"):
            return super().__getattr__(name)  # type: ignore[misc]  # attrs keeps its caches there
        compact = vars(self)["_source"]
        space = Space(full_cones(compact.space))
        C = np.zeros(space.dimension)
        C[places(compact.space)] = compact.C
        object.__setattr__(self, "space", space)
        object.__setattr__(self, "objective", Linear(C))
        self._compacts[:] = [compact]
        vars(self).pop("_source", None)
        return getattr(self, name)

    @property
    def compact(self) -> Problem | None:
        return vars(self).get("_source") or super().compact

    def replace(self, **changes: Any) -> Problem:
        source = vars(self).get("_source")
        if source is None or changes.keys() - {"b", "limits", "offset"}:
            return super().replace(**changes)
        structure = self._entailed(dict(changes)).get("structure", self.structure)
        return _deferred(source.replace(**changes), self.A, self.A_ineq, structure)

    @property
    def cones(self) -> tuple[Cone, ...]:
        source = vars(self).get("_source")
        return tuple(full_cones(source.space)) if source else self.space.cones

    @property
    def nonzeros(self) -> int:
        source = vars(self).get("_source")
        return source.nonzeros if source else super().nonzeros

    def __reduce_ex__(self, protocol: Any) -> Any:
        if source := vars(self).get("_source"):
            return _deferred, (source, self.A, self.A_ineq, self.structure)
        return super().__reduce_ex__(protocol)


def _deferred(compact: Problem, A: Sparse, A_ineq: Sparse, structure: Structure) -> Problem:
    problem = object.__new__(Deferred)
    shared = "b", "limits", "box", "within", "maximise", "offset", "instance"
    own = {"A": A, "A_ineq": A_ineq, "structure": structure, "_source": compact}
    for name, value in ({name: getattr(compact, name) for name in shared} | own).items():
        object.__setattr__(problem, name, value)
    return problem
