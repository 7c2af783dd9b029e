"""The theorems of Monteiro, Ortiz and Svaiter, and the HPE steps that each of them covers."""

from collections.abc import Mapping, Sequence
from typing import Any

from conesplit.plugin import Entry

_STEPS = ("extragradient", "standard-extragradient", "inclusion-extragradient")
_TWO_BLOCKS = "Monteiro, Ortiz and Svaiter, two easy blocks"
_STANDARD = "Monteiro, Ortiz and Svaiter, standard form"


def hpe(steps: Sequence[Entry]) -> str | None:
    """One extragradient step an iteration, under the theorem that its options leave in force."""
    chosen = [step for step in steps if step.enabled]
    if len(chosen) != 1 or chosen[0].use not in _STEPS:
        return None
    use, options = chosen[0].use, chosen[0].options
    ergodic = options["ergodic"]
    if options["relative"] == 1 and not ergodic:  # the pointwise bounds divide by 1 − σ
        return None
    provisos = []
    if options.get("inexact"):
        provisos.append("each prox errs by at most `inexact`")
    if ergodic and use == "inclusion-extragradient":
        provisos.append("F is affine")
    rate = "means' residuals fall as O(1/k)" if ergodic else "least residual falls as O(1/√k)"
    claim = f"{_source(use, options)}: the {rate}"
    return f"{claim} if {' and '.join(provisos)}" if provisos else claim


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
