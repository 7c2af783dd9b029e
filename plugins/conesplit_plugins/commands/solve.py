"""`conesplit solve`."""

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from conesplit import InputError, Problem, Settings, Solver, load_spec, read
from conesplit.plugin import is_spec_file, parse_assignments
from conesplit_plugins.commands.arguments import (
    CONCLUSIVE,
    add_solving,
    given_settings,
    named_files,
)
from conesplit_plugins.commands.outputs import Outputs
from conesplit_plugins.commands.runfile import is_run_file, with_run_file
from conesplit_plugins.commands.signals import interruptible
from conesplit_plugins.reporting.summary import aligned, describe, figures

_FILE_FLAGS = {
    "--out": "save the answer as .npz, or as CSDP's .sol",
    "--warm-start": "start from a saved .npz result of the same problem",
    "--checkpoint": "save the run here at intervals, and resume from it if it is there",
    "--plot": "draw the residual history and the spectrum of X (.png, .svg, .pdf)",
}


class Solve:
    """Solve a problem from a file, or the run that a RUN.toml describes.

    The exit code is 0 for solved, infeasible or unbounded, 1 for any other status, and 2 for bad
    input. Ctrl-C stops the run, which still prints and saves its best point.
    """

    def configure(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE", help="a problem, or a RUN.toml")
        parser.add_argument(
            "--problem", metavar="NAME", help="the file's problem class (default: a general SDP)"
        )
        parser.add_argument(
            "--param",
            action="append",
            default=[],
            dest="params",
            metavar="KEY=VALUE",
            help="an option of the problem class or format; may be repeated",
        )
        add_solving(parser)
        parser.add_argument("--json", action="store_true", help="print one JSON object")
        for flag, explanation in _FILE_FLAGS.items():
            parser.add_argument(flag, type=Path, metavar="FILE", help=explanation)
        parser.add_argument(
            "--compact",
            action="store_true",
            default=None,
            help="save a factored block without its full matrices",
        )

    def run(self, arguments: Namespace) -> int:
        named = arguments.file
        arguments.params = parse_assignments(arguments.params)
        arguments.set = parse_assignments(arguments.set)
        if is_run_file(arguments):
            arguments = with_run_file(arguments)
        # Reading may take minutes, so whatever else can be wrong is found first.
        spec = load_spec(arguments.method or "auto", arguments.set)
        given = given_settings(arguments)
        settings = Settings(**given)
        outputs = Outputs(
            arguments.out, arguments.plot, arguments.checkpoint, bool(arguments.compact)
        )
        outputs.check([named, *_inputs(arguments)], arguments.warm_start)
        problem = _problem(arguments)
        with interruptible() as interrupt:
            given |= {"interrupt": interrupt, "checkpoint": outputs.checkpoint}
            solver = Solver(problem, spec, verbose=not arguments.quiet, **given)
            with _blaming_spec(arguments, named):
                result = solver.solve(arguments.warm_start)
            try:
                if arguments.json:
                    print(json.dumps(figures(problem, result), allow_nan=False), flush=True)
                else:
                    print(describe(result, problem), flush=True)
                    if result.certificate and not outputs.out:
                        advice = "not saved; give --out FILE.npz to keep it"
                        print(aligned([("certificate", advice)]), flush=True)
            finally:
                outputs.write(problem, result, settings.tol)
        return 0 if result.status in CONCLUSIVE else 1


@contextmanager
def _blaming_spec(arguments: Namespace, run_file: Path) -> Iterator[None]:
    """Name the file that holds the method in the faults that show only once it is built."""
    try:
        yield
    except InputError as error:
        method = arguments.method
        if error.path or method is None or (isinstance(method, str) and not is_spec_file(method)):
            raise
        cause = error.cause + (" (with the overrides applied)" if arguments.set else "")
        raise InputError(cause, method if isinstance(method, str) else run_file) from None


def _inputs(arguments: Namespace) -> list[Path]:
    method = arguments.method
    specs = [Path(method)] if isinstance(method, str) and is_spec_file(method) else []
    others = named_files(arguments.problem, arguments.params, Path()).values()
    return [arguments.file, *specs, *others]


def _problem(arguments: Namespace) -> Problem:
    problem = read(arguments.file, arguments.problem, arguments.params)
    return problem.least_squares() if arguments.least_squares else problem
