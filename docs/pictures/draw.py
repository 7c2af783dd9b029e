"""Redraw the manual's pictures, or those named: `python docs/pictures/draw.py [NAME ...]`."""

import contextlib
import functools
import json
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import matplotlib.pyplot as plt
from diagrams import DIAGRAMS
from PIL import Image

from conesplit_plugins.bench import report
from conesplit_plugins.bench.measure import Outcome, Terms
from conesplit_plugins.bench.runner import Benchmark, Line
from conesplit_plugins.bench.suite import Known

HERE = Path(__file__).resolve().parent
EXAMPLES = HERE.parents[1] / "examples"
SCRIPTS = [*sorted(EXAMPLES.glob("gallery/*.py")), EXAMPLES / "tutorials" / "splitting.py"]
RESULTS = HERE / "results.json"
STYLE = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "savefig.dpi": 120,
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "conesplit",  # so that an unchanged drawing gives the same file
}


def draw_example(script: Path) -> None:
    with mock.patch.object(sys, "argv", [str(script)]):
        runpy.run_path(str(script), run_name="__main__")
    shrink(Path(f"{script.stem}.png"))


def draw_profile(results: Path) -> None:
    """The performance profile of a results.json that `conesplit bench` wrote."""
    data = json.loads(results.read_text("utf-8"))
    lines = []
    for line in data["instances"]:
        outcomes = {name: Outcome(**outcome) for name, outcome in line["outcomes"].items()}
        lines.append(Line(**line | {"outcomes": outcomes, "known": Known(**line["known"])}))
    methods, peers = ([SimpleNamespace(**s) for s in data[key]] for key in ("methods", "peers"))
    benchmark = Benchmark(Terms(**data["terms"]), data["machine"], methods, peers, lines)
    report._draw_profile(benchmark, Path("profile.png"))
    shrink(Path("profile.png"))


def shrink(png: Path) -> None:
    """A palette makes the file about a third of the size."""
    Image.open(png).convert("RGB").quantize(256, dither=Image.Dither.NONE).save(png, optimize=True)


def main(names: list[str]) -> None:
    pictures = {script.stem: functools.partial(draw_example, script) for script in SCRIPTS}
    pictures |= DIAGRAMS
    if RESULTS.exists():
        pictures["profile"] = functools.partial(draw_profile, RESULTS)
    if unknown := set(names) - set(pictures):
        sys.exit(f"there is no picture {min(unknown)!r}; there are {', '.join(pictures)}")
    for name in names or pictures:
        print(f"drawing {name}")
        with contextlib.chdir(HERE), plt.rc_context(STYLE):
            pictures[name]()
        plt.close("all")


if __name__ == "__main__":
    main(sys.argv[1:])
