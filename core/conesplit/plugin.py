"""What plugins build on, beyond the names in `conesplit` itself."""

from conesplit.answer import snapshot
from conesplit.arrays import Array, Sparse, norm, row_norms
from conesplit.certificates import certify
from conesplit.context import Context
from conesplit.errors import require, unknown
from conesplit.files import atomic_write, decode, read_bytes, read_text, require_writable
from conesplit.forms import ProxBlock
from conesplit.hookspecs import Factories, Specs, hookimpl
from conesplit.instance import Instance
from conesplit.iterate import Iterate, Residuals
from conesplit.matrices import pack_bounds, pack_rows
from conesplit.memory import memory_limit, require_memory
from conesplit.operators import MatrixOperator
from conesplit.options import REQUIRED, options_of, parse_assignments
from conesplit.protocols import (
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
from conesplit.registry import Component, installed
from conesplit.residuals import kkt_residuals
from conesplit.run import Run
from conesplit.spec import Entry, Spec, read_toml
from conesplit.state import State
from conesplit.structure import EasySets, Face, Structure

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
