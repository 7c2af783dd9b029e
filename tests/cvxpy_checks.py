"""The optimality conditions of a CVXPY model, on the flat data that CVXPY itself hands over."""

import numpy as np
import pytest
from numpy.linalg import norm

from conesplit import PSD, Free, Nonnegative, SecondOrder, Space
from conesplit_plugins.cones import Exponential, Power
from conesplit_plugins.cvxpy import ConeSplit


def solved(model, status="optimal", **options):
    """Solve, check the KKT conditions or the certificate, and return the problem solved."""
    data, chain, inverse = model.get_problem_data(ConeSplit(**options))
    raw = chain.solve_via_data(model, data)
    model.unpack_results(raw, chain, inverse)
    assert model.status == status
    translation = raw.translation
    if status == "optimal":
        x, z = translation.solution(raw.result)
        _check_optimal(data, x, translation.program.stated(z, data["dims"].nonneg))
        # An atom is NaN if its argument is outside its domain, if only by the tolerance.
        if not np.isnan(model.value):
            assert model.solution.opt_val == pytest.approx(model.value, rel=1e-4, abs=1e-4)
    elif status == "infeasible":
        _check_refutation(translation.program, translation.refutation(raw.result.certificate))
    return translation.problem


def _check_optimal(data, x, z):
    A, dims = data["A"], data["dims"]
    s, gradient = data["b"] - A @ x, data["c"] + (data["P"] @ x if "P" in data else 0)
    s, slack = np.where(s == np.inf, 1.0, s), 2e-4 * (1 + norm(x) + norm(z))
    lower = -np.inf if data["lower_bounds"] is None else data["lower_bounds"]
    moved = np.clip(x - gradient - A.T @ z, lower, data["upper_bounds"])
    assert norm(x - moved) <= 5 * slack
    assert norm(s[: dims.zero]) <= slack
    assert abs(s @ z) <= slack
    cones = [*map(SecondOrder, dims.soc), *map(PSD, dims.psd), *[Exponential()] * dims.exp]
    cones += [Power(3, alpha) for alpha in dims.p3d] + [Power(len(a) + 1, a) for a in dims.pnd]
    space = _space(dims.nonneg, cones)
    assert space.distance(np.append(0, s[dims.zero :])) <= slack
    assert space.dual_distance(np.append(0, z[dims.zero :])) <= slack


def _check_refutation(program, z):
    gain, space = -program.b @ z, _space(program.nonneg, program.cones)
    assert gain > 0
    assert norm(program.A.T @ z) <= 1e-5 * gain
    assert space.dual_distance(np.append(0, z[program.zero :])) <= 1e-5 * gain


def _space(nonneg, cones):
    """With a spare first entry, so that it is never empty."""
    return Space([Free(1), *[Nonnegative(1)] * nonneg, *cones])
