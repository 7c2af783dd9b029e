"""Every public name and component has a docstring, and the reference shows it as it is written."""

import importlib
import inspect
from pathlib import Path

import pytest

import conesplit

SITE = Path(__file__).resolve().parents[1] / "docs" / "_site"


@pytest.fixture(autouse=True)
def _site_modules(monkeypatch):
    pytest.importorskip("cvxpy")
    monkeypatch.syspath_prepend(SITE)


def test_every_public_name_and_member_has_a_docstring():
    names = importlib.import_module("public_names")
    definitions = {public.home: names.defined(public) for public in names.public_names()}
    assert {"conesplit.sdp", "conesplit.plugin.Array"} <= set(definitions)
    for home, definition in list(definitions.items()):
        members = (member for member in definition.members if member.kind != "attribute")
        definitions |= {f"{home}.{member.name}": member for member in members}
    assert "conesplit.plugin.State.refresh" in definitions
    assert [name for name, definition in definitions.items() if not definition.doc] == []


def test_every_component_has_a_docstring():
    registry = conesplit.Registry()
    components = [c for kind in registry.kinds for c in registry.components(kind)]
    factories = {c.name: c.factory for c in components if c.package == "conesplit"}
    assert [name for name, f in factories.items() if callable(f) and not f.__doc__] == []


def test_the_reference_has_every_option_with_its_default():
    page = importlib.import_module("reference_text").reference_pages()["kind-step"]
    for step in conesplit.Registry().components("step"):
        section = page.partition(f"\n{step.name}\n---")[2].partition("\n---")[0]
        assert [key for key in step.options if f"* - ``{key}``" not in section] == []
    assert "* - ``tau``\n     - float\n     - ``1.618``" in page


@pytest.mark.parametrize(
    "text",
    [
        "A*y + S + Z = C, with |x| ≤ |y| and A_ineq*y_ineq.",
        "*A* is not stressed, nor is y_ a link; `build`s and (`w`) are code::",
        "A. Then a letter and a stop begin no list, and `a*b` \\ `c_`",
        inspect.getdoc(conesplit.Result).split("\n\n")[1],
    ],
)
def test_a_formula_comes_out_as_it_is_written(text):
    docutils = pytest.importorskip("docutils.core")
    tree = docutils.publish_doctree(importlib.import_module("reference_text").prose(text))
    assert tree.astext() == " ".join(text.replace("`", "").split())
