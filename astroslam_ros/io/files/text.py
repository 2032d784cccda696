"""The one place where bytes become text."""

from __future__ import annotations

import codecs
import difflib
from collections.abc import Iterable
from pathlib import Path

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files import limits

FALLBACK_CODE_PAGE = "cp1252"

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, limit_bytes: int) -> str:
    """A text file in any usual encoding, with its lines ended by newlines."""
    return decode_text(limits.read_bytes(path, limit_bytes), path)


def decode_text(content: bytes, path: Path) -> str:
    """The same for a file that has been read already."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("this is a spreadsheet or an archive, not text: export it as text", path)
    try:
        text = _decode(content)
    except UnicodeDecodeError as error:
        raise InputError(f"not valid {error.encoding}", path, f"byte {error.start}") from None
    if "\0" in text:
        raise InputError("this is not a text file: it holds zero bytes", path)
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that a misspelt one most likely stands for."""
    by_lower_case = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word.lower()[:100], by_lower_case, n=1, cutoff=0.5)
    return by_lower_case[matches[0]] if matches else None


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    text = repr(value)
    return text if len(text) <= 70 else f"{text[:67]}..."


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    even, odd = content[0:200:2], content[1:200:2]
    if 2 * odd.count(0) > len(odd) and 0 not in even:
        return content.decode("utf-16-le")
    if 2 * even.count(0) > len(even) and 0 not in odd:
        return content.decode("utf-16-be")
    try:
        return content.decode()
    except UnicodeDecodeError:
        # Line by line, since an editor can leave one line of another encoding in a UTF-8 file.
        return "\n".join(_decode_line(line) for line in content.split(b"\n"))


def _decode_line(content: bytes) -> str:
    try:
        return content.decode()
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every code page. The escapes keep the original bytes, so
        # that a file name can be tried in other code pages.
        return content.decode(FALLBACK_CODE_PAGE, errors="surrogateescape")
