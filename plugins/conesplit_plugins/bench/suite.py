"""What a benchmark runs on, and the suite that needs no files."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

import attrs

from conesplit import InputError, Problem
from conesplit.plugin import Instance, unknown
from conesplit_plugins.batch.jobs import read_rows


class Case(Protocol):
    """A named problem that another process can make again."""

    @property
    def name(self) -> str: ...

    def read(self) -> Problem: ...


@attrs.frozen
class Known:
    """What a suite says of an instance: the right status, the optimal value and the best peer."""

    status: str = "solved"
    value: float | None = None
    peer: str | None = None


def read_known(path: str, peers: Sequence[str]) -> list[Known]:
    """The optional columns `expected` and `best_peer`, for each job of a suite."""
    found = []
    for line, row in read_rows(path):
        expected, peer = row.get("expected", "").lower(), row.get("best_peer", "").lower() or None
        if peer and peer not in peers:
            raise InputError(unknown("peer", peer, peers).cause, path, line)
        if expected in ("", "infeasible", "unbounded"):
            found.append(Known(expected or "solved", None, peer))
            continue
        try:
            value = float(expected)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            cause = f"expected must be a number, infeasible or unbounded, not {expected!r}"
            raise InputError(cause, path, line)
        found.append(Known("solved", value, peer))
    return found


@attrs.frozen
class Generated:
    name: str
    generate: Callable[[], Instance]

    def read(self) -> Problem:
        return self.generate().relax()


def built_in() -> list[Generated]:
    """Hamming and code graphs, and seeded random BIQ, QAP and clustering instances."""
    from conesplit_problems import generators as make

    suite: dict[str, Callable[[], Instance]] = {
        "theta/hamming-7-5-6": partial(make.hamming_graph, 7, (5, 6)),
        "theta/1tc.128": partial(make.code_graph, "1tc", 7),
        "theta/1zc.256": partial(make.code_graph, "1zc", 8),
        "theta-plus/hamming-8-4": partial(make.hamming_graph, 8, (4,), plus=True),
        "theta-plus/1et.128": partial(make.code_graph, "1et", 7, plus=True),
        "biq/random-80": partial(make.random_biq, 80),
        "biq/random-120": partial(make.random_biq, 120, 0.3),
        "qap/random-7": partial(make.random_qap, 7),
        "qap/random-9": partial(make.random_qap, 9),
        "clustering/random-150.4": partial(make.random_clustering, 150, 4),
    }
    return [Generated(name, generate) for name, generate in suite.items()]
