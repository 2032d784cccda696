"""Finding image products, and reading their labels and pixels with pdr."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pdr
from astropy.io import fits

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.archives.cameras import HEADER_KEYS
from astroslam_ros.io.archives.label import Label
from astroslam_ros.io.files import limits

FITS_SUFFIXES = (".fits", ".fit", ".fts")
SUFFIXES = (".xml", ".lblx", ".lbl", ".img", *FITS_SUFFIXES)
"""Of the files of one product, the first in this order is the one to open."""


def find_products(paths: Iterable[Path]) -> list[Path]:
    """One file for each product among some files, or anywhere below some folders."""
    files: list[Path] = []
    for path in paths:
        if path.is_dir():
            found = [file for file in path.rglob("*") if _is_product_file(file, path)]
            if not found:
                raise InputError(f"holds no image product ({', '.join(SUFFIXES)})", path)
            files += found
        else:
            limits.check_file(path, limits.IMAGE_BYTES)
            if path.suffix.lower() not in SUFFIXES:
                raise InputError(f"not an image product ({', '.join(SUFFIXES)})", path)
            files.append(path)
    files.sort(key=lambda file: SUFFIXES.index(file.suffix.lower()), reverse=True)
    return sorted({(file.resolve().parent, file.stem.lower()): file for file in files}.values())


def read_label(path: Path) -> Label:
    """The keywords of a product, with those that its label leaves to a FITS header."""
    with _opened(path) as product:
        if product.standard == "PDS4":
            label = Label.from_xml(Path(product.labelname))
        else:
            label = Label.from_blocks(path, product.metadata)
        return Label(label.path, {**_header_fields(path), **label.fields})


def describes_image(label: Label) -> bool:
    """False for the labels of indexes, catalogues and documents that an archive also holds."""
    keys = ("IMAGE", "^IMAGE", "ARRAY_2D_IMAGE", "ARRAY_2D", "NAXIS2")
    return any(key in label.fields for key in keys)


def read_pixels(path: Path) -> Array:
    """The main image, in the order it is stored. Missing pixels are zero."""
    with _opened(path) as product:
        # Dawn's labels list calibration strips after the image, and a FITS file may start empty.
        for name in ["IMAGE"] if "IMAGE" in product.index else list(product.index):
            stored = product[name]
            if isinstance(stored, np.ndarray) and stored.squeeze().ndim == 2:
                scaled = np.ma.filled(product.get_scaled(name), 0).squeeze()
                return np.nan_to_num(scaled, nan=0, posinf=0, neginf=0)
    raise InputError("no pixels: the data file is missing or cut short, or is not one band", path)


def stored_bottom_up(label: Label) -> bool | None:
    """Whether the first stored line is the bottom one, if the product says."""
    direction = label.text("LINE_DISPLAY_DIRECTION", "VERTICAL_DISPLAY_DIRECTION")
    if direction is not None:
        return direction.upper() in ("UP", "BOTTOM TO TOP")
    return True if "NAXIS2" in label.fields else None


def _header_fields(label_path: Path) -> dict[str, Any]:
    """HEADER_KEYS from the FITS file that has a label's name. A bad file fails with its pixels."""
    if label_path.suffix.lower() in FITS_SUFFIXES:
        return {}
    stems = (label_path.stem, label_path.stem.lower(), label_path.stem.upper())
    suffixes = (*FITS_SUFFIXES, *map(str.upper, FITS_SUFFIXES))
    for stem, suffix in itertools.product(stems, suffixes):
        with (
            suppress(OSError, fits.VerifyError),
            fits.open(label_path.with_name(stem + suffix)) as units,
        ):
            headers = [unit.header for unit in reversed(units)]
            return {key: header[key] for header in headers for key in HEADER_KEYS if key in header}
    return {}


def _is_product_file(file: Path, folder: Path) -> bool:
    hidden = any(part.startswith(".") for part in file.relative_to(folder).parts)
    return file.suffix.lower() in SUFFIXES and not hidden and file.is_file()


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    limits.check_file(path, limits.IMAGE_BYTES)
    # Archived files bend their standards in small ways, and pdr and Astropy warn of each.
    with warnings.catch_warnings(action="ignore"):
        try:
            yield pdr.read(path)
        except Exception as error:  # Each of pdr's parsers fails in its own way.
            raise InputError(f"not a readable PDS or FITS product: {error}", path) from None
