"""The residuals of a general form, which has only its blocks' own `minimise` to go by."""

import math
from collections.abc import Iterator

import numpy as np

from conesplit.algebra.arrays import Array, norm
from conesplit.model.blocks import Block
from conesplit.model.general import GeneralForm
from conesplit.model.iterate import Iterate, Residuals
from conesplit.verify.flaws import Flaw, single

# An inexact solver inside a block may leave this share of the step as its error.
_INEXACT = 0.01
_REACHES = (1e-3, 0.1, 1.0, 1.0, 10.0)


def general_residuals(form: GeneralForm, point: Iterate) -> Residuals:
    """The constraint's residual, and how far each block would move X from where it is."""
    X, c = point.X, form.gradient(point.X)
    total, moves = -c, []
    for name, block in form.blocks.items():
        total = total + block.adjoint(point.variables[name])
        moves.append(norm(_resolvent(block, point.variables[name], X)[0] - X))
    terms = {"primal": math.hypot(*moves) / (1 + norm(X)), "dual": norm(total) / (1 + norm(c))}
    return Residuals(terms, form.value(X), math.nan, math.nan)


def expansion_flaws(form: GeneralForm, point: Iterate) -> Iterator[Flaw]:
    """Spot-check that each block's `minimise` is firmly nonexpansive, as a convex one must be.

    For the images P and Q of two points that differ by d, that is ‖(P − Q) − d/2‖ ≤ ‖d‖/2.
    """
    rng, X = np.random.default_rng(0), point.X
    for name, block in form.blocks.items():
        w, what = point.variables[name], f"block {name!r} is not firmly nonexpansive: it overshoots"
        P, error = _resolvent(block, w, X)
        for reach in _REACHES:
            d = reach * (np.abs(X).max(initial=0.0) or 1.0) * rng.standard_normal(X.size)
            Q, other_error = _resolvent(block, w, X + d)
            overshoot = norm(Q - P - d / 2) - norm(d) / 2
            allowance = _INEXACT * (norm(d) + norm(Q - X - d)) + error + other_error
            yield single(what, max(overshoot, 0.0), allowance)._replace(lasting=True)


def _resolvent(block: Block, w: Array, start: Array) -> tuple[Array, float]:
    """Where a block moves T from a start at σ = 1, and the error that it admits to."""
    T = start.copy()
    block.minimise(w.copy(), T, 1.0)
    return T, math.sqrt(2 * max(getattr(block, "epsilon", 0.0), 0.0))
