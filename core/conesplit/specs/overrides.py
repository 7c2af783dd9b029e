"""Applying `--set` values to a spec's table."""

from collections.abc import Iterator
from typing import Any

from conesplit.specs.registry import Registry
from conesplit.support.errors import require, unknown


def _tables(node: Any, path: tuple[str, ...]) -> Iterator[tuple[dict[str, Any], set[str]]]:
    """Every table under a node, with the prefixes by which an override may address it."""
    if isinstance(node, dict):
        names = [node.get("use")]
        names += [path[1]] if len(path) == 2 and path[0] == "blocks" else []
        yield node, {".".join(path), *filter(None, names)}
    if isinstance(node, dict | list):
        for key, item in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _tables(item, (*path, str(key)))


def _takes(node: dict[str, Any], option: str, registry: Registry) -> bool:
    """Whether a table names a component with this option. It omits those that are None."""
    listed = (c for kind in ("reduction", "step", "control") for c in registry.components(kind))
    return any(c.name == node.get("use") and option in c.options for c in listed)


def override(table: dict[str, Any], key: str, value: Any, registry: Registry) -> None:
    """Set `option`, `component.option` or a full path such as `steps.1.tau`."""
    prefix, _, option = key.rpartition(".")
    block = prefix.removeprefix("blocks.")
    if block in {component.name for component in registry.components("block")}:
        table["blocks"].setdefault(block, {})
    tables = list(_tables(table, ()))
    if prefix or option in table:
        targets = [node for node, prefixes in tables if prefix in prefixes]
    else:
        targets = [node for node, _ in tables if option in node]
        targets = targets or [node for node, _ in tables if _takes(node, option, registry)]
        owners = sorted({f"{node.get('use', 'blocks')}.{option}" for node in targets})
        require(len(owners) < 2, f"{key!r} is ambiguous; write one of {', '.join(owners)}")
    if not targets:
        keys = {f"{node['use']}.{name}" for node, _ in tables if "use" in node for name in node}
        raise unknown("setting", key, keys | {name for node, _ in tables for name in node})
    for node in targets:
        node[option] = value
