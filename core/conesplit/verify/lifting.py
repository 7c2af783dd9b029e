"""Moving multipliers that hold on a face along its chain, until S is in the whole dual cone.

The chain has dual objective 0 and vanishes on the face, so nothing else changes. No claim rests on
this search: its results are verified like any other.
"""

import bisect

import attrs
import numpy as np

from conesplit.algebra.arrays import norm
from conesplit.model.iterate import Iterate
from conesplit.verify.certificates import Certificate, certify
from conesplit.verify.faces import Span, VerifiedFace
from conesplit.verify.residuals import adjoint_terms

_EPSILON = float(np.finfo(float).eps)
# A lifted ray may be outside the cone by this share of its length.
_RAY_SLACK = 1e-10
# The step lengths that are tried, as multiples of the one that would double S.
_LENGTHS = 10.0 ** np.arange(-3, 16)


def lifted(face: VerifiedFace, point: Iterate, slack: float) -> Iterate | None:
    """The point with S at most `slack` further from the cone than it is on the face.

    It is None if that takes multipliers whose rounding alone exceeds `slack`.
    """
    allowed = _outside(face, face.span, point)
    for u, span in reversed(face.chain):
        allowed += slack / len(face.chain)
        if _outside(face, span, point) > allowed:
            if not (further := _least_move(face, span, point, face.ray(u), allowed, slack)):
                return None
            point = further
    return point


def plainest(face: VerifiedFace, proof: Certificate) -> Certificate:
    """A proof of infeasibility on a face as a single ray of the whole problem, if one is found."""
    if not proof.chain:
        return proof
    if face.empty:
        face = attrs.evolve(face, chain=face.chain[:-1])
    ray = lifted(face, proof.ray, _RAY_SLACK * norm(proof.ray.S))
    return (ray and certify(face.whole, ray)) or proof


def moved(point: Iterate, ray: Iterate, t: float) -> Iterate:
    """The multipliers of point + t × ray."""
    names = "y", "y_ineq", "S", "Z"
    return attrs.evolve(point, **{n: getattr(point, n) + t * getattr(ray, n) for n in names})


def _least_move(
    face: VerifiedFace, span: Span, point: Iterate, ray: Iterate, allowed: float, slack: float
) -> Iterate | None:
    def enough(t: float) -> bool:
        return _outside(face, span, moved(point, ray, t)) <= allowed

    lengths = _LENGTHS * norm(span.restricted(point.S)) / norm(span.restricted(ray.S))
    terms = norm(adjoint_terms(face.whole, ray)) + norm(ray.Z)
    lengths = lengths[_EPSILON * terms * lengths <= slack]
    k = bisect.bisect_left(lengths, True, key=enough)
    return moved(point, ray, lengths[k]) if k < lengths.size else None


def _outside(face: VerifiedFace, span: Span, point: Iterate) -> float:
    return face.whole.space.dual_distance(span.restricted(point.S))
