"""`conesplit batch`."""

import sys
from argparse import ArgumentParser, Namespace
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from conesplit import InputError
from conesplit.plugin import parse_assignments
from conesplit_plugins.batch.cluster import connected
from conesplit_plugins.batch.jobs import read_jobs
from conesplit_plugins.batch.journal import Record
from conesplit_plugins.batch.runner import WINDOW, run_batch
from conesplit_plugins.commands.arguments import CONCLUSIVE, add_solving, given_settings
from conesplit_plugins.commands.signals import interruptible
from conesplit_plugins.reporting.summary import duration, printable


class Batch:
    """Solve the jobs of a CSV file, on local processes or a Dask cluster.

    The columns are name, problem, file and params. A second run skips what is done and tries the
    failed jobs again. The exit code is 0 if every job is solved, infeasible or unbounded.
    """

    def configure(self, parser: ArgumentParser) -> None:
        parser.add_argument("jobs", type=Path, metavar="JOBS.csv", help="the list of jobs")
        parser.add_argument(
            "--out",
            type=Path,
            required=True,
            metavar="RESULTS.jsonl",
            help="the results file, which gets one line of JSON for each job",
        )
        parser.add_argument(
            "--workers", type=int, metavar="N", help="jobs at a time (default: one for each core)"
        )
        parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
        add_solving(parser)

    def run(self, arguments: Namespace) -> int:
        jobs, fresh = read_jobs(arguments.jobs), set()
        if arguments.out.resolve() in {job.file.resolve() for job in jobs}:
            raise InputError("is an input of this run, and would be overwritten", arguments.out)

        def report(record: Record) -> None:
            fresh.add(record["name"])
            if not arguments.quiet:
                with suppress(OSError):  # A closed pipe must not end the batch.
                    print(printable(_outcome(record)), file=sys.stderr, flush=True)

        options: dict[str, Any] = given_settings(arguments) | {
            "workers": arguments.workers,
            "overrides": parse_assignments(arguments.set),
            "least_squares": bool(arguments.least_squares),
            "callback": report,
        }
        with ExitStack() as stack:
            if arguments.scheduler is not None:
                options["executor"], slots = stack.enter_context(connected(arguments.scheduler))
                if arguments.workers is None:
                    options["workers"] = max(WINDOW, 2 * slots)
            options["interrupt"] = stack.enter_context(interruptible())
            records = run_batch(jobs, arguments.out, arguments.method or "auto", **options)
        statuses = Counter(record["status"] for record in records)
        statuses["not run"] = len(jobs) - len(records)
        tally = ", ".join(f"{count} {status}" for status, count in statuses.most_common() if count)
        kept = len(records) - len(fresh)
        earlier = f" ({kept} from an earlier run)" if kept else ""
        print(printable(f"{arguments.out}: {tally}{earlier}"))
        return 0 if sum(statuses[status] for status in CONCLUSIVE) == len(jobs) else 1


def _outcome(record: Record) -> str:
    if record["status"] == "error":
        return f"{record['name']}: error: {record['error']}"
    objective = "" if record["objective"] is None else f", objective {record['objective']:.8g}"
    return f"{record['name']}: {record['status']}{objective}, {duration(record['seconds'])}"
