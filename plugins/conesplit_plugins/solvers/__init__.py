"""Linear solvers for A A*."""

from conesplit.plugin import Factories, hookimpl
from conesplit_plugins.solvers.augmented import Augmented
from conesplit_plugins.solvers.choice import choose
from conesplit_plugins.solvers.direct import DenseCholesky, Diagonal, SparseFactorisation
from conesplit_plugins.solvers.iterative import ConjugateGradient
from conesplit_plugins.solvers.woodbury import Woodbury


@hookimpl
def conesplit_linear_solvers() -> Factories:
    return {
        "augmented": Augmented,
        "auto": choose,
        "cholesky": DenseCholesky,
        "diagonal": Diagonal,
        "pcg": ConjugateGradient,
        "sparse": SparseFactorisation,
        "woodbury": Woodbury,
    }
