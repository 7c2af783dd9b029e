"""How a local search counts its work, in flops of a dense product, and when it has done enough.

A search never looks at the clock, so that the same solve gives the same answer every time.
"""

import math
from collections.abc import Callable, Iterable, Iterator

from conesplit.plugin import Array

CALL = 7e4
"""The interpreter's share of one call to NumPy."""

PASS = 50.0
"""One number in an elementwise pass, or one entry in a sparse product."""

# A record stands once this many later rounds have reached it too.
_AGREEMENTS = 3


def rounds(work: float, opening: float, step: float, shortest: int, longest: int) -> Iterator[int]:
    """The steps of each round that `work` pays for, given the prices of opening one and of a step.

    The rounds double in length from `shortest` to `longest`. The last may be cut to half of that.
    """
    steps = shortest
    while (steps := min(steps, int((work - opening) / step))) >= max(shortest // 2, 1):
        yield steps
        work -= opening + steps * step
        steps = min(2 * steps, longest)


def until_settled(
    answers: Iterable[Array], cost: Callable[[Array], float], first: Array
) -> Iterator[Array]:
    """The answers of independent rounds, until several have agreed on the least cost."""
    record, agreements = cost(first), 1
    for answer in answers:
        yield answer
        if math.isclose(value := cost(answer), record, rel_tol=1e-12):
            agreements += 1
        elif value < record:
            record, agreements = value, 1
        if agreements > _AGREEMENTS:
            return
