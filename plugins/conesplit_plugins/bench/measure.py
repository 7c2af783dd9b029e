"""The terms of a run, what is recorded of it, and the instruments."""

import faulthandler
import math
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from conesplit import PSD, Problem
from conesplit.plugin import Iterate, Residuals, kkt_residuals

ANSWERS = ("solved", "infeasible", "unbounded")


@attrs.frozen
class Terms:
    """What every solver is given: η, seconds, threads and bytes of address space.

    With `own_rule` a peer applies the tolerance by its own stopping rule, and its word is taken.
    """

    tol: float
    time_limit: float
    threads: int
    memory: int
    own_rule: bool = False


@attrs.frozen
class Outcome:
    """One solver on one instance. It is `solved` if the recomputed η met the tolerance.

    Other statuses are `time_limit`, `inaccurate`, `out_of_memory`, `unsupported`, `failed` and
    those of a `Result`. `peak_bytes` is of the whole process, which held `base_bytes` before.
    """

    status: str
    seconds: float | None = None
    iterations: int | None = None
    eta: float | None = None
    gap: float | None = None
    objective: float | None = None
    peak_bytes: int | None = None
    base_bytes: int | None = None
    details: Mapping[str, Any] = attrs.Factory(dict)


class Unsupported(Exception):
    """A peer cannot state this problem."""


def require_room(size: float, terms: Terms, what: str) -> None:
    """Raise `MemoryError` rather than start what cannot fit."""
    if size > terms.memory:
        raise MemoryError(f"{what} needs at least {size / 2**30:.3g} GiB")


@attrs.define
class Cost:
    """The time and the memory that a stretch of work took."""

    seconds: float = 0.0
    peak_bytes: int | None = None
    base_bytes: int | None = None


@contextmanager
def metered(limit: float) -> Iterator[Cost]:
    """Measure the work inside, and end the process if it overruns `limit` by much.

    Solvers look at the clock only between iterations, and one factorisation can take an hour.
    """
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # Linux: forget the earlier peak
    cost = Cost(base_bytes=_peak_bytes())
    faulthandler.dump_traceback_later(1.1 * limit + 10, exit=True, file=sys.__stderr__ or 2)
    began = time.perf_counter()
    try:
        yield cost
    finally:
        cost.seconds, cost.peak_bytes = time.perf_counter() - began, _peak_bytes()
        faulthandler.cancel_dump_traceback_later()


def _peak_bytes() -> int | None:
    # On Linux `getrusage` would count what the parent held when it started this process.
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return 1024 * int(found[1])
    return usage_peak("RUSAGE_SELF")


def usage_peak(whose: str) -> int | None:
    """The peak resident bytes that `getrusage` reports, on systems that have it."""
    if sys.platform == "win32":
        return None
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(getattr(resource, whose)).ru_maxrss


def best_reading(problem: Problem, points: Iterable[Iterate]) -> Residuals | None:
    """The exact residuals of the most favourable point, or None if none is finite."""
    with np.errstate(over="ignore", invalid="ignore"):
        readings = [kkt_residuals(problem, p, exact=True) for p in points if p.is_finite()]
    return min(readings, key=lambda residuals: residuals.eta, default=None)


def judge(
    residuals: Residuals | None,
    cost: Cost,
    iterations: int | None,
    terms: Terms,
    otherwise: str = "inaccurate",
    **details: Any,
) -> Outcome:
    """The outcome of a run, by its recomputed η and not by the solver's own word."""
    names = "eta", "gap", "objective"
    figures: dict[str, Any] = {name: getattr(residuals, name, math.nan) for name in names}
    status = "solved" if figures["eta"] <= terms.tol else otherwise
    return Outcome(
        "time_limit" if cost.seconds >= terms.time_limit else status,
        iterations=iterations,
        details=details,
        **attrs.asdict(cost),
        **{name: value for name, value in figures.items() if math.isfinite(value)},
    )


def verdict(claim: str | None, terms: Terms) -> str:
    """The status of a peer whose output misses η, given what it says of its run."""
    return claim if claim and (claim != "solved" or terms.own_rule) else "inaccurate"


def tightening(attempt: Callable[[float], Outcome], terms: Terms) -> Outcome:
    """An interior-point run with its tolerances at η and, if it misses η, at a hundredth of it."""
    outcome = attempt(terms.tol)
    again = outcome.status == "inaccurate" and not terms.own_rule
    return attempt(terms.tol / 100) if again else outcome


def largest_order(problem: Problem) -> int:
    """The order of the largest PSD block, or 0."""
    return max((int(c.size) for c in problem.cones if isinstance(c, PSD)), default=0)


def eigh_seconds(order: int, repeats: int = 5) -> float:
    """The median time of NumPy's `eigh` on a random symmetric matrix."""
    M = np.random.default_rng(0).standard_normal((order, order))
    M, times = M + M.T, []
    for _ in range(repeats):
        began = time.perf_counter()
        np.linalg.eigh(M)
        times.append(time.perf_counter() - began)
    return float(np.median(times))
