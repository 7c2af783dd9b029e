"""A release's names, signatures, hooks, commands and options are all still there."""

import contextlib
import inspect
import pkgutil
from types import SimpleNamespace

import attrs
import pytest

import conesplit
from conesplit import testing
from conesplit.cli import main
from conesplit.plugin import REQUIRED, Context, Entry, installed, options_of
from release import subjects, surface
from release.subjects import DATA, RELEASES, stored

# Values for the options that have no default.
STAND_INS = {
    "order": ["cone", "equality"],
    "steps": ["multiplier"],
    "first": "cone",
    "to": "main",
    "cost": 100.0,
}
INSTANCES = {
    "biq": ("binary12.sparse", {}),
    "biq-extended": ("binary12.sparse", {}),
    "clustering": ("points.csv", {"k": 3, "ignore": ["group"]}),
    "fap": ("network12.dat", {}),
    "maxcut": ("cut12.txt", {}),
    "nearest-correlation": ("correlation.csv", {}),
    "qap": ("layout6.dat", {}),
    "random-sdp": ("random.toml", {}),
    "rank1-tensor": ("tensor.npy", {}),
    "theta": ("petersen.clq", {}),
    "theta-plus": ("petersen.clq", {}),
}
BUILT = ("step", "control", "reduction", "block", "projector", "linear_solver")


def pinned(table):
    """One test for each key of a stored table."""
    items = [(r, *item) for r in RELEASES for item in stored(r, table).items()]
    cases = [pytest.param(name, old, id=f"{r.name}-{name}") for r, name, old in items]
    return pytest.mark.parametrize(("name", "old"), cases)


def registered(*kinds):
    cases = [
        pytest.param(kind, name, options, id=f"{release.name}-{kind}:{name}")
        for release in RELEASES
        for kind, names in stored(release, "components").items()
        for name, options in names.items()
        if kind in kinds or not kinds
    ]
    return pytest.mark.parametrize(("kind", "name", "old"), cases)


def defaults(options):
    return {key: option["default"] for key, option in options.items() if not option["required"]}


def variants(options):
    """The released defaults, and then each of the values that an option listed."""
    yield defaults(options)
    for key, option in options.items():
        yield from (defaults(options) | {key: choice} for choice in option.get("choices", ()))


@pinned("names")
def test_a_public_name_takes_the_calls_that_it_took(name, old):
    value = pkgutil.resolve_name(name)
    module, _, word = name.partition(":")
    assert word in getattr(pkgutil.resolve_name(module), "__all__", [word])
    if "parameters" in old:
        assert list(surface.call_faults(old["parameters"], surface.parameters(value))) == []
    if "members" in old:
        assert inspect.isclass(value)
        assert list(surface.member_faults(old["members"], surface.members(value))) == []
        assert set(map(pkgutil.resolve_name, old["bases"])) <= set(value.__mro__)
        assert set(getattr(value, "__abstractmethods__", ())) <= set(old["abstract"])
        assert attrs.has(value) or not old["attrs"]
        if old["checkable"]:
            assert isinstance(SimpleNamespace(**dict.fromkeys(old["members"], print)), value)


@pinned("hooks")
def test_a_hook_registers_its_kind(name, old):
    assert conesplit.Registry([surface.probe(name)]).get(old, "third-party").kind == old


@pinned("commands")
def test_a_command_takes_the_arguments_that_it_took(name, old):
    actions = surface.arguments(name)
    for flag, released in old.items():
        action = actions[flag]
        assert action.nargs == released["nargs"] or (
            released["nargs"] is None and action.nargs == "?"
        ), flag
        assert surface.repeats(action) or not released["repeats"], flag
        for word in released["accepts"]:
            value = (action.type or str)(word)
            assert action.choices is None or value in action.choices, flag
    required = {flag for flag, released in old.items() if released["required"]}
    needed = {action for action in actions.values() if surface.is_required(action)}
    assert needed <= {actions[flag] for flag in required}


@pytest.mark.parametrize("flag", ["--version", "--help"])
def test_the_program_takes_its_own_flags(flag, capsys):
    with contextlib.suppress(SystemExit):
        main([flag])
    assert "conesplit" in capsys.readouterr().out


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_the_kinds_of_planted_problem_remain(release):
    assert set(stored(release, "problem-kinds")) <= set(testing.PROBLEM_KINDS)


@registered()
def test_a_registered_name_has_its_options_and_requires_no_others(kind, name, old):
    factory = installed().get(kind, name).factory
    options = options_of(factory) if callable(factory) else {}
    assert old.keys() <= options.keys()
    required = {key for key, option in options.items() if option.default is REQUIRED}
    assert required <= old.keys() - defaults(old).keys()


@pytest.fixture(scope="module")
def forms():
    makers = subjects.maxcut, subjects.mixed, subjects.qap, subjects.least_squares, subjects.blocks
    return [make() for make in makers]


@registered(*BUILT)
def test_a_component_is_built_with_its_released_defaults(kind, name, old, forms):
    def build(form, options):
        context = Context(form, spec=conesplit.load_spec({"name": "main", "steps": ["multiplier"]}))
        operator = [context.problem.equalities] if kind == "linear_solver" else []
        context.build(Entry(kind, name, options), *operator)

    for options in variants(old):
        if (kind, name) == ("control", "switch"):
            options["after"] = 10  # it needs one of its three triggers
        refusals, stand_ins = [], {key: STAND_INS[key] for key in old.keys() - options.keys()}
        for form in forms:
            try:
                build(form, options | stand_ins)
                break
            except conesplit.InputError as error:
                refusals.append(str(error))
        else:
            pytest.fail(f"{options} is refused for every problem: {refusals}")


@pytest.mark.filterwarnings("ignore:left out as labels")
@registered("problem_class")
def test_a_problem_class_reads_with_its_released_defaults(kind, name, old):
    file, needed = INSTANCES[name]
    assert conesplit.read(DATA / file, name, defaults(old) | needed).instance is not None


@registered("format")
def test_a_format_is_made_with_its_released_defaults(kind, name, old):
    for options in variants(old):
        assert installed().get(kind, name).factory(**options).suffixes
