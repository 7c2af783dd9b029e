"""Symmetry: solving among the points that a problem's own symmetry leaves fixed."""

from conesplit_plugins.reductions.symmetry.reduction import symmetry

__all__ = ["symmetry"]
