"""A folder of images with no images.csv: which files count, in which order, and at what times."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import PIL.Image
from PIL.ExifTags import IFD, Base

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.footage.name_dates import time_in_name
from astroslam_ros.io.notes import Notes, evenly_spaced, spacing

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".pgm", ".ppm", ".pnm", ".webp")
_NUMBER = re.compile(r"(\d+)", re.ASCII)
_MOST_NAMED = 3


class _Header(NamedTuple):
    """What a file tells without being decoded. A damaged one tells nothing."""

    size: tuple[int, int] | None = None
    exif_time_s: float | None = None


def image_files(folder: Path) -> list[Path]:
    """The images of a folder, or of its images/ if that has more, with 2.png before 10.png."""
    below = [path for path in folder.iterdir() if path.name.lower() == "images" and path.is_dir()]
    found = max((list(filter(_is_image, each.iterdir())) for each in (*below, folder)), key=len)
    return sorted(found, key=_natural_order)


def list_images(folder: Path, interval_s: float | None, notes: Notes) -> tuple[Array, list[Path]]:
    """The times and files of a folder's images, in the order of time."""
    headers = {file: _read_header(file) for file in image_files(folder)}
    files = _without_strays(headers, notes)
    if interval_s is not None:
        _warn_of_gaps(files, notes)
        return evenly_spaced(len(files), interval_s, notes), files
    clocks: dict[str, Callable[[Path], float | None]] = {
        "the dates in the names": lambda file: time_in_name(file.stem),
        "the images' EXIF dates": lambda file: headers[file].exif_time_s,
    }
    for name, clock in clocks.items():
        dated = {file: time_s for file in files if (time_s := clock(file)) is not None}
        # One date in every name is that of the series, and a counter follows it.
        if 2 * len(set(dated.values())) > max(len(files), 2):
            _leave_out([file for file in files if file not in dated], "they have no date", notes)
            times_s = np.sort(list(dated.values()))
            notes.assume(f"Times are from {name}, read as UTC: {spacing(times_s)}.")
            return times_s, sorted(dated, key=dated.__getitem__)
    cause = "no such file, and the images have no dates of their own: give --interval SECONDS"
    raise InputError(cause, folder / "images.csv")


def _is_image(path: Path) -> bool:
    is_other = path.name.startswith(".") or path.stem.lower() == "mask"
    return path.suffix.lower() in SUFFIXES and not is_other and path.is_file()


def _natural_order(path: Path) -> tuple[list[tuple[str, int]], str]:
    """Each run of text with the number that follows it."""
    parts = re.findall(r"(\D*)(\d*)", path.stem.casefold(), re.ASCII)
    return [(text, int(digits or -1)) for text, digits in parts], path.name


def _read_header(file: Path) -> _Header:
    header = _Header()
    unreadable = (OSError, ValueError, SyntaxError, PIL.Image.DecompressionBombError)
    with suppress(*unreadable), PIL.Image.open(file) as image:
        header = _Header(image.size)
        # Pillow would decode a whole PNG to look for EXIF after its pixels.
        if "exif" in image.info or image.format == "TIFF":
            tags = image.getexif().get_ifd(IFD.Exif)
            date = f"{tags.get(Base.DateTimeOriginal)}.{tags.get(Base.SubsecTimeOriginal, 0)}"
            header = _Header(image.size, time_in_name(date.replace(":", "-")))
    return header


def _without_strays(headers: dict[Path, _Header], notes: Notes) -> list[Path]:
    """Leave out previews, thumbnails and second copies, but no damaged frame of the series.

    Files whose names differ only in their digits are a family. The series is made of the families
    that are numbered and have an image of the usual size.
    """
    sizes = Counter(header.size for header in headers.values() if header.size)
    usual = max(sizes, key=lambda size: (sizes[size], size), default=None)
    sound = {_family(file) for file, header in headers.items() if header.size == usual}
    files = [file for file in headers if _family(file) in sound]
    numbered = [file for file in files if _NUMBER.search(file.stem)]
    files = numbered if 2 * len(numbered) > len(files) else files
    _leave_out(_others(headers, files), "their names or sizes are unlike the rest", notes)

    formats = Counter(file.suffix for file in files)
    rarest_first = sorted(files, key=lambda file: formats[file.suffix])
    copies = _others(files, {file.stem: file for file in rarest_first}.values())
    _leave_out(copies, "they are there in another format too", notes)
    return _others(files, copies)


def _family(file: Path) -> str:
    return _NUMBER.sub("0", file.name.casefold())


def _others(files: Iterable[Path], these: Iterable[Path]) -> list[Path]:
    excluded = set(these)
    return [file for file in files if file not in excluded]


def _leave_out(files: Sequence[Path], why: str, notes: Notes) -> None:
    if files:
        names = ", ".join(file.name for file in files[:_MOST_NAMED])
        more = f" and {len(files) - _MOST_NAMED} more" if len(files) > _MOST_NAMED else ""
        notes.warn(f"images left out, as {why}: {names}{more}")


def _warn_of_gaps(files: Sequence[Path], notes: Notes) -> None:
    """A missing frame puts every later one an interval early. A counter or a date may show it."""
    counts = []
    for file in files:
        *_, counter = "0", *_NUMBER.findall(file.stem)
        counts.append(time_in_name(file.stem) or float(counter))
    steps = np.diff(counts)
    usual = float(np.median(steps)) if len(steps) else 0.0
    gaps = [files[row].name for row in np.flatnonzero(steps > 1.5 * usual).tolist()]
    if gaps and usual > 0:
        notes.warn(
            f"the names skip after {', '.join(gaps[:_MOST_NAMED])}, yet --interval spaces the "
            "images evenly: if some are missing, give the times in images.csv"
        )
