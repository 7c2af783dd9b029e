"""The peers on problems with a planted solution, and the search for SCS's best run."""

import shutil

import attrs
import numpy as np
import pytest

from conesplit import PSD, Free, Nonnegative, SecondOrder, sdp
from conesplit_plugins.bench import scs
from conesplit_plugins.bench.clarabel import run_clarabel
from conesplit_plugins.bench.forms import FORMS, ConicForm
from conesplit_plugins.bench.measure import Cost, Outcome, Terms, Unsupported, best_reading, judge
from conesplit_plugins.bench.programs import run_csdp, run_sdpa
from reference import MIXED, planted

TERMS = Terms(tol=1e-6, time_limit=60.0, threads=1, memory=2**33)
REAL = PSD(4), Nonnegative(3), SecondOrder(3), PSD(3), Free(2)
needs_csdp = pytest.mark.skipif(not shutil.which("csdp"), reason="CSDP is not on the path")
needs_sdpa = pytest.mark.skipif(not shutil.which("sdpa"), reason="SDPA is not on the path")
PROGRAMS = [pytest.param(run_csdp, marks=needs_csdp), pytest.param(run_sdpa, marks=needs_sdpa)]


def assert_found(outcome, optimum):
    assert outcome.status == "solved"
    assert outcome.eta <= TERMS.tol
    assert outcome.objective == pytest.approx(optimum, rel=1e-4, abs=1e-4)
    assert outcome.iterations > 0
    assert outcome.seconds > 0


@pytest.mark.parametrize("box", [False, True])
@pytest.mark.parametrize("name", FORMS)
def test_scs_solves_either_form(name, box, monkeypatch):
    monkeypatch.setattr(scs, "FORMS", [name])
    problem, optimum = planted(1, REAL, 6, 4, box)
    outcome = scs.run(problem, TERMS)
    assert_found(outcome, optimum)
    assert outcome.details["form"] == name


@pytest.mark.parametrize("box", [False, True])
def test_clarabel(box):
    problem, optimum = planted(2, REAL, 6, 4, box)
    assert_found(run_clarabel(problem, TERMS), optimum)


@pytest.mark.parametrize("peer", PROGRAMS)
@pytest.mark.parametrize("box", [False, True])
def test_the_programs(peer, box):
    problem, optimum = planted(3, (PSD(4), Nonnegative(2), PSD(3)), 5, 3, box)
    assert_found(peer(problem, TERMS), optimum)


@pytest.mark.parametrize("own_rule", [False, True])
@pytest.mark.parametrize("peer", [scs.run, run_clarabel, *PROGRAMS])
def test_a_peer_s_verdict_is_read_for_our_side_of_the_problem(peer, own_rule):
    terms = attrs.evolve(TERMS, own_rule=own_rule)
    assert peer(sdp(np.eye(2), [np.eye(2)], [-1]), terms).status == "infeasible"
    assert peer(sdp(-np.eye(2), [np.diag([1.0, -1])], [1]), terms).status == "unbounded"


def test_a_peer_s_word_is_taken_only_by_its_own_rule(monkeypatch):
    problem, _ = planted(1, REAL, 6, 4)
    monkeypatch.setattr(scs, "best_reading", lambda p, _: best_reading(p, [p.origin()]))
    outcome = scs.run(problem, attrs.evolve(TERMS, own_rule=True))
    assert (outcome.status, outcome.details["eps"]) == ("solved", TERMS.tol)
    assert outcome.eta > 0.1
    assert scs.run(problem, TERMS).status == "inaccurate"


@pytest.mark.parametrize("peer", [run_clarabel, run_csdp])
def test_what_cannot_fit_is_not_started(peer):
    problem, _ = planted(0, (PSD(40),), box=True)
    with pytest.raises(MemoryError, match="needs at least"):
        peer(problem, attrs.evolve(TERMS, memory=2**20))


def test_what_a_peer_cannot_state():
    with pytest.raises(Unsupported, match="Hermitian"):
        ConicForm(planted(0, MIXED)[0], "dual")
    with pytest.raises(Unsupported, match="least-squares"):
        ConicForm(planted(0)[0].least_squares(), "primal")


def test_a_wrong_or_late_answer_is_not_solved():
    problem, _ = planted(0)
    wrong = best_reading(problem, [problem.origin()])
    assert judge(wrong, Cost(1.0), 1, TERMS).status == "inaccurate"
    assert judge(wrong, Cost(61.0), 1, attrs.evolve(TERMS, tol=1e9)).status == "time_limit"
    broken = attrs.evolve(problem.origin(), y=np.full(5, np.nan))
    assert judge(best_reading(problem, [broken]), Cost(1.0), 1, TERMS).eta is None


@pytest.fixture
def scripted(monkeypatch):
    """Replace SCS by a model: rung k takes `pace[form]` × (k + 1) s, and gives η = `slip` × eps."""

    def search(pace, cold_slip=2.0):
        spent = dict.fromkeys(pace, 0.0)

        class Session:
            def __init__(self, form, terms, allowed):
                self.name, self.allowed, self.seconds = form.name, allowed, 0.0

            def solve(self, rung):
                slip = 2.0 if self.seconds else cold_slip
                needed = pace[self.name] * (rung + 1)
                seconds, eps = min(needed, self.allowed), scs._LADDER[rung] * TERMS.tol
                spent[self.name] += seconds - self.seconds
                self.seconds, eta = seconds, slip * eps * needed / seconds
                status = "solved" if eta <= TERMS.tol else "inaccurate"
                status = "time_limit" if needed > self.allowed else status
                return Outcome(status, seconds, eta=eta, details={"form": self.name, "eps": eps})

        monkeypatch.setattr(scs, "_Session", Session)
        return scs.run(planted(0)[0], TERMS), spent

    return search


@pytest.mark.parametrize(("slip", "eps"), [(2.0, 3e-7), (0.3, 3e-6), (20.0, 3e-8)])
@pytest.mark.parametrize("faster", FORMS)
def test_the_search_finds_the_faster_form_and_the_loosest_rung(scripted, faster, slip, eps):
    outcome, _ = scripted({name: 1.0 if name == faster else 1.1 for name in FORMS}, slip)
    assert outcome.details == {"form": faster, "eps": pytest.approx(eps)}


def test_the_search_spends_little_on_a_form_that_loses(scripted):
    outcome, spent = scripted({"primal": 50.0, "dual": 2.0})
    assert outcome.seconds == 16
    assert spent["primal"] <= 1.25 * 16 + 1
    outcome, spent = scripted({"primal": 50.0, "dual": 20.0})
    assert outcome.status == "time_limit"
    assert max(spent.values()) <= TERMS.time_limit + 1
