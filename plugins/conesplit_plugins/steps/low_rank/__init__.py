"""The low-rank method: steps on a factor R with X = R Rᵀ (Burer and Monteiro, 2003).

`lifting` makes all blocks one, and `program` sorts its rows into those of a `manifold` and those of
an augmented Lagrangian, which `lagrangian` evaluates. The steps share the one `factor` block.
"""
