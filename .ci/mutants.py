"""Plant each mutant of the claims, steps, blocks and controls, and see whether a test fails."""

import argparse
import contextlib
import functools
import gc
import json
import math
import os
import signal
import sys
import time
from collections import Counter, defaultdict
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import hypothesis
import pytest
from mutation import live_functions, module_of, mutants, plant

ROOT = Path(__file__).resolve().parents[1]
LEDGER = ROOT / ".mutants.jsonl"
SOURCES = [
    "core/conesplit/verify",
    "plugins/conesplit_plugins/blocks",
    "plugins/conesplit_plugins/controls/penalty.py",
    "plugins/conesplit_plugins/controls/theta.py",
    "plugins/conesplit_plugins/steps",
]
TESTS = [
    "tests/core/model/test_patterns.py",
    "tests/core/verify",
    "tests/papers",
    "tests/plugins/blocks",
    "tests/plugins/controls/test_metric.py",
    "tests/plugins/controls/test_penalty.py",
    "tests/plugins/controls/test_trivial_side.py",
    "tests/plugins/low_rank",
    "tests/plugins/methods/test_nearest.py",
    "tests/plugins/reductions/test_faces.py",
    "tests/plugins/steps",
]
OPTIONS = [
    *("-qq", "-s", "--assert=plain", "-p", "no:cacheprovider", "-W", "ignore"),
    *("-o", "tmp_path_retention_policy=failed"),
    # This one reads its own output, which a trial does not capture.
    *("-k", "not test_the_command_solves"),
    # These are long solves.
    "--ignore=tests/core/verify/test_hidden_parts.py",
    "--ignore=tests/core/verify/test_margins.py",
]
TARGET = 0.9
# A test has timed out once it takes this many times its usual CPU time, and this many seconds more.
PATIENCE, GRACE = 5, 0.5
# The exit codes of a child process.
PASSED, FAILED, NOT_PLANTED = 0, 1, 2


class Trial:
    """A pytest plugin that notes the lines that each test runs, and then tries the mutants."""

    def __init__(self, pending, budget):
        self.pending, self.budget = pending, budget
        self.files = {str(mutant.path) for mutant in pending}
        self.seconds, self.reaching = {}, defaultdict(set)
        self.kills = defaultdict(Counter)

    def pytest_sessionstart(self):
        # Shrinking a failure would only take time.
        phases = hypothesis.Phase.explicit, hypothesis.Phase.generate
        hypothesis.settings.register_profile("mutants", hypothesis.settings(), phases=phases)
        hypothesis.settings.load_profile("mutants")

    def pytest_runtestloop(self, session):
        if session.testsfailed:
            raise session.Failed("the tests could not be collected")
        for test in session.items:
            with contextlib.suppress(pytest.skip.Exception):
                self.trace(test)
        for mutant in self.pending:
            if not (mutant.owner.isupper() or (str(mutant.path), mutant.owner) in live_functions()):
                raise RuntimeError(f"{mutant.owner} of {mutant.path} is not loaded")
        gc.freeze()
        for mutant in self.pending:
            with LEDGER.open("a", encoding="utf-8") as ledger:
                print(json.dumps([name_of(mutant), self.verdict(mutant)]), file=ledger)
        return True

    def trace(self, test):
        lines = set()

        def note(frame, event, argument):
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return note

        sys.settrace(lambda frame, *_: note if frame.f_code.co_filename in self.files else None)
        start = time.process_time()
        try:
            run(test)
        finally:
            sys.settrace(None)
        self.seconds[test] = time.process_time() - start
        for line in lines:
            self.reaching[line].add(test)

    def verdict(self, mutant):
        """What killed a mutant, or None."""
        tests = self.candidates(mutant)
        code, last = self.in_child(mutant, tests)
        if code == NOT_PLANTED:
            return "its module would not load"
        if code == PASSED:
            return None
        self.require_sound(last)
        self.kills[mutant.path, mutant.owner][last] += 1
        return last.nodeid if code == FAILED else f"time-out in {last.nodeid}"

    def candidates(self, mutant):
        """The tests that reach a mutant and fit in the budget, with the likeliest killers first."""
        reaching = set().union(*(self.reaching[str(mutant.path), k] for k in mutant.lines))
        kills, cases, rank = self.kills[mutant.path, mutant.owner], Counter(), {}
        for test in sorted(reaching, key=self.seconds.get):
            cases[test.function] += 1
            rank[test] = -kills[test] / self.seconds[test], cases[test.function]
        chosen, spent = [], 0.0
        for test in sorted(rank, key=rank.get):
            if not chosen or spent + self.seconds[test] <= self.budget:
                chosen.append(test)
                spent += self.seconds[test]
        return chosen

    @functools.cache  # noqa: B019  (there is one Trial)
    def require_sound(self, test):
        """A kill counts only if the test passes in the same conditions without the mutant."""
        if self.in_child(None, [test])[0] != PASSED:
            raise RuntimeError(f"{test.nodeid} fails without a mutant")

    def in_child(self, mutant, tests):
        """Run tests in a fork until one fails. Returns its exit code and the last test begun."""
        reader, writer = os.pipe()
        if not (child := os.fork()):
            code = NOT_PLANTED
            try:
                if mutant:
                    plant(mutant)
                code = FAILED
                for test in tests:
                    os.write(writer, b".")
                    signal.setitimer(signal.ITIMER_PROF, PATIENCE * self.seconds[test] + GRACE)
                    run(test)
                code = PASSED
            finally:
                os._exit(code)
        os.close(writer)
        with os.fdopen(reader, "rb") as pipe:
            begun = len(pipe.read())
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), begun and tests[begun - 1]


def run(test):
    """Run a test, and raise its failure without the cost of describing it."""
    test._initrequest()
    try:
        test.ihook.pytest_runtest_setup(item=test)
        test.runtest()
    finally:
        # The fixture `tmp_path` looks for a report.
        test.ihook.pytest_runtest_makereport(item=test, call=pytest.CallInfo.from_call(int, "call"))
        test.ihook.pytest_runtest_teardown(item=test, nextitem=None)


def name_of(mutant):
    return f"{mutant.path.relative_to(ROOT)}:{mutant.key}"


def verdicts():
    lines = LEDGER.read_text("utf-8").splitlines() if LEDGER.exists() else []
    return dict(map(json.loads, lines))


def report(groups):
    """Print the survivors and the scores, and return the share of all that were killed."""
    known, rows = verdicts(), []
    for source, group in groups.items():
        survivors = [mutant for mutant in group if not known.get(name_of(mutant))]
        for mutant in survivors:
            print(mutant)
        rows.append((source, len(group) - len(survivors), len(group)))
    all_killed, all_count = sum(row[1] for row in rows), sum(row[2] for row in rows)
    for source, killed, count in [*rows, ("all", all_killed, all_count)]:
        print(f"{killed:5} of {count:5} killed, {killed / count:6.1%}  {source}")
    return all_killed / all_count


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="*", default=SOURCES, help="files or folders to mutate")
    parser.add_argument("--tests", nargs="*", default=TESTS, help="files or folders of tests")
    parser.add_argument("--budget", type=float, default=math.inf, help="CPU seconds a mutant")
    parser.add_argument("--resume", action="store_true", help="keep the kills of earlier runs")
    arguments = parser.parse_args()
    os.chdir(ROOT)
    groups = {}
    for source in arguments.sources:
        paths = sorted((ROOT / source).rglob("*.py")) or [ROOT / source]
        groups[source] = [mutant for path in paths if module_of(path) for mutant in mutants(path)]
    if not arguments.resume:
        LEDGER.unlink(missing_ok=True)
    known = verdicts()
    pending = [m for group in groups.values() for m in group if not known.get(name_of(m))]
    trial = Trial(pending, arguments.budget)
    if arguments.tests and pytest.main(OPTIONS + arguments.tests, [trial]):
        return 2
    return int(report(groups) < TARGET)


if __name__ == "__main__":
    sys.exit(main())
