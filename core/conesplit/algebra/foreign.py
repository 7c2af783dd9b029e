"""Finding out what somebody else's cone leaves unsaid: its parameters, and what it takes."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cached_property
from numbers import Number
from types import MemberDescriptorType
from weakref import finalize

import numpy as np

from conesplit.algebra.arrays import Array, norm
from conesplit.support.errors import InputError, require

# Rows of these sizes and signs, so that a projection takes each of its branches.
_SCALES = np.array([1.0, -1.0, 0.0, 1e-3, 1e3, 1.0, 1.0])
# An inexact projection may err by this share of its argument.
_INEXACT = 0.01

_verdicts: dict[int, bool] = {}


def parameters(value: object) -> tuple[tuple[str, Hashable], ...]:
    """Every attribute of an object, in slots or in its dictionary, as one hashable value."""
    cls, found = type(value), dict(getattr(value, "__dict__", {}))
    for base in cls.__mro__:
        for name, slot in vars(base).items():
            if isinstance(slot, MemberDescriptorType):
                with suppress(AttributeError):  # an empty slot
                    found[name] = slot.__get__(value)
    cached = {name for name in found if isinstance(getattr(cls, name, None), cached_property)}
    return tuple((name, _frozen(found[name])) for name in sorted(found.keys() - cached))


def _frozen(value: object) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, value.tobytes()
    if isinstance(value, list | tuple):
        return tuple(map(_frozen, value))
    return value if isinstance(value, Number | str | bytes | None) else ("object", id(value))


def remembered(owner: object, find: Callable[[], bool]) -> bool:
    """A verdict that is kept for as long as its owner lives, which may be frozen or unhashable."""
    if id(owner) not in _verdicts:
        _verdicts[id(owner)] = find()
        finalize(owner, _verdicts.pop, id(owner), None)
    return _verdicts[id(owner)]


def maps_rows(project: Callable[[Array], Array], size: int, name: str) -> bool:
    """Whether a projection may be given a stack: it must be, or it does just as row by row."""
    stack = _SCALES[:, None] * np.random.default_rng(0).standard_normal((_SCALES.size, size))
    stack[1] = -stack[0]
    try:
        single = np.reshape([project(row) for row in stack.copy()], stack.shape)
    except Exception as error:
        if _attempt(project, stack) is None:
            raise InputError(
                f"{name}.project must map a vector of {size} entries to another: {error}"
            ) from error
        return True
    # Points of the cone and of its polar reach the branches that random points miss.
    stack, single = (
        np.vstack([stack, single, stack - single]),
        np.vstack([single, single, 0 * single]),
    )
    together, sizes = _attempt(project, stack), np.abs(stack).max(axis=1, keepdims=True)
    return together is not None and bool((np.abs(together - single) <= 1e-9 * (sizes + 1e-3)).all())


def require_conic(project: Callable[[Array], Array], shape: tuple[int, ...], name: str) -> None:
    """Refuse a set that is plainly no cone, of which a ray would prove nothing."""
    x = np.random.default_rng(0).standard_normal(shape)
    for side in x, -x:
        near, far = (np.ravel(project(t * side)) / t for t in (1e-3, 1e3))
        require(
            not norm(near - far) > _INEXACT * norm(x.ravel()),
            f"{name} is not a cone: project(t x) is not t project(x). "
            "Give any other convex set to `sdp` as `within`",
        )


def _attempt(project: Callable[[Array], Array], stack: Array) -> Array | None:
    """Code for one vector may fail on a stack in any way at all."""
    with suppress(Exception), np.errstate(all="ignore"):
        if np.shape(image := project(stack.copy())) == stack.shape:
            return np.asarray(image)
    return None
