import math
import os
import sys
import threading
from contextlib import suppress

import attrs
import numpy as np
import pytest

import conesplit
from conesplit import Progress, Result
from conesplit_plugins.reporting import describe, plot
from conesplit_plugins.reporting.live import fraction_done
from conesplit_plugins.reporting.progress import Lines

STEPS = [{"use": "sweep", "order": ["equality", "cone"]}, "multiplier"]


def looks(*etas, phases="a" * 99):
    return [Progress(k, 0.0, phases[k], eta, eta, eta / 2, 0.0, 1.0) for k, eta in enumerate(etas)]


RESULT = Result(
    status="solved",
    objective=98.5,
    dual_objective=98.25,
    eta=1e-7,
    gap=1e-5,
    iterations=1200,
    seconds=200.0,
    method="mine",
    bound=98.0,
    rounded_objective=100.0,
    rounded=np.arange(100),
    X=(np.diag([3.0, -1e-9]), np.array([[2.0]]), np.array([7.0])),
    residuals={"primal": 1e-8, "dual_cone": 1e-7},
    timings={"set-up": 50.0, "mine": 149.0, "rounding": 1.0},
    counts={"projections": 1200},
    history=tuple(looks(1, 0.1, 0.01, 1e-4, 1e-7, phases="aabba")),
)


def test_the_summary():
    assert describe(RESULT).splitlines() == [
        "status             solved",
        "objective          98.5",
        "dual objective     98.25",
        "eta                1.00e-07 (largest term: dual cone)",
        "gap                1.00e-05",
        "bound              98",
        "rounded objective  100 (gap to the bound 2, 2%)",
        "rounded            0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 ... "
        "(100 entries)",
        "method             mine, 1,200 iterations",
        "time               3 min 20 s: mine 74%, set-up 25%",
        "work               projections 1,200",
    ]


def test_the_library_is_silent_unless_asked_and_watching_changes_nothing(sdp, capsys):
    quiet = conesplit.solve(sdp.problem, "admm3c")
    assert capsys.readouterr() == ("", "")
    loud = conesplit.solve(sdp.problem, "admm3c", verbose=True)
    out, err = capsys.readouterr()
    assert [look.eta for look in loud.history] == [look.eta for look in quiet.history]
    assert (out, "\x1b" in err) == ("", False)
    assert err.startswith("PSD(6), 5 equalities; method admm3c")
    assert all(note in err for _, note in loud.notes)
    assert f"\n{loud.history[-1].iteration:9d} " in err


def test_plain_lines_are_thinned(capsys):
    lines = Lines(interval=2.0, stretch=0.1)
    etas = 0.9, 0.5, 0.09, 0.2, 0.05, 0.04, math.inf, 0.03, 0.02, 0.011
    for look in looks(*etas, phases="aaaaabbbbb"):
        lines.show(attrs.evolve(look, seconds=5.0 * (look.iteration >= 7)))
    lines.close()
    rows = capsys.readouterr().err.splitlines()[1:]
    assert [int(row.split()[0]) for row in rows] == [0, 2, 5, 7, 9]


def test_a_terminal_gets_the_live_display_and_its_cursor_back(sdp, monkeypatch):
    ours, theirs = os.openpty()
    chunks = []

    def drain():
        with suppress(OSError):
            while chunk := os.read(ours, 65536):
                chunks.append(chunk)

    reader = threading.Thread(target=drain)
    reader.start()
    with os.fdopen(theirs, "w", encoding="utf-8") as terminal, monkeypatch.context() as patch:
        patch.setenv("TERM", "xterm")
        patch.setattr(sys, "stderr", terminal)
        conesplit.solve(sdp.problem, {"name": "[/red]", "steps": STEPS}, verbose=True)
        assert sys.stderr is terminal
    reader.join()
    os.close(ours)
    screen = b"".join(chunks).decode()
    assert all(text in screen for text in ("[/red]", "tolerance 1.0e-06", "objective"))
    assert screen.rindex("\x1b[?25h") > screen.rindex("\x1b[?25l")


def test_the_bar_counts_digits():
    values = 5.0, math.nan, 1e-3, 0.0
    assert [fraction_done(value, 1e-6) for value in values] == pytest.approx([0, 0, 0.5, 1])


def test_the_plot_shows_the_history_the_phases_and_the_spectrum():
    history, spectrum = plot(RESULT, tol=1e-6).axes
    curves = {line.get_label(): list(line.get_ydata()) for line in history.lines}
    assert (curves["η"], curves["tolerance"]) == ([1, 0.1, 0.01, 1e-4, 1e-7], [1e-6, 1e-6])
    spans = [
        patch.get_patch_transform().transform(patch.get_path().vertices)
        for patch in history.patches
    ]
    assert [(span[:, 0].min(), span[:, 0].max()) for span in spans] == [(0, 1), (1, 3), (3, 4)]
    assert [list(line.get_ydata()) for line in spectrum.lines] == [[3, 2], [1e-9]]


@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")  # matplotlib 3.8 has its own.
def test_a_diverged_result_with_odd_names_is_drawn(tmp_path):
    history = looks(math.inf, math.nan, phases=["$\\x$", "_"])
    X = (np.full((2, 2), math.nan),)
    plot(attrs.evolve(RESULT, method="$\\x$", history=history, X=X), "p.PNG")
    assert (tmp_path / "p.PNG").read_bytes().startswith(b"\x89PNG")


def test_plots_of_odd_runs():
    left, _ = plot(attrs.evolve(RESULT, iterations=0, history=tuple(looks(1.0)))).axes
    assert [text.get_text() for text in left.texts] == ["no iterations to show"]
    left, _ = plot(attrs.evolve(RESULT, history=tuple(looks(1, 0.1, 0.01, 1e-15))), tol=1e-6).axes
    assert left.get_ylim()[0] == pytest.approx(1e-9)
    ray = {"y": np.ones(1), "S0": np.diag([2.0, 3.0])}
    _, right = plot(attrs.evolve(RESULT, status="infeasible", certificate=ray)).axes
    assert right.lines[0].get_ydata().tolist() == [3, 2]
