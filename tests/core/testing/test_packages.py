"""Plugins as installed packages, and the `check` command."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from conesplit import InputError, Registry
from conesplit.cli import main

EXAMPLE = Path(__file__).parents[3] / "examples" / "bisection"
PROJECTOR = """
from conesplit.plugin import hookimpl

@hookimpl
def conesplit_projectors():
    return {"twin": lambda context: context.problem.space}
"""


def declare(folder, package, entry_points):
    """The metadata that installing a package leaves."""
    (info := folder / f"{package.replace('-', '_')}-1.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1\n")
    lines = [f"{name} = {module}" for name, module in entry_points.items()]
    (info / "entry_points.txt").write_text("\n".join(["[conesplit]", *lines]))


@pytest.fixture
def install(tmp_path, monkeypatch):
    def add(package, source):
        (tmp_path / f"{package}.py").write_text(source)
        declare(tmp_path, package, {package: package})
        monkeypatch.syspath_prepend(tmp_path)

    return add


def python(*arguments, path=()):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path))}
    command = [sys.executable, "-B", *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)


def test_the_example_passes_its_own_tests_through_its_entry_point(tmp_path):
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    declare(tmp_path, project["name"], project["entry-points"]["conesplit"])
    done = python("-m", "pytest", "-p", "no:cacheprovider", EXAMPLE, path=[tmp_path, EXAMPLE])
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    "source",
    [
        "import a_missing_library",
        "def (",
        "raise SystemExit(1)",
        PROJECTOR.replace("projectors", "projections"),
        PROJECTOR.replace("return", "return 1 / 0 or"),
    ],
)
def test_a_broken_plugin_is_named_and_the_others_still_load(install, source):
    install(name := f"broken{len(source)}", source)
    with pytest.warns(UserWarning, match=f"{name}.*failed to load"):
        registry = Registry()
    assert list(registry.failures) == [f"{name} ({name})"]
    assert registry.get("step", "sweep").package == "conesplit"
    with pytest.raises(InputError, match=name):
        registry.get("projector", "twin")


def test_a_name_claimed_twice_is_an_error_that_names_both(install):
    install("castor", PROJECTOR)
    install("pollux", PROJECTOR)
    registry = Registry()
    with pytest.raises(InputError, match=r"castor.*pollux"):
        registry.get("projector", "twin")
    assert registry.get("projector", "exact").package == "conesplit"


def test_check_passes_a_sound_component(capsys):
    assert main(["check", "pcg", "--param", "deflate=2"]) == 0
    assert "ok      linear_solver:pcg" in capsys.readouterr().out


def test_check_fails_a_component_that_breaks_a_law(capsys):
    assert main(["check", "pcg", "--param", "max_steps=1"]) == 1
    assert "more than is asked" in capsys.readouterr().out


def test_check_reports_a_component_that_raises(install, tmp_path):
    install("no_out", PROJECTOR)
    done = python("-m", "conesplit", "check", "no_out", path=[tmp_path])
    assert done.returncode == 1
    assert "projector:twin raises TypeError" in done.stdout


def test_check_suggests_a_name(capsys):
    assert main(["check", "swep"]) == 2
    assert "did you mean 'sweep'" in capsys.readouterr().err


def test_only_check_needs_hypothesis_and_it_says_how_to_get_it():
    script = (
        "import sys; sys.modules['hypothesis'] = None; from conesplit.cli import main;"
        "assert main(['explain', 'admm']) == 0; sys.exit(main(['check']))"
    )
    done = python("-c", script)
    assert done.returncode == 2
    assert "pip install '.[testing]' in the clone" in done.stderr
    assert "failed to load" not in done.stderr
