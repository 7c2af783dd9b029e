"""What a benchmark runs on, and the suite that needs no files."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import attrs

from conesplit import Problem
from conesplit.plugin import Instance


class Case(Protocol):
    """A named problem that another process can make again."""

    @property
    def name(self) -> str: ...

    def read(self) -> Problem: ...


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
