"""A plugin that lets tests hold up, slow down or crash a real process at a known place."""

import json
import os
import signal
import time
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

import conesplit
from conesplit.plugin import hookimpl


class Dawdle:
    """Slow each iteration down for as long as the file `gate` exists."""

    def __init__(self, context, *, gate: str):
        self.gate = Path(gate)

    def start(self, run):
        pass

    def observe(self, run):
        if self.gate.exists():
            time.sleep(0.1)


class Orders:
    """A JSON file of things to do while reading. Its problem has the optimum `value`."""

    suffixes = (".orders",)

    def recognises(self, head):
        return False

    def read(self, path):
        orders = json.loads(path.read_text())
        if orders.get("crash"):
            os.kill(os.getpid(), signal.SIGKILL)
        if "warn" in orders:
            warnings.warn(orders["warn"], stacklevel=1)
        if "sign" in orders:
            threads = max(pool["num_threads"] for pool in threadpool_info())
            with Path(orders["sign"]).open("a") as file:
                print(os.getpid(), threads, path, file=file)
        while "gate" in orders and Path(orders["gate"]).exists():
            time.sleep(0.02)
        return conesplit.sdp(np.diag([orders.get("value", 1.0), 100.0]), [np.eye(2)], [1.0])


@hookimpl
def conesplit_controls():
    return {"dawdle": Dawdle}


@hookimpl
def conesplit_formats():
    return {"orders": Orders}
