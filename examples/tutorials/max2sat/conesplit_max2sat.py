"""MAX-2-SAT as a problem class of conesplit."""

import re

import numpy as np

import conesplit
from conesplit.plugin import Instance, Structure, hookimpl, read_text, require


class Max2Sat(Instance):
    """Satisfy as many clauses as possible. An answer is a 0 or 1 for each variable."""

    integral = True  # every cost is a whole number, so a bound of 7.9 proves that 7 is optimal

    def __init__(self, clauses, hyperplanes=100):
        require(len(clauses) > 0, "the formula has no clause")
        require(hyperplanes > 0, "hyperplanes must be positive")
        self.clauses, self.hyperplanes = np.array(clauses), hyperplanes

    def cost(self, answer):
        holds = answer[np.abs(self.clauses) - 1] == (self.clauses > 0)
        return float(holds.any(axis=1).sum())

    def relax(self):
        n = 1 + np.abs(self.clauses).max()
        e = np.eye(n)
        a, b = (e[0] - np.sign(k)[:, None] * e[np.abs(k)] for k in self.clauses.T)
        C = len(self.clauses) * np.outer(e[0], e[0]) - (a.T @ b + b.T @ a) / 8
        problem = conesplit.sdp(C, [np.diag(row) for row in e], np.ones(n), maximise=True)
        return problem.replace(instance=self, structure=Structure(trace_bound=n))

    def lift(self, answer):
        v = np.append(1, 2 * answer - 1)
        return [np.outer(v, v)]

    def round(self, X):
        values, vectors = np.linalg.eigh(X[0])
        V = vectors * np.sqrt(np.maximum(values, 0))
        sides = np.random.default_rng(0).standard_normal((self.hyperplanes, len(V))) @ V.T > 0
        return max((sides[:, 1:] == sides[:, :1]).astype(int), key=self.cost)


class Max2SatClass:
    """MAX-2-SAT, from a DIMACS CNF file. The rounding tries `hyperplanes` random hyperplanes."""

    def __init__(self, *, hyperplanes: int = 100):
        self.hyperplanes = hyperplanes

    def read(self, path):
        clauses = []
        for number, line in enumerate(read_text(path).split("\n"), 1):
            if clause := re.fullmatch(r"\s*(-?[1-9]\d*)\s+(-?[1-9]\d*)\s+0\s*", line):
                clauses.append([int(literal) for literal in clause.groups()])
            elif line.strip() and not line.startswith(("c", "p")):
                raise conesplit.InputError("expected two literals and a 0", path, number)
        return Max2Sat(clauses, self.hyperplanes)

    def samples(self):
        yield Max2Sat([[1, 2], [-1, 2], [1, -2], [-1, -2]], self.hyperplanes)
        yield Max2Sat([[1, 1], [-1, 3], [-3, -2], [2, -2]], self.hyperplanes)


@hookimpl
def conesplit_problem_classes():
    return {"max2sat": Max2SatClass}
