"""What plugins build on, beyond the names in `conesplit` itself."""

from conesplit.algebra.arrays import Array, Sparse, norm
from conesplit.algebra.colouring import colours
from conesplit.algebra.completable import Completable, row_products
from conesplit.algebra.cones import is_batched, is_standard, project_rows, takes_stacks
from conesplit.algebra.operators import (
    MOST_ENTRIES,
    Inverse,
    MatrixOperator,
    as_operator,
    simplified,
)
from conesplit.algebra.probing import row_lengths, row_norms, term_sizes
from conesplit.algebra.protocols import (
    ConvexSet,
    Differentiable,
    Jacobian,
    LinearOperator,
    LinearSolver,
    Projector,
)
from conesplit.algebra.regions import Region
from conesplit.algebra.stacking import block, block_diag, hstack, vstack
from conesplit.engine.answer import snapshot
from conesplit.engine.context import Context
from conesplit.engine.contracts import needs
from conesplit.engine.protocols import Command, Format, ProblemClass, Reduction, Step
from conesplit.engine.record import Measured
from conesplit.engine.run import Control, Run
from conesplit.engine.state import State
from conesplit.model.blocks import Block, ConicBlock, ProjectionBlock, RowsBlock
from conesplit.model.deferred import sparse_problem
from conesplit.model.form import Form
from conesplit.model.general import GeneralForm, ProxBlock
from conesplit.model.instance import Instance
from conesplit.model.iterate import Iterate, Residuals
from conesplit.model.objectives import LeastSquares, Linear, Objective
from conesplit.model.packing import pack_bounds, pack_rows
from conesplit.model.patterns import require_room
from conesplit.model.sets import Sets
from conesplit.model.structure import EasySets, Face, Structure
from conesplit.specs.component import Component
from conesplit.specs.hookspecs import Factories, Specs, hookimpl
from conesplit.specs.options import REQUIRED, options_of, parse_assignments
from conesplit.specs.registry import installed
from conesplit.specs.spec import Entry, Spec, is_spec_file
from conesplit.support.errors import require, unknown
from conesplit.support.files import atomic_write, read_bytes, require_writable
from conesplit.support.memory import memory_limit, require_memory
from conesplit.support.text import decode, read_text
from conesplit.support.toml import read_toml
from conesplit.verify.certificates import certify
from conesplit.verify.faces import VerifiedFace
from conesplit.verify.judge import kkt_residuals
from conesplit.verify.lifting import lifted, moved
from conesplit.verify.scales import own_sizes
from conesplit.verify.standard import is_solution

__all__ = [
    "MOST_ENTRIES",
    "REQUIRED",
    "Array",
    "Block",
    "Command",
    "Completable",
    "Component",
    "ConicBlock",
    "Context",
    "Control",
    "ConvexSet",
    "Differentiable",
    "EasySets",
    "Entry",
    "Face",
    "Factories",
    "Form",
    "Format",
    "GeneralForm",
    "Instance",
    "Inverse",
    "Iterate",
    "Jacobian",
    "LeastSquares",
    "Linear",
    "LinearOperator",
    "LinearSolver",
    "MatrixOperator",
    "Measured",
    "Objective",
    "ProblemClass",
    "ProjectionBlock",
    "Projector",
    "ProxBlock",
    "Reduction",
    "Region",
    "Residuals",
    "RowsBlock",
    "Run",
    "Sets",
    "Sparse",
    "Spec",
    "Specs",
    "State",
    "Step",
    "Structure",
    "VerifiedFace",
    "as_operator",
    "atomic_write",
    "block",
    "block_diag",
    "certify",
    "colours",
    "decode",
    "hookimpl",
    "hstack",
    "installed",
    "is_batched",
    "is_solution",
    "is_spec_file",
    "is_standard",
    "kkt_residuals",
    "lifted",
    "memory_limit",
    "moved",
    "needs",
    "norm",
    "options_of",
    "own_sizes",
    "pack_bounds",
    "pack_rows",
    "parse_assignments",
    "project_rows",
    "read_bytes",
    "read_text",
    "read_toml",
    "require",
    "require_memory",
    "require_room",
    "require_writable",
    "row_lengths",
    "row_norms",
    "row_products",
    "simplified",
    "snapshot",
    "sparse_problem",
    "takes_stacks",
    "term_sizes",
    "unknown",
    "vstack",
]
