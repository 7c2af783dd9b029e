"""The examples in the manual and in examples/ run, and the manual's links lead somewhere."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import conesplit

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def run(script, folder):
    done = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def as_python(language, title, body):
    """A fenced block as Python: a file to write, code to run, or commands that must succeed."""
    if title:
        return f"Path({title!r}).write_text({body!r}, encoding='utf-8')\n"
    if language == "sh":
        lines = body.replace("\\\n", " ").splitlines()
        return "".join(f"command({line!r})\n" for line in lines if line.startswith("conesplit "))
    return body if language == "python" else ""


PRELUDE = """
import contextlib, shlex
from pathlib import Path
from conesplit.cli import main as _main

def command(line):
    words, _, target = line.partition(" > ")
    with open(target or "stdout", "w", encoding="utf-8") as out, contextlib.redirect_stdout(out):
        assert _main(shlex.split(words, comments=True)[1:]) == 0, line
"""


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    code = "".join(as_python(*block) for block in FENCE.findall(page.read_text("utf-8")))
    # Worker processes import the script again, and must not run it.
    script = f"if __name__ == '__main__':\n    exec({PRELUDE + code!r})\n"
    (tmp_path / "page.py").write_text(script, "utf-8")
    run("page.py", tmp_path)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_an_example_runs(script, tmp_path):
    run(script, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_manual_names_every_component_and_public_name():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    registry = conesplit.Registry()
    kinds = set(registry.kinds) - {"theorem", "defaults", "format", "command"}
    names = [c.name for k in kinds for c in registry.components(k) if c.package == "conesplit"]
    assert [name for name in [*names, *conesplit.__all__] if f"`{name}" not in manual] == []
