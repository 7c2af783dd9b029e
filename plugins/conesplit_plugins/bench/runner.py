"""Running each solver on each instance in a process of its own, and remembering the outcomes."""

import hashlib
import json
import math
import os
import pickle
import platform
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import attrs

from conesplit.plugin import atomic_write, memory_limit
from conesplit_plugins.bench.measure import Outcome, Terms, largest_order
from conesplit_plugins.bench.published import Published
from conesplit_plugins.bench.solvers import Solver
from conesplit_plugins.bench.suite import Case, Known

_THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "RAYON", "NUMBA")


@attrs.frozen
class Line:
    """An instance, and the outcome of each solver so far."""

    name: str
    kind: str
    order: int
    equalities: int
    fingerprint: str
    outcomes: dict[str, Outcome] = attrs.Factory(dict)
    known: Known = attrs.Factory(Known)

    @classmethod
    def of(cls, case: Case, known: Known) -> "Line":
        problem = case.read()
        kind = type(problem.instance or problem).__name__
        sizes = largest_order(problem), problem.b.size
        fingerprint = (problem.compact or problem).fingerprint
        return cls(case.name, kind, *sizes, fingerprint, known=known)

    def seconds(self, solver: str) -> float:
        """The solver's time, or infinity unless it ended with the right status."""
        outcome = self.outcomes.get(solver)
        return (outcome and outcome.status == self.known.status and outcome.seconds) or math.inf


@attrs.frozen
class Benchmark:
    """Everything that a report says."""

    terms: Terms
    machine: dict[str, Any]
    methods: Sequence[Solver]
    peers: Sequence[Solver]
    instances: Sequence[Line]
    published: Sequence[Published] = ()
    best_only: bool = False

    def run(
        self, cases: Sequence[Case], store: Path, watch: Callable[[Line, str, bool], None]
    ) -> None:
        """Fill in the outcomes. `watch` hears of each, and whether it was found in `store`.

        An outcome is stored under a digest of everything it depends on, so one that was measured
        on other data, terms, code or hardware is never found. A crash is not stored.
        """
        for case, line in zip(cases, self.instances, strict=True):
            peers = [p for p in self.peers if not self.best_only or p.name == line.known.peer]
            for solver in (*self.methods, *peers):
                data = line.name, line.kind, line.fingerprint
                key = repr((data, solver, self.terms, self.machine))
                path = store / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.json"
                stored = _load(path)
                line.outcomes[solver.name] = outcome = stored or isolated(solver, case, self.terms)
                if not stored and outcome.status != "failed":
                    with atomic_write(path) as file:
                        file.write(json.dumps(attrs.asdict(outcome)).encode())
                watch(line, solver.name, stored is not None)


def _load(path: Path) -> Outcome | None:
    try:
        return Outcome(**json.loads(path.read_bytes()))
    except (OSError, TypeError, ValueError):
        return None


def isolated(solver: Solver, case: Case, terms: Terms) -> Outcome:
    """One run in a new process."""
    with tempfile.TemporaryDirectory() as scratch:
        answer = Path(scratch, "outcome.json")
        threads = {f"{pool}_NUM_THREADS": str(terms.threads) for pool in _THREAD_POOLS}
        done = subprocess.run(
            [sys.executable, "-P", "-m", "conesplit_plugins.bench.worker", answer],
            input=pickle.dumps((solver, case, terms)),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            env=os.environ | threads | {"TMPDIR": scratch},
        )
        return _load(answer) or _post_mortem(done.returncode, done.stderr.decode(errors="replace"))


def _post_mortem(code: int, log: str) -> Outcome:
    if re.search(r"^Timeout \(", log, re.MULTILINE):
        return Outcome("time_limit", details={"reason": "it was stopped in mid-step"})
    if starved := re.search(r"^memory allocation .*", log, re.MULTILINE):  # Rust's last words
        return Outcome("out_of_memory", details={"reason": starved[0]})
    last = log.strip().rpartition("\n")[2] or f"its process ended with code {code}"
    return Outcome("failed", details={"reason": last})


def machine() -> dict[str, Any]:
    """The hardware, and the libraries that do the arithmetic."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = found[1]
    return {
        "processor": processor,
        "cores": os.cpu_count(),
        "memory": f"{memory_limit() / 2**30:.0f} GiB",
        "system": platform.system(),
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in ("numpy", "scipy")},
    }
