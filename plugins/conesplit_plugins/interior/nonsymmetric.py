"""The scaling of Dahl and Andersen (2022), for any cone that offers a barrier F.

Beside x and s stand their shadows x̃ = −F*′(s) and s̃ = −F′(x). On the central path x = μx̃ and
s = μs̃. H maps s to x and s̃ to x̃, and H⁻¹ is the BFGS update of μF″(x) that does so.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from conesplit.plugin import Array
from conesplit_plugins.cones import Barrier
from conesplit_plugins.cones.barrier import dot
from conesplit_plugins.interior.cones import ConeScaling, Terms

# Nearer than this to the central path, the second secant pair is rounding error, and is left out.
_CENTRAL = 1e-8
# The way to the boundary is found to this share, by at most so many halvings.
_PRECISION, _HALVINGS = 1e-3, 60


class Secant(ConeScaling):
    """H⁻¹ = UᵀK KᵀU, where UᵀU = μF″(x). Updating K, which is well conditioned, loses no digits.

    In place of λ⁻¹ stands R*s̃, and in place of the Jordan quotient the third-order correction.
    """

    def __init__(self, cone: Any, x: Array, s: Array) -> None:
        barrier: Barrier = cone.barrier()
        self._barrier, self._x, self._s, self._mu = barrier, x, s, dot(x, s) / barrier.degree
        _require_interior(barrier.contains(x), barrier.dual_contains(s), self._mu > 0)
        self._U = np.sqrt(self._mu)[:, None] * np.linalg.qr(barrier.hessian_factor(x), mode="r")
        self._U_inverse = np.linalg.inv(self._U)
        x_off = _times(self._U, x - self._mu * barrier.shadow(s))
        x, s = _times(self._U, x), _transposed_times(self._U_inverse, s)
        deviations = dot(x_off, s - x) / (barrier.degree * self._mu)
        self.deviation, central = float(deviations.max()), deviations <= _CENTRAL
        K = _updated(np.eye(x.shape[1]), np.where(central, x, x_off), np.where(central, x, s - x))
        self._K = _updated(K, x, s)
        K_inverse = np.linalg.inv(self._K)
        self._R = self._U_inverse @ K_inverse.swapaxes(1, 2)
        self.primal = self.dual = _times(K_inverse, s)
        self.inverse = _times(K_inverse, x) / self._mu

    @staticmethod
    def identity(cone: Any) -> Array:
        return cone.barrier().centre

    @classmethod
    def dual_identity(cls, cone: Any) -> Array:
        return -cone.barrier().gradient(np.atleast_2d(cls.identity(cone)))

    def scale(self, v: Array) -> Array:
        return _transposed_times(self._R, v)

    def unscale(self, v: Array) -> Array:
        return _times(self._R, v)

    def quotient(self, u: Array, v: Array) -> Array:
        """R*η for η = −½F‴(x)[dx, F″(x)⁻¹ds], where dx = R u and R*ds = v."""
        pulled = self._mu * _times(self._U_inverse, _times(self._K, v))
        return self.scale(self._barrier.third(self._x, self.unscale(u), pulled)) / -2

    def lowest(self, v: Array) -> float:
        return _lowest(self._barrier.contains, self._x, self.unscale(v))

    def lowest_dual(self, v: Array) -> float:
        change = _transposed_times(self._U, _times(self._K, v))
        return _lowest(self._barrier.dual_contains, self._s, change)

    def terms(self, where: Array) -> list[Terms]:
        """The columns of R."""
        return [Terms(where.repeat(where.shape[1], 0), self._R.swapaxes(1, 2), np.ones(where.size))]


def _require_interior(*tests: Array) -> None:
    if not all(test.all() for test in tests):
        raise np.linalg.LinAlgError("the iterate has reached the boundary of the cone")


def _updated(K: Array, x: Array, s: Array) -> Array:
    """The factor of the BFGS update of K Kᵀ that maps x to s."""
    w, product = _transposed_times(K, x), dot(x, s)
    _require_interior(product > 0)
    w *= np.sqrt(product / dot(w, w))
    return K + (s - _times(K, w))[:, :, None] * (w / product)[:, None]


def _lowest(contains: Callable[[Array], Array], point: Array, v: Array) -> float:
    """About the largest t ≤ 0 with v − t·point inside, by bisecting the segment from point to v."""
    if contains(v).all():
        return 0.0
    inside, outside = 2.0**-_HALVINGS, 1.0
    while outside - inside > _PRECISION * inside:
        share = (inside + outside) / 2
        if contains(point + share * (v - point)).all():
            inside = share
        else:
            outside = share
    return 1 - 1 / inside


def _times(M: Array, v: Array) -> Array:
    return np.einsum("...ij,...j->...i", M, v)


def _transposed_times(M: Array, v: Array) -> Array:
    return np.einsum("...ji,...j->...i", M, v)
