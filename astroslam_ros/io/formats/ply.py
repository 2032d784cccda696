"""Point clouds and triangle meshes as PLY files."""

from __future__ import annotations

import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files import atomic
from astroslam_ros.io.formats.mesh_content import read_mesh_bytes

_TYPES = {"uint8": "uchar", "int32": "int", "float32": "float"}


class Mesh(NamedTuple):
    """Vertices (N x 3) and the triangles (M x 3) that index them. A point cloud has none."""

    vertices: Array
    faces: Array


def write_points(path: Path, points: Array, comment: str = "") -> None:
    """Write a point cloud as text."""
    rows = "".join(f"{x!r} {y!r} {z!r}\n" for x, y, z in np.reshape(points, (-1, 3)).tolist())
    atomic.write_text(path, _header("ascii", len(points), comment=comment) + rows)


def write_mesh(
    path: Path, mesh: Any, properties: Mapping[str, Array] | None = None, comment: str = ""
) -> None:
    """Write anything that has ``vertices`` and ``faces``, in binary.

    ``properties`` are further numbers of each vertex: (N,) each, of a type in ``_TYPES``.
    """
    properties = properties or {}
    faces = np.empty(len(mesh.faces), [("count", "u1"), ("indices", "<i4", 3)])
    faces["count"], faces["indices"] = 3, mesh.faces
    fields = [(name, values.dtype.newbyteorder("<")) for name, values in properties.items()]
    vertices = np.empty(len(mesh.vertices), [("xyz", "<f8", 3), *fields])
    for name, values in {"xyz": mesh.vertices, **properties}.items():
        vertices[name] = values
    more = "".join(f"property {_TYPES[kind.name]} {name}\n" for name, kind in fields)
    more += f"element face {len(faces)}\nproperty list uchar int vertex_indices\n"
    header = _header("binary_little_endian", len(vertices), more, comment)
    atomic.write_bytes(path, header.encode() + vertices.tobytes() + faces.tobytes())


def read_ply(path: Path) -> Mesh:
    """Read a mesh or a point cloud, text or binary."""
    mesh, _ = read_with_properties(path, ())
    return mesh


def read_with_properties(path: Path, names: Iterable[str]) -> tuple[Mesh, list[Array]]:
    """The same, with some further numbers (N,) that each vertex must have."""
    import trimesh  # Slow to import, and a run never reads PLY.

    content = read_mesh_bytes(path)
    try:
        loaded = trimesh.load(io.BytesIO(content), file_type="ply", process=False)
    except Exception as error:  # trimesh raises whatever its parser trips over.
        raise InputError(f"not a readable PLY file: {error}", path) from None
    mesh = Mesh(
        np.array(getattr(loaded, "vertices", []), float).reshape(-1, 3),
        np.array(getattr(loaded, "faces", []), np.int64).reshape(-1, 3),
    )
    properties = []
    for name in names:
        try:
            values = loaded.metadata["_ply_raw"]["vertex"]["data"][name]
            properties.append(np.array(values, float).reshape(len(mesh.vertices)))
        except (LookupError, ValueError):
            raise InputError(f"its vertices have no property {name}", path) from None
    return mesh, properties


def _header(encoding: str, vertices: int, more: str = "", comment: str = "") -> str:
    properties = "".join(f"property double {axis}\n" for axis in "xyz")
    remark = "".join(f"comment {line}\n" for line in comment.splitlines())
    elements = f"element vertex {vertices}\n{properties}{more}"
    return f"ply\nformat {encoding} 1.0\n{remark}{elements}end_header\n"
