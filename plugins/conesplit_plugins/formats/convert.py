"""The `convert` command."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from conesplit import InputError, read
from conesplit.plugin import parse_assignments, require, require_writable
from conesplit_plugins.formats.cbf_writing import write_cbf
from conesplit_plugins.formats.writing import write_sdpa

_REPLACEABLE = (".dat-s", ".sdpa", ".cbf")
_OTHER_FORMATS = (".mat", ".npz", ".sol", ".dat-c")


class Convert:
    """Write any problem as a sparse SDPA file or a CBF file, for other solvers."""

    def configure(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("file", type=Path, metavar="FILE", help="a general problem, or an instance of a class")
        # With nargs="?", argparse would not look for it after an option.
        target = "the file to write: .dat-s or .cbf, with .gz to compress it"
        add("target", type=Path, metavar="OUT", help=target).required = False
        add("--out", type=Path, metavar="OUT", help="the same as the second argument")
        add("--problem", metavar="NAME", help="the problem class of FILE")
        explanation = "an option of the problem class or format; may be repeated"
        add("--param", action="append", default=[], metavar="KEY=VALUE", help=explanation)
        add("--least-squares", action="store_true", help="write the least-squares form")

    def run(self, arguments: Namespace) -> int:
        require(bool(arguments.target) != bool(arguments.out), "name one file to write")
        source, out = arguments.file, arguments.target or arguments.out
        name = out.name.lower().removesuffix(".gz")
        if name.endswith(_OTHER_FORMATS):
            raise InputError("convert writes SDPA and CBF, so end the name in .dat-s or .cbf", out)
        require_writable(out)
        if out.exists() and source.exists() and out.samefile(source):
            raise InputError("is the input, and would be overwritten", out)
        if out.exists() and not name.endswith(_REPLACEABLE):
            raise InputError("exists, and convert replaces only .dat-s, .sdpa and .cbf files", out)
        problem = read(source, arguments.problem, parse_assignments(arguments.param))
        write = write_cbf if name.endswith(".cbf") else write_sdpa
        note = write(problem.least_squares() if arguments.least_squares else problem, out)
        print(f"Wrote {out}. {note}")
        return 0
