"""A conic problem as a `Form`: its dual has a block for each kind of constraint."""

import functools
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, cast

import attrs
import numpy as np

from conesplit.algebra.arrays import Array, Sparse, norm
from conesplit.algebra.box import Box
from conesplit.algebra.completable import Completable
from conesplit.algebra.cones import is_standard, project_rows
from conesplit.algebra.digests import action, digest, operator_data
from conesplit.algebra.regions import Region
from conesplit.algebra.space import Space
from conesplit.model.blocks import Block, ConicBlock
from conesplit.model.form import Form
from conesplit.model.iterate import Iterate, Unpacked
from conesplit.model.matrices import Factored, Matrices, factor, stored
from conesplit.model.objectives import Objective
from conesplit.model.sets import Sets
from conesplit.support.errors import require

# The start of the fingerprint of a problem whose blocks are kept on patterns.
COMPACT = "compact:"


@attrs.frozen(eq=False, repr=False)
class ConicForm(Form):
    """The data of a conic problem, and its translation to and from the blocks of its dual."""

    space: Space
    objective: Objective
    A: Sparse  # or an `Operator`, if that offers no matrix
    b: Array
    A_ineq: Sparse  # likewise
    limits: Box
    box: Box | None
    within: Region | None

    @cached_property
    def sets(self) -> Sets:
        """The box together with the set that X is `within`."""
        return Sets(self.box, self.within)

    def origin(self) -> Iterate:
        """The point at which every variable is zero."""
        X, S, Z = (np.zeros(self.space.dimension) for _ in range(3))
        return Iterate(X, np.zeros(self.b.size), np.zeros(self.A_ineq.shape[0]), S, Z)

    @property
    def c(self) -> Array:
        return self.objective.C

    @property
    def anchor(self) -> Array | None:
        return self.objective.anchor

    @property
    def constraints(self) -> Sequence[str]:
        present = {"equality": self.b.size, "inequality": self.A_ineq.shape[0], "box": self.sets}
        return ["cone", *(name for name, has in present.items() if has), *self.objective.blocks]

    def block(self, name: str, registered: Callable[[str], Block | None]) -> Block | None:
        return registered(name)

    def enforced(self, name: str, block: Block) -> Sequence[str]:
        return getattr(block, "covers", ())

    def variable(self, name: str, block: Block, point: Iterate) -> Array:
        return cast(ConicBlock, block).load(point)

    def point(
        self,
        blocks: Mapping[str, Block],
        w: Mapping[str, Array],
        X: Array,
        estimates: Mapping[str, Array],
    ) -> Iterate:
        point, covers = self.origin(), {n: self.enforced(n, b) for n, b in blocks.items()}
        cone = next(name for name in blocks if "cone" in covers[name])
        inside = estimates.get(cone, X)
        # A face meets equalities that the other blocks do not, so its own point is the better one.
        point.X[:] = inside if self.anchor is not None or "equality" in covers[cone] else X
        point.cone_gap = norm(point.X - inside) / max(norm(point.X), sys.float_info.min)
        for name, block in blocks.items():
            if covers[name]:
                cast(ConicBlock, block).store(w[name], point)
        return point

    def unpack(self, point: Iterate) -> Unpacked:
        X, S, Z = self.blocks(point.X, point.factors), self.blocks(point.S), self.blocks(point.Z)
        return Unpacked(X, S, Z, np.concatenate([point.y, point.y_ineq]), point.variables)

    def blocks(self, x: Array, factors: Mapping[int, Array] | None = None) -> Sequence[Array]:
        """A packed vector as arrays. Those on a pattern stay sparse or factored until read."""
        if not (patterns := self.space.patterns):
            return self.space.unpack(x)
        kept: dict[int, Any] = {k: Factored(R) for k, R in (factors or {}).items()}
        for k in patterns.keys() - kept.keys():
            kept[k] = patterns[k].matrix(x[self.space.slices[k]])
            kept[k].eliminate_zeros()
        pairs = enumerate(self.space)
        return Matrices(kept[k] if k in kept else c.unpack(x[where]) for k, (c, where) in pairs)

    def pack(self, arrays: Unpacked) -> Iterate:
        shapes, matrices = [cone.shape for cone in self.space.cones], arrays[:3]
        require(
            all([x.shape for x in stored(part)] == shapes for part in matrices)
            and arrays.y.shape == (self.b.size + self.A_ineq.shape[0],),
            "the start is for a problem of another shape",
        )
        factors = {k: factor(stored(arrays.X)[k]) for k in self.space.patterns}
        X, S, Z = self._packed(arrays.X, factors), self._packed(arrays.S), self._packed(arrays.Z)
        y, y_ineq = np.split(arrays.y, [self.b.size])
        share = self.within.coordinates.shape if self.within and self.sets.overlap else None
        variables = {name: w for name, w in arrays.variables.items() if w.shape == share}
        return Iterate(X, y, y_ineq, S, Z if self.sets else 0 * Z, variables, factors=factors)

    def _packed(self, blocks: Sequence[Array], factors: Mapping[int, Array] | None = None) -> Array:
        if not (patterns := self.space.patterns):
            return self.space.pack(blocks)
        kept = {
            k: cone.gram(factors[k]) if factors else cone.pack(stored(blocks)[k])
            for k, cone in patterns.items()
        }
        cones = enumerate(self.space.cones)
        return np.concatenate([kept[k] if k in kept else c.pack(blocks[k]) for k, c in cones])

    @cached_property
    def fingerprint(self) -> str:
        """Cones and sets that are not built in have no data, and enter by their action."""
        actions = [
            np.append(where[:, 0], action(functools.partial(project_rows, cone), where.shape))
            for cone, where in self.space.groups
            if not is_standard(cone) and not isinstance(cone, Completable)
        ]
        # A digest is taken in single precision, which holds 24 bits of a position.
        patterns = self.space.patterns.values()
        actions += [part for cone in patterns for part in np.divmod(cone.coordinates, 2**24)]
        if within := self.within:
            actions += [within.coordinates, action(within.nearest, within.coordinates.size)]
        return (COMPACT if patterns else "") + self._digest(actions)

    def has_fingerprint(self, stored: str) -> bool:
        """Release 0.1 knew a cone by its class and size alone, and had no set but the box."""
        return stored == self.fingerprint or (not self.within and stored == self._digest([]))

    def _digest(self, actions: list[Array]) -> str:
        data, limits, box = self.objective.data, self.limits, self.box
        parts = [self.c, self.b, limits.lower, limits.upper, data.get("G"), data.get("g")]
        parts += [box.lower, box.upper] if box else []
        parts += self.objective.further_data
        cones = " ".join(f"{type(cone).__name__}{cone.size}" for cone in self.space.cones)
        return digest(
            cones, [*parts, *operator_data(self.A), *operator_data(self.A_ineq), *actions]
        )
