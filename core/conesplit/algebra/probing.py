"""What is known of an operator: from its entries if it offers them, and else from seeded probes."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from conesplit.algebra.arrays import Array, Sparse, norm
from conesplit.algebra.operators import Inverse, Operator
from conesplit.support.errors import InputError, require

# With this many probes, the estimate of a row's norm has a standard deviation of 9%.
_PROBES = 64
# Estimates within this factor of their median differ only by that noise, and are made equal.
_NOISE = 1.5
_AGREEMENT = 1e-6
_EXACT = 1e-10

_estimates: WeakKeyDictionary[Operator, Array] = WeakKeyDictionary()


def row_norms(A: Sparse | Operator) -> Array:
    """The Euclidean norm of each row. Without entries it is estimated, unless the rows are few."""
    if not isinstance(A, Operator):
        rows = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr))
        return np.sqrt(np.bincount(rows, A.data**2, minlength=A.shape[0]))
    if A.matrix is not None:
        return row_norms(sparse.csr_array(A.matrix))
    if A not in _estimates:
        _estimates[A] = _estimated_norms(A)
    return _estimates[A].copy()


def _estimated_norms(A: Operator) -> Array:
    if A.shape[0] <= _PROBES:
        return np.array([norm(A.adjoint(unit)) for unit in np.eye(A.shape[0])])
    estimates = typical_image(A, np.ones(A.shape[1]), _PROBES)
    median = np.median(estimates)
    return np.where(
        (estimates < _NOISE * median) & (median < _NOISE * estimates), median, estimates
    )


def row_lengths(A: Sparse | Operator) -> Array:
    """`row_norms` with 1 for an empty row, to divide by."""
    norms = row_norms(A)
    return np.where(norms > 0, norms, 1.0)


def term_sizes(A: Operator, x: Array) -> Array:
    """|A| |x|: the size of the terms that are summed to give each entry of A x.

    Without entries it is an estimate of their Euclidean norm, which is smaller.
    """
    return typical_image(A, x) if A.matrix is None else abs(A.matrix) @ np.abs(x)


def typical_image(A: Operator, x: Array, probes: int = 8) -> Array:
    """The root mean square of A (g ∘ x) over Gaussian g, which estimates √(Σⱼ |aᵢⱼ xⱼ|²)."""
    rng = np.random.default_rng(0)
    squares = (np.abs(A.apply(x * rng.standard_normal(x.size))) ** 2 for _ in range(probes))
    return np.sqrt(sum(squares) / probes)


def lone_entries(A: Operator) -> tuple[Array, Array, Array]:
    """The columns that have just one entry, with its row and its size.

    Of such a column, A* (k g) / A* g is the row k at any g, and a third probe confirms it.
    """
    if A.matrix is not None or not A.shape[0]:
        M = sparse.csc_array(A.shape if A.matrix is None else A.matrix)
        columns = np.flatnonzero(np.diff(M.indptr) == 1)
        return columns, M.indices[M.indptr[columns]], np.abs(M.data[M.indptr[columns]])
    m = A.shape[0]
    g, h = np.random.default_rng(0).uniform(1, 2, (2, m))
    plain, weighted, other = (A.adjoint(y) for y in (g, g * np.arange(m), h))
    columns = np.flatnonzero(plain)
    rows = np.clip(np.rint(weighted[columns] / plain[columns]), 0, m - 1).astype(int)
    entries = plain[columns] / g[rows]
    lone = np.isclose(other[columns], entries * h[rows], rtol=_EXACT, atol=0)
    return columns[lone], rows[lone], np.abs(entries[lone])


def require_sound(A: Operator, name: str) -> None:
    """Refuse a real operator whose shape, linearity, adjoint or Gram solve is wrong."""
    (m, n), rng = A.shape, np.random.default_rng(0)
    x, z = rng.standard_normal((2, n))
    image, other = (checked_image(A.apply, v, m, name) for v in (x, z))
    require(np.isrealobj(image), f"{name} must take real values")
    sizes = np.hypot(image, other)
    error = np.abs(checked_image(A.apply, 2 * x + z, m, name) - 2 * image - other)
    require(error.max(initial=0) <= 10 * _AGREEMENT * norm(sizes), f"{name} is not linear")
    # Weighing each row by its size keeps a large row from hiding the fault of a small one.
    y = rng.standard_normal(m) / np.maximum(sizes, 1e-8 * sizes.max(initial=0) or 1.0)
    back = checked_image(A.adjoint, y, n, f"the adjoint of {name}")
    left, right = float(image @ y), float(x @ back)
    require(
        abs(left - right) <= _AGREEMENT * (norm(image * y) + norm(x * back)),
        f"the adjoint of {name} is wrong: at random x and y, ⟨{name} x, y⟩ = {left:.6g} "
        f"but ⟨x, {name}* y⟩ = {right:.6g}",
    )
    if A.gram_inverse:
        require(inverts_gram(A, A.gram_inverse), f"the gram_inverse of {name} is wrong")


def inverts_gram(A: Operator, inverse: Inverse) -> bool:
    """Whether a map solves A A* y = r for a random r in the range of A."""
    r = A.apply(np.random.default_rng(0).standard_normal(A.shape[1]))
    y = np.asarray(inverse(r.copy()))
    if y.shape != r.shape:
        return False
    return bool(np.linalg.norm(A.apply(A.adjoint(y)) - r) <= _AGREEMENT * np.linalg.norm(r))


def checked_image(function: Callable[[Array], Array], x: Array, size: int, name: str) -> Array:
    """A value of somebody's map, with whatever is wrong with it blamed on `name`."""
    try:
        image = np.array(function(x.copy()))
    except NotImplementedError:
        raise InputError(f"{name} is not defined; a SciPy operator needs `rmatvec`") from None
    except InputError:
        raise
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(f"{name} does not act as its shape says: {error}") from error
    require(image.shape == (size,), f"{name} gives shape {image.shape}, not {(size,)}")
    require(np.isfinite(image).all(), f"{name} gives NaN or an infinity")
    return image
