"""An HPE theorem is cited only for the steps and options that it covers."""

import pytest

import conesplit
from conesplit.plugin import installed
from conesplit_plugins.methods.coverage import coverage

STEP = {"use": "extragradient", "first": "cone", "others": ["equality"]}


def cited(method, **overrides):
    spec = conesplit.load_spec(method, overrides)
    return coverage(spec, spec.phases[0].name, installed())


@pytest.mark.parametrize(
    ("method", "overrides", "words"),
    [
        ("hpe-2ebd", {}, "blocks, Theorem 4.3: the least residual falls as O(1/√k)"),
        ("hpe-2ebd-printed", {"ergodic": True, "relative": 1}, "Theorem A.2: the means'"),
        ("hpe-2ebd", {"swapped": True}, "two easy blocks, Theorem 3.2"),
        ("hpe-2ebd", {"thetas": [2]}, "two easy blocks, Theorem 3.2"),
        ("hpe-2ebd", {"adaptive": False}, "Monteiro and Svaiter (2013), Theorem 3.2"),
        ("dsa-bd", {"adaptive": False, "ergodic": True}, "Svaiter (2013), Theorem 3.3"),
        ("dsa-bd", {"metric": "identity"}, "standard form, Theorem 3.3"),
        ("hpe", {}, "two easy blocks, Theorem 3.2"),
        ("hpe", {"others": ["h2"]}, "Theorem 4.3"),
        ("hpe", {"others": ["h2", "h3"]}, "Theorem 3.2"),
        ("hpe", {"others": ["h2"], "inexact": 0.3}, "Theorem 3.2"),
        ("hpe", {"inexact": 0.3}, "each prox errs by at most `inexact`"),
        ("a-bd-hpe", {}, "two easy blocks, Theorem 3.2"),
        ("a-bd-hpe", {"ergodic": True}, "standard form, Theorem 2.4"),
        ("a-bd-hpe", {"ergodic": True, "inexact": 0.1}, "`inexact` and F is affine"),
    ],
)
def test_the_theorem_follows_the_options(method, overrides, words):
    assert cited(method, **overrides).count(words) == 1


@pytest.mark.parametrize(
    "steps",
    [
        [STEP | {"relative": 1}],
        [STEP, STEP],
        [STEP | {"when": ["conic"]}, STEP | {"when": ["linear"]}],
        [STEP, "multiplier"],
    ],
)
def test_nothing_is_cited_for_other_compositions(steps):
    assert cited({"steps": steps}).startswith("no known theorem")
