"""Linear operators and their algebra: sums, multiples, compositions and adjoints."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator as ScipyOperator

from conesplit.algebra.arrays import Array, Sparse
from conesplit.support.errors import InputError, require

# A function that solves a linear system for the right-hand side that it is given.
Inverse: TypeAlias = Callable[[Array], Array]

# An operator offers a sparse matrix of up to this many entries, however cheap it is to apply.
MOST_ENTRIES = 2_000_000


class Operator(ABC):
    """A linear map. A new one needs a `shape`, `apply` and `adjoint`, and `dtype` if it is complex.

    It may also offer its `matrix` and its `gram_inverse`. Operators combine as matrices do: A + B,
    2 * A, A @ B, A.T and A.H are operators, and A @ x is an array.
    """

    shape: tuple[int, int]
    dtype: np.dtype[Any] = np.dtype(float)
    # The map from r to a y with A A* y = r, if one is known.
    gram_inverse: Inverse | None = None

    __array_ufunc__ = None  # makes NumPy leave `x @ A` and `2.0 * A` to this class

    @abstractmethod
    def apply(self, x: Array) -> Array:
        """A x."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """A* y, where A* is the conjugate transpose."""

    @cached_property
    def matrix(self) -> Sparse | None:
        """The sparse matrix, if it is cheap to form."""
        return None

    def gram(self) -> Sparse:
        """A A*, which only an operator that offers its matrix can form."""
        if self.matrix is None:
            raise InputError("A A* cannot be formed, since the operator offers no matrix")
        return sparse.csr_array(self.matrix @ _conjugate(self.matrix).T)

    def scaled(self, rows: Array, columns: Array | None = None) -> "Operator":
        """Diag(rows) A Diag(columns)."""
        scaled = _ScaledRows(self, rows)
        return scaled if columns is None else scaled @ sparse.diags_array(columns)

    def toarray(self) -> Array:
        """The dense matrix, a column at a time."""
        return self @ np.eye(self.shape[1])

    def to_scipy(self) -> ScipyOperator:
        """The same map as a `scipy.sparse.linalg.LinearOperator`."""
        forwards, backwards = self.__matmul__, self.H.__matmul__
        return ScipyOperator(self.shape, forwards, backwards, forwards, self.dtype, backwards)

    @property
    def H(self) -> "Operator":
        """The adjoint."""
        return _Transposed(self, conjugate=True)

    @property
    def T(self) -> "Operator":
        """The transpose, which is the adjoint of a real operator."""
        return _Transposed(self, conjugate=False)

    def __matmul__(self, other: Any) -> Any:
        if not isinstance(other, np.ndarray | list | tuple):
            return _Product(self, as_operator(other))
        x = np.asarray(other)
        require(
            x.ndim in (1, 2) and len(x) == self.shape[1],
            f"an operator of shape {self.shape} cannot act on an array of shape {x.shape}",
        )
        if x.ndim == 1:
            return self.apply(x)
        return np.reshape([self.apply(column) for column in x.T], (x.shape[1], self.shape[0])).T

    def __rmatmul__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray | list | tuple):
            return (self.T @ np.transpose(other)).T
        return _Product(as_operator(other), self)

    def __add__(self, other: Any) -> "Operator":
        if isinstance(other, int) and other == 0:  # where `sum` starts
            return self
        return _Sum(self, as_operator(other))

    __radd__ = __add__

    def __sub__(self, other: Any) -> "Operator":
        return self + -as_operator(other)

    def __rsub__(self, other: Any) -> "Operator":
        return -self + other

    def __mul__(self, factor: complex) -> "Operator":
        require(isinstance(factor, Number), "* scales an operator by a number; compose with @")
        return _ScaledRows(self, np.full(self.shape[0], factor))

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> "Operator":
        return self * (1 / divisor)

    def __neg__(self) -> "Operator":
        return self * -1.0

    def __repr__(self) -> str:
        return f"<{self.shape[0]}×{self.shape[1]} operator of {self.dtype}>"


class MatrixOperator(Operator):
    """The operator of a dense or sparse matrix."""

    matrix: Sparse

    def __init__(self, matrix: Array | Sparse) -> None:
        self.dtype = np.dtype(complex if np.iscomplexobj(matrix) else float)
        self.matrix = sparse.csr_array(matrix, dtype=self.dtype)
        self.shape = self.matrix.shape
        self._adjoint = _conjugate(self.matrix).T

    @classmethod
    def stack(cls, operators: Sequence["MatrixOperator"]) -> "MatrixOperator":
        """The operator whose rows are those of all the operators."""
        return cls(sparse.vstack([operator.matrix for operator in operators]))

    def apply(self, x: Array) -> Array:
        return self.matrix @ x

    def adjoint(self, y: Array) -> Array:
        return self._adjoint @ y

    def scaled(self, rows: Array, columns: Array | None = None) -> "MatrixOperator":
        A = self.matrix
        data = A.data * np.repeat(rows, np.diff(A.indptr))
        if columns is not None:
            data *= columns[A.indices]
        return MatrixOperator(sparse.csr_array((data, A.indices, A.indptr), shape=A.shape))


def is_operator(value: Any) -> bool:
    """Whether a value is given by its action, as opposed to its entries."""
    return hasattr(value, "adjoint") or isinstance(value, ScipyOperator)


def as_operator(value: Any) -> Operator:
    """A matrix, a SciPy `LinearOperator`, or an object with `shape`, `apply` and `adjoint`."""
    if isinstance(value, Operator):
        if not hasattr(value, "shape"):
            raise InputError(f"{type(value).__name__} needs a `shape`: its rows and its columns")
        return value
    if isinstance(value, ScipyOperator):
        return _Foreign(value, value.matvec, value.rmatvec)
    if all(hasattr(value, name) for name in ("shape", "apply", "adjoint")):
        return _Foreign(value, value.apply, value.adjoint)
    require(np.ndim(value) == 2, f"expected an operator or a matrix, not {type(value).__name__}")
    return MatrixOperator(value)


def simplified(operator: Operator) -> Operator:
    """The operator of its matrix if it offers one, which is the faster to apply."""
    if isinstance(operator, MatrixOperator) or operator.matrix is None:
        return operator
    return MatrixOperator(operator.matrix)


def _conjugate(A: Sparse) -> Sparse:
    return A.conj() if np.iscomplexobj(A) else A


class _Foreign(Operator):
    """Somebody else's maps, which may overwrite their argument or reuse their result."""

    def __init__(self, source: Any, forwards: Inverse, backwards: Inverse) -> None:
        rows, columns = source.shape
        self.shape, self._forwards, self._backwards = (int(rows), int(columns)), forwards, backwards
        self.dtype = np.result_type(getattr(source, "dtype", None), float)
        self.matrix = matrix if sparse.issparse(matrix := getattr(source, "matrix", None)) else None
        self.gram_inverse = getattr(source, "gram_inverse", None)

    def apply(self, x: Array) -> Array:
        return self._call(self._forwards, x)

    def adjoint(self, y: Array) -> Array:
        return self._call(self._backwards, y)

    def _call(self, function: Inverse, x: Array) -> Array:
        if np.iscomplexobj(x) and self.dtype.kind != "c":
            return self._call(function, x.real) + 1j * self._call(function, x.imag)
        return np.array(function(x.copy()))


class _Transposed(Operator):
    def __init__(self, inner: Operator, *, conjugate: bool) -> None:
        self._inner, self._plain = inner, conjugate or inner.dtype.kind != "c"
        self.shape, self.dtype = inner.shape[::-1], inner.dtype

    def apply(self, x: Array) -> Array:
        return self._inner.adjoint(x) if self._plain else self._inner.adjoint(x.conj()).conj()

    def adjoint(self, y: Array) -> Array:
        return self._inner.apply(y) if self._plain else self._inner.apply(y.conj()).conj()

    @cached_property
    def matrix(self) -> Sparse | None:
        if (A := self._inner.matrix) is None:
            return None
        return sparse.csr_array((_conjugate(A) if self._plain else A).T)


class _ScaledRows(Operator):
    def __init__(self, inner: Operator, rows: Array) -> None:
        self._inner, self._rows = inner, rows
        self.shape, self.dtype = inner.shape, np.result_type(inner.dtype, rows)
        if (inverse := inner.gram_inverse) and rows.all():
            self.gram_inverse = lambda r: inverse(r / rows) / rows.conj()

    def apply(self, x: Array) -> Array:
        return self._rows * self._inner.apply(x)

    def adjoint(self, y: Array) -> Array:
        return self._inner.adjoint(self._rows.conj() * y)

    @cached_property
    def matrix(self) -> Sparse | None:
        A = self._inner.matrix
        return None if A is None else MatrixOperator(A).scaled(self._rows).matrix


class _Sum(Operator):
    def __init__(self, left: Operator, right: Operator) -> None:
        require(
            left.shape == right.shape,
            f"operators of shapes {left.shape} and {right.shape} cannot be added",
        )
        self._left, self._right = left, right
        self.shape, self.dtype = left.shape, np.result_type(left.dtype, right.dtype)

    def apply(self, x: Array) -> Array:
        return self._left.apply(x) + self._right.apply(x)

    def adjoint(self, y: Array) -> Array:
        return self._left.adjoint(y) + self._right.adjoint(y)

    @cached_property
    def matrix(self) -> Sparse | None:
        A, B = self._left.matrix, self._right.matrix
        return None if A is None or B is None else sparse.csr_array(A + B)


class _Product(Operator):
    def __init__(self, left: Operator, right: Operator) -> None:
        require(
            left.shape[1] == right.shape[0],
            f"operators of shapes {left.shape} and {right.shape} cannot be composed",
        )
        self._left, self._right = left, right
        self.shape = left.shape[0], right.shape[1]
        self.dtype = np.result_type(left.dtype, right.dtype)

    def apply(self, x: Array) -> Array:
        return self._left.apply(self._right.apply(x))

    def adjoint(self, y: Array) -> Array:
        return self._right.adjoint(self._left.adjoint(y))

    @cached_property
    def matrix(self) -> Sparse | None:
        """The product, unless it could hold far more entries than its factors."""
        if self._left.matrix is None or self._right.matrix is None:
            return None
        A, B = sparse.csr_array(self._left.matrix), sparse.csr_array(self._right.matrix)
        entries = min(np.diff(B.indptr)[A.indices].sum(dtype=float), math.prod(self.shape))
        return A @ B if entries <= max(MOST_ENTRIES, 4 * (A.nnz + B.nnz)) else None
