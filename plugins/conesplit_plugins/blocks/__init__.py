"""The blocks of the dual of a conic problem, and `LinearBlock` for general forms."""

from conesplit.plugin import Factories, hookimpl
from conesplit_plugins.blocks.easy import FaceBlock, PolyhedronBlock
from conesplit_plugins.blocks.linear import LinearBlock, equality, inequality
from conesplit_plugins.blocks.nearest_face import NearestFaceBlock
from conesplit_plugins.blocks.quadratic import quadratic
from conesplit_plugins.blocks.sets import ConeBoxBlock, box, cone

__all__ = ["LinearBlock"]


@hookimpl
def conesplit_blocks() -> Factories:
    return {
        "box": box,
        "cone": cone,
        "cone-box": ConeBoxBlock,
        "equality": equality,
        "face": FaceBlock,
        "inequality": inequality,
        "nearest-face": NearestFaceBlock,
        "polyhedron": PolyhedronBlock,
        "quadratic": quadratic,
    }
