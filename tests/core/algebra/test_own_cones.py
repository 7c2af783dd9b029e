import attrs
import numpy as np
import pytest

import conesplit
from conesplit import PSD, Cone, InputError, Nonnegative, Space, sdp, testing


class Diagonal(PSD):
    """The diagonal PSD matrices."""

    def project(self, x):
        return np.maximum(x, 0) * (self.weights == 1)


class Hidden(Cone):
    """A half-space, written for one vector, whose normal is no field of attrs."""

    def __init__(self, normal):
        super().__init__(len(normal))
        object.__setattr__(self, "normal", np.array(normal) / np.linalg.norm(normal))

    def project(self, x):
        return x - min(x @ self.normal, 0) * self.normal


@attrs.frozen
class Constant(Cone):
    """Vectors with equal entries. On a stack, this code is wrong and raises nothing."""

    def project(self, x):
        return np.full_like(x, x.mean())


@attrs.frozen
class Stacked(Cone):
    """The same cone, written for stacks alone."""

    def project(self, x):
        return np.repeat(x.mean(axis=1)[:, None], self.size, axis=1)


@attrs.frozen
class Grid(Cone):
    """Nonnegative 2 × size arrays, packed by columns."""

    dimension = property(lambda self: 2 * self.size)
    shape = property(lambda self: (2, self.size))

    def pack(self, point):
        return point.ravel("F")

    def unpack(self, x):
        return x.reshape(self.shape, order="F").copy()

    def project(self, x):
        return np.maximum(x, 0)

    def linearise(self, x):
        return self.project(x), lambda h: h * (x > 0)


@pytest.mark.parametrize("cone", [Diagonal(3), Hidden([1, 2]), Constant(3), Stacked(3), Grid(3)])
def test_laws(cone):
    testing.check_cone(cone)
    testing.check_projector(cone, Space([cone]))


@pytest.mark.parametrize("method", ["auto", "admm3c", "msncg-alm"])
@pytest.mark.parametrize("n", [3, 45])
def test_a_subclass_of_a_built_in_cone_has_its_own_projection(n, method):
    C = np.diag(np.arange(1.0, n + 1)) - 1 + np.eye(n)
    problem = sdp(C, [np.eye(n)], [1], cones=[Diagonal(n)])
    result = conesplit.solve(problem, method)
    assert (result.status, result.objective) == ("solved", pytest.approx(1, abs=1e-3))
    assert Diagonal(2).distance(PSD(2).pack(np.ones((2, 2)))) == pytest.approx(2**0.5)
    with pytest.raises(InputError, match="blocks only"):
        conesplit.solve(problem, "interior-point")


def test_a_subclass_that_changes_nothing_is_still_built_in():
    class Named(Nonnegative):
        pass

    problem = sdp([1.0, 2], [[1.0, 1]], [1], cones=[Named(2)])
    assert conesplit.solve(problem, "interior-point").status == "solved"


def half_spaces(slope):
    first, cones = np.array([1.0, 0]), [Hidden([1, 1]), Hidden([slope, 1])]
    return sdp([first[::-1]] * 2, [[first, None], [None, first]], [1, 1], cones=cones)


def test_cones_that_differ_in_any_attribute_are_kept_apart():
    assert Hidden([1, 2]) == Hidden([1, 2]) != Hidden([2, 1])
    assert [len(half_spaces(slope).space.groups) for slope in (1, 3)] == [1, 2]
    assert conesplit.solve(half_spaces(3)).objective == pytest.approx(-4, abs=1e-4)


def test_a_stored_result_knows_its_cones_parameters(tmp_path):
    conesplit.solve(half_spaces(3), checkpoint=tmp_path / "state.npz")
    assert conesplit.solve(half_spaces(3), warm_start=tmp_path / "state.npz").iterations == 0
    with pytest.raises(InputError, match="another problem"):
        conesplit.solve(half_spaces(3.01), warm_start=tmp_path / "state.npz")


@pytest.mark.parametrize("kind", [Constant, Stacked])
def test_project_may_be_written_for_one_vector_or_for_a_stack(kind):
    assert Space([kind(2)] * 2).project(np.array([1.0, 3, 5, 9])).tolist() == [2, 2, 7, 7]


def test_a_packing_of_ones_own_reaches_the_rows():
    C = np.array([[3.0, 1, 4], [2, 5, 6]])
    result = conesplit.solve(sdp([C], [[np.ones((2, 3))]], [1], cones=[Grid(3)]), "msncg-alm")
    assert np.allclose(result.X[0], C == 1, atol=1e-4)


@pytest.mark.parametrize(
    ("members", "law"),
    [
        ({"project": lambda self, x: np.abs(x)}, "not the nearest"),
        ({"project": lambda self, x: np.clip(x, -1, 1)}, "not a cone"),
        ({"linearise": lambda self, x: (np.maximum(x, 0), lambda h: h)}, "Jacobian"),
        ({"unpack": lambda self, x: 2 * x, "pack": lambda self, x: x / 2}, "isometry"),
    ],
)
def test_the_laws_catch_a_faulty_cone(members, law):
    with pytest.raises(AssertionError, match=law):
        testing.check_cone(type("Faulty", (Nonnegative,), members)(4))
