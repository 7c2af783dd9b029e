"""Text as people save it: in any common encoding, with any line ends."""

import codecs
import os
import re
import warnings
from pathlib import Path

from conesplit.support.errors import InputError, escaped
from conesplit.support.files import read_bytes

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TYPOGRAPHY = {
    re.compile("[\ufeff\u200b\u200e\u200f\u2060]"): "",
    re.compile("[\xa0\u2000-\u200a\u202f\u3000]"): " ",
    re.compile(r"\u2212|(?<!\w)\u2013(?=\.?\d)"): "-",
}
# What "surrogateescape" makes of each byte that is not UTF-8, and that byte in Windows-1252.
_STRAY_BYTES = {0xDC00 + k: bytes([k]).decode("cp1252", "replace") for k in range(128, 256)}


def decode(
    data: bytes, path: str | os.PathLike[str] | None = None, *, verbatim: bool = False
) -> str:
    """Bytes as text with plain newlines and, unless `verbatim`, plain spaces and minus signs.

    It never fails. The encoding is the one that a byte-order mark names, else UTF-16 if zero bytes
    show it, else UTF-8 if that fits, else Windows-1252. The last is a guess, which gets a notice
    if the file's `path` is given. Numbers read the same in every legacy code page.
    """
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if encoding is None and 8 * abs(even - odd) > len(data[:4096]):
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        text = data.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeDecodeError as error:
        text = _guessed(data)
        if path is not None and "\0" not in text:
            place = f"{escaped(Path(path).name)}, line {len(data[: error.end].splitlines())}"
            advice = "if names come out wrong, save the file as UTF-8"
            warnings.warn(f"{place}: not UTF-8, so read as Windows-1252; {advice}", stacklevel=2)
    text = text if verbatim else plain_typography(text)
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _guessed(data: bytes) -> str:
    """All of the data as Windows-1252 or, if they are mostly UTF-8, only the stray bytes."""
    valid = data.decode("utf-8", "ignore").encode()
    strays, others = len(data) - len(valid), len(valid) - len(valid.decode("ascii", "ignore"))
    if strays < others:
        return data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
    return data.decode("cp1252", "replace")


def plain_typography(text: str) -> str:
    """Text with plain spaces and minus signs, and without zero-width characters."""
    if not text.isascii():
        for pattern, plain in _TYPOGRAPHY.items():
            text = pattern.sub(plain, text)
    return text


def read_text(path: str | os.PathLike[str], *, verbatim: bool = False) -> str:
    """A file's text; see `read_bytes` and `decode`. A blank or binary file is refused."""
    text = decode(read_bytes(path), path, verbatim=verbatim)
    if not text or text.isspace():
        raise InputError("the file is empty", path)
    if (zero := text.find("\0")) >= 0:
        raise InputError("holds binary data, not text", path, text.count("\n", 0, zero) + 1)
    return text
