"""A method as data: loading a spec and checking it against the registry."""

import functools
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias

import attrs

from conesplit.specs.options import convert
from conesplit.specs.overrides import override
from conesplit.specs.registry import Registry, installed
from conesplit.support.errors import InputError, require, unknown
from conesplit.support.toml import read_toml

FORMAT_VERSION = 1

# Options with these names hold components of their own.
_NESTED = {"steps": "step", "projector": "projector", "linear_solver": "linear_solver"}
_PHASE_KEYS = ("name", "when", "reductions", "steps", "controls", "compact")
_KEYS = ("format_version", "description", "residual", "claim", "sigma", "blocks", "phases")


@attrs.frozen
class Entry:
    """One use of a component. It is built if it is enabled and every condition in `when` holds."""

    kind: str
    use: str
    options: Mapping[str, Any] = attrs.Factory(dict)
    when: tuple[str, ...] = ()
    enabled: bool = True
    # The mark of the registry that it was checked against, so that it is checked only once.
    _checked: object = attrs.field(default=None, init=False, repr=False, eq=False)

    def to_table(self) -> dict[str, Any]:
        """The entry as TOML data, as a spec would spell it."""
        table: dict[str, Any] = {"use": self.use}
        table |= {"when": self.when} if self.when else {}
        table |= {} if self.enabled else {"enabled": False}
        return _plain(table | dict(self.options))


@attrs.frozen
class Phase:
    """Steps that run together, with reductions and controls beyond the spec's own.

    A `compact` phase runs before the others, on `problem.compact` and with its own reductions only.
    """

    name: str
    when: tuple[str, ...]
    reductions: tuple[Entry, ...]
    steps: tuple[Entry, ...]
    controls: tuple[Entry, ...]
    compact: bool = False


@attrs.frozen
class Spec:
    """A method with every name checked and every default filled in."""

    name: str
    description: str
    residual: str
    sigma: float
    blocks: Mapping[str, Entry]
    reductions: tuple[Entry, ...]
    controls: tuple[Entry, ...]
    phases: tuple[Phase, ...]
    claim: str = "strict"

    def to_table(self) -> dict[str, Any]:
        """The spec as TOML data, from which `load_spec` gives it back."""
        table: dict[str, Any] = {"format_version": FORMAT_VERSION}
        table |= attrs.asdict(self, recurse=False)
        table["blocks"] = {name: entry.options for name, entry in self.blocks.items()}
        table["phases"] = [
            {key: value for key, value in attrs.asdict(phase, recurse=False).items() if value}
            for phase in self.phases
        ]
        if len(self.phases) == 1 and table["phases"][0].keys() == {"name", "steps"}:
            table["steps"] = table.pop("phases")[0]["steps"]
        return _plain(table)


Method: TypeAlias = str | PathLike[str] | Mapping[str, Any] | Spec


def _plain(value: Any) -> Any:
    if isinstance(value, Entry):
        return value.to_table()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def is_spec_file(method: str) -> bool:
    """Whether a method is given by the path of a spec, and not by a registered name."""
    return ".toml" in method.lower() or "/" in method


def load_spec(
    method: Method, overrides: Mapping[str, Any] | None = None, registry: Registry | None = None
) -> Spec:
    """Resolve a method's name, a TOML file or a mapping, and apply `--set` overrides to it."""
    registry = registry or installed()
    name, source = "custom", method.to_table() if isinstance(method, Spec) else method
    if isinstance(source, str) and not is_spec_file(source):
        name, source = source, registry.get("method", source).factory
    require(isinstance(source, str | PathLike | Mapping), "a method is a name, a file or a mapping")
    if isinstance(source, Mapping):
        spec = _resolve(source, name, registry)
    else:
        # A method that a plugin installed does not change, where the user's own file may.
        own = source is method
        spec = _from_file(source, registry) if own else _installed_file(Path(source), registry)
    if not overrides:
        return spec
    table = spec.to_table()
    for key, value in overrides.items():
        override(table, key, value, registry)
    return _resolve(table, spec.name, registry)


def _from_file(path: str | PathLike[str], registry: Registry) -> Spec:
    table = read_toml(path)
    try:
        return _resolve(table, Path(path).stem, registry)
    except InputError as error:
        raise InputError(error.cause, path) from None


_installed_file = functools.lru_cache(maxsize=64)(_from_file)


def _resolve(table: Mapping[str, Any], name: str, registry: Registry) -> Spec:
    _check_keys(table, {*_KEYS, *_PHASE_KEYS} - {"when", "compact"}, "spec")
    version = convert(table.get("format_version", FORMAT_VERSION), int, "format_version")
    require(version == FORMAT_VERSION, f"this release cannot read spec format version {version}")
    require(("steps" in table) != ("phases" in table), "a spec needs either steps or phases")
    name = convert(table.get("name", name), str, "name")
    sigma = convert(table.get("sigma", 1.0), float, "sigma")
    require(0 < sigma < 1e300, "sigma must be positive and finite")
    tables = _list(table.get("phases", [{"name": name, "steps": table.get("steps")}]), "phases")
    phases = tuple(_phase(phase, registry) for phase in tables)
    require(phases and len({p.name for p in phases}) == len(phases), "phases need distinct names")
    blocks = table.get("blocks", {})
    require(isinstance(blocks, Mapping), "blocks must be a table of tables")
    require(all(isinstance(b, Mapping) for b in blocks.values()), "blocks must hold tables")
    sources = [component.factory for component in registry.components("defaults")]
    defaults = [s if isinstance(s, Mapping) else read_toml(s) for s in sources]
    reductions = table.get("reductions", [r for d in defaults for r in d.get("reductions", [])])
    controls = _entries("control", table.get("controls", []), registry)
    implied = _entries("control", [c for d in defaults for c in d.get("controls", [])], registry)
    standard = {control.use for control in implied}
    first = [c for d in implied for c in [c for c in controls if c.use == d.use] or [d]]
    return Spec(
        name,
        convert(table.get("description", ""), str, "description"),
        convert(table.get("residual", "original"), Literal["original", "rescaled"], "residual"),
        sigma,
        {
            b: resolve_entry("block", {**options, "use": b}, registry)
            for b, options in blocks.items()
        },
        _entries("reduction", reductions, registry),
        # The standard controls come first, so that they see each iterate as the steps left it.
        (*first, *(control for control in controls if control.use not in standard)),
        phases,
        convert(table.get("claim", "strict"), Literal["strict", "eta"], "claim"),
    )


def _phase(table: Any, registry: Registry) -> Phase:
    require(isinstance(table, Mapping), "each phase must be a table")
    _check_keys(table, set(_PHASE_KEYS), "phase")
    require(table.get("steps"), "a method needs at least one step in each phase")
    return Phase(
        convert(table.get("name"), str, "a phase's name"),
        _conditions(table.get("when", ()), registry),
        _entries("reduction", table.get("reductions", []), registry),
        _entries("step", table["steps"], registry),
        _entries("control", table.get("controls", []), registry),
        convert(table.get("compact", False), bool, "compact"),
    )


def _check_keys(table: Mapping[str, Any], known: set[str], owner: str) -> None:
    for key in table:
        if key not in known:
            raise unknown(f"{owner} key", key, known)


def _list(value: Any, what: str) -> Sequence[Any]:
    require(isinstance(value, list | tuple), f"{what} must be a list, written [[{what}]]")
    return value


def _conditions(value: Any, registry: Registry) -> tuple[str, ...]:
    conditions = convert(value, Sequence[str], "when")
    for condition in conditions:
        registry.get("condition", condition.removeprefix("not "))
    return conditions


def _entries(kind: str, values: Any, registry: Registry) -> tuple[Entry, ...]:
    return tuple(resolve_entry(kind, value, registry) for value in _list(values, f"{kind}s"))


def resolve_entry(kind: str, value: Any, registry: Registry) -> Entry:
    """Check a table, or a bare name, against the component that it uses."""
    if isinstance(value, Entry) and value._checked is registry._mark and value.kind == kind:
        return value
    value = {"use": value} if isinstance(value, str) else _plain(value)
    require(isinstance(value, dict) and "use" in value, f"each {kind} needs `use`, its name")
    use = convert(value.pop("use"), str, "use")
    when = _conditions(value.pop("when", ()), registry)
    enabled = convert(value.pop("enabled", True), bool, "enabled")
    optional = kind in ("step", "control", "reduction")
    require(optional or (enabled and not when), f"{kind} {use!r} takes neither when nor enabled")
    options = registry.get(kind, use).checked(value, f"{kind} {use!r}")
    for key in options.keys() & _NESTED.keys():
        resolve = _entries if key == "steps" else resolve_entry
        options[key] = resolve(_NESTED[key], options[key], registry)
    entry = Entry(kind, use, options, when, enabled)
    object.__setattr__(entry, "_checked", registry._mark)
    return entry


@functools.lru_cache(maxsize=256)
def condition_entry(name: str, registry: Registry) -> Entry:
    return resolve_entry("condition", name, registry)
