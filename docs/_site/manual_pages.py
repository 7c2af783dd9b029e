"""A Sphinx extension that makes a site of pages which are written to be read in the repository.

- The headings and links of index.md give the navigation.
- A link to a file or folder outside docs/ leads to a page that lists it.
- A link with the title "listing", alone on its line, gives way to the file's text.
- A fence with a title, which the tests write to a file of that name, shows it as a caption.
- A public name in code type links to its entry in the reference.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from docutils import nodes
from public_names import public_names
from reference_text import reference_pages
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging

DOCS = Path(__file__).resolve().parents[1]
ROOT, GENERATED = DOCS.parent, DOCS / "generated"
LINK = re.compile(r"(?<=\]\()[\w./-]+(?=\))")
LISTING = re.compile(r'^\[.+\]\(([\w./-]+) "listing"\)$', re.MULTILINE)
TITLED = re.compile(r'^```(\w+) title="(.+)"$', re.MULTILINE)
LANGUAGES = {".py": "python", ".toml": "toml"}


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", generate)
    app.connect("source-read", adapt)
    app.connect("doctree-read", link_names)
    return {"parallel_read_safe": True}


def generate(*_: object) -> None:
    """Write the reference and the listings. A page that has not changed is not built again."""
    written = [page for page in DOCS.rglob("*.md") if GENERATED not in page.parents]
    targets = {
        target
        for page in written
        for link in LINK.findall(page.read_text("utf-8"))
        if (target := outside(page, link))
    }
    pages = {GENERATED / f"{name}.rst": text for name, text in reference_pages().items()}
    pages |= {listing_page(target): "\n".join(listed(target)) for target in targets}
    GENERATED.mkdir(exist_ok=True)
    for stale in set(GENERATED.iterdir()) - set(pages):
        stale.unlink()
    for path, text in pages.items():
        if not path.exists() or path.read_text("utf-8") != text:
            path.write_text(text, "utf-8")


def outside(page: Path, link: str) -> Path | None:
    """What a link leads to, if that is in the repository and outside docs/."""
    target = (page.parent / link).resolve()
    if DOCS in target.parents:
        return None
    if not target.exists():
        logging.getLogger(__name__).warning("%s links to %s, which does not exist", page, link)
    return target if target.exists() else None


def listing_page(target: Path) -> Path:
    return GENERATED / f"file-{'-'.join(target.relative_to(ROOT).parts)}.md"


def listed(target: Path) -> Iterator[str]:
    yield f"---\norphan: true\nnosearch: true\n---\n# {target.relative_to(ROOT).as_posix()}\n"
    if target.is_file():
        yield included(target)
    for file in sorted(target.rglob("*.*")):
        hidden = any(part.startswith((".", "__pycache__")) for part in file.relative_to(ROOT).parts)
        if file.is_file() and not hidden:
            yield f"## `{file.relative_to(target).as_posix()}`\n\n{included(file)}"


def included(file: Path) -> str:
    path, language = Path(os.path.relpath(file, DOCS)), LANGUAGES.get(file.suffix, "text")
    caption = f":caption: `{file.relative_to(ROOT).as_posix()}`"
    return f"```{{literalinclude}} /{path.as_posix()}\n:language: {language}\n{caption}\n```\n"


def adapt(app: Sphinx, name: str, source: list[str]) -> None:
    page, text = DOCS / name, source[0]
    if GENERATED in page.parents:
        return

    def relinked(link: re.Match[str]) -> str:
        target = outside(page, link[0])
        return f"/generated/{listing_page(target).name}" if target else link[0]

    text = LISTING.sub(lambda link: included((page.parent / link[1]).resolve()), text)
    text = LINK.sub(relinked, text)
    text = TITLED.sub(r"```{code-block} \1\n:caption: `\2`\n", text)
    source[0] = text + "".join(navigation(name, text))


def navigation(name: str, text: str) -> Iterator[str]:
    def tree(option: str, entries: list[str]) -> str:
        return "\n".join(["\n```{toctree}", option, "", *entries, "```\n"])

    def rows(table: str) -> list[str]:
        links = re.findall(r"^\| \[(.+?)\]\(([\w/-]+)\.md\)", table, re.MULTILINE)
        return [f"{title} <{page}>" for title, page in links]

    if name == "index":
        for section in text.split("\n## ")[1:]:
            caption, _, table = section.partition("\n")
            yield tree(f":hidden:\n:caption: {caption}", rows(table))
    elif name == "gallery/index":
        yield tree(":hidden:", re.findall(r"^## \[.+\]\(([\w-]+)\.md\)", text, re.MULTILINE))
    elif name == "reference":
        pages = [f"generated/{page}" for page in reference_pages()]
        kinds = [page for page in pages if "/kind-" in page]
        yield tree(":maxdepth: 1\n:caption: Modules", [page for page in pages if page not in kinds])
        yield tree(":maxdepth: 1\n:caption: Components", kinds)


def link_names(app: Sphinx, tree: nodes.document) -> None:
    """Plain words such as `read` and `block` are left alone, since they often mean other things."""
    homes = {p.name: p.home for p in public_names() if not re.fullmatch("[a-z]+", p.name)}
    del homes["LinearOperator"]  # the manual mostly means SciPy's
    homes |= {f"{p.module}.{p.name}": p.home for p in public_names()}
    for code in list(tree.findall(nodes.literal)):
        target = homes.get(code.astext().partition("(")[0])
        if target and isinstance(code.parent, nodes.paragraph):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=target)
            code.replace_self(link)
            link += code
