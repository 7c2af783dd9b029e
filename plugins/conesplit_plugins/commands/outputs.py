"""The files that `solve` writes: checked before the solve, and each tried after it."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

import attrs

from conesplit import InputError, Problem, Result, save_result
from conesplit.plugin import require_writable
from conesplit_plugins.formats import write_sol
from conesplit_plugins.reporting.plots import plot, require_plottable


@attrs.frozen
class Outputs:
    out: Path | None
    plot: Path | None
    checkpoint: Path | None
    compact: bool = False

    @property
    def _sol(self) -> Path | None:
        return self.out if self.out and self.out.suffix.lower() == ".sol" else None

    def check(self, inputs: Iterable[Path], warm_start: Path | None) -> None:
        """Refuse a file that cannot be written, or whose writing would destroy another."""
        written = [path for path in (self.out, self.plot, self.checkpoint) if path]
        for source in inputs:
            for path in written:
                if _same(path, source):
                    raise InputError("is an input of this run, and would be overwritten", path)
        # A saved result may give way to a later one, but to nothing else.
        for path in filter(None, (self._sol, self.plot)):
            if any(_same(path, saved) for saved in (self.checkpoint, warm_start) if saved):
                raise InputError("would overwrite the checkpoint or the warm start", path)
        if self.out and self.out.suffix.lower() not in (".npz", ".sol"):
            raise InputError("--out writes .npz or .sol files", self.out)
        if self.compact and (self._sol or not self.out):
            raise InputError("--compact needs --out FILE.npz")
        for path in written:
            require_writable(path)
        if self.plot:
            require_plottable(self.plot)

    def write(self, problem: Problem, result: Result, tol: float) -> None:
        """Write every file that can be written, and then raise `InputError` for the others."""
        writers: dict[Path, Callable[[Path], object]] = {}
        if self._sol:
            writers[self._sol] = lambda path: write_sol(problem, result, path)
        elif self.out:
            writers[self.out] = lambda path: save_result(result, path, compact=self.compact)
        if self.plot:
            writers[self.plot] = lambda path: plot(result, path, tol=tol)
        failures = []
        for path, writer in writers.items():
            try:
                writer(path)
            except (InputError, OSError) as error:
                cause = error.cause if isinstance(error, InputError) else error.strerror or error
                failures.append(f"{path}: not saved: {cause}")
        if failures:
            raise InputError("; ".join(failures))


def _same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)
