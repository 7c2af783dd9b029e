"""The theorems of Monteiro, Ortiz and Svaiter, and the HPE steps that each of them covers."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

from conesplit.plugin import Entry

_TWO_BLOCKS = "Monteiro, Ortiz and Svaiter, two easy blocks"
_STANDARD = "Monteiro, Ortiz and Svaiter, standard form"


def hpe(steps: Sequence[Entry]) -> str | None:
    """One extragradient step an iteration, under the theorem that its options leave in force."""
    chosen = [step for step in steps if step.enabled]
    if not all(_exclusive(*pair) for pair in combinations(chosen, 2)):
        return None
    claims = [_claim(step.use, step.options) for step in chosen]
    return "; ".join(dict.fromkeys(filter(None, claims))) if claims and all(claims) else None


def _exclusive(one: Entry, other: Entry) -> bool:
    """Whether one step's conditions deny the other's, so that no problem gets both."""
    pairs = (one, other), (other, one)
    return any(f"not {condition}" in b.when for a, b in pairs for condition in a.when)


def _claim(use: str, options: Mapping[str, Any]) -> str | None:
    if use not in ("extragradient", "standard-extragradient", "inclusion-extragradient"):
        return None
    ergodic = options["ergodic"]
    if options["relative"] == 1 and not ergodic:  # the pointwise bounds divide by 1 − σ
        return None
    provisos = ["θ is fixed"]
    if options.get("inexact"):
        provisos.append("each prox errs by at most `inexact`")
    if ergodic and use == "inclusion-extragradient":
        provisos.append("F is affine")
    rate = "means' residuals fall as O(1/k)" if ergodic else "least residual falls as O(1/√k)"
    return f"{_source(use, options)}: the {rate} if {' and '.join(provisos)}"


def _source(use: str, options: Mapping[str, Any]) -> str:
    """The theorem for the printed algorithm if the step is that, and else the framework's."""
    ergodic = options["ergodic"]
    if not options["adaptive"]:
        return f"Monteiro and Svaiter (2013), Theorem {'3.3' if ergodic else '3.2'}"
    if use == "standard-extragradient":
        return f"{_STANDARD}, Theorem 3.3"
    if use == "extragradient" and _is_algorithm_1(options):
        return f"{_TWO_BLOCKS}, Theorem {'A.2' if ergodic else '4.3'}"
    return f"{_STANDARD}, Theorem 2.4" if ergodic else f"{_TWO_BLOCKS}, Theorem 3.2"


def _is_algorithm_1(options: Mapping[str, Any]) -> bool:
    """Without `others` the problem decides the number of terms, which may be more than two."""
    varied = options["swapped"] or options["inexact"] or options["thetas"]
    return len(options["others"]) == 1 and not varied
