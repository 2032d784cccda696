"""shape.json."""

from __future__ import annotations

import json
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from astroslam_ros import __version__
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.schema import Vector3
from astroslam_ros.io.files import atomic
from astroslam_ros.io.formats.summary import read_json
from astroslam_ros.io.formats.yaml_files import validate
from astroslam_ros.io.formats.yaml_syntax import Document

FORMAT = 1
"""Of this file and of the meshes beside it."""


class UniformGravity(BaseModel):
    """The model's field at an even density: fully normalised, about its centre, in G's axes."""

    radius: float
    C20: float
    C20_sigma: float
    C22: float
    C22_sigma: float
    S22: float
    S22_sigma: float


class ShapeSummary(BaseModel):
    """The measures of a model, in the result's unit of length. Each sigma includes the scale's."""

    model_config = ConfigDict(allow_inf_nan=False)

    format: int = FORMAT
    version: str = __version__
    body: str
    length_unit: str
    verdict: str
    """That of the run."""
    vertices: int
    faces: int
    seen_share: float
    """Of the area."""
    scale_sigma: float
    """As a share of any length."""
    volume: float
    volume_sigma: float
    area: float
    area_sigma: float
    mean_radius: float
    """Of the sphere of equal volume."""
    mean_radius_sigma: float
    principal_axes: tuple[Vector3, Vector3, Vector3]
    """Unit vectors in G, the longest axis first."""
    extents: Vector3
    """From end to end along each."""
    extents_sigma: Vector3
    ellipsoid: Vector3
    """The semi-axes of the ellipsoid with the same volume and the same ratios of inertia."""
    ellipsoid_sigma: Vector3
    center_of_figure: Vector3
    center_of_mass_offset: Vector3 | None
    """The centre of mass less the centre of figure, in G. None unless gravity has shown it."""
    center_of_mass_offset_sigma: Vector3 | None
    density: float | None
    """In kg/m^3. ``notes`` says why there is none."""
    density_sigma: float | None
    uniform_gravity: UniformGravity
    notes: list[str] = []


def write_shape_summary(path: Path, summary: ShapeSummary) -> None:
    """Write strict JSON."""
    atomic.write_text(path, json.dumps(summary.model_dump(), indent=2) + "\n")


def read_shape_summary(path: Path) -> ShapeSummary:
    """Refuses a format that this version does not know."""
    content = read_json(path)
    if isinstance(content, dict) and content.get("format", FORMAT) != FORMAT:
        cause = f"this version reads format {FORMAT}, not {content['format']!r}"
        raise InputError(cause, path, "format")
    return validate(Document(content), ShapeSummary, path)
