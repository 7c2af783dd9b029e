"""Taking out of the cost what is constant on the declared face."""

import attrs

from conesplit import Problem
from conesplit.plugin import Array, Context, Entry, Iterate, needs
from conesplit_plugins.projectors.facial import FaceBasis


@needs("not least-squares")
def face_cost(context: Context) -> "ShiftedCost | None":
    """Project C onto a face that the equalities state outright, so that scaling sees what matters.

    For clustering this centres the points.
    """
    problem, face = context.problem, context.problem.structure.face
    if face is None or face.exposing is not None:
        return None
    (cone,) = problem.space.cones
    outside = cone.pack(FaceBasis(face.normals).outside(cone.unpack(problem.C)))
    solver = context.build(Entry("linear_solver", "auto"), problem.equalities)
    y = solver.solve(problem.A @ outside)[0]
    y += solver.solve(problem.A @ (outside - problem.equalities.adjoint(y)))[0]  # for all digits
    return ShiftedCost(problem, y)


class ShiftedCost:
    """The problem with cost C − A*y, which differs from C by the constant ⟨b, y⟩."""

    def __init__(self, old: Problem, y: Array) -> None:
        self._y = y
        self.problem = old.replace(
            C=old.C - old.equalities.adjoint(y), offset=old.reported(float(old.b @ y))
        )

    def forward(self, point: Iterate) -> Iterate:
        return attrs.evolve(point, y=point.y - self._y)

    def backward(self, point: Iterate) -> Iterate:
        return attrs.evolve(point, y=point.y + self._y)
