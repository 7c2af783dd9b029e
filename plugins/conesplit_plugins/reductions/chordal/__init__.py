"""Chordal decomposition: a sparse PSD block as one small block for each clique of its pattern.

`patterns` finds the sparse blocks, `tree` their cliques, and `merging` which of those to join.
`conversion` states the problem on the cliques, `cliques` puts their matrices together again, and
`choice` decides whether all that pays.
"""

from conesplit_plugins.reductions.chordal.choice import chordal

__all__ = ["chordal"]
