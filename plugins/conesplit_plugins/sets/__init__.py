"""Sets for `sdp(..., within=SET)`."""

from conesplit.plugin import Factories, hookimpl
from conesplit_plugins.sets.balls import FrobeniusBall, L1Ball, Simplex
from conesplit_plugins.sets.spectral import EigenvalueBounds

__all__ = ["EigenvalueBounds", "FrobeniusBall", "L1Ball", "Simplex"]


@hookimpl
def conesplit_sets() -> Factories:
    return {
        "eigenvalue-bounds": EigenvalueBounds,
        "frobenius-ball": FrobeniusBall,
        "l1-ball": L1Ball,
        "simplex": Simplex,
    }
