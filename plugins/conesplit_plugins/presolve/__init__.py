"""Presolve for problems of unknown origin, and the watch for infeasible and unbounded ones."""

from conesplit.plugin import Factories, hookimpl
from conesplit_plugins.presolve.blocks import split_blocks
from conesplit_plugins.presolve.bounds import bounds_as_rows
from conesplit_plugins.presolve.dualise import dualise
from conesplit_plugins.presolve.equilibrate import equilibrate
from conesplit_plugins.presolve.rays import Certificates
from conesplit_plugins.presolve.rows import drop_rows


@hookimpl
def conesplit_reductions() -> Factories:
    return {
        "bounds-as-rows": bounds_as_rows,
        "drop-rows": drop_rows,
        "dualise": dualise,
        "equilibrate": equilibrate,
        "split-blocks": split_blocks,
    }


@hookimpl
def conesplit_controls() -> Factories:
    return {"certificates": Certificates}
