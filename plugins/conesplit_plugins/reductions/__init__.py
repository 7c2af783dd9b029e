"""Reformulations that the methods need, each with its way back."""

from conesplit.plugin import Factories, hookimpl
from conesplit_plugins.reductions.copy_box import copy_box
from conesplit_plugins.reductions.corner import weigh_corner
from conesplit_plugins.reductions.facial import face_cost
from conesplit_plugins.reductions.scale import Scale
from conesplit_plugins.reductions.slacks import slacks
from conesplit_plugins.reductions.three_blocks import ThreeBlocks


@hookimpl
def conesplit_reductions() -> Factories:
    return {
        "copy-box": copy_box,
        "face-cost": face_cost,
        "scale": Scale,
        "slacks": slacks,
        "three-blocks": ThreeBlocks,
        "weigh-corner": weigh_corner,
    }
