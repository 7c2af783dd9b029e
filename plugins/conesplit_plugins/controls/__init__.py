"""Controls that stop, balance, accelerate and switch a run."""

from conesplit.plugin import Factories, hookimpl
from conesplit_plugins.controls.anderson import Anderson
from conesplit_plugins.controls.forecast import Forecast
from conesplit_plugins.controls.hand_over import HandOver
from conesplit_plugins.controls.off_face import OffFace
from conesplit_plugins.controls.penalty import BalancePenalty, GrowPenalty
from conesplit_plugins.controls.rays import Certificates
from conesplit_plugins.controls.stopping import Limits, Stall, Stop
from conesplit_plugins.controls.switch import Switch
from conesplit_plugins.controls.theta import BalanceTheta, InitialTheta
from conesplit_plugins.controls.threads import Threads


@hookimpl
def conesplit_controls() -> Factories:
    return {
        "anderson": Anderson,
        "balance-penalty": BalancePenalty,
        "balance-theta": BalanceTheta,
        "certificates": Certificates,
        "forecast": Forecast,
        "grow-penalty": GrowPenalty,
        "hand-over": HandOver,
        "initial-theta": InitialTheta,
        "limits": Limits,
        "off-face": OffFace,
        "stall": Stall,
        "stop": Stop,
        "switch": Switch,
        "threads": Threads,
    }
