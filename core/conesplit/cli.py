"""The `conesplit` command: it runs a registered subcommand and reports what goes wrong."""

import argparse
import inspect
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import metadata
from typing import Any, NoReturn

from conesplit.specs.registry import installed
from conesplit.support.errors import InputError, escaped


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _notice
            code = _dispatch(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
        return code
    except BrokenPipeError:
        # The reader has left. Without this, Python would fail again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, OSError) as error:
        return _fail(f"error: {error}", 2)
    except MemoryError as error:
        return _fail(f"error: out of memory. {error}", 2)
    except KeyboardInterrupt:
        return _fail("interrupted", 1)


def _dispatch(argv: Sequence[str]) -> int:
    registry = installed()
    if argv and not argv[0].startswith("-"):
        # Only the chosen command is built, so that a faulty one cannot take the others down.
        command = registry.get("command", argv[0]).factory()
        parser = _Parser(
            f"conesplit {argv[0]}", description=inspect.getdoc(command), allow_abbrev=False
        )
        command.configure(parser)
        return command.run(parser.parse_args(argv[1:]))
    parser = _Parser("conesplit", description=metadata.metadata("conesplit")["Summary"])
    version = f"conesplit {metadata.version('conesplit')}"
    parser.add_argument("--version", action="version", version=version)
    listing = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, factory in {c.name: c.factory for c in registry.components("command")}.items():
        headline = (inspect.getdoc(factory) or "").partition("\n")[0]
        listing.add_parser(name, help=headline.replace("%", "%%"))
    parser.parse_args(argv)
    parser.print_help(sys.stderr)
    return 2


def _notice(message: Warning | str, *_: Any, **__: Any) -> None:
    print("conesplit: notice:", escaped(" ".join(str(message).split())), file=sys.stderr)


def _fail(message: str, code: int) -> int:
    print(f"conesplit: {escaped(message.strip())}", file=sys.stderr)
    return code
