"""The interior-point method, and the rules by which `auto` chooses it."""

from pathlib import Path

from conesplit.plugin import Factories, Specs, hookimpl
from conesplit_plugins.interior.choice import InteriorForecast, affordable, cheap, self_dual_first
from conesplit_plugins.interior.step import InteriorPoint


@hookimpl
def conesplit_steps() -> Factories:
    return {"interior-point": InteriorPoint}


@hookimpl
def conesplit_controls() -> Factories:
    return {"interior-point-forecast": InteriorForecast}


@hookimpl
def conesplit_conditions() -> Factories:
    return {
        "interior-point-cheap": cheap,
        "interior-point-affordable": affordable,
        "self-dual-first": self_dual_first,
    }


@hookimpl
def conesplit_methods() -> Specs:
    return {"interior-point": Path(__file__).with_name("interior-point.toml")}
