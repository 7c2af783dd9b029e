"""The drawings of the explanations. Each saves an SVG file in the current folder."""

import tomllib
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

PROJECT = Path(__file__).resolve().parents[2] / "pyproject.toml"
GREY, BLUE, GREEN, AMBER, INK = "#f0f1f3", "#dbe9f9", "#dcf0dc", "#fcecd0", "#30343a"


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float

    def side(self, name: str) -> tuple[float, float]:
        across, down = {"left": (-1, 0), "right": (1, 0), "top": (0, -1), "bottom": (0, 1)}[name]
        return self.x + across * self.width / 2, self.y + down * self.height / 2


class Sheet:
    """Boxes and arrows, placed by their centres, in inches from the top left corner."""

    def __init__(self, width: float, height: float) -> None:
        self.figure = Figure(figsize=(width, height))
        self.axes = self.figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
        self.axes.set_axis_off()

    def text(self, x: float, y: float, text: str, **style: object) -> None:
        plain = {"size": 9, "color": INK, "ha": "center", "va": "center"}
        self.axes.text(x, y, text, **plain | style)

    def box(self, box: Box, text: str, colour: str = GREY) -> Box:
        corner = box.x - box.width / 2, box.y - box.height / 2
        style = {"boxstyle": "round,pad=0,rounding_size=0.06", "linewidth": 0.7}
        self.axes.add_patch(FancyBboxPatch(corner, *box[2:], fc=colour, ec=INK, **style))
        self.text(box.x, box.y, text)
        return box

    def arrow(self, *points: tuple[float, float], label: str = "") -> None:
        """An arrow through some points, with a label beside its first stretch."""
        self.axes.plot(*zip(*points[:-1], strict=True), color=INK, linewidth=0.9)
        head = {"arrowstyle": "-|>", "color": INK, "linewidth": 0.9, "shrinkA": 0, "shrinkB": 0}
        self.axes.annotate("", points[-1], points[-2], arrowprops=head)
        (x, y), (x_next, y_next) = points[:2]
        if y == y_next:
            self.text((x + x_next) / 2, y - 0.04, label, size=8, va="bottom")
        else:
            self.text(x + 0.07, (y + y_next) / 2, label, size=8, ha="left")

    def down(self, start: Box, end: Box, label: str = "") -> None:
        self.arrow(start.side("bottom"), end.side("top"), label=label)

    def right(self, start: Box, end: Box, label: str = "") -> None:
        self.arrow(start.side("right"), end.side("left"), label=label)

    def save(self, name: str) -> None:
        self.figure.savefig(f"{name}.svg", metadata={"Date": None, "Creator": None})


def auto() -> None:
    sheet = Sheet(8, 5.1)

    def cell(column: int, row: int, text: str, colour: str) -> Box:
        x, width = [(1.25, 2.3), (3.85, 1.7), (6.95, 1.9)][column]
        return sheet.box(Box(x, 0.45 + 1.05 * row, width, 0.62), text, colour)

    sparse = cell(0, 0, "Is a block large and sparse,\nand a factor the cheapest?", AMBER)
    factor = cell(1, 0, "Low rank:\nX = R Rᵀ", BLUE)
    presolve = cell(0, 1, "Presolve: faces, the dual form,\ncliques, symmetry, scaling", GREY)
    squares = cell(0, 2, "Is the objective\nleast squares?", AMBER)
    abcd = cell(1, 2, "ABCD", BLUE)
    distant = cell(2, 2, "Accelerated ADMM,\nthen Newton or\ninterior point", BLUE)
    small = cell(0, 3, "Is the interior-point\nmethod cheap?", AMBER)
    interior = cell(1, 3, "Interior point", BLUE)
    splitting = cell(1, 4, "Accelerated ADMM", BLUE)
    second_order = cell(2, 4, "Interior point,\nor Newton if there\nare no bounds", BLUE)

    for question, method in (sparse, factor), (squares, abcd), (small, interior):
        sheet.right(question, method, "yes")
    sheet.down(sparse, presolve, "no")
    sheet.down(presolve, squares)
    sheet.down(squares, small, "no")
    sheet.arrow(small.side("bottom"), (small.x, splitting.y), splitting.side("left"), label="no")
    gives_way = "the rank is high, or it has\ncost as much as the others would"
    corner = factor.x, presolve.y
    sheet.arrow(factor.side("bottom"), corner, presolve.side("right"), label=gives_way)
    sheet.right(abcd, distant, "it is slow")
    sheet.down(interior, splitting, "it breaks down")
    sheet.right(splitting, second_order, "the rest is forecast\nto cost more")
    sheet.save("auto")


def solved() -> None:
    sheet = Sheet(8, 4.9)
    stages = [
        ("Any method, on the reduced and scaled problem,\nproposes a point", BLUE),
        ("Map it back to your data, and recompute\nevery residual with exact projections", GREY),
        ("1. Is η at most tol?", AMBER),
        ("2. Is the gap small, and are the residuals\nsmall beside the size of the data?", AMBER),
        ("3. Does every row, bound and block\nhold at its own scale?", AMBER),
        ("solved", GREEN),
    ]
    boxes = [sheet.box(Box(2, 0.4 + 0.82 * k, 3.7, 0.5), *stage) for k, stage in enumerate(stages)]
    for k, box in enumerate(boxes[:-1]):
        sheet.down(box, boxes[k + 1], "yes" if k > 1 else "")
    onwards = sheet.box(Box(6.3, boxes[3].y, 3, 2.14), "No claim is made.\nThe run goes on.")
    for test in boxes[2:5]:
        sheet.arrow(test.side("right"), (onwards.side("left")[0], test.y), label="no")
    sheet.arrow(onwards.side("top"), (onwards.x, boxes[0].y), boxes[0].side("right"))
    ends = "stalled, iteration_limit, time_limit or\ninterrupted, with the best point"
    sheet.down(onwards, sheet.box(Box(6.3, boxes[5].y, 3, 0.5), ends), "if it cannot")
    sheet.save("solved")


def layers() -> None:
    """The layers are read from the contracts that `lint-imports` enforces."""
    contracts = tomllib.loads(PROJECT.read_text("utf-8"))["tool"]["importlinter"]["contracts"]
    stacks = {c["containers"][0]: c["layers"] for c in contracts if "containers" in c}
    core = [layer.replace(" | ", ", ") for layer in stacks["conesplit"] if layer != "__main__"]
    plugins = [layer.replace(" : ", ", ") for layer in stacks["conesplit_plugins"]]
    sheet = Sheet(8, 3.35 + 0.36 * len(core))

    def package(x: float, top: float, width: float, title: str, rows: list[str], colour: str):
        height = 0.46 + 0.36 * len(rows)
        frame = sheet.box(Box(x, top + height / 2, width, height), "", "white")
        sheet.text(x, top + 0.2, title, weight="bold")
        for k, row in enumerate(rows):
            sheet.box(Box(x, top + 0.55 + 0.36 * k, width - 0.2, 0.3), row, colour)
        return frame

    above = [
        package(2.1, 0.1, 4, "conesplit_plugins", plugins, BLUE),
        package(5.15, 1.18, 1.8, "conesplit_problems", ["problem classes"], BLUE),
        package(7.05, 1.18, 1.7, "Your package", ["any component"], GREEN),
    ]
    top = 2.8
    package(4, top, 7.8, "conesplit", core, GREY)
    for frame in above:
        sheet.arrow(frame.side("bottom"), (frame.x, top))
    sheet.text(
        2.2, 2.4, "Each imports only the core's public\nmodules, and joins by hooks", ha="left"
    )
    sheet.text(6.1, 0.55, "A layer imports only those below it.")
    sheet.save("layers")


DIAGRAMS = {"auto": auto, "solved": solved, "layers": layers}
