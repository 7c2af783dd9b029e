"""The `check` command."""

import traceback
from argparse import ArgumentParser, Namespace

from conesplit import InputError
from conesplit.plugin import installed, parse_assignments, require


class Check:
    """Test registered components for the properties that their kind must have."""

    def configure(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        explanation = "a component, KIND:NAME, a plugin's module or a package (default: everything)"
        add("names", nargs="*", metavar="NAME", help=explanation)
        explanation = "an option of the component; may be repeated"
        add("--param", action="append", default=[], metavar="KEY=VALUE", help=explanation)
        explanation = "how many inputs of each kind to try (default %(default)s)"
        add("--examples", type=int, default=3, metavar="N", help=explanation)

    def run(self, arguments: Namespace) -> int:
        try:
            from conesplit import testing
        except ImportError as error:
            raise InputError(str(error)) from None
        require(arguments.examples > 0, "--examples must be positive")
        options, names = parse_assignments(arguments.param), arguments.names or [None]
        cases = [case for name in names for case in testing.cases(name, options=options)]
        unloaded = {} if arguments.names else installed().failures
        for plugin, reason in unloaded.items():
            print(f"FAILED  plugin {plugin} does not load: {reason}")
        passed = 0
        for case in cases:
            try:
                print(
                    f"ok      {case} ({len(case(arguments.examples))} kinds of input)", flush=True
                )
                passed += 1
            except AssertionError as error:
                print(f"FAILED  {error}", flush=True)
            except BrokenPipeError:
                raise
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                where = f"{place.filename}, line {place.lineno}"
                print(
                    f"FAILED  {case} raises {type(error).__name__}: {error} ({where})", flush=True
                )
        print(f"{passed} of {len(cases)} passed")
        return int(passed < len(cases) or bool(unloaded))
