"""Choosing, call by call, the cheapest way to the smaller spectral side."""

import math
from collections import Counter

import attrs
import numpy as np

from conesplit.plugin import Array, norm
from conesplit_plugins.projectors.expansion import Expansion
from conesplit_plugins.projectors.spectrum import Spectrum, full_spectrum, partial_spectrum
from conesplit_plugins.projectors.subspace import Subspace


@attrs.frozen
class Tracking:
    """How a side is followed.

    accuracy: the error allowed, as a share of the change since the last call.
    smallest: the least order worth tracking.
    refresh: the most calls between full decompositions.
    spare, spare_share: eigenvectors kept beyond the side, as a count plus a share of the side.
    widest: the largest share of the spectrum worth following.
    partial: the largest share worth a partial decomposition.
    single: the relative error of a decomposition in single precision.
    window, window_share: eigenvalues that an expansion treats exactly on each side of the cut,
        as a count plus a share of the side.
    payback: how many calls an expansion of the whole spectrum must last to repay its decomposition.
    stack_orders, stack_blocks: the range of orders, and the least number, of equal blocks that are
        followed together.
    widest_stack: the largest share of their spectra worth following.
    """

    accuracy: float = 0.1
    smallest: int = 40
    refresh: int = 100
    spare: int = 5
    spare_share: float = 0.1
    widest: float = 0.62
    partial: float = 0.08
    single: float = 3e-6
    window: int = 4
    window_share: float = 0.15
    payback: float = 2.0
    stack_orders: tuple[int, int] = (20, 80)
    stack_blocks: int = 4
    widest_stack: float = 0.45

    def widened(self, rank: int) -> int:
        """How many eigenvectors are kept for a side of this rank."""
        return rank + self.spare + int(rank * self.spare_share)

    def stacks(self, order: int, blocks: int) -> bool:
        """Whether so many blocks of this order are best followed together."""
        least, most = self.stack_orders
        return self.accuracy > 0 and least <= order <= most and blocks >= self.stack_blocks


@attrs.frozen(eq=False)
class Side:
    """The side P of `Spectrum`, itself or, if `factored`, as B with P = Bᵀ B."""

    sign: int
    level: float
    part: Array
    factored: bool


class Tracker:
    """Gives the side of each of a sequence of matrices, to within a share of their change.

    From a full decomposition it goes on by `Expansion` while the steps are tiny and by `Subspace`
    while they are small. While they are large it decomposes, in single precision and in part.
    """

    def __init__(self, trace: float | None, tracking: Tracking, counts: Counter[str]) -> None:
        self.trace, self.tracking, self.counts = trace, tracking, counts
        self._last: Array | None = None
        self._expansion: Expansion | None = None
        self._subspace: Subspace | None = None
        self._sign, self._width, self._curvature = 1, math.inf, math.inf
        self._age = self._failures = self._wait = 0

    def side(self, M: Array) -> Side:
        """The smaller side of M, which is kept until the next call and then overwritten."""
        last, self._last = self._last, M
        change = 0.0 if last is None else norm(np.subtract(last, M, out=last).ravel())
        allowance, self._age = self.tracking.accuracy * change, self._age + 1
        if not math.isfinite(change):
            raise np.linalg.LinAlgError("the iterates have overflowed")
        if self._age < self.tracking.refresh and allowance > 0:
            if self._expansion and (found := self._expansion.side(M, allowance)):
                self.counts["expanded projections"] += 1
                return Side(self._sign, found[1], found[0], factored=False)
            if self._subspace and not self._worth_expanding(len(M), change):
                if spectrum := self._subspace.follow(M, change, allowance):
                    self.counts["warm projections"] += 1
                    self._failures = 0
                    return self._side(spectrum)
                if self._age == 1:  # even a fresh basis failed: stop trying for a while
                    self._wait, self._failures = min(self._failures, 4), self._failures + 1
        return self._side(self._decompose(M, change))

    def _worth_expanding(self, order: int, change: float) -> bool:
        """Whether curvature·(k·change)² stays within the allowance for long enough."""
        calls = self.tracking.payback * order / min(self._width, order)
        return change > 0 and self._curvature * calls**2 * change < self.tracking.accuracy

    def _decompose(self, M: Array, change: float) -> Spectrum:
        tracking, order = self.tracking, len(M)
        self._expansion = self._subspace = None
        self._age, expand = 0, self._worth_expanding(order, change)
        rough = tracking.accuracy * change > tracking.single * norm(M.ravel()) > 1e-30
        work = M.astype(np.float32) if rough and not expand else M
        waiting, self._wait = self._wait > 0, max(self._wait - 1, 0)
        partial = (waiting or not tracking.accuracy) and self._width <= tracking.partial * order
        if partial and (found := partial_spectrum(work, self.trace, self._sign, int(self._width))):
            self.counts["partial decompositions"] += 1
            return found
        self.counts["full decompositions"] += 1
        spectrum = full_spectrum(work, self.trace)
        if tracking.accuracy and not waiting:
            window = tracking.window + int(tracking.window_share * spectrum.rank)
            expansion = Expansion(M, spectrum, window, self.trace)
            self._curvature = expansion.curvature
            if expand:
                self._expansion = expansion
            elif (width := tracking.widened(spectrum.rank)) <= tracking.widest * order:
                self._subspace = Subspace(spectrum, width, self.trace)
        return spectrum

    def _side(self, spectrum: Spectrum) -> Side:
        self._sign, self._width = spectrum.sign, self.tracking.widened(spectrum.rank)
        return Side(spectrum.sign, spectrum.level, spectrum.factor(), factored=True)
