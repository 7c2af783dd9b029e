"""Files of general problems: SDPA, SeDuMi and CBF in; SDPA, CBF and CSDP's solutions out."""

from conesplit.plugin import Factories, hookimpl
from conesplit_plugins.formats.cbf import Cbf
from conesplit_plugins.formats.cbf_writing import write_cbf
from conesplit_plugins.formats.convert import Convert
from conesplit_plugins.formats.dimacs import dimacs_errors
from conesplit_plugins.formats.sdpa import Sdpa
from conesplit_plugins.formats.sedumi import Sedumi
from conesplit_plugins.formats.writing import write_sdpa, write_sol

__all__ = ["dimacs_errors", "write_cbf", "write_sdpa", "write_sol"]


@hookimpl
def conesplit_formats() -> Factories:
    return {"cbf": Cbf, "sdpa": Sdpa, "sedumi": Sedumi}


@hookimpl
def conesplit_commands() -> Factories:
    return {"convert": Convert}
