"""Keeps bodies and their ray-traced views, so that one flight can be tried with many faults."""

from __future__ import annotations

from collections.abc import Callable, Hashable

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.sim.renderer import Renderer, View
from astroslam_ros.sim.shape import Shape


class Renders:
    """Simulations that share this build each body once, and trace each view of it once.

    Their images are the same to the last bit as without it. It takes about a megabyte a view at
    half size, and forgets nothing.
    """

    def __init__(self) -> None:
        self._bodies: dict[Hashable, tuple[Shape, Renderer]] = {}

    def body(
        self,
        recipe: Hashable,
        build: Callable[[], Shape],
        camera: Camera,
        supersample: bool = False,
    ) -> tuple[Shape, Renderer]:
        """The shape that a recipe stands for, and its renderer."""
        if (recipe, camera) not in self._bodies:
            shape = build()
            self._bodies[recipe, camera] = shape, _RememberingRenderer(shape, camera, supersample)
        return self._bodies[recipe, camera]


class _RememberingRenderer(Renderer):
    """Most of a view is empty sky, so only the pixels on the shape are kept."""

    def __init__(self, shape: Shape, camera: Camera, supersample: bool) -> None:
        super().__init__(shape, camera, supersample)
        self._views: dict[bytes, tuple[Array, Array, Array]] = {}

    def view(self, R_GC: Array, r_CG_G: Array, sun_G: Array) -> View:
        pose = np.vstack([R_GC, r_CG_G, sun_G]).tobytes()
        if pose not in self._views:
            view = super().view(R_GC, r_CG_G, sun_G)
            pixels = np.flatnonzero(view.coverage).astype(np.int32)
            self._views[pose] = pixels, view.brightness.take(pixels), view.coverage.take(pixels)
            return view
        pixels, brightness, coverage = self._views[pose]
        size = (self._camera.height, self._camera.width)
        view = View(np.zeros(size, np.float32), np.zeros(size, np.float32))
        view.brightness.put(pixels, brightness)
        view.coverage.put(pixels, coverage)
        return view
