"""What a problem class may know about its relaxation. Methods ask for it; none needs it."""

from collections.abc import Callable

import attrs

from conesplit.algebra.arrays import Array


@attrs.frozen(eq=False)
class Face:
    """Every feasible X of a one-block problem is `offset` + V R Vᵀ with R ⪰ 0.

    V is an orthonormal basis of the complement of `normals` (n × d, independent columns), and
    `offset` is a PSD matrix in their span, or None for zero. If no feasible X is positive definite,
    give `exposing`: a y with ⟨b, y⟩ = 0 whose A*y is PSD with the range of `normals`. Without it,
    the equalities must state X·normals = offset·normals outright.
    """

    normals: Array
    offset: Array | None = None
    exposing: Array | None = None


@attrs.frozen(eq=False)
class EasySets:
    """Two sets with cheap projections whose intersection is the feasible set.

    The first is the cone, cut down to the face if there is one, and to tr X = `trace` if that is
    given, which the equalities must then imply. The second is the box with the equalities numbered
    in `rows`, no two of which may share an entry.
    """

    rows: Array
    trace: float | None = None


@attrs.frozen(eq=False)
class Structure:
    """What a problem class knows about its relaxation. Every field is optional.

    Attach it with `problem.replace(structure=Structure(...))`. `conesplit check` tests it on the
    class's samples.

    - `trace_bound` is at least tr X, summed over the blocks, for every feasible X. It gives the
      result its `bound`, which is only valid if this is true.
    - `face` is a `Face` of the cone that holds every feasible X. Methods then project onto it.
    - `easy_sets` are `EasySets`, between which a method can alternate with no linear system.
    - `gram_inverse` maps r to (A A*)⁻¹ r for the equalities, in place of a factorisation.

    Presolve leaves a problem alone if it declares any of the last three.
    """

    trace_bound: float | None = None
    face: Face | None = None
    easy_sets: EasySets | None = None
    gram_inverse: Callable[[Array], Array] | None = None
