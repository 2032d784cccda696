"""The files that ``astroslam shape`` adds to a result folder."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.shape_model import ShapeModel
from astroslam_ros.io.files import atomic
from astroslam_ros.io.files.destinations import Layout, StagedFolder
from astroslam_ros.io.formats import ply
from astroslam_ros.io.formats.shape_summary import (
    FORMAT,
    ShapeSummary,
    read_shape_summary,
    write_shape_summary,
)

PLY, OBJ, DSK, FRAME_KERNEL, SUMMARY = (f"shape.{e}" for e in ("ply", "obj", "bds", "tf", "json"))
_MAKER = "astroslam shape, format"
SIGNATURE = f"{_MAKER} {FORMAT}"
"""Heads the comment of each file."""
_SUMMARY_KEY = '"seen_share"'
"""JSON has no comments, so the summary is known by a key."""
_HEAD_BYTES = 4096
_PROPERTIES = ("brightness", "views", "sigma")


class StoredShape(NamedTuple):
    """A model and its measures."""

    model: ShapeModel
    summary: ShapeSummary


def has_shape(folder: Path) -> bool:
    """Whether ``astroslam shape`` has finished in a folder."""
    return SUMMARY in own_files(folder)


LAYOUT = Layout("shape", (PLY, OBJ, DSK, FRAME_KERNEL, SUMMARY), has_shape)


def own_files(folder: Path) -> list[str]:
    """The names of the shape's files in a folder. A user's own model may have such names too."""
    signed = [entry.name for entry in LAYOUT.present(folder) if _is_signed(entry)]
    # Beside our mesh, a summary that has lost its key is a damaged one of ours.
    is_damaged = PLY in signed and SUMMARY not in signed and (folder / SUMMARY).is_file()
    return [*signed, SUMMARY] if is_damaged else signed


def _is_signed(path: Path) -> bool:
    if not (path.is_file() and os.access(path, os.R_OK)):
        return False
    mark = _SUMMARY_KEY if path.name == SUMMARY else _MAKER
    with path.open("rb") as file:
        return mark.encode() in file.read(_HEAD_BYTES)


def check_shape_output(folder: Path) -> None:
    """Refuse a folder that cannot take a shape, or only in place of somebody's files."""
    if not os.access(folder, os.W_OK):
        raise InputError("the result folder is not writable: copy it to one that is", folder)
    ours = own_files(folder)
    for entry in LAYOUT.present(folder):
        if entry.name not in ours:
            raise InputError("`astroslam shape` did not write this: move it away first", entry)


def write_shape_files(
    folder: Path, shape: StoredShape, kernels: Mapping[str, bytes] | None = None
) -> None:
    """Put all files in place together, instead of an earlier shape's. ``kernels`` are by name."""
    check_shape_output(folder)
    model, summary = shape
    unit = "metres" if summary.length_unit == "metre" else "body radii"
    comment = f"{SIGNATURE}\nIn the body-fixed frame G, in {unit}."
    grey = np.round(255 * model.brightness.clip(0, 1)).astype(np.uint8)
    numbers = model.brightness.astype("f4"), model.views.astype("i4"), model.sigma_m.astype("f4")
    properties = dict.fromkeys(("red", "green", "blue"), grey)
    properties |= dict(zip(_PROPERTIES, numbers, strict=True))
    staged = StagedFolder(folder, LAYOUT, overwrite=True)
    try:
        mesh = ply.Mesh(model.vertices_G, model.faces)
        ply.write_mesh(staged.path / PLY, mesh, properties, comment)
        atomic.write_text(staged.path / OBJ, _obj(mesh, comment))
        for name, content in (kernels or {}).items():
            atomic.write_bytes(staged.path / name, content)
        write_shape_summary(staged.path / SUMMARY, summary)
        staged.commit()
    finally:
        staged.discard()


def read_shape_files(folder: Path) -> StoredShape | None:
    """The shape of a result, if it has one."""
    if not has_shape(folder):
        return None
    try:
        return StoredShape(_read_model(folder / PLY), read_shape_summary(folder / SUMMARY))
    except InputError as error:
        cause = f"{error.cause}; `astroslam shape` writes it anew"
        raise InputError(cause, error.source, error.place) from None


def _read_model(path: Path) -> ShapeModel:
    (vertices_G, faces), (brightness, views, sigma_m) = ply.read_with_properties(path, _PROPERTIES)
    if not len(faces) or faces.min() < 0 or faces.max() >= len(vertices_G):
        raise InputError("the mesh has no triangles, or one whose vertex is missing", path)
    if not np.isfinite(np.column_stack([vertices_G, brightness, views, sigma_m])).all():
        raise InputError("a vertex has a number that is not finite", path)
    return ShapeModel(vertices_G, faces, brightness, views.astype(int), sigma_m)


def _obj(mesh: ply.Mesh, comment: str) -> str:
    """Only vertices and faces, which is all that some readers take. OBJ counts from 1."""
    lines = [f"# {line}" for line in comment.splitlines()]
    lines += [f"v {x:.9g} {y:.9g} {z:.9g}" for x, y, z in mesh.vertices.tolist()]
    lines += [f"f {a} {b} {c}" for a, b, c in (mesh.faces + 1).tolist()]
    return "\n".join([*lines, ""])
