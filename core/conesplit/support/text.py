"""Text as people save it: in any common encoding, with any line ends."""

import codecs
import os
import re
import tomllib
from typing import Any

from conesplit.support.errors import InputError
from conesplit.support.files import read_bytes

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_TYPOGRAPHY = {
    re.compile("[\ufeff\u200b\u200e\u200f\u2060]"): "",
    re.compile("[\xa0\u2000-\u200a\u202f\u3000]"): " ",
    re.compile(r"\u2212|(?<!\w)\u2013(?=\.?\d)"): "-",
}


def decode(data: bytes) -> str:
    """Bytes as text, with plain newlines, spaces and minus signs. It never fails.

    The encoding is the one that a byte-order mark names, else UTF-16 if zero bytes show it, else
    UTF-8 if that fits, else Windows-1252. Numbers read the same in every legacy code page.
    """
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if encoding is None and 8 * abs(even - odd) > len(data[:4096]):
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    if not text.isascii():
        for pattern, plain in _TYPOGRAPHY.items():
            text = pattern.sub(plain, text)
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def read_text(path: str | os.PathLike[str]) -> str:
    """A file's text; see `read_bytes` and `decode`. A blank or binary file is refused."""
    text = decode(read_bytes(path))
    if not text or text.isspace():
        raise InputError("the file is empty", path)
    if (zero := text.find("\0")) >= 0:
        raise InputError("holds binary data, not text", path, text.count("\n", 0, zero) + 1)
    return text


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        raise InputError(f"not valid TOML: {error}", path, int(line[1]) if line else None) from None
