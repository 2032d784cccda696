"""Shape models in the formats people have: PLY, OBJ, STL and the rest of trimesh's."""

from __future__ import annotations

import io
import math
from pathlib import Path

import trimesh

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files import limits
from astroslam_ros.io.formats import mesh_content


def load_mesh(path: Path) -> trimesh.Trimesh:
    """The triangles of a file, joined at their corners and facing outward."""
    limits.check_file(path, limits.ARRAY_FILE_BYTES)
    suffix = path.suffix.lower()
    # The other formats are opened by name, since they may refer to files beside them.
    content = mesh_content.read_mesh_bytes(path) if suffix in mesh_content.SUFFIXES else None
    try:
        if content is None:
            loaded = trimesh.load_mesh(path)
        else:
            loaded = trimesh.load_mesh(io.BytesIO(content), file_type=suffix.removeprefix("."))
    except Exception as error:  # Each of trimesh's parsers fails in its own way.
        raise InputError(f"not a readable mesh: {error}", path) from None
    if not loaded.area > 0:
        raise InputError("the mesh has no triangles", path)
    # Without its texture coordinates, the vertices along their seams merge.
    mesh = trimesh.Trimesh(loaded.vertices, loaded.faces)
    if mesh.volume < 0:
        mesh.invert()
    return mesh


def mean_radius(mesh: trimesh.Trimesh) -> float:
    """The radius of the sphere of the same area, which a mesh with holes has too."""
    return math.sqrt(mesh.area / (4 * math.pi))
