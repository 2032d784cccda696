"""Making room in an output folder without losing what it holds."""

from __future__ import annotations

import itertools
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from astroslam_ros.core.errors import InputError

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Layout:
    """A kind of folder that we write."""

    name: str
    entries: Sequence[str]
    """Glob patterns of the files and folders that belong to it."""
    recognise: Callable[[Path], bool]

    def present(self, folder: Path) -> list[Path]:
        """Those entries that a folder has."""
        return [entry for pattern in self.entries for entry in sorted(folder.glob(pattern))]


def check_destination(folder: Path, layout: Layout, overwrite: bool) -> None:
    """Create a folder if need be, and refuse one where we would replace somebody's files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError("the output must be a folder, and this is a file", folder) from None
    except OSError as error:
        raise InputError(f"cannot create the output folder: {error.strerror}", folder) from None
    if not os.access(folder, os.W_OK):
        raise InputError("the output folder is not writable", folder)
    if layout.recognise(folder):
        return
    for entry in layout.present(folder):
        if entry.is_dir() or not overwrite:
            advice = "" if entry.is_dir() else ", or pass --overwrite"
            cause = f"is not a {layout.name}, yet holds {entry.name}: choose another folder"
            raise InputError(cause + advice, folder)


def make_room(folder: Path, layout: Layout, overwrite: bool) -> Path | None:
    """Move earlier output to a numbered sibling, which is returned, or delete it if so asked.

    Whatever else the folder holds stays where it is.
    """
    check_destination(folder, layout, overwrite)
    earlier = layout.present(folder)
    if overwrite or not earlier:
        for entry in earlier:
            _delete(entry)
        return None
    sibling = _new_sibling(folder, layout)
    for entry in earlier:
        shutil.move(entry, sibling / entry.name)
    logger.warning("Moved the earlier %s in %s to %s", layout.name, folder, sibling)
    return sibling


class StagedFolder:
    """Output that is written to a hidden folder, and put in place only when complete."""

    def __init__(self, folder: Path, layout: Layout, overwrite: bool) -> None:
        check_destination(folder, layout, overwrite)
        self._folder, self._layout, self._overwrite = folder, layout, overwrite
        self.path = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder))

    def commit(self) -> None:
        """Put the entries in place in the layout's order, so that its index can come last."""
        make_room(self._folder, self._layout, self._overwrite)
        for entry in self._layout.present(self.path):
            entry.rename(self._folder / entry.name)
        self.discard()

    def discard(self) -> None:
        """Remove what has not been put in place."""
        shutil.rmtree(self.path, ignore_errors=True)


def _delete(entry: Path) -> None:
    if entry.is_dir() and not entry.is_symlink():
        shutil.rmtree(entry)
    else:
        entry.unlink()


def _new_sibling(folder: Path, layout: Layout) -> Path:
    named = folder.resolve() if folder.name in ("", "..") else folder
    siblings = (Path(f"{named}.{number}") for number in itertools.count(1))
    sibling = next(path for path in siblings if not os.path.lexists(path))
    try:
        sibling.mkdir()
    except OSError as error:
        cause = f"cannot move the earlier {layout.name} to {sibling} ({error.strerror})"
        raise InputError(f"{cause}: choose another folder, or pass --overwrite", folder) from None
    return sibling
