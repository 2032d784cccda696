"""Finding the file that a table names, though the table was saved on another system."""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from astroslam_ros.io.files.text import FALLBACK_CODE_PAGE

_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp437", "cp850"),
    *("cp866", "cp874", "cp932", "cp949", "cp950", "gbk", "mac_roman"),
)


def find_file(folder: Path, name: str) -> Path | None:
    """The one file that a name can mean, whatever its slashes, code page or letter case."""
    for candidates in (_as_written(folder, name), _recoded(folder, name), _any_case(folder, name)):
        found = {path for path in candidates if os.path.isfile(path)}
        if found:
            return found.pop() if len(found) == 1 else None
    return None


def _as_written(folder: Path, name: str) -> Iterator[Path]:
    yield folder / name.replace("\\", "/")


def _recoded(folder: Path, name: str) -> Iterator[Path]:
    for code_page in _CODE_PAGES:
        with suppress(UnicodeError):
            original = name.encode(FALLBACK_CODE_PAGE, "surrogateescape")
            yield from _as_written(folder, original.decode(code_page))


def _any_case(folder: Path, name: str) -> Iterator[Path]:
    paths = [folder]
    for part in name.replace("\\", "/").split("/"):
        if part not in ("", "."):
            entries = [entry for path in paths if os.path.isdir(path) for entry in path.iterdir()]
            paths = [entry for entry in entries if _folded(entry.name) == _folded(part)]
    yield from paths


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
