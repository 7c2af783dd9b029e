"""What a solve returns."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from conesplit.algebra.arrays import Array
from conesplit.engine.settings import Progress
from conesplit.model.form import Form
from conesplit.model.iterate import Iterate, Unpacked
from conesplit.model.matrices import Matrices, is_finite, stored
from conesplit.support.errors import require

# The statuses of a solve that would have gone on.
UNFINISHED = "iteration_limit", "time_limit", "interrupted"


@attrs.frozen(eq=False, kw_only=True)
class Result:
    """The best point found, in the user's units, with residuals recomputed on the user's data.

    X, S and Z hold one array a block. y lists the equalities' multipliers and then the
    inequalities', so that A*y + S + Z = C for the minimisation form. `certificate` holds the ray
    behind `infeasible` (y, S0, Z0, …) or `unbounded` (X0, …). `variables` holds the blocks'
    variables of a general form, or as `within` a set's share of Z where bounds have one too.
    `notes` pairs each choice made with its iteration. `memo` holds what the steps need in order to
    resume a solve that was cut short.

    A block that was solved on its pattern is formed on first use, and `factors` holds its factor.
    If the claim rests on a random test, `failure_probability` bounds the chance that this erred,
    and `probable_bound` is a sharper `bound` that rests on it too.
    """

    status: str
    objective: float
    dual_objective: float
    eta: float
    gap: float
    iterations: int
    seconds: float
    method: str
    bound: float | None = None
    probable_bound: float | None = attrs.field(default=None, repr=False)
    failure_probability: float | None = attrs.field(default=None, repr=False)
    rounded_objective: float | None = None
    proven_optimal: bool = False
    rounded: Array | None = attrs.field(default=None, repr=False)
    X: Sequence[Array] = attrs.field(repr=False)
    S: Sequence[Array] = attrs.field(default=(), repr=False)
    Z: Sequence[Array] = attrs.field(default=(), repr=False)
    y: Array = attrs.field(factory=lambda: np.zeros(0), repr=False)
    variables: Mapping[str, Array] = attrs.field(factory=dict, repr=False)
    certificate: Mapping[str, Array] = attrs.field(factory=dict, repr=False)
    memo: Mapping[str, Array] = attrs.field(factory=dict, repr=False)
    residuals: Mapping[str, float] = attrs.field(factory=dict, repr=False)
    timings: Mapping[str, float] = attrs.field(factory=dict, repr=False)
    counts: Mapping[str, int] = attrs.field(factory=dict, repr=False)
    notes: tuple[tuple[int, str], ...] = attrs.field(default=(), repr=False)
    history: tuple[Progress, ...] = attrs.field(default=(), repr=False)
    sigma: float = attrs.field(default=1.0, repr=False)
    phase: str = attrs.field(default="", repr=False)
    fingerprint: str = attrs.field(default="", repr=False)

    @property
    def factors(self) -> tuple[Array | None, ...]:
        """For each block an n × r array R with X = R Rᴴ if it was solved so, and else None."""
        return Matrices(stored(self.X)).factors

    def point(self, form: Form) -> Iterate:
        """This result as a packed point of a problem of the same shape."""
        parts = *stored(self.X), *stored(self.S), *stored(self.Z), self.y, *self.variables.values()
        require(all(map(is_finite, parts)), "the start holds NaN or an infinity")
        arrays = Unpacked(self.X, self.S, self.Z, self.y, self.variables)
        return attrs.evolve(form.pack(arrays), sigma=self.sigma)

    def summary(self) -> dict[str, Any]:
        """The figures as strict JSON data, with None for what is missing or not finite."""
        shown = [field.name for field in attrs.fields(Result) if field.repr]
        names = [*shown, "rounded", "residuals", "timings", "counts", "notes"]
        names += ["probable_bound", "failure_probability"] if self.failure_probability else []
        return {name: _json(getattr(self, name)) for name in names}

    def _repr_html_(self) -> str:
        """The figures as a table, for notebooks."""
        shown = attrs.asdict(self, recurse=False, filter=lambda field, _: bool(field.repr))
        shown["X"] = ", ".join("×".join(map(str, block.shape)) for block in stored(self.X)[:8])
        shown["X"] += f", … ({len(self.X)} blocks)" if len(self.X) > 8 else ""
        digits = {"eta": ".2e", "gap": ".2e", "seconds": ".2f"}
        rows = []
        for name, value in shown.items():
            if value is not None and value is not False:
                text = format(value, digits.get(name, ".10g" if isinstance(value, float) else ""))
                rows.append(f"<tr><th>{name}</th><td>{html.escape(text)}</td></tr>")
        return f"<table><caption>Result</caption>{''.join(rows)}</table>"


def _json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _json(item) for key, item in value.items()}
    if isinstance(value, np.ndarray):
        return value.tolist()
    return None if isinstance(value, float) and not math.isfinite(value) else value
