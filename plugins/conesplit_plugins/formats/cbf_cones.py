"""The sections of a CBF file that declare cones."""

import math
import re
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from conesplit import PSD, Cone, Free, InputError, Nonnegative, SecondOrder
from conesplit.plugin import Array
from conesplit_plugins.cones import DualExponential, DualPower, Exponential, Power
from conesplit_plugins.formats.lines import Lines, shown

# A cone's name in the file, with the block that stands for it.
Domain: TypeAlias = list[tuple[str, Cone]]

_POWER = re.compile(r"@(\d{1,18}):(POW\*?)")


def _triangle(count: int) -> Cone:
    """The lower triangle by columns, with √2 off the diagonal, is the packing of `PSD`."""
    order = math.isqrt(2 * count)
    if order * (order + 1) != 2 * count:
        raise InputError(f"the size of SVECPSD is n(n + 1)/2 for an order n, not {count}")
    return PSD(order)


_CONES: dict[str, Callable[[int], Cone]] = {
    "F": Free,
    "L=": Free,
    "L+": Nonnegative,
    "L-": Nonnegative,
    "Q": SecondOrder,
    "QR": SecondOrder,
    "SVECPSD": _triangle,
    "EXP": Exponential,
    "EXP*": DualExponential,
}


def fields(lines: Lines, count: int, what: str) -> list[bytes]:
    words = lines.words(f"the end of {what}")
    if len(words) != count:
        raise lines.error(f"expected {count} field(s) for {what}, found {shown(b' '.join(words))}")
    return words


def count_of(lines: Lines, keyword: str, least: int = 0) -> int:
    return lines.integer(fields(lines, 1, keyword)[0], keyword, least)


def _header(lines: Lines, keyword: str) -> list[int]:
    return [lines.integer(word, keyword) for word in fields(lines, 2, keyword)]


class ConeReader:
    """Reads lists of cones, and keeps the exponents that the power cones among them refer to."""

    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self._exponents: dict[str, list[Array]] = {}

    def domain(self, keyword: str) -> Domain:
        lines = self._lines
        if keyword.startswith("PSD"):
            blocks = range(count_of(lines, keyword))
            return [("PSD", PSD(count_of(lines, keyword, 1))) for _ in blocks]
        total, count = _header(lines, keyword)
        domain = [cone for _ in range(count) for cone in self._cone(keyword)]
        if (size := sum(cone.dimension for _, cone in domain)) != total:
            raise lines.error(f"the cones of {keyword} have {size} entries, not {total}")
        return domain

    def read_exponents(self, keyword: str, lines: Lines) -> None:
        """The file gives weights, which are exponents once divided by their sum."""
        (count, total), found = _header(lines, keyword), []
        for _ in range(count):
            weights = [_weight(lines, keyword) for _ in range(count_of(lines, keyword, 1))]
            found.append(np.divide(weights, math.fsum(weights)))
        if (size := sum(map(len, found))) != total:
            raise lines.error(f"{keyword} has {size} weights, not {total}")
        self._exponents[keyword] = found

    def _cone(self, keyword: str) -> Domain:
        lines = self._lines
        word, size = fields(lines, 2, keyword)
        name = word.decode().upper()
        if power := _POWER.fullmatch(name):
            name, make = power[2], self._power(power[2], int(power[1]))
        elif name in _CONES:
            make = _CONES[name]
        else:
            known = ", ".join([*_CONES, "@k:POW", "@k:POW*"])
            raise lines.error(f"the cone {shown(word)} is not supported; {known} are")
        count = lines.integer(size, f"the size of {name}", 2 if name == "QR" else 0)
        try:
            return [(name, make(count))] if count else []
        except InputError as error:
            raise lines.error(error.cause) from None

    def _power(self, name: str, number: int) -> Callable[[int], Cone]:
        section, kind = f"{name}CONES", Power if name == "POW" else DualPower
        if section not in self._exponents:
            ahead = self._lines.fork()
            if any(line.strip().upper() == section.encode() for line in ahead):
                self.read_exponents(section, ahead)
        if number >= len(declared := self._exponents.get(section, [])):
            raise self._lines.error(f"there is no @{number}: {section} declares {len(declared)}")
        alpha = declared[number]
        # With no entry left for the norm, the cone asks only that its entries be nonnegative.
        return lambda size: Nonnegative(size) if size == alpha.size else kind(size, alpha)


def _weight(lines: Lines, keyword: str) -> float:
    if (weight := lines.number(fields(lines, 1, keyword)[0], keyword)) <= 0:
        raise lines.error(f"the weights of {keyword} must be positive, not {weight:g}")
    return weight
