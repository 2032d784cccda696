"""Loading SPICE kernels, and reading SPICE's pool of variables."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import spiceypy as spice
from spiceypy.utils.exceptions import SpiceyError

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError

SUFFIXES = (".tls", ".tsc", ".tf", ".ti", ".tpc", ".bpc", ".bsp", ".bc")
META_SUFFIXES = (".tm", ".mk")
KM = 1e3
MAX_VALUES = 10_000

KINDS = {
    "LSK": "leap-seconds kernel (LSK, naif*.tls)",
    "SCLK": "spacecraft clock kernel (SCLK, .tsc)",
    "FK": "frames kernel (FK, .tf)",
    "IK": "instrument kernel (IK, .ti)",
    "PCK": "planetary constants kernel (PCK, .tpc)",
    "SPK": "ephemeris kernel (SPK, .bsp)",
    "CK": "attitude kernel (CK, .bc)",
}


def missing(kind: str, wanted: str) -> InputError:
    """The error that says which kind of kernel to add."""
    return InputError(f"no {KINDS[kind]} gives {wanted}", place="--kernels")


@contextmanager
def loaded(paths: Iterable[Path]) -> Iterator[None]:
    """SPICE with these kernels, meta-kernels and folders of kernels, and no others."""
    try:
        files = [file for path in paths for file in _kernel_files(path)]
        spice.kclear()
        for file in files:
            with _blaming(file):
                spice.furnsh(str(file.absolute()))
        yield
    finally:
        spice.kclear()


def define(assignments: Iterable[str]) -> None:
    """Add lines of a text kernel to the pool."""
    # Through a file, since the arguments of spiceypy's lmpool differ between its versions.
    with tempfile.TemporaryDirectory() as folder:
        kernel = Path(folder) / "constants.tk"
        kernel.write_text("\n".join(["\\begindata", *assignments, ""]))
        spice.ldpool(str(kernel))


def numbers(name: str) -> Array | None:
    """A numeric variable of the pool."""
    return np.array(spice.gdpool(name, 0, MAX_VALUES)) if spice.expool(name) else None


def words(name: str) -> list[str]:
    """A text variable of the pool, with continued strings joined."""
    with spice.no_found_check():
        values, found = spice.gcpool(name, 0, MAX_VALUES, 256)
    return "\n".join(values).replace("+\n", "").split("\n") if found else []


def names_like(pattern: str) -> list[str]:
    """The names in the pool that match a pattern with * in it."""
    with spice.no_found_check():
        names, found = spice.gnpool(pattern, 0, MAX_VALUES)
    return list(names) if found else []


def naif_id(name: str) -> int | None:
    """The id of a body, an instrument or a frame, given by name or as a number."""
    with spice.no_found_check():
        code, found = spice.bods2c(name)
    return int(code) if found else spice.namfrm(name) or None


def _kernel_files(path: Path) -> list[Path]:
    if path.is_dir():
        files = [
            file
            for file in path.rglob("*")
            if file.suffix.lower() in SUFFIXES and not file.name.startswith(".")
        ]
        if not files:
            raise InputError(f"holds no SPICE kernel ({', '.join(SUFFIXES)})", path)
        return sorted(files, key=_loading_order)
    if not path.is_file():
        raise InputError("no such kernel or folder", path)
    return _listed_files(path) if path.suffix.lower() in META_SUFFIXES else [path]


def _loading_order(file: Path) -> tuple[bool, bool, str]:
    """Later kernels win. Generic constants predate a mission's, and ISIS's addenda correct it."""
    name = file.name.lower()
    return not name.startswith("pck0"), "addendum" in name, file.name


def _listed_files(meta_kernel: Path) -> list[Path]:
    """SPICE takes a meta-kernel's paths from the working directory; archives mean its own."""
    spice.clpool()
    with _blaming(meta_kernel):
        spice.ldpool(str(meta_kernel))
        symbols = dict(zip(words("PATH_SYMBOLS"), words("PATH_VALUES"), strict=False))
        names = words("KERNELS_TO_LOAD")
    if not names:
        raise InputError("the meta-kernel has no KERNELS_TO_LOAD", meta_kernel)
    files = []
    for name in names:
        name = re.sub(r"\$(\w+)", lambda symbol: symbols.get(symbol[1], symbol[0]), name)
        file = next((f for f in (meta_kernel.parent / name, Path(name)) if f.is_file()), None)
        if file is None:
            raise InputError(f"lists a kernel that is not there: {name}", meta_kernel)
        files.append(file)
    return files


@contextmanager
def _blaming(file: Path) -> Iterator[None]:
    try:
        yield
    except SpiceyError as error:
        raise InputError(f"not a readable SPICE kernel: {error.long}", file) from None
