"""The prices by which a local search counts its work, in flops of a dense product.

A search never looks at the clock, so that the same solve gives the same answer every time.
"""

CALL = 7e4
"""The interpreter's share of one call to NumPy."""

PASS = 50.0
"""One number in an elementwise pass, or one entry in a sparse product."""
