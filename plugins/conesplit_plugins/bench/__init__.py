"""The benchmark: methods and other solvers on the same instances, measured the same way."""

from conesplit.plugin import Factories, hookimpl
from conesplit_plugins.bench.command import Bench


@hookimpl
def conesplit_commands() -> Factories:
    return {"bench": Bench}
