"""The protocols of what a solve is built from, each with its law. `Control` is beside `Run`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Protocol

from conesplit.engine.state import State
from conesplit.model.instance import Instance
from conesplit.model.iterate import Iterate
from conesplit.model.problem import Problem


class Step(Protocol):
    """Advances the state in place. Law: a KKT point is a fixed point.

    A step that ignores its start, as an interior-point method does, must reach one instead. One
    that only minimises in the blocks, and never moves X, may set the attribute `holds_X`. One
    that cannot resume from the best point may have `memo()`, which gives named arrays; the solve
    that resumes finds them in `context.ledger.memo`.
    """

    def start(self, state: State) -> None:
        """Forget the past: called whenever the step's phase is entered."""

    def advance(self, state: State) -> None:
        """Do this step's part of one iteration, and leave `state.T` up to date."""


class Reduction(Protocol):
    """Replaces a problem by `problem`. Law: its solutions map back to solutions.

    Both maps leave their argument unchanged, and `backward` is affine. A reduction may also have
    `recover(point)`, which need not be affine or cheap: it takes the place of `backward` for the
    points that are verified and returned. With `estimate(point)` it tells the original's residuals
    without mapping the point back; they steer a run, and decide no claim. One that rests on a guess
    sets `guessed`, and stands aside unless `context.ledger.may_guess`: a run that stalls behind it,
    or a method that refuses its problem, starts again.
    `recover_ray(ray)` is the like of `recover` for the rays that are to be verified.
    """

    problem: Problem

    def forward(self, point: Iterate) -> Iterate:
        """A point of the original as a point of the reduced problem, for warm starts."""

    def backward(self, point: Iterate) -> Iterate:
        """A point of the reduced problem as a point of the original."""


class ProblemClass(Protocol):
    """Reads instances. Law: a lifted answer is feasible in the relaxation, at the same cost."""

    def read(self, path: Path) -> Instance:
        """The instance in a file. Bad input raises `InputError`."""

    def samples(self) -> Iterable[Instance]:
        """A few tiny instances, for the law checks."""


class Format(Protocol):
    """A file format for general problems, told by a suffix or else by the first bytes."""

    suffixes: tuple[str, ...]

    def recognises(self, head: bytes) -> bool:
        """Whether a file that begins with these bytes is in this format."""

    def read(self, path: Path) -> Problem:
        """The problem in a file. Bad input raises `InputError`."""


class Command(Protocol):
    """A subcommand. The first line of its docstring is its help."""

    def configure(self, parser: ArgumentParser) -> None:
        """Add the command's arguments to its parser."""

    def run(self, arguments: Namespace) -> int:
        """Do the work and return the exit code."""
