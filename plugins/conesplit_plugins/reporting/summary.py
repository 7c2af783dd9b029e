"""A finished solve in words, and as JSON data."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

from conesplit import Problem, Result
from conesplit.plugin import Array
from conesplit_plugins.formats import dimacs_errors
from conesplit_plugins.formats.standard import is_plain

_OUTCOMES = {
    "infeasible": "No point meets the constraints, as a verified certificate proves.",
    "unbounded": "The objective improves along a ray, as a verified certificate proves.",
    "iteration_limit": "The iterations ran out. This is the best point found.",
    "time_limit": "The time ran out. This is the best point found.",
    "stalled": "The method stopped making progress. This is the best point found.",
    "interrupted": "The run was stopped. This is the best point found.",
}
_LABEL_WIDTH, _WIDTH = 19, 100


def figures(problem: Problem, result: Result) -> dict[str, Any]:
    """`Result.summary`, with the six DIMACS errors where they apply."""
    errors = _dimacs_errors(problem, result)
    listed = [error if math.isfinite(error) else None for error in errors]
    return result.summary() | ({"dimacs_errors": listed} if listed else {})


def describe(result: Result, problem: Problem | None = None) -> str:
    """The summary that `conesplit solve` prints. Given the problem, it has the DIMACS errors."""
    iterations = f"{result.iterations:,} iteration{'' if result.iterations == 1 else 's'}"
    rows = [("status", result.status)]
    rows += [("", _OUTCOMES[result.status])] if result.status in _OUTCOMES else []
    rows += _reasons(result)
    rows += [] if result.certificate else [*_accuracy(result, problem), *_answer(result)]
    rows += [("method", f"{result.method}, {iterations}"), *_effort(result)]
    return aligned(rows)


def _reasons(result: Result) -> list[tuple[str, str]]:
    """The notes that say why a run ended as it did, and what to do next."""
    labels = {result.status: "reason", "next": "next step"}
    parts = (
        text.partition(": ") for iteration, text in result.notes if iteration == result.iterations
    )
    return [(labels[label], text) for label, _, text in parts if label in labels]


def aligned(rows: list[tuple[str, str]]) -> str:
    """Labels in one column, and their texts wrapped in another."""
    return "\n".join(
        f"{'' if k else label:{_LABEL_WIDTH}}{line}"
        for label, text in rows
        for k, line in enumerate(textwrap.wrap(printable(text), _WIDTH - _LABEL_WIDTH))
    )


def duration(seconds: float) -> str:
    if seconds < 120 or not math.isfinite(seconds):
        return f"{seconds:.2f} s" if seconds < 10 else f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def printable(text: str) -> str:
    """Text without the control characters that would steer a terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def _dimacs_errors(problem: Problem | None, result: Result) -> tuple[float, ...]:
    """They measure a point of a linear problem without elementwise bounds."""
    if any(R is not None for R in result.factors):
        return ()  # they ask for the least eigenvalue of S itself, where a claim needs a bound
    if not isinstance(problem, Problem) or problem.sets or not is_plain(problem):
        return ()
    return () if result.certificate else dimacs_errors(problem, result)


def _accuracy(result: Result, problem: Problem | None) -> Iterator[tuple[str, str]]:
    for label, value in ("objective", result.objective), ("dual objective", result.dual_objective):
        if not math.isnan(value):
            yield label, f"{value:.10g}{_in_answer_units(value, problem)}"
    worst = max(result.residuals, key=result.residuals.__getitem__, default="")
    yield "eta", f"{result.eta:.2e}" + (worst and f" (largest term: {worst.replace('_', ' ')})")
    if result.failure_probability:
        yield (
            "",
            f"by a random test that errs with probability at most {result.failure_probability:.0e}",
        )
    if not math.isnan(result.gap):
        yield "gap", f"{result.gap:.2e}"
    if errors := _dimacs_errors(problem, result):
        yield "DIMACS errors", "  ".join(f"{error:.1e}" for error in errors)


def _in_answer_units(value: float, problem: Problem | None) -> str:
    """A relaxation may measure, say, the square of what its bound and rounded answer measure."""
    instance = problem.instance if isinstance(problem, Problem) else None
    own = instance.value(value) if instance else value
    return "" if own == value else f" (of the relaxation; {own:.10g} on the scale of the bound)"


def _answer(result: Result) -> Iterator[tuple[str, str]]:
    bound, cost = result.bound, result.rounded_objective
    if bound is not None:
        yield "bound", f"{bound:.10g}"
    if result.probable_bound is not None:
        chance = f"fails with probability at most {result.failure_probability:.0e}"
        yield "probable bound", f"{result.probable_bound:.10g} ({chance})"
    if cost is not None:
        verdict = "proven optimal" if result.proven_optimal else ""
        if bound is not None:
            share = f", {100 * abs(cost - bound) / abs(cost):.3g}%" if cost else ""
            distance = f"gap to the bound {abs(cost - bound):.4g}{share}"
            verdict = f"{verdict}; {distance}" if verdict else distance
        yield "rounded objective", f"{cost:.10g}" + (verdict and f" ({verdict})")
    if result.rounded is not None:
        yield "rounded", _beginning(result.rounded)


def _beginning(answer: Array, width: int = 56) -> str:
    entries = " ".join(f"{entry:.6g}" for entry in answer.ravel()[:width].tolist())
    if len(entries) <= width:
        return entries
    return f"{entries[: width + 1].rpartition(' ')[0]} ... ({answer.size:,} entries)"


def _effort(result: Result) -> Iterator[tuple[str, str]]:
    spent = sorted(result.timings.items(), key=lambda item: -item[1])
    shares = [
        f"{label} {seconds / result.seconds:.0%}"
        for label, seconds in spent
        if 0 < result.seconds <= 100 * seconds
    ]
    yield "time", duration(result.seconds) + (f": {', '.join(shares)}" if shares else "")
    if work := [f"{name.replace('_', ' ')} {n:,}" for name, n in result.counts.items() if n]:
        yield "work", ", ".join(work)
