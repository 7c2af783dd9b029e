"""The peers that are programs on the path and read SDPA files: CSDP and SDPA.

Every limit and bound gets a row and a slack. Both times include reading the input, and CSDP's
includes writing its answer.
"""

import re
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from conesplit import PSD, Nonnegative, Problem, Space
from conesplit.plugin import Array
from conesplit_plugins.bench.forms import Rows, require_cones
from conesplit_plugins.bench.measure import (
    Outcome,
    Terms,
    best_reading,
    judge,
    metered,
    require_room,
    tightening,
    usage_peak,
    verdict,
)
from conesplit_plugins.formats import write_sdpa

_INPUT, _OUTPUT = "in.dat-s", "out.sol"
# CSDP's exit codes, of which 3 is a solution of reduced accuracy.
_CSDP_CLAIMS = {0: "solved", 1: "infeasible", 2: "unbounded", 3: "solved"}
# SDPA's phases. Its primal is our dual, and pdFEAS is a solution whose gap would close no further.
_SDPA_CLAIMS = {
    "pdOPT": "solved",
    "pdFEAS": "solved",
    "pUNBD": "infeasible",
    "pFEAS_dINF": "infeasible",
    "dUNBD": "unbounded",
    "pINF_dFEAS": "unbounded",
}

_Finished = subprocess.CompletedProcess[str]


class _Answer(NamedTuple):
    """What a program says, with its matrices packed, and its own time if it tells that."""

    claim: str | None
    iterations: int
    z: Array
    S: Array
    X: Array
    seconds: float | None = None


def run_csdp(problem: Problem, terms: Terms) -> Outcome:
    def parameters(eps: float) -> str:
        return f"axtol={eps}\natytol={eps}\nobjtol={eps}\n"

    return _run(problem, terms, ["csdp", _INPUT, _OUTPUT], parameters, _read_csdp)


def run_sdpa(problem: Problem, terms: Terms) -> Outcome:
    def parameters(eps: float) -> str:
        """SDPA's defaults, which its file must list in full, but for tolerances and digits."""
        values = 100, eps, 1e2, 2.0, -1e5, 1e5, 0.1, 0.2, 0.9, eps, *["%+.16e"] * 4
        return "".join(f"{value} unnamed\n" for value in values)

    command = ["sdpa", "-ds", _INPUT, "-o", _OUTPUT, "-p", "param.sdpa"]
    return _run(
        problem, terms, [*command, "-numThreads", str(terms.threads)], parameters, _read_sdpa
    )


def _run(
    problem: Problem,
    terms: Terms,
    command: list[str],
    parameters: Callable[[float], str],
    read: Callable[[_Finished, str, Space], _Answer],
) -> Outcome:
    require_cones(problem, (Nonnegative, PSD))
    rows, size = Rows(problem), problem.space.dimension
    if len(problem.space.cones) == 1 or command[0] == "csdp":  # SDPA's may otherwise be sparse
        require_room(8 * rows.h.size**2, terms, f"a Schur matrix of order {rows.h.size}")
    count = rows.inequalities
    standard = Problem(
        [*problem.space.cones, *([Nonnegative(count)] if count else [])],
        np.r_[problem.C, np.zeros(count)],
        sparse.hstack([rows.R, sparse.eye_array(rows.h.size, format="csc")[:, rows.equalities :]]),
        rows.h,
    )

    def attempt(eps: float) -> Outcome:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_sdpa(standard, folder / _INPUT)
            (folder / f"param.{command[0]}").write_text(parameters(eps))
            with metered(terms.time_limit) as cost:
                done = _call(command, folder, terms.time_limit)
            cost.peak_bytes = usage_peak("RUSAGE_CHILDREN")
            if done is None:
                return judge(None, cost, None, terms, eps=eps)
            answer = read(done, (folder / _OUTPUT).read_text(), standard.space)
        cost.seconds = answer.seconds or cost.seconds
        points = rows.readings([answer.X[:size]], [answer.z], answer.S[:size])
        residuals = best_reading(problem, points)
        # These programs often give up just short of their tolerance, with an answer fit for use.
        usable = residuals and max(residuals.eta, residuals.gap) <= terms.tol**0.5
        said = verdict(answer.claim or ("solved" if usable else None), terms)
        return judge(residuals, cost, answer.iterations, terms, said, eps=eps)

    return tightening(attempt, terms)


def _call(command: list[str], folder: Path, limit: float) -> _Finished | None:
    """None if the program ran out of time."""
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=limit)
    except subprocess.TimeoutExpired:
        return None
    log, name = done.stdout + done.stderr, command[0].upper()
    if re.search("allocation failed|bad_alloc|memory exhausted", log, re.IGNORECASE):
        raise MemoryError(f"{name} could not allocate its storage")
    if done.returncode < 0 or not (folder / _OUTPUT).exists():
        said = log.strip().rpartition("\n")[2]
        raise RuntimeError(f"{name} ended with code {done.returncode}: {said}")
    return done


def _read_csdp(done: _Finished, text: str, space: Space) -> _Answer:
    """Its file has y on the first line, and then the entries of both matrices."""
    first, _, rest = text.partition("\n")
    entries = np.array(rest.split(), float).reshape(-1, 5)
    matrix, block, i, j = entries[:, :4].astype(int).T - 1
    starts = np.array([where.start for _, where in space])[block]
    orders = np.array([cone.size * isinstance(cone, PSD) for cone in space.cones])[block]
    places = starts + np.where(orders, i * (2 * orders - i - 1) // 2 + j, i)
    packed = np.zeros((2, space.dimension))
    packed[matrix, places] = entries[:, 4] * np.where(i == j, 1.0, np.sqrt(2))
    iterations = max(map(int, re.findall(r"^Iter: *(\d+)", done.stdout, re.MULTILINE)), default=0)
    z = np.array(first.split(), float)
    return _Answer(_CSDP_CLAIMS.get(done.returncode), iterations, z, packed[0], packed[1])


def _read_sdpa(done: _Finished, text: str, space: Space) -> _Answer:
    """Its file has named figures, and then y and both matrices in full, within braces."""
    figures = dict(
        re.findall(r"^ *(phase.value|Iteration|total time) *= *(\S+)", text, re.MULTILINE)
    )
    if "xVec =" not in text:
        said = done.stdout.strip().rpartition("\n")[2]
        raise RuntimeError(f"SDPA gave no answer: {said}")
    listed = text.partition("xVec =")[2].partition("main loop time")[0]
    z, *matrices = (
        np.array(part.translate(str.maketrans("{},", "   ")).split(), float)
        for part in re.split("[xy]Mat =", listed)
    )
    ends = np.cumsum([np.prod(cone.shape) for cone in space.cones])[:-1]
    S, X = (
        space.pack(
            [x.reshape(c.shape) for c, x in zip(space.cones, np.split(M, ends), strict=True)]
        )
        for M in matrices
    )
    claim, seconds = _SDPA_CLAIMS.get(figures["phase.value"]), float(figures["total time"])
    return _Answer(claim, int(figures["Iteration"]), z, S, X, seconds)
