import io
import math
import zipfile
from pathlib import Path

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from conesplit import InputError, Progress, Result, load_result, save_result

FULL = Result(
    status="time_limit",
    objective=-1.5,
    dual_objective=math.nan,
    eta=math.inf,
    gap=0.25,
    iterations=7,
    seconds=0.5,
    method="mine η",
    bound=-2.0,
    rounded_objective=-1.0,
    proven_optimal=True,
    rounded=np.array([2, 0, 1]),
    X=(np.eye(2), np.array([1.0]), np.array([[1, 1j], [-1j, 1]])),
    S=(2 * np.eye(2), np.array([2.0]), np.zeros((2, 2), complex)),
    Z=(3 * np.eye(2), np.array([3.0]), np.zeros((2, 2), complex)),
    y=np.array([4.0, 5.0]),
    variables={"a.b": np.array([6.0])},
    certificate={"y": np.array([7.0, 8.0])},
    residuals={"primal": math.inf, "dual": 0.125},
    timings={"set-up": 0.25},
    counts={"projections": 7},
    notes=((0, "a note"),),
    history=(Progress(0, 0.25, "one", 1.0, 2.0, 3.0, 4.0, 5.0),),
    sigma=2.0,
    phase="one",
    fingerprint="abc",
)

# Files with this layout exist, so it never changes: a new layout takes a new version.
VERSION_1 = {
    "format_version": 1,
    "status": "time_limit",
    "objective": -1.5,
    "dual_objective": math.nan,
    "eta": math.inf,
    "gap": 0.25,
    "iterations": 7,
    "seconds": 0.5,
    "method": "mine η",
    "bound": -2.0,
    "rounded_objective": -1.0,
    "proven_optimal": True,
    "rounded": [2, 0, 1],
    "X0": [[1.0, 0.0], [0.0, 1.0]],
    "S0": [[2.0, 0.0], [0.0, 2.0]],
    "Z0": [[3.0, 0.0], [0.0, 3.0]],
    "X1": [1.0],
    "S1": [2.0],
    "Z1": [3.0],
    "X2": [[1, 1j], [-1j, 1]],
    "S2": [[0j, 0j], [0j, 0j]],
    "Z2": [[0j, 0j], [0j, 0j]],
    "y": [4.0, 5.0],
    "variables.a.b": [6.0],
    "certificate.y": [7.0, 8.0],
    "residuals": '{"primal": Infinity, "dual": 0.125}',
    "timings": '{"set-up": 0.25}',
    "counts": '{"projections": 7}',
    "notes": '[[0, "a note"]]',
    "history.iteration": [0],
    "history.seconds": [0.25],
    "history.phase": ["one"],
    "history.eta": [1.0],
    "history.primal": [2.0],
    "history.dual": [3.0],
    "history.gap": [4.0],
    "history.objective": [5.0],
    "sigma": 2.0,
    "phase": "one",
    "fingerprint": "abc",
}


def assert_same(one, other):
    np.testing.assert_equal(attrs.asdict(one), attrs.asdict(other))


def test_a_version_1_file_made_by_hand_loads():
    np.savez("r.npz", **VERSION_1)
    assert_same(load_result("r.npz"), FULL)


def test_saving_writes_the_version_1_layout():
    save_result(FULL, "r.npz")
    with np.load("r.npz", allow_pickle=False) as saved:
        np.testing.assert_equal(dict(saved), {k: np.array(v) for k, v in VERSION_1.items()})


def test_a_bare_result_with_many_blocks_comes_back_in_order():
    names = ("status", "objective", "dual_objective", "eta", "gap", "iterations", "seconds")
    blocks = tuple(np.array([float(k)]) for k in range(12))
    bare = Result(**{name: getattr(FULL, name) for name in names}, method="", X=blocks)
    save_result(bare, "any.name")
    assert_same(load_result("any.name"), bare)


def test_a_failed_save_keeps_the_old_file(tmp_path):
    save_result(FULL, "r.npz")
    with pytest.raises(ValueError, match="pickle"):
        save_result(attrs.evolve(FULL, rounded=np.array([None])), "r.npz")
    assert_same(load_result("r.npz"), FULL)
    assert [path.name for path in tmp_path.iterdir()] == ["r.npz"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": 3}, "has format version 3"),
        ({"format_version": None}, "not a saved result"),
        ({"y": None}, "lacks 'y'"),
        ({"X0": None}, "lacks 'X0'"),
        ({"X0": ["text"]}, "X0 must hold numbers"),
        ({"X0": np.array([{}], dtype=object)}, "allow_pickle=False"),
        ({"iterations": "7"}, "iterations must be a whole number"),
        ({"sigma": 0.0}, "sigma must be positive"),
        ({"history.eta": [1.0, 2.0]}, "damaged"),
    ],
)
def test_a_wrong_member_is_refused(changes, cause):
    np.savez("r.npz", **{k: v for k, v in (VERSION_1 | changes).items() if v is not None})
    with pytest.raises(InputError, match=rf"r\.npz: .*{cause}"):
        load_result("r.npz")


def test_missing_and_foreign_files_are_refused():
    Path("text.npz").write_text("1 2 3")
    for name, cause in ("text.npz", "not a saved result"), ("absent.npz", "No such file"):
        with pytest.raises(InputError, match=cause):
            load_result(name)


def test_a_file_that_unpacks_past_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr("conesplit.support.memory.memory_limit", lambda: 2**26)
    np.savez_compressed("r.npz", **VERSION_1 | {"y": np.zeros(2**23 + 1)})
    with pytest.raises(InputError, match="unpacking it needs about"):
        load_result("r.npz")


def test_a_header_that_overstates_its_array_is_refused():
    np.savez("r.npz", **VERSION_1)
    header = io.BytesIO()
    layout = {"descr": "<f8", "fortran_order": False, "shape": (10**15,)}
    np.lib.format.write_array_header_1_0(header, layout)
    with zipfile.ZipFile("r.npz", "a") as archive:
        archive.writestr("X3.npy", header.getvalue())
    with pytest.raises(InputError, match="damaged"):
        load_result("r.npz")


def test_damage_is_refused_or_harmless():
    save_result(FULL, "r.npz")
    whole = Path("r.npz").read_bytes()

    @given(st.integers(0, len(whole) - 1), st.booleans())
    def check(place, cut):
        rest = b"" if cut else bytes([whole[place] ^ 0xFF]) + whole[place + 1 :]
        Path("r.npz").write_bytes(whole[:place] + rest)
        try:
            loaded = load_result("r.npz")
        except InputError:
            return
        assert_same(loaded, FULL)

    check()


def test_a_notebook_shows_the_figures_and_keeps_text_as_text():
    page = attrs.evolve(FULL, method="<b>&", bound=None)._repr_html_()
    assert "<th>objective</th><td>-1.5</td>" in page
    assert "<td>&lt;b&gt;&amp;</td>" in page
    assert "<td>2×2, 1, 2×2</td>" in page
    assert "bound" not in page
