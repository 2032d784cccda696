"""A picture of a shape model, as a camera would have seen it."""

from __future__ import annotations

import numpy as np

from astroslam_ros.core import raster, rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.shape_model import ShapeModel
from astroslam_ros.evaluation.visibility import Visibility
from astroslam_ros.io.viewpoints import Viewpoint

_DUSTY_SHARE = 0.5


def render(model: ShapeModel, visibility: Visibility, view: Viewpoint, camera: Camera) -> Array:
    """(height, width), in no unit, and zero for sky and shadow. With no Sun, the camera lights it.

    With i and e the angles from the normal to the Sun and to the camera, a vertex has its
    brightness times a mix of Lambert's law and that of Lommel and Seeliger, which suits dust:

        (1 - L) cos i + L 2 cos i / (cos i + cos e)

    ``shape.shading`` fits the same law, with an L that follows the phase. A picture needs only one.
    """
    toward_camera_G = rotations.unit(view.pose.to_body(np.zeros(3)) - model.vertices_G)
    sun_G = view.pose.toward_camera_G if view.sun_G is None else view.sun_G
    cos_i = np.maximum(visibility.normals_G @ sun_G, 0) * visibility.lit(view.sun_G)
    cos_e = np.maximum(np.sum(visibility.normals_G * toward_camera_G, axis=1), 1e-3)
    shades = model.brightness * cos_i * (1 - _DUSTY_SHARE + _DUSTY_SHARE * 2 / (cos_i + cos_e))

    face = raster.rasterize(model.vertices_G, model.faces, view.pose, camera).face
    rows, columns = np.nonzero(face != raster.NO_FACE)
    corners = model.faces[face[rows, columns]]
    # A pixel takes from each corner of its face by the area of the triangle opposite that corner.
    pixels, _ = raster.project(model.vertices_G, view.pose, camera)
    x, y = (pixels[corners] - np.column_stack([columns, rows])[:, None]).transpose(2, 0, 1)
    weights = np.abs(np.cross(x, y))
    image = np.zeros(face.shape)
    image[rows, columns] = np.average(shades[corners], axis=1, weights=weights)
    return image
