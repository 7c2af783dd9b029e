"""The named methods, each a spec file, with the conditions and theorems that go with them."""

from pathlib import Path

from conesplit.plugin import Factories, Specs, hookimpl
from conesplit_plugins.methods import conditions, hpe_theorems, low_rank, theorems

_FOLDER = Path(__file__).parent


@hookimpl
def conesplit_methods() -> Specs:
    return {path.stem: path for path in _FOLDER.glob("*.toml") if path.stem != "defaults"}


@hookimpl
def conesplit_defaults() -> Specs:
    return {"standard": _FOLDER / "defaults.toml"}


@hookimpl
def conesplit_controls() -> Factories:
    return {"low-rank-budget": low_rank.LowRankBudget}


@hookimpl
def conesplit_theorems() -> Factories:
    return {
        "abcd": theorems.abcd,
        "admm": theorems.admm,
        "alm": theorems.alm,
        "back-substitution": theorems.back_substitution,
        "hpe": hpe_theorems.hpe,
    }


@hookimpl
def conesplit_conditions() -> Factories:
    return {
        "badly-scaled": conditions.badly_scaled,
        "barriers": conditions.barriers,
        "block-form": conditions.block_form,
        "bounded": conditions.bounded,
        "composite": conditions.composite,
        "conic": conditions.conic,
        "easy-sets": conditions.easy_sets,
        "entries": conditions.entries,
        "exposed-face": conditions.exposed_face,
        "face": conditions.face,
        "factorable": conditions.factorable,
        "fixed-entries": conditions.fixed_entries,
        "fixed-trace": conditions.fixed_trace,
        "inequalities": conditions.inequalities,
        "least-squares": conditions.least_squares,
        "linear": conditions.linear,
        "low-rank-cheap": low_rank.cheap,
        "many-inequalities": conditions.many_inequalities,
        "quadratic": conditions.quadratic,
        "quadratic-operator": conditions.quadratic_operator,
        "standard-cones": conditions.standard_cones,
        "within": conditions.within,
    }
