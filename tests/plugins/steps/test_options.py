"""The edges of each option's range, for the steps and for the controls of the penalty."""

import numpy as np
import pytest

import conesplit
from conesplit import CompositeProblem, InputError
from conesplit.plugin import Context, Entry
from reference import planted

NEEDED = {
    "nesterov": {"steps": ["multiplier"]},
    "repeat": {"steps": ["multiplier"]},
    "halpern": {"steps": ["multiplier"]},
    "back-substitution": {"order": ["cone", "equality"]},
    "random-coordinate": {"order": ["cone"]},
}
# A component, an option, values that are taken, and values that are refused.
EDGES = [
    ("nesterov", "error", [0, 0.99], [-0.1, 1]),
    ("repeat", "ratio", [0], [-0.1]),
    ("repeat", "limit", [1], [0]),
    ("repeat", "decay", [0], [-0.1]),
    ("repeat", "zeta", [0.1], [0]),
    ("halpern", "period", [1], [0]),
    ("back-substitution", "alpha", [0.01, 0.99], [0, 1]),
    ("random-coordinate", "seed", [0], [-1]),
    ("multiplier", "tau", [0.1, 9], [0, np.inf]),
    ("multiplier", "safe", [0.1], [0]),
    ("multiplier", "shrink", [0.01, 0.99], [0, 1]),
    ("multiplier", "leading", [1], [0]),
    ("newton", "limit", [1], [0]),
    ("newton", "cg_limit", [1], [0]),
    ("newton", "shift", [1e-9], [0]),
    ("newton", "cg_cap", [1e-9], [0]),
    ("newton", "shift_cap", [1e-9], [0]),
    ("newton", "superlinear", [0, 1], [-0.1, 1.1]),
    ("newton", "proximal", [0, 9], [-0.1, np.inf]),
    ("newton", "adapt", [1], [0.9]),
    ("newton", "least_shift", [1e-9], [0]),
    ("newton", "box_weight", [0.1], [0, np.inf]),
    ("newton", "backtrack", [0.01, 0.99], [0, 1]),
    ("semi-proximal-sweep", "alpha", [3, 6], [2.9, 6.1]),
    ("semi-proximal-sweep", "least", [0.1], [0]),
    ("semi-proximal-sweep", "most", [99], [np.inf]),
    ("semi-proximal-sweep", "period", [1], [0]),
    ("semi-proximal-sweep", "factor", [1], [0.9]),
    ("semi-proximal-sweep", "band", [1], [0.9]),
    ("semi-proximal-sweep", "changes", [0], [-1]),
    ("trust-region", "first_rank", [1], [0]),
    ("trust-region", "first_penalty", [0.1], [0]),
    ("trust-region", "gradient_share", [0.01, 0.99], [0, 1]),
    ("trust-region", "inner_steps", [1], [0]),
    ("trust-region", "corrections", [0], [-1]),
    ("adapt-rank", "faint", [0, 0.99], [-0.1, 1]),
    ("adapt-rank", "descent", [0], [-0.1]),
    ("adapt-rank", "settled", [0.1], [0]),
    ("factor-multiplier", "inexactness", [0.1], [0]),
    ("factor-multiplier", "contraction", [0.1], [0]),
    ("factor-multiplier", "stiffening", [1], [0.9]),
    ("factor-multiplier", "quick", [0, 14], [-1, 15]),
    ("relax-rows", "damping", [0.1], [0]),
    ("relax-rows", "most_sweeps", [1], [0]),
    ("relax-rows", "most_colours", [1], [0]),
    ("track-spectrum", "spare", [1], [0]),
    ("track-spectrum", "spare_share", [0], [-0.1]),
    ("track-spectrum", "caution", [0.1], [0]),
    ("track-spectrum", "scrutiny", [0], [-0.1]),
    ("track-spectrum", "hidden_gap", [0.1], [0]),
    ("balance-penalty", "band", [1], [0.9]),
    ("balance-penalty", "most", [1], [0.9]),
    ("balance-penalty", "window", [1], [0]),
    ("balance-penalty", "growth", [0, 1], [-0.1, 1.1]),
    ("balance-penalty", "lopsided", [1], [0.9]),
    ("balance-penalty", "row_range", [1], [0.9, np.inf]),
    ("balance-penalty", "changes", [0], [-1]),
    ("stop", "forgetting", [0, 1], [-0.1, 1.1]),
    ("grow-penalty", "factor", [1], [0.9]),
]
ON_A_FACTOR = {"trust-region", "relax-rows", "adapt-rank", "factor-multiplier", "track-spectrum"}
LINEAR = planted(0, inequalities=2)[0]


def build(form, use, **options):
    kind = "control" if use.endswith(("penalty", "stop")) else "step"
    return Context(form).build(Entry(kind, use, NEEDED.get(use, {}) | options))


@pytest.mark.parametrize(("use", "option", "taken", "refused"), EDGES)
def test_the_edges_of_a_range(use, option, taken, refused):
    problem = planted(0)[0].compact if use in ON_A_FACTOR else planted(0)[0]
    for value in taken:
        build(problem, use, **{option: value})
    for value in refused:
        with pytest.raises(InputError, match=rf"^{use}: .*\b{option}\b"):
            build(problem, use, **{option: value})


@pytest.mark.parametrize(
    "use",
    ["multiplier", "back-substitution", "semi-proximal-sweep", "balance-penalty", "grow-penalty"],
)
def test_least_squares_has_no_multiplier_or_penalty(use):
    with pytest.raises(InputError, match=r"^this method is not for least squares, .* or auto$"):
        build(LINEAR.least_squares(), use)


@pytest.mark.parametrize(
    ("form", "use", "options", "message"),
    [
        (LINEAR, "proximal-gradient", {}, "the step .* needs the condition 'least-squares'.*"),
        (LINEAR, "newton", {}, "newton needs slacks for the inequalities, and .* `solver`"),
        (planted(0)[0], "newton", {"cone": "box"}, "this problem has no 'box' block"),
        (planted(0, box=True)[0], "newton", {"cone": "box"}, "newton needs a projector .* block"),
        (
            LINEAR,
            "halpern",
            {"steps": [{"use": "multiplier", "when": "least-squares"}]},
            "a combinator needs at least one step that applies",
        ),
        (
            conesplit.sdp(np.eye(2), [np.eye(2)], [1]),
            "back-substitution",
            {"order": ["cone", "polyhedron", "equality"]},
            "back-substitution cannot correct the 'polyhedron' block",
        ),
        (
            CompositeProblem(1, lambda x: x, 1.0, [lambda v, t: v]),
            "multiplier",
            {},
            "this method is for a linear objective; use hpe or auto for a smooth one",
        ),
    ],
)
def test_a_step_refuses_what_it_cannot_do(form, use, options, message):
    with pytest.raises(InputError, match=f"^{message}$"):
        build(form, use, **options)
