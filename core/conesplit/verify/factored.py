"""The cone's part in a claim, for blocks that are kept on a pattern.

X is the completion R Rᴴ, which is in the cone as it stands. S is sparse, and its negative part is
bounded from above, where for a full block it is computed.
"""

import math

import attrs
import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, norm
from conesplit.algebra.completable import Completable
from conesplit.algebra.space import distance
from conesplit.model.iterate import Iterate
from conesplit.model.problem import Problem
from conesplit.verify.lanczos import FAILURE
from conesplit.verify.negative import NegativePart, gershgorin, is_above, negative_part, real_form
from conesplit.verify.residuals import ConeTerms

# The blocks on patterns aim for this share of what S may be outside the dual cone.
_SHARE = 0.98


class Evidence:
    """What has been shown of a problem's blocks on patterns, at the tolerance `tol`.

    `failure` bounds the probability that any of it is wrong.
    """

    def __init__(self, problem: Problem, tol: float) -> None:
        self._problem, self._space, self._tol = problem, problem.space, tol
        self._latest: dict[int, tuple[Array, NegativePart]] = {}
        self.failure = 0.0

    def completed(self, point: Iterate) -> Iterate:
        """The point with the X that its factors stand for."""
        X = point.X.copy()
        for k, cone in self._space.patterns.items():
            if k in point.factors:
                X[self._space.slices[k]] = cone.gram(point.factors[k])
        return attrs.evolve(point, X=X)

    def cone_terms(self, point: Iterate, exact: bool) -> ConeTerms:
        """A block without a factor is not known to be anywhere near its cone."""
        space, X = self._space, point.X
        squares = float(X @ X)
        for k in space.patterns.keys() & point.factors.keys():
            R, x = point.factors[k], X[space.slices[k]]
            squares += float(np.linalg.norm(R.conj().T @ R) ** 2 - x @ x)
        size = math.sqrt(max(squares, 0.0))
        if not exact:
            return ConeTerms(size, point.cone_gap * size, point.dual_cone_gap)
        full = [(c, where) for c, where in space.groups if not isinstance(c, Completable)]
        primal = [distance(cone, X[where]) for cone, where in full]
        dual = [distance(cone, point.S[where], dual=True) for cone, where in full]
        whole = space.patterns.keys() <= point.factors.keys()
        primal.append(norm(self.completed(point).X - X) if whole else math.inf)
        dual += [self._negative_part(k, point).size for k in space.patterns]
        return ConeTerms(size, math.hypot(*primal), math.hypot(*dual))

    def _negative_part(self, k: int, point: Iterate) -> NegativePart:
        space = self._space
        cone, s = space.patterns[k], point.S[space.slices[k]]
        if k not in self._latest or not np.array_equal(self._latest[k][0], s):
            R = point.factors.get(k, np.zeros((cone.size, 0)))
            size, cost = norm(point.S), norm(self._problem.C)
            # On tiny data, the standard does not count the 1 in η's denominator for much.
            allowed = self._tol * (min(1 + min(size, cost), 100 * (size + cost)) or 1.0)
            copies = math.sqrt(1 + cone.hermitian)
            target = _SHARE * allowed * copies / math.sqrt(len(space.patterns))
            U = np.block([[R.real, -R.imag], [R.imag, R.real]]) if cone.hermitian else R.real
            found = negative_part(real_form(cone.matrix(s)), U, target)
            self.failure += 0.0 if found.certain else FAILURE
            self._latest[k] = s.copy(), found._replace(size=found.size / copies)
        return self._latest[k][1]

    def depth(self, k: int, point: Iterate, slack: Array, *, certain: bool) -> float:
        """At least −λmin of block k of a slack that is close to the point's S."""
        cone, where = self._space.patterns[k], self._space.slices[k]
        found, plain = self._negative_part(k, point), gershgorin(cone.matrix(slack[where]))
        if certain and not found.certain:
            return plain
        return min(plain, found.depth + gershgorin(cone.matrix((slack - point.S)[where])))

    def scaled_depth(self, k: int, point: Iterate, slack: Array, allowances: Array) -> float:
        """At least −λmin of that block, in the units in which its diagonal's allowances are 1."""
        cone, where = self._space.patterns[k], self._space.slices[k]
        diagonal = allowances[where][cone.index(*np.diag_indices(cone.size))]
        plain = self.depth(k, point, slack, certain=False) / diagonal.min()
        if plain <= 1:
            return plain
        D = sparse.diags_array(diagonal**-0.5)
        scaled = real_form(sparse.csr_array(D @ cone.matrix(slack[where]) @ D))
        holds, certain = is_above(scaled, fits=self._negative_part(k, point).certain)
        self.failure += 0.0 if certain else FAILURE
        return 1.0 if holds else plain
