"""What plugins build on, beyond the names in `conesplit` itself."""

from conesplit.algebra.arrays import Array, Sparse, norm, row_norms
from conesplit.algebra.operators import MatrixOperator
from conesplit.engine.answer import snapshot
from conesplit.engine.context import Context
from conesplit.engine.protocols import (
    Block,
    Command,
    ConicBlock,
    Control,
    Differentiable,
    Format,
    Jacobian,
    LinearOperator,
    LinearSolver,
    ProblemClass,
    Projector,
    Reduction,
    Step,
)
from conesplit.engine.run import Run
from conesplit.engine.state import State
from conesplit.model.forms import ProxBlock
from conesplit.model.instance import Instance
from conesplit.model.iterate import Iterate, Residuals
from conesplit.model.matrices import pack_bounds, pack_rows
from conesplit.model.structure import EasySets, Face, Structure
from conesplit.specs.hookspecs import Factories, Specs, hookimpl
from conesplit.specs.options import REQUIRED, options_of, parse_assignments
from conesplit.specs.registry import Component, installed
from conesplit.specs.spec import Entry, Spec
from conesplit.support.errors import require, unknown
from conesplit.support.files import atomic_write, read_bytes, require_writable
from conesplit.support.memory import memory_limit, require_memory
from conesplit.support.text import decode, read_text, read_toml
from conesplit.verify.certificates import certify
from conesplit.verify.residuals import kkt_residuals

__all__ = [
    "REQUIRED",
    "Array",
    "Block",
    "Command",
    "Component",
    "ConicBlock",
    "Context",
    "Control",
    "Differentiable",
    "EasySets",
    "Entry",
    "Face",
    "Factories",
    "Format",
    "Instance",
    "Iterate",
    "Jacobian",
    "LinearOperator",
    "LinearSolver",
    "MatrixOperator",
    "ProblemClass",
    "Projector",
    "ProxBlock",
    "Reduction",
    "Residuals",
    "Run",
    "Sparse",
    "Spec",
    "Specs",
    "State",
    "Step",
    "Structure",
    "atomic_write",
    "certify",
    "decode",
    "hookimpl",
    "installed",
    "kkt_residuals",
    "memory_limit",
    "norm",
    "options_of",
    "pack_bounds",
    "pack_rows",
    "parse_assignments",
    "read_bytes",
    "read_text",
    "read_toml",
    "require",
    "require_memory",
    "require_writable",
    "row_norms",
    "snapshot",
    "unknown",
]
