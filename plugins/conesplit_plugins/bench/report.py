"""A benchmark as JSON, as Markdown tables and as a performance profile."""

import json
import math
import re
import statistics
import warnings
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from itertools import cycle
from pathlib import Path

import attrs
import numpy as np

from conesplit.plugin import Array, atomic_write
from conesplit_plugins.bench.measure import Outcome
from conesplit_plugins.bench.published import Published
from conesplit_plugins.bench.runner import Benchmark, Line

FORMAT_VERSION = 1
# Added to both times in a ratio to the best peer, so that no tiny instance dominates the mean.
_SHIFT = 0.1


def write_report(benchmark: Benchmark, folder: Path) -> None:
    """Write results.json, table.md and, if matplotlib is installed, profile.png."""
    data = {"format_version": FORMAT_VERSION, **attrs.asdict(benchmark)}
    data["comparisons"] = [attrs.asdict(comparison) for comparison in compare(benchmark)]
    texts = {"results.json": json.dumps(data, indent=1), "table.md": markdown(benchmark)}
    for name, text in texts.items():
        with atomic_write(folder / name) as file:
            file.write(f"{text}\n".encode(errors="backslashreplace"))
    if find_spec("matplotlib"):
        _draw_profile(benchmark, folder / "profile.png")
    else:
        warnings.warn(
            "the profile needs matplotlib: pip install '.[plot]' in the clone", stacklevel=1
        )


def speed_up(line: Line, method: str, peer: str, limit: float) -> float | None:
    """The peer's time over the method's, or None if the peer has no time.

    A peer that timed out counts as the limit, and so does a method that failed in any way.
    """
    ours, theirs = line.outcomes.get(method), line.outcomes.get(peer)
    if ours is None or theirs is None or theirs.status not in (line.known.status, "time_limit"):
        return None
    return min(line.seconds(peer), limit) / min(line.seconds(method), limit)


@attrs.frozen
class Comparison:
    """A method's speed-ups over a peer, on the `instances` where the peer has a time."""

    method: str
    peer: str
    instances: int
    geometric_mean: float
    minimum: float


def compare(benchmark: Benchmark) -> list[Comparison]:
    found, limit = [], benchmark.terms.time_limit
    for method, peer in _pairs(benchmark):
        ratios = [r for line in benchmark.instances if (r := speed_up(line, method, peer, limit))]
        if ratios:
            mean = statistics.geometric_mean(ratios)
            found.append(Comparison(method, peer, len(ratios), mean, min(ratios)))
    return found


def _pairs(benchmark: Benchmark) -> list[tuple[str, str]]:
    return [(method.name, peer.name) for method in benchmark.methods for peer in benchmark.peers]


def _names(benchmark: Benchmark) -> list[str]:
    return [solver.name for solver in (*benchmark.methods, *benchmark.peers)]


def markdown(benchmark: Benchmark) -> str:
    """The times and speed-ups, any published counts, every run in full, and the machine."""
    terms, solvers = benchmark.terms, (*benchmark.methods, *benchmark.peers)
    facts = [*benchmark.machine.items(), *((solver.name, solver.version) for solver in solvers)]
    note = (
        f"Seconds to η ≤ {terms.tol:g}, with threads = {terms.threads}. In a ratio, a peer that "
        f"timed out and a method that failed count as {terms.time_limit:g} s; a peer with no time "
        "is left out."
    )
    if terms.own_rule:
        note += " Each peer stopped by its own rule, whatever η it reached."
    best = [best_peer_table(benchmark, m.name) for m in benchmark.methods if benchmark.peers]
    footer = _escape(", ".join(f"{name} {value}" for name, value in facts))
    counts = [counts_table(benchmark)] if benchmark.published else []
    return "\n\n".join(
        [note, times_table(benchmark), *best, *counts, _runs_table(benchmark), f"{footer}."]
    )


def times_table(benchmark: Benchmark) -> str:
    names, pairs, lines = _names(benchmark), _pairs(benchmark), benchmark.instances
    limit = benchmark.terms.time_limit
    rows = [
        [line.name, str(line.order)]
        + [_time(line, name, limit) for name in names]
        + [_figure(speed_up(line, *pair, limit)) for pair in pairs]
        for line in lines
    ]
    solved = [sum(line.seconds(n) < math.inf for line in lines) for n in names]
    rows.append(["solved", "", *(f"{k} of {len(lines)}" for k in solved), *[""] * len(pairs)])
    summary = {(c.method, c.peer): c for c in compare(benchmark)}
    for field in ("geometric_mean", "minimum") if summary else ():
        figures = [_figure(getattr(summary.get(pair), field, None)) for pair in pairs]
        rows.append([field.replace("_", " "), *[""] * (1 + len(names)), *figures])
    return _table(["instance", "n", *names, *(f"{p} / {m}" for m, p in pairs)], rows)


def best_peer_table(benchmark: Benchmark, method: str) -> str:
    """A method's time over that of the fastest peer to answer, and the accuracy that each reached.

    Both times have 0.1 s added, and a method that failed counts as the limit.
    """
    rows, ratios, limit = [], [], benchmark.terms.time_limit
    for line in benchmark.instances:
        row = [line.name, _time(line, method, limit), *_accuracy(line, method)]
        ran = [peer.name for peer in benchmark.peers if peer.name in line.outcomes]
        if peer := min(ran, key=line.seconds, default=None):
            row += [peer, _time(line, peer, limit), *_accuracy(line, peer)]
            if line.seconds(peer) < math.inf:
                ratios.append(
                    (min(line.seconds(method), limit) + _SHIFT) / (line.seconds(peer) + _SHIFT)
                )
                row.append(_figure(ratios[-1]))
        rows.append(row)
    accuracy = "η", "gap", "error"
    header = ["instance", method, *accuracy, "best peer", "seconds", *accuracy, "ratio"]
    rows = [row + [""] * (len(header) - len(row)) for row in rows]
    if ratios:
        summary = {f"geometric mean of {len(ratios)}": statistics.geometric_mean(ratios)}
        for name, figure in (summary | {"maximum": max(ratios)}).items():
            rows.append([name, *[""] * (len(header) - 2), _figure(figure)])
    return _table(header, rows)


def _accuracy(line: Line, solver: str) -> list[str]:
    """η, the gap, and the objective's relative error where the suite gives the optimal value."""
    outcome, value = line.outcomes.get(solver), line.known.value
    if outcome is None or outcome.status in ("infeasible", "unbounded"):
        return [""] * 3
    error = None
    if value is not None and outcome.objective is not None:
        error = abs(outcome.objective - value) / (1 + abs(value))
    return ["" if x is None else f"{x:.1e}" for x in (outcome.eta, outcome.gap, error)]


def counts_table(benchmark: Benchmark) -> str:
    """Each count beside its published one, and their mean ratio where both are positive."""
    header, lines = ["instance"], benchmark.instances
    columns = [[*(line.name for line in lines), "geometric mean of the ratios"]]
    for published in benchmark.published:
        header += [f"{published.method}: {published.count}", published.column]
        columns += _count_columns(published, lines)
    return _table(header, zip(*columns, strict=True))


def _count_columns(published: Published, lines: Sequence[Line]) -> list[list[str]]:
    left, right, ratios = [], [], []
    for line in lines:
        outcome = line.outcomes.get(published.method)
        ours, theirs = published.ours(outcome), published.values.get(line.name)
        status = outcome.status.replace("_", " ") if outcome else "not run"
        left.append(status if ours is None else str(ours))
        right.append("" if theirs is None else str(theirs))
        if ours and theirs:
            ratios.append(ours / theirs)
    mean = f"{_figure(statistics.geometric_mean(ratios))} over {len(ratios)}" if ratios else ""
    return [[*left, mean], [*right, ""]]


def _runs_table(benchmark: Benchmark) -> str:
    header = ["instance", "solver", "status", "seconds", "eigh calls", "iterations", "η"]
    rows = [
        [line.name, name, *_run_cells(outcome)]
        for line in benchmark.instances
        for name, outcome in line.outcomes.items()
    ]
    return _table([*header, "peak MiB", "notes"], rows)


def _run_cells(outcome: Outcome) -> list[str]:
    details, eigh = outcome.details, outcome.details.get("eigh_seconds")
    notes = [f"{key} {details[key]}" for key in ("form", "eps") if key in details]
    return [
        outcome.status.replace("_", " "),
        _figure(outcome.seconds),
        _figure(eigh and outcome.seconds / eigh),
        "" if outcome.iterations is None else str(outcome.iterations),
        "" if outcome.eta is None else f"{outcome.eta:.1e}",
        _figure(outcome.peak_bytes and outcome.peak_bytes / 2**20),
        details.get("reason") or ", ".join(notes),
    ]


def _time(line: Line, solver: str, limit: float) -> str:
    if (outcome := line.outcomes.get(solver)) is None:
        return "not run"
    words = {line.known.status: _figure(outcome.seconds), "time_limit": f"> {limit:g}"}
    return words.get(outcome.status, outcome.status.replace("_", " "))


def _figure(value: float | None) -> str:
    return "" if value is None else f"{value:.3g}" if value < 100 else f"{value:.0f}"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    cells = [[_escape(cell) for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)


def _escape(text: str) -> str:
    """Text that Markdown shows as it is, on one line."""
    plain = "".join(c if c.isprintable() else " " for c in text)
    return re.sub(r"([\\`*_\[\]<|&~$])", r"\\\1", plain)


def profile(benchmark: Benchmark) -> dict[str, Array]:
    """Dolan and Moré's ratios: each solver's times over the fastest, sorted, where it solved."""
    names = _names(benchmark)
    times = np.array([[li.seconds(n) for li in benchmark.instances] for n in names])
    fastest = times.min(axis=0)
    return {
        name: np.sort(own[own < math.inf] / fastest[own < math.inf])
        for name, own in zip(names, times, strict=True)
    }


def _draw_profile(benchmark: Benchmark, path: Path) -> None:
    from matplotlib.figure import Figure

    curves, count = profile(benchmark), len(benchmark.instances)
    end = 2 * max(ratios.max(initial=2.0) for ratios in curves.values())
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes, drawn = figure.subplots(), []
    for ratios, style in zip(curves.values(), cycle(["-", "--", "-.", ":"])):
        share = np.r_[np.arange(ratios.size + 1), ratios.size] / count
        drawn += axes.step(np.r_[1, ratios, end], share, where="post", linewidth=2, linestyle=style)
    for label in figure.legend(drawn, list(curves), loc="outside right upper").get_texts():
        label.set_parse_math(False)
    axes.set(xscale="log", xlim=(1, end), ylim=(-0.02, 1.02))
    axes.set(xlabel="time, as a multiple of the fastest solver's", ylabel="share of instances")
    axes.set_title(f"Solved to η ≤ {benchmark.terms.tol:g} within {benchmark.terms.time_limit:g} s")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(which="minor", labelbottom=False)
    axes.grid(alpha=0.25)
    with atomic_write(path) as file:
        figure.savefig(file, format="png", dpi=120)
