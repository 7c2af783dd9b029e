"""What a release wrote still opens whole, and can be gone on from."""

import json
import shutil
import tomllib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import conesplit
from conesplit.cli import main
from conesplit_plugins.batch import run_batch
from release.subjects import RELEASES, SUBJECTS, stored

# Far more iterations than any of these problems needs, whatever the tuning.
AMPLE = 20_000


def files(*patterns):
    paths = [path for r in RELEASES for pattern in patterns for path in sorted(r.glob(pattern))]
    return pytest.mark.parametrize("path", paths, ids=lambda path: "/".join(path.parts[-3:]))


def arrays(path):
    with np.load(path, allow_pickle=False) as archive:
        return dict(archive)


def assert_same_answer(result, release, name, tolerance=1e-4):
    answer = arrays(release / "results" / f"{name}.npz")
    assert result.status == answer["status"]
    expected = pytest.approx(float(answer["objective"]), rel=tolerance, abs=tolerance, nan_ok=True)
    assert result.objective == expected
    if name in ("blocks", "composite"):
        np.testing.assert_allclose(result.X[0], answer["X0"], atol=10 * tolerance)


def assert_holds(result, saved):
    """Every stored value is in the result, and no block or answer has been made up."""
    for key, value in saved.items():
        group, _, member = key.partition(".")
        if key == "format_version":
            continue
        if key in ("residuals", "timings", "counts"):
            found, value = dict(getattr(result, key)), json.loads(value.item())
        elif key == "notes":
            found, value = list(map(list, result.notes)), json.loads(value.item())
        elif group == "history":
            found = [getattr(look, member) for look in result.history]
        elif member:
            found = getattr(result, group)[member]
        elif key[1:].isdigit():
            found = getattr(result, key[0])[int(key[1:])]
        else:
            found = getattr(result, key)
        assert np.shape(found) == np.shape(value), key
        np.testing.assert_equal(found, value, err_msg=key)
    for part in "XSZ":
        assert f"{part}{len(getattr(result, part)) - 1}" in saved or not getattr(result, part)
    for key in {"bound", "rounded", "rounded_objective"} - saved.keys():
        assert getattr(result, key) is None


@files("results/*", "checkpoints/*")
def test_a_file_loads_whole_and_survives_being_saved_again(path, tmp_path):
    assert_holds(result := conesplit.load_result(path), arrays(path))
    conesplit.save_result(result, tmp_path / "again.npz")
    assert_holds(conesplit.load_result(tmp_path / "again.npz"), arrays(path))


@files("checkpoints/*", "results/*")
@pytest.mark.parametrize("own_method", [True, False], ids=["own", "auto"])
def test_a_run_resumes(path, own_method, tmp_path):
    make, method, _ = SUBJECTS[path.stem]
    copy = shutil.copy(path, tmp_path)
    method = method if own_method else "auto"
    result = conesplit.solve(make(), method, checkpoint=copy, max_iterations=AMPLE)
    assert_same_answer(result, path.parents[1], path.stem)
    assert result.iterations >= arrays(path)["iterations"]
    assert conesplit.load_result(copy).status == result.status


@files("checkpoints/*")
def test_a_resumed_run_starts_at_the_saved_point(path, tmp_path):
    (make, method, _), saved = SUBJECTS[path.stem], arrays(path)
    limit = int(saved["iterations"]) + 1
    copy = shutil.copy(path, tmp_path)
    result = conesplit.solve(make(), method, checkpoint=copy, max_iterations=limit)
    assert limit - 1 <= result.iterations <= limit
    assert result.history[0].iteration >= limit - 1
    assert result.eta < 5 * saved["eta"]


@files("results/*")
@pytest.mark.parametrize("loaded", [False, True], ids=["file", "result"])
def test_a_warm_start_from_an_answer_has_nothing_left_to_do(path, loaded):
    make, method, _ = SUBJECTS[path.stem]
    start = conesplit.load_result(path) if loaded else path
    limit = 2 if arrays(path)["status"] == "solved" else AMPLE
    result = conesplit.solve(make(), method, warm_start=start, max_iterations=limit)
    assert_same_answer(result, path.parents[1], path.stem)
    if "rounded" in (saved := arrays(path)):
        assert result.bound == pytest.approx(float(saved["bound"]), rel=1e-4)
        assert result.rounded is not None


@files("checkpoints/*", "results/*")
@pytest.mark.parametrize("use", ["checkpoint", "warm_start"])
def test_a_file_of_another_problem_is_refused_and_left_alone(path, use, tmp_path):
    _, method, make_rival = SUBJECTS[path.stem]
    rival, copy = make_rival(), shutil.copy(path, tmp_path)
    with pytest.raises(conesplit.InputError, match="another"):
        conesplit.solve(rival, method, **{use: copy})
    assert (tmp_path / path.name).read_bytes() == path.read_bytes()


def within(old, new, key=""):
    """Whether a table says all that an older one did. Standard controls may be added to it."""
    if isinstance(old, dict):
        return all(k in new and within(value, new[k], k) for k, value in old.items())
    if key == "controls":
        return all(any(within(entry, other) for other in new) for entry in old)
    if isinstance(old, list):
        return len(old) == len(new) and all(map(within, old, new))
    return old == new or key == "format_version"


@files("specs/*")
def test_a_spec_loads_whole_and_solves(path):
    release = path.parents[1]
    assert within(tomllib.loads(path.read_text("utf-8")), conesplit.load_spec(path).to_table())
    for name, tol in stored(release, "specs")[path.stem].items():
        result = conesplit.solve(SUBJECTS[name][0](), path, tol=tol, max_iterations=AMPLE)
        assert_same_answer(result, release, name, 100 * tol)


@files("run.toml")
def test_a_run_file_runs(path, tmp_path):
    folder = shutil.copytree(path.parent, tmp_path / "release")
    assert main(["solve", str(folder / path.name), "--quiet"]) == 0
    assert_same_answer(result := conesplit.load_result(folder / "answer.npz"), folder, "theta-plus")
    assert (result.method, result.eta <= 1e-7) == ("admm3c", True)
    assert (folder / "state.npz").exists()
    assert (folder / "answer.svg").exists()


@files("journal.jsonl")
def test_a_batch_keeps_its_finished_jobs_and_retries_the_failed_one(path, tmp_path):
    folder = shutil.copytree(path.parent, tmp_path / "release")
    shutil.copy(folder / "examples/data/petersen.clq", folder / "late.clq")
    old = {record["name"]: record for record in map(json.loads, path.read_text().splitlines())}
    assert old["late"]["status"] == "error"
    with ThreadPoolExecutor(1) as executor:
        theta, cut, late = run_batch(folder / "jobs.csv", folder / path.name, executor=executor)
    assert theta.items() >= old["theta"].items()
    assert cut.items() >= old["cut"].items()
    assert late["status"] == "solved"
    assert late.keys() >= old["theta"].keys()
    assert len((folder / path.name).read_text().splitlines()) == 3
