"""The subcommands that solve one problem and show what is installed."""

from conesplit.plugin import Factories, hookimpl
from conesplit_plugins.commands.check import Check
from conesplit_plugins.commands.explain import Explain
from conesplit_plugins.commands.plugins import Plugins
from conesplit_plugins.commands.solve import Solve


@hookimpl
def conesplit_commands() -> Factories:
    return {"solve": Solve, "explain": Explain, "plugins": Plugins, "check": Check}
