"""Cones that are not their own duals: exponential, power and log-determinant."""

from conesplit.plugin import Factories, hookimpl
from conesplit_plugins.cones.barrier import Barrier
from conesplit_plugins.cones.logarithmic import DualExponential, DualLogDet, Exponential, LogDet
from conesplit_plugins.cones.power import DualPower, Power

__all__ = [
    "Barrier",
    "DualExponential",
    "DualLogDet",
    "DualPower",
    "Exponential",
    "LogDet",
    "Power",
]


@hookimpl
def conesplit_cones() -> Factories:
    return {
        "dual-exponential": DualExponential,
        "dual-log-det": DualLogDet,
        "dual-power": DualPower,
        "exponential": Exponential,
        "log-det": LogDet,
        "power": Power,
    }
