"""A swap-based tabu search for a large stable set, on sets of bits."""

import random

import numpy as np

from conesplit.plugin import Array
from conesplit_problems.effort import CALL

# A vertex that has left may not return for a number of steps in this range.
_TENURES = (2, 14)
# The share of steps that force a vertex in, although a swap could be made.
_FORCED = 0.005


def _bits(mask: Array) -> int:
    return int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little")


class SwapSearch:
    """Adds a vertex that has no neighbour in the set, or else swaps in one that has a single one.

    Failing both, and now and then, a vertex is forced in and its neighbours leave. Sets of
    vertices are Python's integers, on which a step takes a fraction of the time that arrays would.
    The count of each vertex's neighbours in the set is kept as one such integer for each digit.
    """

    def __init__(self, adjacency: Array, seed: int = 0) -> None:
        self._n, self._random = len(adjacency), random.Random(seed).random
        self._neighbours = [_bits(row) for row in adjacency]
        self._digits = max(1, *(row.bit_count().bit_length() for row in self._neighbours))
        self.step_work = CALL * (1.6 + self._n / 1000)

    def run(self, start: Array, steps: int) -> Array:
        """The largest set met in so many steps from a stable set, both as 0/1 vectors."""
        n, neighbours, draw = self._n, self._neighbours, self._random
        everyone, (shortest, longest) = (1 << n) - 1, _TENURES
        inside = best = _bits(start > 0)
        digits = [0] * self._digits
        for vertex in np.flatnonzero(start).tolist():
            _count_in(digits, neighbours[vertex])
        resting, returning = 0, [0] * longest
        for step in range(steps):
            resting ^= returning[step % longest]
            returning[step % longest] = 0
            several = 0
            for digit in digits[1:]:
                several |= digit
            outside = everyone ^ (inside | resting)
            few = outside & ~several
            choices = few & ~digits[0]
            if not choices:
                if inside.bit_count() > best.bit_count():
                    best = inside
                choices = few if few and draw() > _FORCED else outside
                if not choices:
                    continue
            vertex = _pick(choices, int(draw() * n))
            leaving = inside & neighbours[vertex]
            inside ^= leaving | 1 << vertex
            resting |= leaving
            returning[(step + shortest + int(draw() * (longest - shortest))) % longest] |= leaving
            while leaving:
                last = leaving.bit_length() - 1
                leaving ^= 1 << last
                _count_out(digits, neighbours[last])
            _count_in(digits, neighbours[vertex])
        packed = np.frombuffer(max(best, inside, key=int.bit_count).to_bytes(n, "little"), np.uint8)
        return np.unpackbits(packed, count=n, bitorder="little").astype(int)


def _pick(choices: int, place: int) -> int:
    """The highest member below a place, or else the highest of all."""
    return (choices & (1 << place) - 1 or choices).bit_length() - 1


def _count_in(digits: list[int], carry: int) -> None:
    place = 0
    while carry:
        digit = digits[place]
        digits[place] = digit ^ carry
        carry &= digit
        place += 1


def _count_out(digits: list[int], borrow: int) -> None:
    place = 0
    while borrow:
        digits[place] = digit = digits[place] ^ borrow
        borrow &= digit
        place += 1
