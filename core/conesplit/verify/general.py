"""The residuals of a general form, which has only its blocks' own `minimise` to go by."""

import math

from conesplit.algebra.arrays import norm
from conesplit.model.general import GeneralForm
from conesplit.model.iterate import Iterate, Residuals


def general_residuals(form: GeneralForm, point: Iterate) -> Residuals:
    """The constraint's residual, and how far each block would move X from where it is."""
    X, c = point.X, form.gradient(point.X)
    total, moves = -c, []
    for name, block in form.blocks.items():
        w, T = point.variables[name].copy(), X.copy()
        total = total + block.adjoint(w)
        block.minimise(w, T, 1.0)
        moves.append(norm(T - X))
    terms = {"primal": math.hypot(*moves) / (1 + norm(X)), "dual": norm(total) / (1 + norm(c))}
    return Residuals(terms, form.value(X), math.nan, 0.0)
