"""A release's manual, example scripts and example plugin still run."""

import contextlib
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from conesplit.cli import main
from release.subjects import RELEASES

FENCE = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def frozen(pattern):
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern))]
    return pytest.mark.parametrize("path", paths, ids=lambda path: "/".join(path.parts[-3:]))


def command(line):
    words, _, target = line.partition(" > ")
    with (
        Path(target or "stdout").open("w", encoding="utf-8") as out,
        contextlib.redirect_stdout(out),
    ):
        assert main(shlex.split(words, comments=True)[1:]) == 0, line


@frozen("manual/*.md")
def test_a_page_runs(path, tmp_path, monkeypatch):
    shutil.copytree(path.parents[1] / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, title, body in FENCE.findall(path.read_text("utf-8")):
        if title:
            Path(title).write_text(body, "utf-8")
        elif language == "python":
            exec(compile(body, f"a block of {path.name}", "exec"), names)
        else:
            for line in body.replace("\\\n", " ").splitlines():
                if line.startswith("conesplit "):
                    command(line)


@frozen("examples/*.py")
def test_an_example_runs(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [path.name])
    runpy.run_path(str(path), run_name="__main__")


@frozen("examples/bisection")
def test_the_plugin_passes_its_own_tests_through_its_entry_point(path, tmp_path):
    """Its copy leads the path of a new process, where it hides any installed namesake."""
    copy = shutil.copytree(path, tmp_path / "plugin")
    project = tomllib.loads((copy / "pyproject.toml").read_text("utf-8"))["project"]
    (info := copy / f"{project['name'].replace('-', '_')}-1.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: 1\n")
    lines = [f"{name} = {module}" for name, module in project["entry-points"]["conesplit"].items()]
    (info / "entry_points.txt").write_text("\n".join(["[conesplit]", *lines]))
    folders = filter(None, [str(copy), os.environ.get("PYTHONPATH")])
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "no:cacheprovider"],
        cwd=copy,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(folders)},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
