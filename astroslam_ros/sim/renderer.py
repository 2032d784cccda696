"""Ray-traces a shape under a distant light, with cast shadows."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np
from embreex.mesh_construction import TriangleMesh
from embreex.rtcore_scene import EmbreeScene
from scipy.spatial import ConvexHull

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.sim.shading import shade
from astroslam_ros.sim.shape import Shape

TILE_PX = 8
EDGE_CONTRAST = 0.4
"""A pixel whose Laplacian exceeds this lies on the limb or a shadow's edge, and gets more rays."""
SUBPIXELS = np.array([[-3, -1], [1, -3], [3, 1], [-1, 3]], np.float32) / 8
RAYS_PER_EDGE = 1.5
"""When supersampling, about this many rays fall along a triangle's side."""
MAX_RAYS_ACROSS = 12


@dataclass(frozen=True)
class View:
    """What reaches the sensor, as two float32 images."""

    brightness: Array
    """About 1 for ground of albedo 1 that faces both the light and the camera."""
    coverage: Array
    """The share of each pixel that the shape fills, lit or not."""

    def over(self, backdrop: Array) -> Array:
        """The brightness, with a backdrop showing around the shape."""
        combined: Array = self.brightness + (1 - self.coverage) * backdrop
        return combined


class Renderer:
    """Views of one shape through one camera, lens distortion included.

    With ``supersample``, a pixel that covers several triangles is the mean of a grid of rays. A
    mesh that is made for close views would otherwise sparkle from afar.
    """

    def __init__(self, shape: Shape, camera: Camera, supersample: bool = False) -> None:
        self._camera, self._supersample = camera, supersample
        # Embree works in single precision, so the scene is kept near unit size.
        self._unit_m = float(np.abs(shape.vertices_G).max())
        vertices = (shape.vertices_G / self._unit_m).astype(np.float32)
        self._faces = shape.faces.astype(np.int32)
        self._scene = EmbreeScene()
        TriangleMesh(self._scene, vertices, self._faces)
        self._hull = vertices[ConvexHull(vertices).vertices]
        self._surface = np.column_stack([shape.normals_G, shape.albedo]).astype(np.float32)
        edges = vertices[self._faces[:, 0]] - vertices[self._faces[:, 1]]
        self._edge = float(np.median(np.linalg.norm(edges, axis=1)))
        # Facets lie under the smooth surface they stand for, and would shadow themselves.
        self._shadow_lift = 0.2 * self._edge

        columns, rows = np.meshgrid(np.arange(camera.width), np.arange(camera.height))
        rays_C = camera.rays(np.column_stack([columns.ravel(), rows.ravel()]))
        self._rays_C = rays_C.astype(np.float32)
        self._tile_rays_C = self._rays_C.reshape(*rows.shape, 3)[::TILE_PX, ::TILE_PX]

    def view(self, R_GC: Array, r_CG_G: Array, sun_G: Array) -> View:
        """The view from a camera pose, with the light along a unit vector from the shape."""
        origin, R, sun = (np.asarray(a, np.float32) for a in (r_CG_G / self._unit_m, R_GC, sun_G))
        size = (self._camera.height, self._camera.width)
        view = View(np.zeros(size, np.float32), np.zeros(size, np.float32))
        brightness, coverage = view.brightness.ravel(), view.coverage.ravel()

        pixels = self._pixels_in_outline(R, origin)
        rays_G = self._rays_C.take(pixels, axis=0) @ R.T
        if (across := self._rays_across_pixel(origin)) > 1:
            brightness[pixels], coverage[pixels] = self._trace_grid(origin, rays_G, sun, R, across)
            return view
        brightness[pixels], coverage[pixels] = self._trace(origin, rays_G, sun)

        contrast = cv2.Laplacian(view.brightness, cv2.CV_32F).ravel()[pixels]
        on_edge = np.abs(contrast) > EDGE_CONTRAST
        offsets_G = SUBPIXELS @ R[:, :2].T / self._camera.focal_px
        fine_G = (rays_G[on_edge, None] + offsets_G).reshape(-1, 3)
        for image, fine in zip(
            (brightness, coverage), self._trace(origin, fine_G, sun), strict=True
        ):
            image[pixels[on_edge]] = (image[pixels[on_edge]] + fine.reshape(-1, 4).sum(axis=1)) / 5
        return view

    def distances_m(self, origins_G: Array, directions_G: Array) -> Array:
        """(N,): how far each ray goes to the shape, or infinity if it misses.

        The origins are (N, 3) in metres, and the directions (N, 3) of length 1.
        """
        origins, directions = (
            np.ascontiguousarray(rays, np.float32)
            for rays in (origins_G / self._unit_m, directions_G)
        )
        found = self._scene.run(origins, directions, output=1)
        distances_m: Array = np.where(
            found["primID"] >= 0, found["tfar"].astype(float) * self._unit_m, np.inf
        )
        return distances_m

    def _pixels_in_outline(self, R_GC: Array, origin: Array) -> Array:
        """Flat indices of the pixels in the tiles that the shape's convex hull touches."""
        hull_C = (self._hull - origin) @ R_GC
        ahead = hull_C[:, 2] > 1e-3
        if not ahead.all():
            return np.arange(len(self._rays_C) if ahead.any() else 0)
        sides = ConvexHull(hull_C[:, :2] / hull_C[:, 2:]).equations.astype(np.float32)
        outside = (sides @ self._tile_rays_C.reshape(-1, 3).T).max(axis=0)
        tiles = outside < 1.2 * math.sqrt(2) * TILE_PX / self._camera.focal_px
        mask = tiles.reshape(self._tile_rays_C.shape[:2]).repeat(TILE_PX, 0).repeat(TILE_PX, 1)
        return np.flatnonzero(mask[: self._camera.height, : self._camera.width])

    def _rays_across_pixel(self, origin: Array) -> int:
        if not self._supersample:
            return 1
        pixel = float(np.linalg.norm(origin)) / self._camera.focal_px
        return min(round(RAYS_PER_EDGE * pixel / self._edge), MAX_RAYS_ACROSS)

    def _trace_grid(
        self, origin: Array, rays: Array, sun: Array, R_GC: Array, across: int
    ) -> tuple[Array, Array]:
        """As ``_trace``, but the means over a square grid of rays in each ray's pixel."""
        steps_px = (np.arange(across, dtype=np.float32) + 0.5) / across - 0.5
        right, down, _ = R_GC.T / self._camera.focal_px
        brightness, coverage = np.zeros((2, len(rays)), np.float32)
        for step_px in steps_px:
            row = rays[:, None] + step_px * down + np.outer(steps_px, right)
            traced = self._trace(origin, row.reshape(-1, 3).astype(np.float32), sun)
            for total, values in zip((brightness, coverage), traced, strict=True):
                total += values.reshape(-1, across).sum(axis=1)
        return brightness / across**2, coverage / across**2

    def _trace(self, origin: Array, rays: Array, sun: Array) -> tuple[Array, Array]:
        """The brightness along each ray, and whether it meets the shape."""
        found = self._scene.run(np.tile(origin, (len(rays), 1)), rays, output=1)
        hits = (found["primID"], found["u"], found["v"], found["tfar"])
        facing, unshadowed, points = shade(
            hits, origin, rays, sun, self._faces, self._surface, self._shadow_lift
        )
        brightness = np.zeros(len(rays), np.float32)
        brightness[facing] = unshadowed * self._lit(points, sun)
        return brightness, found["primID"] >= 0

    def _lit(self, points: Array, sun: Array) -> Array:
        """Which points see the light. Consecutive ones are neighbours in the image.

        No shadow is finer than the mesh, so a point between two that agree needs no ray.
        """
        lit = np.empty(len(points), bool)
        lit[::2] = self._sees(points[::2], sun)
        lit[1::2] = lit[:-1:2]
        unsure = 1 + 2 * np.flatnonzero(lit[:-2:2] != lit[2::2])
        lit[unsure] = self._sees(points[unsure], sun)
        return lit

    def _sees(self, points: Array, sun: Array) -> Array:
        directions = np.tile(sun, (len(points), 1))
        clear: Array = (
            self._scene.run(np.ascontiguousarray(points), directions, query="OCCLUDED") < 0
        )
        return clear
