"""The linear system of one iteration, where F holds the free columns of A.

[ A H A*  F ] [ dy      ]
[ F*      0 ] [ dX_free ]
"""

from collections.abc import Callable
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from scipy import sparse

from conesplit.plugin import Array, Sparse
from conesplit_plugins.interior import factors
from conesplit_plugins.interior.assembly import Assembly
from conesplit_plugins.interior.scaling import Layout, Scaling
from conesplit_plugins.interior.tiles import TiledCholesky, Tiling

Factorisation: TypeAlias = Literal["sparse", "tiled", "dense", "orthogonal"]

# The rows of A are scaled in batches of about this many numbers.
_BATCH = 2**16


class System:
    """Assembles and factorises the system. `check` is called between pieces, and may raise.

    A factorisation is valid until the next one is made.
    """

    def __init__(self, A: Sparse, layout: Layout, check: Callable[[], None]) -> None:
        self._A, self._layout, self._check = sparse.csc_array(A), layout, check
        self._free, self._schur = self._A[:, layout.free], Assembly(self._A, layout, check)
        self._cholesky, self._elimination = factors.Cholesky(check), factors.Elimination()

    def factorise(self, scaling: Scaling, how: Factorisation) -> factors.Solve:
        if not self._A.shape[0]:
            F = self._dense_free
            return factors.dense_lu(np.zeros((0, 0)), F) if F.shape[1] else np.zeros_like
        ways = {"sparse": self._sparse, "tiled": self._tiled, "dense": self._dense}
        ways["orthogonal"] = self._orthogonal
        return ways[how](scaling)

    @cached_property
    def _dense_free(self) -> Array:
        return self._free.toarray()

    def _sparse(self, scaling: Scaling) -> factors.Solve:
        M, U, signs = self._schur.sparse(scaling)
        return factors.patiently(
            lambda: self._elimination.factorise(M, self._free, U, signs), M.shape[0], self._check
        )

    @cached_property
    def _tiles(self) -> TiledCholesky:
        pattern = sparse.csc_array(self._A != 0, dtype=float)
        return TiledCholesky(Tiling(pattern, self._layout), self._free, self._check)

    def _tiled(self, scaling: Scaling) -> factors.Solve:
        return self._tiles.factorise(self._schur.tiled(scaling, self._tiles.tiling))

    def _dense(self, scaling: Scaling) -> factors.Solve:
        M, F = self._schur.dense(scaling), self._dense_free
        return factors.dense_lu(M, F, self._check) if F.size else self._cholesky.factorise(M)

    def _orthogonal(self, scaling: Scaling) -> factors.Solve:
        """For a scaling with H = R R*."""
        B = self._A.toarray(order="C")
        for rows in np.array_split(B, min(B.size // _BATCH + 1, len(B))):
            self._check()
            rows[:] = scaling.scale_rows(rows)
        return factors.orthogonal(B, self._dense_free)
