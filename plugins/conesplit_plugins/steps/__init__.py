"""Steps, and the combinators that make steps of steps."""

from conesplit.plugin import Factories, hookimpl
from conesplit_plugins.steps.combinators import Halpern, Nesterov, Repeat
from conesplit_plugins.steps.curved import CurvedSweep
from conesplit_plugins.steps.extragradient.inclusion import InclusionExtragradient
from conesplit_plugins.steps.extragradient.standard import StandardExtragradient
from conesplit_plugins.steps.extragradient.terms import Extragradient
from conesplit_plugins.steps.gauss import BackSubstitution
from conesplit_plugins.steps.gradient import ProximalGradient
from conesplit_plugins.steps.low_rank.multipliers import FactorMultiplier
from conesplit_plugins.steps.low_rank.rank import AdaptRank
from conesplit_plugins.steps.low_rank.relaxation import RelaxRows
from conesplit_plugins.steps.low_rank.spectrum import TrackSpectrum
from conesplit_plugins.steps.low_rank.trust_region import TrustRegion
from conesplit_plugins.steps.multiplier import Multiplier
from conesplit_plugins.steps.newton import Newton
from conesplit_plugins.steps.randomised import RandomCoordinate
from conesplit_plugins.steps.semi_proximal import SemiProximalSweep
from conesplit_plugins.steps.sweeps import Jacobi, Sweep, SymmetricGaussSeidel


@hookimpl
def conesplit_steps() -> Factories:
    return {
        "adapt-rank": AdaptRank,
        "back-substitution": BackSubstitution,
        "curved-sweep": CurvedSweep,
        "extragradient": Extragradient,
        "factor-multiplier": FactorMultiplier,
        "halpern": Halpern,
        "inclusion-extragradient": InclusionExtragradient,
        "jacobi": Jacobi,
        "multiplier": Multiplier,
        "nesterov": Nesterov,
        "newton": Newton,
        "proximal-gradient": ProximalGradient,
        "random-coordinate": RandomCoordinate,
        "relax-rows": RelaxRows,
        "repeat": Repeat,
        "semi-proximal-sweep": SemiProximalSweep,
        "sgs": SymmetricGaussSeidel,
        "standard-extragradient": StandardExtragradient,
        "sweep": Sweep,
        "track-spectrum": TrackSpectrum,
        "trust-region": TrustRegion,
    }
