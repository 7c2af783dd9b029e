"""The problems that the stored files were written for. Their data must never change."""

import json
from pathlib import Path

import attrs
import numpy as np

import conesplit
from conesplit import PSD, Cone, Free, Hermitian, Nonnegative, SecondOrder
from conesplit.plugin import ProxBlock
from conesplit_plugins.blocks import LinearBlock

RELEASES = sorted(Path(__file__).parent.glob("v[0-9]*"))
DATA = Path(__file__).parent / "v0.1.0" / "examples" / "data"


def stored(release, name):
    return json.loads((release / f"{name}.json").read_text("utf-8"))


def numbers(seed):
    """Draws of eighths in [−1, 1], from the generator whose stream NumPy has frozen."""
    state = np.random.RandomState(seed)
    return lambda *shape: state.randint(-8, 9, shape, dtype=np.int64) / 8


@attrs.frozen
class Circular(Cone):
    """{(t, u) : ‖u‖ ≤ slope · t}, projected as a stack of vectors."""

    slope: float

    def project(self, x):
        t, u = x[..., :1], x[..., 1:]
        radius = np.linalg.norm(u, axis=-1, keepdims=True)
        height = np.maximum(t + self.slope * radius, 0) / (1 + self.slope**2)
        edge = np.concatenate([height, self.slope * height * u / np.maximum(radius, 1e-300)], -1)
        return np.where(radius <= self.slope * t, x, edge)


def _mixed(seed):
    """A point inside a product of every kind of cone, and rows that it meets."""
    draw = numbers(seed)

    def point():
        M, H = draw(3, 3), draw(2, 2) + 1j * draw(2, 2)
        return [M + M.T, H + H.conj().T, draw(3), draw(2), draw(1)]

    inside = [np.eye(3), np.eye(2), np.array([1.0, 0, 0]), np.ones(2), np.zeros(1)]
    rows = [inside, *(point() for _ in range(5))]
    values = np.array([sum(map(np.vdot, row, inside)).real for row in rows])
    return point(), {
        "cones": [PSD(3), Hermitian(2), SecondOrder(3), Nonnegative(2), Free(1)],
        "A": rows[:4],
        "b": values[:4],
        "A_ineq": rows[4:],
        "ineq_lower": values[4:] - 0.5,
        "ineq_upper": [values[4] + 0.5, np.inf],
        "lower": [-0.25, None, None, None, -1],
        "upper": [2, None, None, 1.5, 1],
    }


def mixed(seed=0):
    C, constraints = _mixed(seed)
    return conesplit.sdp(C, **constraints)


def least_squares(seed=0):
    G, constraints = _mixed(seed)
    return conesplit.sdp(G=G, g=[0.5, -0.25], **constraints)


def plain(seed=0):
    """One block, and equalities alone."""
    C, *rows = (M + M.T for M in numbers(seed)(4, 4, 4))
    rows.append(np.eye(4))
    return conesplit.sdp(C, rows, [np.trace(row) for row in rows])


def own_cone(seed=0):
    draw = numbers(seed)
    cones = [Circular(3, 0.5), Circular(3, 0.5), Circular(3, 2.0)]
    rows = [[np.array([1.0, 0, 0])] * 3, list(draw(3, 3)), list(draw(3, 3))]
    b = [sum(block[0] for block in row) for row in rows]
    return conesplit.sdp(list(draw(3, 3)), rows, b, cones=cones)


def maxcut():
    return conesplit.read(DATA / "cut12.txt", "maxcut")


def theta_plus():
    return conesplit.read(DATA / "petersen.clq", "theta-plus")


def qap():
    return conesplit.read(DATA / "layout6.dat", "qap")


def infeasible():
    return conesplit.sdp(np.eye(2), [np.eye(2)], [1], lower=0.6)


def unbounded():
    return conesplit.sdp(np.diag([1.0, -1]), [np.diag([1.0, 0])], [1])


def blocks(size=6):
    """The dual of a linear program over the unit cube."""
    draw = numbers(0)
    B, D = draw(2, size), draw(1, size)
    parts = {
        "rows": LinearBlock(B, B.sum(axis=1) / 2),
        "more": LinearBlock(D, D.sum(axis=1) / 2),
        "cube": ProxBlock(lambda v, t: np.clip(v, 0, 1), size),
    }
    return conesplit.BlockProblem(parts, draw(size))


def composite(size=6):
    """A nonnegative lasso."""
    M = numbers(0)(10, size)
    target = M[:, :2] @ [1.0, 2.0]
    return conesplit.CompositeProblem(
        size,
        lambda x: M.T @ (M @ x - target),
        np.linalg.norm(M, 2) ** 2,
        [lambda v, t: np.sign(v) * np.maximum(np.abs(v) - t, 0), lambda v, t: np.maximum(v, 0)],
        lambda x: np.sum((M @ x - target) ** 2) / 2 + np.abs(x).sum(),
    )


# Each problem, with a method that goes on from the point it is given, and a rival problem.
SUBJECTS = {
    "mixed": (mixed, "admm3c", lambda: mixed(1)),
    "plain": (plain, "admm", lambda: plain(1)),
    "least-squares": (least_squares, "abcd", lambda: least_squares(1)),
    "own-cone": (own_cone, "admm3c", lambda: own_cone(1)),
    "maxcut": (maxcut, "msncg-alm", lambda: maxcut().replace(b=2 * maxcut().b)),
    "theta-plus": (theta_plus, "hpe-2ebd", lambda: theta_plus().replace(box=None)),
    "qap": (qap, "auto", lambda: qap().replace(C=2 * qap().C)),
    "infeasible": (infeasible, "admm3c", lambda: infeasible().replace(b=[2])),
    "unbounded": (unbounded, "admm3c", lambda: unbounded().replace(b=[2])),
    "blocks": (blocks, "admm-blocks", lambda: blocks(7)),
    "composite": (composite, "hpe", lambda: composite(7)),
}
