"""The problem behind a relaxation, as the relaxation sees it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from conesplit.algebra.arrays import Array


class Original(ABC):
    """A problem whose answers are rounded from the points of a relaxation."""

    @abstractmethod
    def round(self, X: Sequence[Array]) -> Array | None:
        """A feasible answer from the blocks of any iterate, or None if none was found."""

    def improve(self, answer: Array, X: Sequence[Array], work: float) -> Iterator[Array]:
        """Further feasible answers, from a seeded search of about `work` flops after `round`.

        The best one is kept. No more are asked for once the bound proves it optimal, or time is up.
        """
        return iter(())

    @abstractmethod
    def cost(self, answer: Array) -> float:
        """The objective of an answer in the original problem."""

    @abstractmethod
    def lift(self, answer: Array) -> Sequence[Array]:
        """The blocks of the feasible point of the relaxation that stands for an answer."""

    @property
    def integral(self) -> bool:
        """Whether every answer costs a whole number, so that a bound may be rounded."""
        return False

    def value(self, relaxed: float) -> float:
        """The cost that a value of the relaxation stands for. It must be increasing."""
        return relaxed

    @property
    def dual(self) -> bool:
        """Whether `relax` states the dual of the relaxation, as a sum-of-squares program does.

        Answers then live in S: `round` is given its blocks and `lift` returns them. The original
        problem has the opposite sense, and only `bound` can bound it.
        """
        return False

    def bound(self, X: Sequence[Array]) -> float | None:
        """For a `dual` instance, a bound on the relaxation that holds whatever the blocks are."""
        return None
