"""A picture of a result: how the residuals fell, and the spectrum of X."""

from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from conesplit import InputError, Result
from conesplit.plugin import Array, atomic_write
from conesplit_plugins.reporting.summary import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
_BLUE, _ORANGE, _GREEN, _RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
_SHADES = ("#ffffff", "#e8f1f8", "#fcf2de", "#e6f5f0", "#f7ebf2")
# The history reaches down to this share of the tolerance, or of the second smallest η.
_DEPTH = 1e-3


def require_plottable(path: str | PathLike[str] | None = None) -> None:
    """Raise `InputError` if matplotlib is missing, or cannot write this kind of file."""
    try:
        from matplotlib.backend_bases import FigureCanvasBase
    except ImportError:
        raise InputError(
            "plots need matplotlib: pip install '.[plot]' in the clone", path
        ) from None
    # PGF is left out because it needs a LaTeX installation.
    kinds = sorted(FigureCanvasBase.get_supported_filetypes().keys() - {"pgf"})
    if path is not None and Path(path).suffix.lower()[1:] not in kinds:
        raise InputError(f"a plot's name must end in one of .{', .'.join(kinds)}", path)


def plot(
    result: Result, path: str | PathLike[str] | None = None, *, tol: float | None = None
) -> "Figure":
    """Draw a result, with a line at `tol` if that is given, and save the figure to `path`."""
    require_plottable(path)
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.6), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    _history(left, result, tol)
    if result.certificate:
        name = "X" if "X0" in result.certificate else "S"
        ray = tuple(block for key, block in result.certificate.items() if key[0] == name)
        _spectrum(right, ray, f"the certificate's {name}")
    else:
        # Rᴴ R has the eigenvalues of X that are not zero.
        factors = enumerate(result.factors)
        blocks = tuple(result.X[k] if R is None else R.conj().T @ R for k, R in factors)
        _spectrum(right, blocks, "X")
    for axes in left, right:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(axis="x", integer=True)
    handles, labels = left.get_legend_handles_labels()
    if handles:
        style = {"ncols": 8, "frameon": False, "columnspacing": 1.2, "handlelength": 1.5}
        for text in figure.legend(handles, labels, loc="outside lower left", **style).get_texts():
            text.set_parse_math(False)
    outcome = "" if result.certificate else f", objective {result.objective:.8g}"
    title = f"{result.method}: {result.status}{outcome}"
    figure.suptitle(printable(title), parse_math=False, fontweight="bold")
    if path is not None:
        with atomic_write(path) as file:
            figure.savefig(file, format=Path(path).suffix.lower()[1:], dpi=130)
    return figure


def _history(axes: "Axes", result: Result, tol: float | None) -> None:
    axes.set(title="residuals", xlabel="iteration", ylabel="relative residual", yscale="log")
    if not result.history or result.iterations == 0:
        _blank(axes, "no iterations to show")
        return
    iterations = [look.iteration for look in result.history]
    for name, label, colour, width in (
        ("eta", "η", "black", 2.2),
        ("primal", "primal", _BLUE, 1.0),
        ("dual", "dual", _ORANGE, 1.0),
        ("gap", "gap", _GREEN, 1.0),
    ):
        values = np.array([getattr(look, name) for look in result.history])
        shown = (values > 1e-300) & (values < 1e150)
        marker = "." if values.size < 40 else ""
        if shown.any():
            values = np.where(shown, values, np.nan)
            axes.plot(iterations, values, color=colour, linewidth=width, marker=marker, label=label)
    if tol is not None:
        axes.axhline(tol, color=_RED, linestyle="--", linewidth=1, label="tolerance")
    # One residual at rounding level would flatten the rest, so it runs off the foot instead.
    if etas := sorted(look.eta for look in result.history if 1e-300 < look.eta < 1e150)[1:]:
        axes.set_ylim(bottom=max(axes.get_ylim()[0], _DEPTH * min(etas[0], tol or etas[0])))
    if len(set(iterations)) == 1:
        axes.set_xlim(0, iterations[0] + 1)
    _phases(axes, result)


def _phases(axes: "Axes", result: Result) -> None:
    """Shade each stretch of a phase, and name each phase once in the legend."""
    stretches = [list(looks) for _, looks in groupby(result.history, lambda look: look.phase)]
    if len(stretches) < 2:
        return
    names: list[str] = []
    start = stretches[0][0].iteration
    for looks in stretches:
        name, end = looks[0].phase, looks[-1].iteration
        label = None if name in names else f"phase {printable(name)}"
        names += [name] if label else []
        shade = _SHADES[names.index(name) % len(_SHADES)]
        axes.axvspan(start, end, facecolor=shade, edgecolor="0.7", zorder=0, label=label)
        start = end


def _spectrum(axes: "Axes", blocks: tuple[Array, ...], name: str) -> None:
    """The eigenvalues of all matrix blocks together or, if there are none, the entries."""
    finite = [block for block in blocks if np.isfinite(block).all()]
    spectra = [np.linalg.eigvalsh(block) for block in finite if block.ndim == 2]
    values = np.sort(np.concatenate(spectra or finite or [np.zeros(0)]))[::-1]
    title = f"{'eigenvalues' if spectra else 'entries'} of {name}"
    title += f" ({len(spectra):,} blocks together)" if len(spectra) > 1 else ""
    axes.set(title=title, xlabel="index, from the largest", ylabel="magnitude", yscale="log")
    index = np.arange(1, values.size + 1)
    for sign, label, colour in (1, "positive", _BLUE), (-1, "negative", _RED):
        if (side := sign * values > 1e-300).any():
            axes.plot(index[side], sign * values[side], ".", color=colour, label=label)
    if axes.lines:
        axes.set_xlim(0, values.size + 1)
        axes.legend(frameon=False)
    else:
        _blank(axes, "nothing to show")


def _blank(axes: "Axes", reason: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, reason, ha="center", transform=axes.transAxes)
