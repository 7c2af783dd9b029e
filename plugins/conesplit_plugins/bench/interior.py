"""The interior-point peers, Clarabel and CSDP.

Each runs with its tolerances at η and, if the output misses η, again at a hundredth of it. The
time recorded is that of the last run. CSDP's includes reading its input and writing its answer.
"""

import re
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import sparse

from conesplit import PSD, Nonnegative, Problem, Space
from conesplit.plugin import Array
from conesplit_plugins.bench.forms import ConicForm, Rows, require_cones
from conesplit_plugins.bench.measure import (
    Outcome,
    Terms,
    best_reading,
    judge,
    metered,
    require_room,
    usage_peak,
)
from conesplit_plugins.formats import write_sdpa


def _tightening(attempt: Callable[[float], Outcome], terms: Terms) -> Outcome:
    outcome = attempt(terms.tol)
    return attempt(terms.tol / 100) if outcome.status == "inaccurate" else outcome


def run_clarabel(problem: Problem, terms: Terms) -> Outcome:
    """Clarabel on the dual form, which is the smaller and lets it split a sparse block."""
    import clarabel

    form = ConicForm(problem, "dual", by_columns=True)
    require_room(_clarabel_bytes(form), terms, "a dense block of order n²/2")
    P = sparse.csc_matrix((form.c.size, form.c.size))
    cones = [clarabel.ZeroConeT(form.zero), clarabel.NonnegativeConeT(form.nonneg)]
    cones += [*map(clarabel.SecondOrderConeT, form.soc), *map(clarabel.PSDTriangleConeT, form.psd)]

    def attempt(eps: float) -> Outcome:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.time_limit = False, terms.time_limit
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = eps
        with metered(terms.time_limit) as cost:
            answer = clarabel.DefaultSolver(P, form.c, form.A, form.b, cones, settings).solve()
        points = form.readings(*map(np.array, (answer.x, answer.z, answer.s)))
        return judge(best_reading(problem, points), cost, answer.iterations, terms, eps=eps)

    return _tightening(attempt, terms)


def _clarabel_bytes(form: ConicForm) -> float:
    """A floor: a block of d entries that is too full to split takes about 50 d² bytes."""
    used = (np.bincount(form.A.indices, minlength=form.b.size) > 0) | (form.b != 0)
    total, end = 0.0, used.size
    for size in (PSD(order).dimension for order in reversed(form.psd)):
        total += 40 * size**2 if used[end - size : end].mean() > 0.5 else 0.0
        end -= size
    return total


def run_csdp(problem: Problem, terms: Terms) -> Outcome:
    """CSDP, with a row and a slack for every limit and bound."""
    require_cones(problem, (Nonnegative, PSD))
    rows, size = Rows(problem), problem.space.dimension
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
            write_sdpa(standard, folder / "in.dat-s")
            (folder / "param.csdp").write_text(f"axtol={eps}\natytol={eps}\nobjtol={eps}\n")
            with metered(terms.time_limit) as cost:
                log = _call_csdp(folder, terms.time_limit)
            cost.peak_bytes = usage_peak("RUSAGE_CHILDREN")
            if log is None:
                return judge(None, cost, None, terms, eps=eps)
            z, S, X = _read_solution(folder / "out.sol", standard.space)
        residuals = best_reading(problem, rows.readings([X[:size]], [z], S[:size]))
        iterations = max(map(int, re.findall(r"^Iter: *(\d+)", log, re.MULTILINE)), default=0)
        return judge(residuals, cost, iterations, terms, eps=eps)

    return _tightening(attempt, terms)


def _call_csdp(folder: Path, limit: float) -> str | None:
    """Its log, or None if it ran out of time."""
    command = ["csdp", "in.dat-s", "out.sol"]
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=limit)
    except subprocess.TimeoutExpired:
        return None
    if "allocation failed" in done.stdout.lower():
        raise MemoryError("CSDP could not allocate its storage")
    if not (folder / "out.sol").exists():
        said = (done.stdout + done.stderr).strip().rpartition("\n")[2]
        raise RuntimeError(f"CSDP ended with code {done.returncode}: {said}")
    return done.stdout


def _read_solution(path: Path, space: Space) -> tuple[Array, Array, Array]:
    """CSDP's y, and its two matrices packed."""
    first, _, rest = path.read_text().partition("\n")
    entries = np.array(rest.split(), float).reshape(-1, 5)
    matrix, block, i, j = entries[:, :4].astype(int).T - 1
    packed = np.zeros((2, space.dimension))
    for number, (cone, where) in enumerate(space):
        own = block == number
        position = cone.index(i[own], j[own]) if isinstance(cone, PSD) else i[own]
        packed[matrix[own], where.start + position] = entries[own, 4]
        packed[:, where] *= cone.weights if isinstance(cone, PSD) else 1.0
    return np.array(first.split(), float), packed[0], packed[1]
