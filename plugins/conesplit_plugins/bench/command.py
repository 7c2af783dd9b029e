"""`conesplit bench`."""

import math
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from conesplit import InputError, Settings
from conesplit.plugin import memory_limit, require, require_writable
from conesplit_plugins.batch.jobs import read_jobs
from conesplit_plugins.bench.measure import Terms
from conesplit_plugins.bench.published import read_published
from conesplit_plugins.bench.report import best_peer_table, counts_table, times_table, write_report
from conesplit_plugins.bench.runner import Benchmark, Line, machine
from conesplit_plugins.bench.solvers import PEERS, Method, Peer, peer_version
from conesplit_plugins.bench.suite import Case, Known, built_in, read_known
from conesplit_plugins.reporting.summary import duration, printable

_MEMORY_SHARE = 0.75
_LONGEST_LIMIT = 1e6
_ALONE = ("none", "best")


class Bench:
    """Time methods and other solvers on the same instances.

    Each run has a process of its own, and counts as solved only if eta, recomputed from its output,
    meets the tolerance. A second call with the same --out repeats only the runs that are missing,
    or whose data, settings or code have changed. The exit code is 0 if every method solved every
    instance, or proved it infeasible or unbounded where the suite expects that.
    """

    def configure(self, parser: ArgumentParser) -> None:
        def add(flag: str, metavar: str, explanation: str, **more: Any) -> None:
            parser.add_argument(flag, metavar=metavar, help=explanation, **more)

        add("suite", "SUITE.csv", "a list of jobs (default: generated instances)", nargs="?")
        add("--out", "FOLDER", "where results go (default bench)", type=Path, default="bench")
        add(
            "--method",
            "NAME|SPEC.toml",
            "a method to time; may be repeated (default auto)",
            action="append",
        )
        peers = (
            f"a solver to compare with: {', '.join(PEERS)}, none, or best for the one in each "
            "instance's column best_peer; may be repeated (default: all that are installed)"
        )
        add("--peer", "NAME", peers, action="append", type=str.lower, choices=(*PEERS, *_ALONE))
        own = "let each peer stop by its own rule at the tolerance, in a single run"
        parser.add_argument("--own-rule", action="store_true", help=own)
        add("--tol", "TOL", "the tolerance on eta (default 1e-06)", type=float, default=1e-6)
        add(
            "--time-limit",
            "SECONDS",
            "the limit for each run (default 120)",
            type=float,
            default=120.0,
        )
        add("--threads", "N", "the threads of each solver (default 1)", type=int, default=1)
        memory = "the limit on a run's address space (default: three quarters of the memory)"
        add("--memory-limit", "GIB", memory, type=float)
        add("--published", "COUNTS.csv", "published counts, a row for each instance", type=Path)
        parser.add_argument(
            "--beside",
            nargs=3,
            action="append",
            default=[],
            metavar=("METHOD", "COUNT", "COLUMN"),
            help="run METHOD, and set its COUNT (iterations, a phase, or one of a result's counts) "
            "beside COLUMN of --published; may be repeated",
        )

    def run(self, arguments: Namespace) -> int:
        terms, folder = _terms(arguments), arguments.out
        beside, source = arguments.beside, arguments.published
        require(bool(beside) == bool(source), "--published and --beside need each other")
        names = [*(arguments.method or ()), *(method for method, _, _ in beside)]
        methods = [Method.named(name) for name in dict.fromkeys(names or ["auto"])]
        wanted = dict.fromkeys(arguments.peer or filter(peer_version, PEERS))
        for word in _ALONE:
            require(word not in wanted or len(wanted) == 1, f"--peer {word} excludes other peers")
        cases: Sequence[Case] = (
            built_in() if arguments.suite is None else read_jobs(arguments.suite)
        )
        known = read_known(arguments.suite, PEERS) if arguments.suite else [Known()] * len(cases)
        if best_only := "best" in wanted:
            wanted = dict.fromkeys(facts.peer for facts in known if facts.peer)
            require(wanted, "--peer best needs a suite that names some in a column best_peer")
        peers = [Peer.named(name) for name in wanted if name != "none"]
        published = read_published(source, beside, [case.name for case in cases]) if source else []
        lines = [Line.of(*pair) for pair in zip(cases, known, strict=True)]
        store = _prepare(folder)

        benchmark = Benchmark(terms, machine(), methods, peers, lines, published, best_only)
        try:
            benchmark.run(cases, store, _announce)
        finally:
            write_report(benchmark, folder)
        tables = [] if best_only else [times_table(benchmark)]
        tables += [best_peer_table(benchmark, method.name) for method in methods if peers]
        print("\n\n".join(tables))
        if published:
            print(f"\n{counts_table(benchmark)}")
        for column in published:
            column.check([line.outcomes[column.method] for line in lines])
        return int(any(line.seconds(m.name) == math.inf for line in lines for m in methods))


def _terms(arguments: Namespace) -> Terms:
    tol, limit, threads = arguments.tol, arguments.time_limit, arguments.threads
    Settings(tol=tol, time_limit=limit, threads=threads)
    require(limit <= _LONGEST_LIMIT, f"the time limit must be at most {_LONGEST_LIMIT:g} seconds")
    gib = arguments.memory_limit
    require(gib is None or gib > 0, f"the memory limit must be positive, not {gib}")
    # The total is rounded, so that a resumed run finds the same terms after a reboot.
    gib = gib or _MEMORY_SHARE * max(1, round(memory_limit() / 2**30))
    return Terms(tol, limit, threads, int(min(gib * 2**30, 2**62)), arguments.own_rule)


def _prepare(folder: Path) -> Path:
    """Make the output folder, and return the one in it that holds the single runs."""
    try:
        (folder / "runs").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot hold the results: {error.strerror}", folder) from None
    require_writable(folder / "results.json")
    return folder / "runs"


def _announce(line: Line, solver: str, stored: bool) -> None:
    outcome = line.outcomes[solver]
    remark = outcome.details.get("reason") or duration(outcome.seconds or 0.0)
    text = f"{line.name}, {solver}: {outcome.status}, {remark}{' (earlier run)' * stored}"
    with suppress(OSError):  # A closed pipe must not end the benchmark.
        print(printable(text), file=sys.stderr, flush=True)
