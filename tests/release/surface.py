"""The public surface as plain data, and the ways in which a later one can fall short of it."""

import argparse
import ast
import inspect
import textwrap
from functools import cache

import attrs

from conesplit.plugin import hookimpl, installed

_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")
_SPECIAL = ("__call__", "__iter__", "__sub__")


def is_ours(value):
    return str(getattr(value, "__module__", "")).startswith("conesplit")


def is_protocol(cls):
    return getattr(cls, "_is_protocol", False)


def parameters(function, skip=0):
    """Each parameter as "name KIND", with " optional" after one that a call may leave out."""
    return [
        f"{p.name} {p.kind.name}"
        + " optional" * (p.default is not p.empty or p.kind.name in _VARIADIC)
        for p in list(inspect.signature(function).parameters.values())[skip:]
    ]


def call_faults(released, current):
    """Why a call that bound to the released parameters might not bind in the same way now."""
    old, new = ([(*p.split(), "")[:3] for p in side] for side in (released, current))
    placed = [p for p in new if p[1] in _POSITIONAL]
    matched = []
    for place, (name, kind, optional) in enumerate(old):
        if kind in _VARIADIC:
            found = [p for p in new if p[1] == kind]
            if kind == "VAR_POSITIONAL" and len(placed) != place:
                found = []
        elif kind == "POSITIONAL_ONLY":
            found = placed[place : place + 1]
        elif kind == "POSITIONAL_OR_KEYWORD":
            found = [p for p in placed[place : place + 1] if p[:2] == (name, kind)]
        else:
            found = [p for p in new if p[0] == name and p[1] in (kind, "POSITIONAL_OR_KEYWORD")]
        if not found:
            yield f"the parameter {name} is gone, has moved or is of another kind"
        elif optional and not found[0][2]:
            yield f"the parameter {name} has lost its default"
        matched += found
    yield from (f"the parameter {p[0]} is required" for p in new if p not in matched and not p[2])


@cache
def _assigned(cls):
    """The attributes that a class's own code sets on `self`."""
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(cls)))
    except (OSError, TypeError):
        return set()
    stores = (n for n in ast.walk(tree) if isinstance(getattr(n, "ctx", None), ast.Store))
    return {n.attr for n in stores if getattr(getattr(n, "value", None), "id", "") == "self"}


def members(cls):
    """The public members, inherited ones too. Fields and properties are alike "attribute"."""
    names = {field.name for field in attrs.fields(cls)} if attrs.has(cls) else set()
    for base in filter(is_ours, cls.__mro__):
        names |= {*vars(base), *_assigned(base)}
        names |= set(inspect.get_annotations(base)) if is_protocol(cls) else set()
    found = {}
    for name in sorted(name for name in names if name[0] != "_" or name in _SPECIAL):
        member = inspect.getattr_static(cls, name, None)
        if isinstance(member, classmethod | staticmethod):
            found[name] = {"kind": "class method", "parameters": parameters(getattr(cls, name))}
        elif inspect.isfunction(member):
            found[name] = {"kind": "method", "parameters": parameters(member, skip=1)}
        else:
            found[name] = {"kind": "attribute"}
    return found


def member_faults(released, current):
    for name, old in released.items():
        if (new := current.get(name)) is None:
            yield f"{name} is gone"
        elif new["kind"] != old["kind"] and (old["kind"], new["kind"]) != (
            "method",
            "class method",
        ):
            yield f"{name} has turned from {old['kind']} to {new['kind']}"
        elif "parameters" in old:
            yield from (f"{name}: {f}" for f in call_faults(old["parameters"], new["parameters"]))


def arguments(command):
    """A command's argparse actions by flag, with the positional ones as "0", "1" and so on."""
    parser = argparse.ArgumentParser()
    installed().get("command", command).factory().configure(parser)
    positional = [action for action in parser._actions if not action.option_strings]
    flags = {flag: action for action in parser._actions for flag in action.option_strings}
    return {str(place): action for place, action in enumerate(positional)} | flags


def is_required(action):
    return action.required and action.nargs not in ("?", "*")


def repeats(action):
    return isinstance(action, argparse._AppendAction)


def probe(hook):
    """A plugin that registers the name "third-party" through one hook."""
    return type("Probe", (), {hook: hookimpl(lambda self: {"third-party": {}})})()
