"""Algorithm 1 of the standard-form paper.

It is the framework on 0 = U⁻¹(A x − b) and 0 ∈ c − A*y + N_K(x), in that order (eq. 18). U is θ
times a fixed metric, and θ is the square of the state's penalty.
"""

import math
from typing import Any

import attrs
import numpy as np

from conesplit import InputError
from conesplit.plugin import Array, Context, RowsBlock, State, require
from conesplit_plugins.steps.extragradient.framework import (
    Framework,
    Triple,
    at_origin,
    prox,
    require_resolvents,
)
from conesplit_plugins.steps.extragradient.metrics import Metric, metric_of


@attrs.frozen
class _Equalities:
    """The inclusion in y, with the inner product ⟨·, U ·⟩. Its operator D is zero."""

    rows: RowsBlock
    U: Metric
    theta: float

    def coupling(self, y: Array, x: Array) -> Array:
        return self.U.solve(self.rows.operator.apply(x) - self.rows.b) / self.theta

    def resolve(self, trial: float, y: Array, x: Array) -> Triple:
        return Triple(y - trial * self.coupling(y, x), np.zeros_like(y), 0.0)

    def metric(self, v: Array) -> Array:
        return self.theta * self.U.apply(v)


@attrs.frozen
class _Cone:
    """The inclusion in x. Its operator's value is −z̃, where z̃ is the dual slack (eq. 23)."""

    state: State
    name: str
    rows: RowsBlock

    def coupling(self, x: Array, y: Array) -> Array:
        return self.state.c - self.rows.adjoint(y)

    def resolve(self, trial: float, x: Array, y: Array) -> Triple:
        x_tilde, epsilon = prox(self.state, self.name, x - trial * self.coupling(x, y), trial)
        return Triple(x_tilde, -self.state.w[self.name], epsilon)

    def metric(self, v: Array) -> Array:
        return v


class StandardExtragradient(Framework):
    """Algorithm 1 of the standard-form paper (DSA-BD), with U = θ × `metric`.

    `rows` names a `RowsBlock`, and `cone` the block of all else. `metric` is `gram` for A A*,
    `identity`, or a positive definite matrix. A cold start is x = 0 and y = argmin ‖A*y − c‖.

    X is the paper's x̃; with `project` it is x̃ moved towards the equalities, which it then meets if
    the metric is `gram`. The other options are those of `extragradient`.
    """

    def __init__(
        self,
        context: Context,
        *,
        rows: str = "equality",
        cone: str = "cone-box",
        metric: Any = "gram",
        relative: float = 0.9,
        adaptive: bool = True,
        ergodic: bool = False,
        project: bool = True,
    ) -> None:
        super().__init__(relative, adaptive, ergodic)
        require(context.use_blocks([rows]), "standard-extragradient needs equalities")
        require(context.use_blocks([cone]), f"this problem has no {cone!r} block")
        require_resolvents(context)
        if not isinstance(block := context.blocks[rows], RowsBlock):
            raise InputError(f"the {rows!r} block needs `operator`, `b` and `solver`")
        self.rows, self._equality, self._cone = block, rows, cone
        self.U, self.project = metric_of(metric, block), project

    def start(self, state: State) -> None:
        super().start(state)
        self.x, self.y = state.X.copy(), state.w[self._equality].copy()
        if at_origin(state):
            self.y = self.rows.solver.solve(self.rows.operator.apply(state.c))[0]  # eq. 34

    def advance(self, state: State) -> None:
        theta = state.sigma**2
        squared_norm = self.U.squared_norm / theta
        trial = self.relative / math.sqrt(squared_norm)  # eq. 19
        equalities = _Equalities(self.rows, self.U, theta)
        cone = _Cone(state, self._cone, self.rows)
        found = self.iterate(trial, equalities, self.y, cone, self.x)

        x_tilde = found.second.point
        state.w[self._equality][:] = found.first.point
        state.T[:] = x_tilde - self.rows.adjoint(found.v_first) / squared_norm
        state.record(self._equality)
        self.report(state, state.T if self.project else x_tilde, found.step)
