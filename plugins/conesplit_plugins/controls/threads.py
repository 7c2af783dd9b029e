"""How many threads the linear algebra gets."""

import psutil
from threadpoolctl import ThreadpoolController

from conesplit import PSD, Problem
from conesplit.plugin import Context, Run, require


class Threads:
    """Sets the BLAS threads for the length of a solve, and then restores them.

    Unless the user names a number, there is one for each `order_per_thread` of the largest block,
    within the process's present setting: on small matrices, threads only wait for each other.
    """

    def __init__(self, context: Context, *, order_per_thread: int = 350) -> None:
        require(order_per_thread > 0, "threads: order_per_thread must be positive")
        pools = ThreadpoolController().select(user_api="blas")
        threads = context.settings.threads
        if threads is None and isinstance(context.form, Problem):
            cones = context.form.space.cones
            order = max((cone.size for cone in cones if isinstance(cone, PSD)), default=1)
            allowed = min((pool["num_threads"] for pool in pools.info()), default=1)
            cores = psutil.cpu_count(logical=False) or allowed
            threads = max(1, min(order // order_per_thread, allowed, cores))
        context.ledger.resources.enter_context(pools.limit(limits=threads))

    def start(self, run: Run) -> None:
        pass

    def observe(self, run: Run) -> None:
        pass
