"""Work, counted in iterations of a splitting method."""

from collections import Counter
from typing import Protocol, runtime_checkable

# A splitting iteration projects from a warm start. A Newton step decomposes in full, about 1.5
# times with its line search, and a CG step makes the products of one warm projection.
NEWTON_STEP, CG_STEP = 3.0, 0.5


def inner_effort(counts: Counter[str]) -> float:
    """The work of the Newton and CG steps so far."""
    return NEWTON_STEP * counts["Newton steps"] + CG_STEP * counts["CG steps"]


@runtime_checkable
class Rationed(Protocol):
    """A step with inner loops, which end once one `advance` has done `ration` of work."""

    ration: float
