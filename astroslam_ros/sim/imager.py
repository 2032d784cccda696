"""The simulated camera: from true poses to the image of a scenario's asteroid."""

from __future__ import annotations

from functools import partial

import numpy as np

from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.camera import Camera
from astroslam_ros.sim.renderer import Renderer
from astroslam_ros.sim.renders import Renders
from astroslam_ros.sim.scenario import Scenario
from astroslam_ros.sim.sensor import expose
from astroslam_ros.sim.shape import build_shape
from astroslam_ros.sim.surroundings import Surroundings

VERTEX_SPACING_PX = 1.9
"""Finer relief would alias, and its pattern would slide over the terrain as the body turns."""


class Imager:
    """Builds the body once, and then takes pictures of it and measures ranges to it."""

    def __init__(
        self, scenario: Scenario, camera: Camera | None = None, renders: Renders | None = None
    ) -> None:
        mission = scenario.mission
        self.camera = camera or scenario.lens.camera()
        detail_range_m = scenario.shape.detail_range_m
        spacing_m = VERTEX_SPACING_PX * (detail_range_m or scenario.range_m) / self.camera.focal_px
        recipe = scenario.shape, mission.body.radius, spacing_m, scenario.seed
        build = partial(build_shape, *recipe, scenario.gravity.of_shape)
        supersample = detail_range_m is not None
        if renders is None:
            self.shape = build()
            self._renderer = Renderer(self.shape, self.camera, supersample)
        else:
            self.shape, self._renderer = renders.body(build.args, build, self.camera, supersample)
        self._surroundings = Surroundings(scenario.clutter, mission, self.camera, scenario.seed)
        self._sensor = scenario.sensor
        self._center_of_mass_G = np.array(mission.body.center_of_mass)

    def image(
        self, R_IG: Array, R_IC: Array, r_C_I: Array, sun_I: Array | None, rng: np.random.Generator
    ) -> Image:
        """An exposure from r_C_I, which counts from the centre of mass. No Sun leaves it dark."""
        if sun_I is None:
            brightness = np.zeros((self.camera.height, self.camera.width), np.float32)
        else:
            r_CG_G = R_IG.T @ r_C_I + self._center_of_mass_G
            view = self._renderer.view(R_IG.T @ R_IC, r_CG_G, R_IG.T @ sun_I)
            brightness = view.brightness
            if not self._surroundings.empty:
                brightness = view.over(self._surroundings.backdrop(R_IC, r_C_I, sun_I))
            self._surroundings.add_rig(brightness)
        image = expose(brightness, self._sensor, rng)
        self._surroundings.add_hot_pixels(image)
        return image

    def ranges_m(self, origins_G: Array, directions_G: Array) -> Array:
        """As ``Renderer.distances_m``, with origins that count from the centre of mass."""
        return self._renderer.distances_m(origins_G + self._center_of_mass_G, directions_G)
