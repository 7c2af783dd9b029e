"""Points and small problems written out in full."""

import math

import attrs
import numpy as np
import pytest

from conesplit import Box, Free, Problem

INF, ROOT2 = math.inf, math.sqrt(2)
EYE = np.eye(2)


def at(problem, variables=None, **parts):
    """The point that is zero but for the given parts."""
    arrays = {name: np.array(values, dtype=float) for name, values in parts.items()}
    return attrs.evolve(problem.origin(), variables=variables or {}, **arrays)


def packed(a, b, c):
    """The matrix [[a, b], [b, c]]."""
    return [a, ROOT2 * b, c]


def above(*lower):
    return Box(lower, [INF] * len(lower))


def below(*upper):
    return Box([-INF] * len(upper), upper)


def plane(C=(0, 0), *rows, **more):
    """A problem in two free variables."""
    return Problem([Free(2)], C, *rows, **more)


def close(expected, rel=1e-9):
    """Equal in ratio, however small the numbers are."""
    return pytest.approx(expected, rel=rel, abs=0)


class HalfPlane:
    """{x : x₀ ≥ 1}, a set whose support function is infinite almost everywhere."""

    def project(self, x):
        return np.array([max(x[0], 1.0), x[1]])

    def support_function(self, z):
        return z[0] if z[0] <= 0 and z[1] == 0 else INF
