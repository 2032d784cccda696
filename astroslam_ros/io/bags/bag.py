"""A bag as one stream of records, however many files it is in and however they are packed."""

from __future__ import annotations

import io
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from backports import zstd

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.bags import db3, mcap, ros1
from astroslam_ros.io.bags.records import (
    CUT_SHORT,
    DAMAGED,
    DamageError,
    Record,
    Report,
    decompress,
)
from astroslam_ros.io.formats.yaml_files import load_yaml

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_STORAGE_NAME = re.compile(r"[^.].*\.((mcap|db3)(\.zstd?)?|bag(\.active)?)")


def storage_files(folder: Path) -> list[Path]:
    """The files of a bag folder in the order written: _9 comes before _10."""
    names = {path.name for path in folder.iterdir() if path.is_file()}
    # A crash during compression leaves a file beside the start of its own compressed copy.
    parts = [name for name in names if _STORAGE_NAME.fullmatch(name) and not _is_copy(name, names)]
    return [folder / name for name in sorted(parts, key=_natural_order)]


class Bag:
    """A bag folder, or one file of a bag. What is wrong with it gathers in ``problems``."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.problems: dict[str, None] = {}
        """An ordered set."""
        folder = path.parent if path.name == "metadata.yaml" else path
        self._files = storage_files(folder) if folder.is_dir() else [path]
        if folder.is_dir():
            self._check_parts(folder)

    def records(self) -> Iterator[Record]:
        """Every message that can be read, in the order stored."""
        for path in self._files:

            def report(problem: str, name: str = path.name) -> None:
                self.problems[f"{name} {problem}"] = None

            for record in self._read_file(path, report):
                if record.ros1 or not record.data.startswith(_ZSTD_MAGIC):
                    yield record
                    continue
                try:
                    yield record._replace(data=decompress(record.data, "zstd"))
                except DamageError:
                    report(DAMAGED)

    def _check_parts(self, folder: Path) -> None:
        """metadata.yaml is not needed, but where it is sound it says which files belong."""
        listed = _listed_files(folder / "metadata.yaml")
        present = {path.name.removesuffix(".zstd"): path for path in self._files}
        if listed & set(present):
            self._files = [path for name, path in present.items() if name in listed]
            self.problems |= {f"{name} is missing": None for name in sorted(listed - set(present))}
        bags = {re.sub(r"(_\d+)?\.(mcap|db3|bag).*", "", path.name) for path in self._files}
        if len(bags) > 1 and not listed:
            cause = f"holds several bags ({', '.join(sorted(bags)[:5])}): name the file of one"
            raise InputError(cause, folder)

    def _read_file(self, path: Path, report: Report) -> Iterator[Record]:
        with _open(path) as file:
            start = file.read(len(db3.MAGIC))
        with _open(path) as file:
            if start.startswith(mcap.MAGIC):
                yield from mcap.read_mcap(file, report)
            elif start.startswith(ros1.MAGIC):
                yield from ros1.read_ros1(file, report)
            elif start == db3.MAGIC:
                database = self._database(path, file)
                yield from db3.read_db3(database, report, is_copy=database != path)
            elif len(self._files) > 1:
                report(CUT_SHORT)
            else:
                cause = "not a sequence folder, nor an MCAP, SQLite or ROS 1 bag"
                raise InputError(cause if start else "the file is empty", path)

    def _database(self, path: Path, content: IO[bytes]) -> Path:
        """The file itself, or a copy if it must be unpacked or its journal applied."""
        journals = [Path(f"{path}-{kind}") for kind in ("wal", "journal")]
        journals = [journal for journal in journals if journal.exists()]
        if not journals and not _is_compressed(path):
            return path
        copy = Path(self._scratch.name, path.name)
        if not copy.exists():
            with copy.open("wb") as file:
                shutil.copyfileobj(content, file)
            for journal in journals:
                shutil.copyfile(journal, copy.with_name(journal.name))
        return copy

    @cached_property
    def _scratch(self) -> tempfile.TemporaryDirectory[str]:
        return tempfile.TemporaryDirectory(prefix="astroslam-")


class _Unpacked(io.RawIOBase):
    """A zstd file whose content simply ends where the file is cut or damaged."""

    def __init__(self, path: Path) -> None:
        self._file = zstd.ZstdFile(path)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            return int(self._file.readinto1(buffer))
        except (EOFError, zstd.ZstdError):
            return 0

    def close(self) -> None:
        self._file.close()
        super().close()


def _is_compressed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_ZSTD_MAGIC)) == _ZSTD_MAGIC


def _open(path: Path) -> IO[bytes]:
    try:
        return io.BufferedReader(_Unpacked(path)) if _is_compressed(path) else path.open("rb")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None


def _is_copy(name: str, names: set[str]) -> bool:
    return name.endswith(".zstd") and name.removesuffix(".zstd") in names


def _natural_order(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _listed_files(metadata: Path) -> set[str]:
    with suppress(InputError, LookupError, TypeError):
        names = load_yaml(metadata).data["rosbag2_bagfile_information"]["relative_file_paths"]
        return {Path(name).name.removesuffix(".zstd") for name in names}
    return set()
