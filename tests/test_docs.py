"""The manual's pages, tutorials and examples run, and its links lead somewhere."""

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

import conesplit
from conesplit.cli import main

ROOT = Path(__file__).resolve().parents[1]
DOCS, EXAMPLES = ROOT / "docs", ROOT / "examples"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
TUTORIALS, GALLERY = sorted(DOCS.glob("tutorials/*.md")), sorted(DOCS.glob("gallery/*.md"))
FENCE = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
LINK = re.compile(r'\]\(([\w./-]+)(?:#[\w-]+)?(?: "listing")?\)')
# The arguments that make an example small.
SMALL = {"maxcut": ["600"]}


def name(path):
    return path.relative_to(ROOT).as_posix()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A fresh working folder with the sample data, in which plots need no screen."""
    shutil.copytree(EXAMPLES / "data", tmp_path / "examples" / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    yield tmp_path
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def command(line):
    words, _, target = line.partition(" > ")
    output = Path(target or "stdout")
    with output.open("w", encoding="utf-8") as out, contextlib.redirect_stdout(out):
        assert main(shlex.split(words, comments=True)[1:]) == 0, line


def follow(page):
    """Write a page's files, run its code and its commands, and return the names that it made."""
    names = {"__name__": page.stem}
    for language, title, body in FENCE.findall(page.read_text("utf-8")):
        if title:
            Path(title).write_text(body, "utf-8")
        elif language == "python":
            exec(compile(body, name(page), "exec"), names)
        elif language == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                if line.startswith("conesplit "):
                    command(line)
    return names


def blocks(page, language):
    return [b for kind, _, b in FENCE.findall(page.read_text("utf-8")) if kind == language]


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_page_runs(page, folder):
    follow(page)


@pytest.mark.parametrize(
    "script", sorted([*EXAMPLES.glob("*.py"), *EXAMPLES.glob("gallery/*.py")]), ids=name
)
def test_an_example_runs(script, folder, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(script), *SMALL.get(script.stem, [])])
    runpy.run_path(str(script), run_name="__main__")
    assert script.parent.name != "gallery" or (folder / f"{script.stem}.png").exists()


def test_the_accelerated_splitting_wins_the_tutorials_race(folder, capsys):
    results = follow(DOCS / "tutorials" / "splitting.md")["results"]
    assert [result.status for result in results.values()] == ["solved"] * 4
    assert min(results, key=lambda method: results[method].iterations) == "accelerated"
    assert "no step updates the 'box' block" in capsys.readouterr().out


def test_the_tutorials_property_tests_pass(folder):
    names = runpy.run_path(str(EXAMPLES / "tutorials" / "test_laws.py"))
    tests = [test for key, test in names.items() if key.startswith("test_")]
    assert len(tests) == 8
    for test in tests:
        test()


def test_the_tutorials_problem_class_passes_its_check_and_solves(folder):
    page, package = DOCS / "tutorials" / "problem-class.md", EXAMPLES / "tutorials" / "max2sat"
    for _, title, body in FENCE.findall(page.read_text("utf-8")):
        assert not title or body == (package / title).read_text("utf-8")
    shutil.copytree(package, folder, dirs_exist_ok=True)
    # Installing comes to this: the module is on the path, beside a record of its entry point.
    project = tomllib.loads((package / "pyproject.toml").read_text("utf-8"))["project"]
    ((entry, module),) = project["entry-points"]["conesplit"].items()
    (record := folder / "tutorial-1.dist-info").mkdir()
    (record / "METADATA").write_text(f"Name: {project['name']}\nVersion: 1\n")
    (record / "entry_points.txt").write_text(f"[conesplit]\n{entry} = {module}\n")
    environment = os.environ | {"PYTHONPATH": str(folder)}
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    for line in (line for line in lines if line.startswith("conesplit ")):
        arguments = [sys.executable, "-m", *line.split()]
        done = subprocess.run(arguments, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    assert "7 (proven optimal" in done.stdout


@pytest.mark.parametrize("page", TUTORIALS, ids=name)
def test_a_tutorials_blocks_add_up_to_its_full_code(page):
    (listing,) = re.findall(r'\(([\w./-]+) "listing"\)', page.read_text("utf-8"))
    code = (page.parent / listing).read_text("utf-8").partition('"""\n')[2]
    shown = "".join(blocks(page, "python"))
    assert list(filter(None, shown.splitlines())) == list(filter(None, code.splitlines()))


@pytest.mark.parametrize("page", [*PAGES, *TUTORIALS, *GALLERY], ids=name)
def test_links_lead_somewhere(page):
    targets = LINK.findall(page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_contents_list_every_page():
    indexes = DOCS / "index.md", DOCS / "gallery" / "index.md"
    listed = {i.parent / link for i in indexes for link in LINK.findall(i.read_text("utf-8"))}
    assert {*PAGES[1:], *TUTORIALS, *GALLERY} - listed == {DOCS / "index.md"}


def test_the_diagrams_can_be_drawn(folder):
    for picture, draw in runpy.run_path(str(DOCS / "pictures" / "diagrams.py"))["DIAGRAMS"].items():
        draw()
        assert (folder / f"{picture}.svg").exists()


def test_the_manual_names_every_component_and_public_name():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    registry = conesplit.Registry()
    kinds = set(registry.kinds) - {"theorem", "defaults", "format", "command"}
    names = [c.name for k in kinds for c in registry.components(k) if c.package == "conesplit"]
    assert [word for word in [*names, *conesplit.__all__] if f"`{word}" not in manual] == []
