"""The contestants: conesplit's methods, and the peers."""

import functools
import hashlib
import re
import shutil
import subprocess
from collections import Counter
from importlib import import_module, metadata
from pathlib import Path

import attrs

from conesplit import Result, load_spec, solve
from conesplit.plugin import installed, require
from conesplit_plugins.bench.clarabel import run_clarabel
from conesplit_plugins.bench.measure import (
    Outcome,
    Terms,
    best_reading,
    eigh_seconds,
    judge,
    largest_order,
    metered,
)
from conesplit_plugins.bench.programs import run_csdp, run_sdpa
from conesplit_plugins.bench.suite import Case

_PROGRAMS = {"csdp": run_csdp, "sdpa": run_sdpa}
PEERS = ("scs", "clarabel", *_PROGRAMS)
# An answer in factors is read without full matrices, and set beside an `eigh` of this order.
_FACTOR_UNIT = 1000


@attrs.frozen
class Method:
    """A method by its name or spec file. `version` changes with the spec and with the code."""

    name: str
    version: str

    @classmethod
    def named(cls, name: str) -> "Method":
        digest = hashlib.sha256(repr(load_spec(name).to_table()).encode() + _source_digest())
        return cls(name, f"{metadata.version('conesplit')}+{digest.hexdigest()[:10]}")

    def run(self, case: Case, terms: Terms) -> Outcome:
        """The whole call of `solve`, after a first one that loads whatever is imported late."""
        run = functools.partial(
            solve,
            method=self.name,
            tol=terms.tol,
            time_limit=terms.time_limit,
            threads=terms.threads,
        )
        with metered(terms.time_limit):
            run(case.read(), max_iterations=2)
        problem = case.read()
        with metered(terms.time_limit) as cost:
            result = run(problem)
        summary, order = result.summary(), largest_order(problem)
        details = {name: summary[name] for name in ("timings", "counts", "notes")}
        details["phases"] = _iterations_by_phase(result)
        if any(factor is not None for factor in result.factors):
            problem, order = problem.compact or problem, _FACTOR_UNIT
        details["eigh_seconds"] = eigh_seconds(order) if order else None
        residuals = best_reading(problem, [result.point(problem)])
        otherwise = "inaccurate" if result.status == "solved" else result.status
        return judge(residuals, cost, result.iterations, terms, otherwise, **details)


def _iterations_by_phase(result: Result) -> dict[str, int]:
    """From the history, which has an entry wherever a phase ends."""
    counts: Counter[str] = Counter()
    for entry in result.history:
        counts[entry.phase] += entry.iteration - counts.total()
    return dict(counts)


@functools.cache
def _source_digest() -> bytes:
    """Of the core and every plugin, since a release number misses edits to a checkout."""
    registry, digest = installed(), hashlib.sha256()
    plugins = {c.plugin for kind in registry.kinds for c in registry.components(kind)}
    for package in sorted({"conesplit"} | {p.split(":")[0].split(".")[0] for p in plugins}):
        module = import_module(package)
        folders = getattr(module, "__path__", [])
        files = [file for folder in folders for file in sorted(Path(folder).rglob("*.py"))]
        for file in files or [Path(module.__file__ or "")]:
            digest.update(file.read_bytes())
    return digest.digest()


@attrs.frozen
class Peer:
    """Another solver."""

    name: str
    version: str

    @classmethod
    def named(cls, name: str) -> "Peer":
        version = peer_version(name)
        remedy = (
            "put it on the path" if name in _PROGRAMS else "pip install '.[bench]' in the clone"
        )
        require(version, f"the peer {name} is not installed: {remedy}")
        return cls(name, str(version))

    def run(self, case: Case, terms: Terms) -> Outcome:
        if self.name == "scs":
            from conesplit_plugins.bench.scs import run

            return run(case.read(), terms)
        return {"clarabel": run_clarabel, **_PROGRAMS}[self.name](case.read(), terms)


def peer_version(name: str) -> str | None:
    """None if the peer is not installed."""
    if name not in _PROGRAMS:
        return next((found.version for found in metadata.distributions(name=name)), None)
    if not shutil.which(name):
        return None
    usage = subprocess.run([name], capture_output=True, text=True, timeout=10).stdout
    found = re.search(r"\d+(\.\d+)+", usage.partition("\n")[0])
    return found[0] if found else "unknown"


Solver = Method | Peer
