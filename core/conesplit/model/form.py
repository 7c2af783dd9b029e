"""What the driver needs of anything that it solves."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

from conesplit.algebra.arrays import Array
from conesplit.model.blocks import Block
from conesplit.model.iterate import Iterate, Unpacked


class Form(ABC):
    """A problem, seen as: minimise Σ θᵢ(wᵢ) subject to Σ Bᵢ* wᵢ = c, with multiplier X.

    A form gives its blocks, and translates between their variables and its own points. It does not
    grade those points: its residuals and certificates are those of its `verify.judge.Judge`.
    """

    __slots__ = ()

    @property
    @abstractmethod
    def c(self) -> Array:
        """The right-hand side of Σ Bᵢ* wᵢ = c."""

    @property
    def anchor(self) -> Array | None:
        """The point at which methods hold X, with σ = 1, or None if X is theirs to move."""
        return None

    @property
    @abstractmethod
    def constraints(self) -> Sequence[str]:
        """The names of what the blocks in use must enforce between them, each just once."""

    @abstractmethod
    def block(self, name: str, registered: Callable[[str], Block | None]) -> Block | None:
        """The block of that name: the form's own, or a registered one. None if it has no such."""

    @abstractmethod
    def enforced(self, name: str, block: Block) -> Sequence[str]:
        """The `constraints` that a block enforces."""

    @abstractmethod
    def variable(self, name: str, block: Block, point: Iterate) -> Array:
        """A block's w at a point."""

    @abstractmethod
    def point(
        self,
        blocks: Mapping[str, Block],
        w: Mapping[str, Array],
        X: Array,
        estimates: Mapping[str, Array],
    ) -> Iterate:
        """A new point from the blocks' variables, the multiplier, and their estimates of it."""

    @abstractmethod
    def unpack(self, point: Iterate) -> Unpacked:
        """A point as a result holds it."""

    @abstractmethod
    def pack(self, arrays: Unpacked) -> Iterate:
        """The inverse of `unpack`. It refuses the arrays of a problem of another shape."""

    @property
    @abstractmethod
    def fingerprint(self) -> str:
        """A digest of the data, by which a stored result is matched to its problem."""

    @abstractmethod
    def has_fingerprint(self, stored: str) -> bool:
        """Whether this is the problem's digest, as this release or an earlier one takes it."""
