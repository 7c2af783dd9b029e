"""An instance of a problem class."""

from abc import abstractmethod

from conesplit.model.original import Original
from conesplit.model.problem import Problem


class Instance(Original):
    """One graph, matrix or point set of a problem class, with its relaxation and its rounding."""

    @abstractmethod
    def relax(self) -> Problem:
        """The relaxation, with `instance=self`."""
