"""Which vertices of a mesh a camera sees, and which the Sun lights."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import trimesh

from astroslam_ros.core import raster, rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.io.viewpoints import Viewpoint

SHADOW_MAP_PX = 512
"""The body's width as the Sun sees it. The edge of a shadow is placed to one such pixel."""
_MOST_VIEWPOINTS = 50
"""More than this, spread over a run, add hardly any ground."""


class Visibility:
    """Answers for the N vertices of a closed mesh. ``seen`` and ``lit`` give (N,) bool."""

    def __init__(self, vertices_G: Array, faces: Array) -> None:
        mesh = trimesh.Trimesh(vertices_G, faces, process=False)
        if mesh.volume < 0:
            mesh.invert()
        self.normals_G: Array = np.array(mesh.vertex_normals)
        """(N, 3): unit vectors that point outward."""
        self._vertices_G, self._faces = vertices_G, faces
        self._face_normals_G: Array = np.array(mesh.face_normals)
        self._face_heights_m = np.sum(self._face_normals_G * mesh.triangles_center, axis=1)

    def seen(self, pose: CameraPose, camera: Camera) -> Array:
        """In the image, facing the camera, and behind no other ground."""
        pixels, depths_m = raster.project(self._vertices_G, pose, camera)
        camera_G = pose.to_body(np.zeros(3))
        facing = np.einsum("ij,ij->i", camera_G - self._vertices_G, self.normals_G) > 0
        seen: Array = camera.contains(pixels) & facing
        if not seen.any():
            return seen
        front = self._faces[self._face_normals_G @ camera_G > self._face_heights_m]
        buffer_m = raster.rasterize(self._vertices_G, front, pose, camera).depth_m
        # On a slope, a vertex is deeper than some of the four pixels around it, but not than all.
        (left, top), (right, bottom) = (f(pixels[seen]).astype(int).T for f in (np.floor, np.ceil))
        around_m = [buffer_m[row, column] for row in (top, bottom) for column in (left, right)]
        seen[seen] = depths_m[seen] <= np.max(around_m, axis=0) + depths_m[seen] / camera.focal_px
        return seen

    def lit(self, sun_G: Array | None) -> Array:
        """Facing the Sun, and in no shadow. All are, if the Sun is unknown."""
        if sun_G is None:
            return np.ones(len(self._vertices_G), bool)
        return self.seen(*raster.sun_view(self._vertices_G, sun_G, SHADOW_MAP_PX))

    def best_cosines(self, viewpoints: Sequence[Viewpoint], camera: Camera) -> Array:
        """(N,): how squarely each was seen lit in its best image. 0 if it never was.

        It is the cosine of the larger of two angles from the normal: to the camera and to the Sun.
        """
        best = np.zeros(len(self._vertices_G))
        rows = np.linspace(0, len(viewpoints) - 1, min(len(viewpoints), _MOST_VIEWPOINTS))
        for each in (viewpoints[round(row)] for row in rows):
            toward_camera_G = rotations.unit(each.pose.to_body(np.zeros(3)) - self._vertices_G)
            cosines = np.einsum("ij,ij->i", toward_camera_G, self.normals_G)
            if each.sun_G is not None:
                cosines = np.minimum(cosines, self.normals_G @ each.sun_G)
            best = np.maximum(best, cosines * (self.seen(each.pose, camera) & self.lit(each.sun_G)))
        return best
