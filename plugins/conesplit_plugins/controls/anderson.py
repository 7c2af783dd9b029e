"""Safeguarded Anderson acceleration of a sweep followed by a multiplier step."""

import math

import numpy as np
from scipy.linalg import lapack

from conesplit.plugin import Array, Context, RowsBlock, Run, State, memory_limit, norm, require


class History:
    """Type-II Anderson extrapolation for z ↦ f, with the differences in single precision.

    They only shape a correction that is itself of the size of the residual, so the lost digits do
    not limit the accuracy, and half the memory traffic is saved. An f may end in `carried` more
    entries than z has, which are combined with the same weights but have no say in them.
    """

    def __init__(self, memory: int, size: int, regularisation: float, carried: int = 0) -> None:
        # The latest g comes first, so that one product serves it and all the differences.
        self._residuals = np.empty((1 + memory, size), dtype=np.float32)
        self._images = np.empty((memory, size + carried), dtype=np.float32)
        self._gram, self._products = np.zeros((memory, memory)), np.zeros(memory)
        self._regularisation, self._ridge = regularisation, regularisation * np.eye(memory)
        self.clear()

    def clear(self) -> None:
        self._count = 0
        self._last: Array | None = None

    def extrapolate(self, f: Array, g: Array) -> Array | None:
        """f − ΔF γ for the γ that minimises ‖g − ΔG γ‖, where g = f − z; None without a past."""
        last, self._last = self._last, f
        if last is None:
            self._residuals[0] = g
            return None
        k = self._remember(f, last, g.astype(np.float32))
        # The term in ‖g‖² bounds γ where the residual hardly changes from step to step.
        gram = self._gram + norm(self._residuals[0]) ** 2 * self._ridge
        _, gamma, failed = lapack.dposv(gram[:k, :k], self._products[:k])
        correction = gamma.astype(np.float32).dot(self._images[:k])
        excess = norm(correction[: g.size]) / (norm(f[: g.size]) or 1.0)
        if failed or not math.isfinite(excess):
            self.clear()
            return None
        # No step is longer than the iterate itself.
        return f - (correction / excess if excess > 1 else correction)

    def _remember(self, f: Array, last: Array, g: Array) -> int:
        """Put the latest differences in the place of the oldest, and return how many there are."""
        residuals, gram, memory = self._residuals, self._gram, len(self._gram)
        slot, k = self._count % memory, min(self._count + 1, memory)
        self._count += 1
        np.subtract(f, last, out=self._images[slot], casting="same_kind")
        change = np.subtract(g, residuals[0], out=residuals[1 + slot])
        residuals[0] = g
        products = residuals[: 1 + k].dot(change).astype(float)
        gram[slot, :k] = gram[:k, slot] = older = products[1:]
        gram[slot, slot] *= 1 + self._regularisation
        self._products[:k] += older
        self._products[slot] = products[0]
        return k


class Anderson:
    """Extrapolates from the last `memory` iterations, afresh whenever σ or the metric changes.

    Each iteration is first lengthened by the share `reflection`. Between two sets, 1 turns
    Douglas and Rachford's step into Peaceman and Rachford's.

    A step that multiplies the residual by more than `safeguard` is undone. The memory shrinks so
    that the history takes at most `share` of the machine's.
    """

    def __init__(
        self,
        context: Context,
        *,
        memory: int = 15,
        safeguard: float = 2.0,
        regularisation: float = 1e-6,
        share: float = 0.1,
        reflection: float = 0.0,
    ) -> None:
        require(memory > 0 and safeguard >= 1, "anderson: need memory > 0 and safeguard ≥ 1")
        require(regularisation >= 0, "anderson: regularisation must not be negative")
        require(0 <= reflection <= 1, "anderson: reflection must be in [0, 1]")
        self.memory, self.safeguard = memory, safeguard
        self.regularisation, self.share = regularisation, share
        self.reflection = reflection

    def start(self, run: Run) -> None:
        self._history: History | None = None
        self._sigma = self._residual = 0.0
        self._scales = run.state.scales
        self._z: Array = np.zeros(0)  # where the latest iteration began
        self._plain: Array | None = None  # where it would have begun without extrapolation

    def observe(self, run: Run) -> None:
        state = run.state
        if self._history is None:
            self._coordinates = _Coordinates(state)
        f, carried = self._coordinates.read(state), self._coordinates.carried
        size = f.size - carried
        if self._history is None:
            memory = max(1, min(self.memory, int(self.share * memory_limit() / (8 * f.size))))
            self._history = History(memory, size, self.regularisation, carried)
        if state.sigma != self._sigma or state.scales is not self._scales:
            self._sigma, self._scales = state.sigma, state.scales
            self._restart(self._history, f)
            return
        move = f - self._z
        g = move[:size]
        residual = norm(g)
        if self._plain is not None and not residual <= self.safeguard * self._residual:
            run.ledger.counts["extrapolations undone"] += 1
            self._coordinates.write(state, self._plain)
            self._restart(self._history, self._plain)
            return
        relaxed = f if self.reflection == 0 else f + self.reflection * move
        z = self._history.extrapolate(relaxed, g)
        self._z, self._plain, self._residual = (f, None, 0.0) if z is None else (z, f, residual)
        if z is not None:
            self._coordinates.write(state, z)

    def _restart(self, history: History, z: Array) -> None:
        history.clear()
        self._z, self._plain = z, None


class _Coordinates:
    """The least part of the state from which the next iteration follows.

    The first block of a sweep is left out, since it forgets its own past. After a multiplier step
    of length 1, X is the last block's point, and both follow from that block's input X − σB*w.
    For a block of rows they follow affinely, so its w is `carried` along, and no linear system is
    solved again.
    """

    def __init__(self, state: State) -> None:
        last = state.order[-1] if state.order else None
        self.names, self.last = [name for name in state.order if name != state.first], None
        if last in self.names and norm(state.X - state.points[last]) <= 1e-13 * norm(state.T):
            self.last = self.names.pop()
        self.carried = 0
        if self.last and isinstance(state.blocks[self.last], RowsBlock):
            self.names.append(self.last)
            self.carried = state.w[self.last].size

    def read(self, state: State) -> Array:
        if self.last is None:
            head = state.X.copy()
        else:
            head = state.X - state.sigma * state.blocks[self.last].adjoint(state.w[self.last])
        rest = [state.sigma * state.w[name] for name in self.names]
        return np.concatenate([head, *rest]) if rest else head

    def write(self, state: State, z: Array) -> None:
        start = state.X.size
        state.X[:] = z[:start]
        for name in self.names:
            w = state.w[name]
            np.divide(z[start : start + w.size], state.sigma, out=w)
            start += w.size
        if self.last is not None:
            w, block = state.w[self.last], state.blocks[self.last]
            state.X += state.sigma * block.adjoint(w)
            if not self.carried:
                block.minimise(w, state.X, state.sigma, state.tol)
        state.refresh()
