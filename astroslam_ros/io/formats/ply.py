"""Point clouds and triangle meshes as PLY files."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files import atomic, limits


class Mesh(NamedTuple):
    """Vertices (N x 3) and the triangles (M x 3) that index them. A point cloud has none."""

    vertices: Array
    faces: Array


def write_points(path: Path, points: Array, comment: str = "") -> None:
    """Write a point cloud as text."""
    rows = "".join(f"{x!r} {y!r} {z!r}\n" for x, y, z in np.reshape(points, (-1, 3)).tolist())
    atomic.write_text(path, _header("ascii", len(points), comment=comment) + rows)


def write_mesh(path: Path, mesh: Any) -> None:
    """Write anything that has ``vertices`` and ``faces``, in binary."""
    faces = np.empty(len(mesh.faces), [("count", "u1"), ("indices", "<i4", 3)])
    faces["count"], faces["indices"] = 3, mesh.faces
    element = f"element face {len(faces)}\nproperty list uchar int vertex_indices\n"
    header = _header("binary_little_endian", len(mesh.vertices), element)
    vertices = np.asarray(mesh.vertices, "<f8")
    atomic.write_bytes(path, header.encode() + vertices.tobytes() + faces.tobytes())


def read_ply(path: Path) -> Mesh:
    """Read a mesh or a point cloud, text or binary."""
    import trimesh  # Slow to import, and a run never reads PLY.

    content = limits.read_bytes(path, limits.ARRAY_FILE_BYTES)
    try:
        loaded = trimesh.load(io.BytesIO(content), file_type="ply", process=False)
    except Exception as error:  # trimesh raises whatever its parser trips over.
        raise InputError(f"not a readable PLY file: {error}", path) from None
    return Mesh(
        np.array(getattr(loaded, "vertices", []), float).reshape(-1, 3),
        np.array(getattr(loaded, "faces", []), np.int64).reshape(-1, 3),
    )


def _header(encoding: str, vertices: int, more: str = "", comment: str = "") -> str:
    properties = "".join(f"property double {axis}\n" for axis in "xyz")
    remark = f"comment {comment}\n" if comment else ""
    elements = f"element vertex {vertices}\n{properties}{more}"
    return f"ply\nformat {encoding} 1.0\n{remark}{elements}end_header\n"
