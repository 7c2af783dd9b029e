"""What the commands that solve have in common: flags, paths among parameters, exit codes."""

import typing
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from conesplit import Settings
from conesplit.plugin import installed, options_of

CONCLUSIVE = ("solved", "infeasible", "unbounded")

_DEFAULT = Settings()
SETTINGS = {
    "tol": (float, "TOL", f"the tolerance on eta, the KKT residual (default {_DEFAULT.tol:g})"),
    "gap_tol": (float, "G", "the tolerance on the relative gap (default 100 times TOL)"),
    "max_iterations": (int, "N", f"stop after N iterations (default {_DEFAULT.max_iterations})"),
    "time_limit": (float, "SECONDS", "stop after this long, with the best point so far"),
    "threads": (int, "N", "the number of BLAS threads for a solve"),
    "search": (float, "SHARE", f"the share of work for local search (default {_DEFAULT.search})"),
}


def add_overrides(parser: ArgumentParser) -> None:
    explanation = "override a value of the method's spec; may be repeated"
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=explanation)


def add_solving(parser: ArgumentParser) -> None:
    """Add the flags for the method, the tolerances and the limits."""
    explanation = "solve the least-squares form: the feasible point nearest to -C"
    parser.add_argument("--least-squares", action="store_true", default=None, help=explanation)
    parser.add_argument("--method", metavar="NAME|SPEC.toml", help="the method (default auto)")
    add_overrides(parser)
    for name, (kind, metavar, explanation) in SETTINGS.items():
        flag = f"--{name.replace('_', '-')}"
        parser.add_argument(flag, type=kind, metavar=metavar, help=explanation)
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def given_settings(arguments: Namespace) -> dict[str, Any]:
    """The `Settings` that the command line gives."""
    return {name: value for name in SETTINGS if (value := getattr(arguments, name)) is not None}


def named_files(problem: str | None, params: Mapping[str, Any], folder: Path) -> dict[str, Path]:
    """Those parameters that a problem class annotates as `Path`, taken relative to a folder."""
    options = options_of(installed().get("problem_class", problem).factory) if problem else {}
    return {
        key: folder / params[key]
        for key, option in options.items()
        if Path in (option.type, *typing.get_args(option.type))
        and isinstance(params.get(key), str | Path)
    }
