"""The mutants of a source file, by mutmut's operators, and planting one in the running process.

mutmut's own runner passes over decorated functions and constants. Here a mutant replaces the code
of the live function, which works behind any decorator, or the value of a module's constant.
"""

import ast
import functools
import gc
import hashlib
import importlib
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType
from typing import NamedTuple

import libcst as cst
from libcst.metadata import CodeRange, MetadataWrapper, PositionProvider
from mutmut.mutation.mutators import mutation_operators

from conesplit.specs.options import options_of
from conesplit.specs.registry import installed

# mutmut leaves the arguments of these calls alone.
_UNMUTATED_CALLS = {"isinstance", "len"}


class Mutant(NamedTuple):
    """`text` in the place of the `original` at `span`, within the function or constant `owner`.

    `key` lasts until the owner is edited. A test that runs none of `lines` cannot notice.
    """

    path: Path
    owner: str
    key: str
    span: CodeRange
    original: str
    text: str
    lines: range

    def source(self) -> str:
        lines, start, end = _lines(self.path), self.span.start, self.span.end
        before = "".join(lines[: start.line - 1]) + lines[start.line - 1][: start.column]
        return before + self.text + lines[end.line - 1][end.column :] + "".join(lines[end.line :])

    def __str__(self) -> str:
        start = self.span.start
        change = " ".join(f"{self.original} ⇒ {self.text}".split())
        return f"{self.path.parent.name}/{self.path.name}:{start.line}:{start.column} {change}"


def mutants(path: Path) -> Iterator[Mutant]:
    """Those of every function, method and module constant."""
    wrapper = MetadataWrapper(cst.parse_module("".join(_lines(path))))
    module, spans = wrapper.module, wrapper.resolve(PositionProvider)
    for name, owner in _owners(module.body):
        digest = hashlib.sha256(module.code_for_node(owner).encode()).hexdigest()[:8]
        whole = owner if isinstance(owner, cst.FunctionDef) else module
        changes = (
            (node, statement, changed)
            for node, statement in _nodes(owner, whole)
            for kind, _, operator in mutation_operators
            if isinstance(node, kind)
            for changed in operator(node)
        )
        for index, (node, statement, changed) in enumerate(changes):
            original, text = module.code_for_node(node), module.code_for_node(changed)
            if isinstance(node, cst.Match):
                text = text.strip().replace("\n", "\n" + " " * spans[node].start.column)
            lines = range(spans[statement].start.line, spans[statement].end.line + 1)
            key = f"{name}:{digest}:{index}"
            yield Mutant(path, name, key, spans[node], original, text, lines)


def plant(mutant: Mutant) -> None:
    """Put a mutant into effect, for as long as this process lives."""
    tree, namespace = ast.parse(mutant.source()), vars(module_of(mutant.path))
    node = tree
    for name in mutant.owner.split("."):
        node = next(child for child in node.body if _name(child) == name)

    def value(expression: ast.expr) -> object:
        return eval(compile(ast.Expression(expression), mutant.path, "eval"), namespace)

    if isinstance(node, ast.Assign):
        namespace[mutant.owner] = value(node.value)
        return
    code = compile(tree, mutant.path, "exec")
    for name in mutant.owner.split("."):
        code = next(c for c in code.co_consts if isinstance(c, CodeType) and c.co_name == name)
    keywords = zip(node.args.kwonlyargs, node.args.kw_defaults, strict=True)
    keywords = {argument.arg: value(default) for argument, default in keywords if default}
    for function in live_functions()[str(mutant.path), mutant.owner]:
        function.__code__, function.__kwdefaults__ = code, keywords
        function.__defaults__ = tuple(map(value, node.args.defaults))
    # What was read from signatures and hooks is now out of date.
    if mutant.span.start.line < node.body[0].lineno or mutant.owner.startswith("conesplit_"):
        options_of.cache_clear()
        installed.cache_clear()


def module_of(path: Path) -> object:
    """The module of a file that lies under one of the source roots."""
    parts = path.with_suffix("").relative_to(Path(__file__).resolve().parents[1]).parts[1:]
    return importlib.import_module(".".join(parts).removesuffix(".__init__"))


@functools.cache
def live_functions() -> dict[tuple[str, str], list[FunctionType]]:
    """Every function that exists by now, by its file and qualified name."""
    found = {}
    for function in gc.get_objects():
        if type(function) is FunctionType:
            code = function.__code__
            found.setdefault((code.co_filename, code.co_qualname), []).append(function)
    return found


@functools.cache
def _lines(path: Path) -> list[str]:
    return path.read_text("utf-8").splitlines(keepends=True)


def _name(node: ast.stmt) -> str | None:
    target = node.targets[0] if isinstance(node, ast.Assign) else node
    return getattr(target, "name", None) or getattr(target, "id", None)


def _owners(body, prefix: str = "") -> Iterator[tuple[str, cst.CSTNode]]:
    for node in body:
        match node:
            case cst.FunctionDef():
                yield prefix + node.name.value, node
            case cst.ClassDef():
                yield from _owners(node.body.body, f"{prefix}{node.name.value}.")
            case cst.SimpleStatementLine(body=[cst.Assign(targets=[one]) as assignment]):
                name = getattr(one.target, "value", "")
                if not prefix and name.isupper():
                    yield name, assignment


def _nodes(node: cst.CSTNode, statement: cst.CSTNode) -> Iterator[tuple[cst.CSTNode, cst.CSTNode]]:
    """Each node that may be mutated, with the innermost statement that holds it."""
    if isinstance(node, cst.Annotation | cst.Decorator):
        return
    if isinstance(node, cst.Call) and getattr(node.func, "value", None) in _UNMUTATED_CALLS:
        return
    statement = node if isinstance(node, cst.BaseStatement) else statement
    yield node, statement
    for child in node.children:
        yield from _nodes(child, statement)
