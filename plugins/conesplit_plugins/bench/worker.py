"""The process of one run. It takes its task on standard input, and writes its outcome to a file."""

import json
import pickle
import sys
from contextlib import suppress
from pathlib import Path

import attrs

from conesplit import InputError
from conesplit_plugins.bench.measure import Outcome, Terms, Unsupported
from conesplit_plugins.bench.solvers import Solver
from conesplit_plugins.bench.suite import Case


def _cap_memory(size: int) -> None:
    """Make an allocation fail before it can take the machine down, where the system allows."""
    if sys.platform != "win32":
        import resource

        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_AS, (size, size))


def _outcome(solver: Solver, case: Case, terms: Terms) -> Outcome:
    try:
        return solver.run(case, terms)
    except MemoryError as error:
        return Outcome("out_of_memory", details={"reason": str(error)})
    except (Unsupported, InputError) as error:
        return Outcome("unsupported", details={"reason": str(error)})


def main() -> None:
    solver, case, terms = pickle.load(sys.stdin.buffer)
    _cap_memory(terms.memory)
    Path(sys.argv[1]).write_text(json.dumps(attrs.asdict(_outcome(solver, case, terms))))


if __name__ == "__main__":
    main()
