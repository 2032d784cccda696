"""What a camera sees besides the asteroid: stars, the room, a piece of the rig, hot pixels."""

from __future__ import annotations

import math
from typing import Annotated, Literal

import cv2
import numpy as np
from pydantic import Field

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.schema import Section
from astroslam_ros.sim.ellipsoid import sphere_mesh
from astroslam_ros.sim.renderer import Renderer
from astroslam_ros.sim.shape import Shape, vertex_normals
from astroslam_ros.sim.terrain import smooth_noise

WALL_TEXELS = 1024
MAX_STARS = 2_000_000
GRAIN_PX = 2.0
"""The blur of the grain on the rig and the floor: about the size of a corner that tracks well."""
GRAIN_CONTRAST = 0.15
"""The sigma of that grain, as a share of the mean brightness."""
FLOOR_DEPTH_RADII = 3.0
"""From the body's centre to the floor, which then clears the tips of an elongated body."""


class Rig(Section):
    """A textured part of the vehicle that fills one side of every image, and hides the view."""

    side: Literal["bottom", "top", "left", "right"] = "bottom"
    share: Annotated[float, Field(gt=0, le=1)] = 0.15
    """Of the image's area."""
    brightness: Annotated[float, Field(ge=0, le=2)] = 1.0

    def region(self, camera: Camera) -> Array:
        """Which pixels it fills: (height, width) bool."""
        down, right = np.indices((camera.height, camera.width)) + 0.5
        down, right = down / camera.height, right / camera.width
        from_edge = {"top": down, "bottom": 1 - down, "left": right, "right": 1 - right}
        filled: Array = from_edge[self.side] < self.share
        return filled


class Clutter(Section):
    """Distractions that last the whole run."""

    stars: Annotated[int, Field(ge=0)] = 0
    """The mean number in a frame."""
    hot_pixels: Annotated[int, Field(ge=0, le=1_000_000)] = 0
    wall: Annotated[float, Field(ge=0, le=2)] = 0.0
    """The brightness of a cluttered wall behind the body, which is itself about 1."""
    boom: bool = False
    """A rod that holds the body by its south pole, and does not turn with it."""
    floor: Annotated[float, Field(ge=0, le=2)] = 0.0
    """The brightness of a grainy floor or table just under the body. It hides the wall."""
    rig: Rig | None = None


class Surroundings:
    """Draws the clutter, all of which is fixed in I or to the sensor."""

    def __init__(self, clutter: Clutter, mission: Mission, camera: Camera, seed: int) -> None:
        stars, hot, wall, boom, floor, rig = np.random.default_rng([seed, 2]).spawn(6)
        self._camera = camera
        self._hot = hot.integers(0, camera.width * camera.height, clutter.hot_pixels)

        frames_in_sky = 4 * math.pi * camera.fx * camera.fy / (camera.width * camera.height)
        count = min(round(clutter.stars * frames_in_sky), MAX_STARS)
        self._stars_I = rotations.unit(stars.standard_normal((count, 3)))
        self._star_flux = np.minimum(0.6 / stars.uniform(1e-6, 1, count), 12.0)

        self._plane: tuple[Array, Array] | None = None
        """The texture of the floor or the wall, and the matrix that takes a texel to I."""
        if clutter.floor:
            grain = _grain((WALL_TEXELS, WALL_TEXELS), floor)
            self._plane = clutter.floor * grain, _floor_plane(mission, camera)
        elif clutter.wall:
            self._plane = clutter.wall * _wall_texture(wall), _wall_plane(mission, camera)
        self._boom = Renderer(_boom_shape(mission, boom), camera) if clutter.boom else None
        self.empty = not (clutter.stars or clutter.wall or clutter.floor or clutter.boom)
        """Whether there is nothing behind the body."""

        self._rig: tuple[Array, Array] | None = None
        """Its pixels, and their brightness."""
        if clutter.rig is not None:
            region = clutter.rig.region(camera)
            self._rig = region, clutter.rig.brightness * _grain(region.shape, rig)[region]

    def backdrop(self, R_IC: Array, r_C_I: Array, sun_I: Array) -> Array:
        """The brightness behind the body, from a camera's pose about its centre of mass."""
        size = (self._camera.width, self._camera.height)
        brightness: Array = np.zeros(size[::-1], np.float32)
        if self._plane is not None:
            texture, plane_I = self._plane
            from_camera_I = plane_I - np.outer(r_C_I, [0, 0, 1])
            homography = self._camera.K @ R_IC.T @ from_camera_I
            brightness = cv2.warpPerspective(texture, homography, size, borderMode=cv2.BORDER_WRAP)
        self._add_stars(brightness, R_IC)
        if self._boom is not None:
            brightness = self._boom.view(R_IC, r_C_I, sun_I).over(brightness)
        return brightness

    def add_rig(self, brightness: Array) -> None:
        """Paints the rig over whatever lies behind it."""
        if self._rig is not None:
            region, painted = self._rig
            brightness[region] = painted

    def add_hot_pixels(self, image: Image) -> None:
        """Saturates the same pixels in every image."""
        image.flat[self._hot] = 255

    def _add_stars(self, brightness: Array, R_IC: Array) -> None:
        camera = self._camera
        near = self._stars_I @ R_IC[:, 2] > math.cos(camera.half_diagonal_rad)
        pixels = camera.project(self._stars_I[near] @ R_IC)
        inside = camera.contains(pixels, margin_px=1)
        for (x, y), flux in zip(pixels[inside], self._star_flux[near][inside], strict=True):
            column, row = int(x), int(y)
            shares = np.outer([row + 1 - y, y - row], [column + 1 - x, x - column])
            brightness[row : row + 2, column : column + 2] += flux * shares


def _wall_texture(rng: np.random.Generator) -> Array:
    """Overlapping panels and boxes: full of corners, as a tracker likes them."""
    texture = np.full((WALL_TEXELS, WALL_TEXELS), 0.5, np.float32)
    for _ in range(1500):
        row, column = rng.integers(0, WALL_TEXELS, 2)
        height, width = rng.integers(5, 60, 2)
        texture[row : row + height, column : column + width] = rng.uniform(0.1, 1.0)
    return cv2.GaussianBlur(texture, (0, 0), 0.7)


def _wall_plane(mission: Mission, camera: Camera) -> Array:
    """Takes a texel (u, v, 1) to I: a plane across the first line of sight, behind the body."""
    r_I = np.array(mission.initial_state.position)
    across = np.linalg.svd(r_I[None])[2][1:]
    texel_m = 3 * np.linalg.norm(r_I) / camera.focal_px
    return np.column_stack([*(texel_m * across), -0.5 * r_I])


def _grain(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """A fine random texture whose mean is 1."""
    noise = cv2.GaussianBlur(rng.standard_normal(shape, np.float32), (0, 0), GRAIN_PX)
    grain: Array = np.maximum(1 + GRAIN_CONTRAST * noise / noise.std(), 0)
    return grain


def _floor_plane(mission: Mission, camera: Camera) -> Array:
    """Takes a texel (u, v, 1) to I: a plane by the body, which the first view meets at 45 degrees.

    Unlike the wall, it is about as far away as the body, so only the spin tells them apart.
    """
    r_I = np.array(mission.initial_state.position)
    down_I = rotations.unit(image_down_I(mission))
    up_I = rotations.unit(rotations.unit(r_I) - down_I)
    sideways_I = rotations.unit(np.cross(down_I, r_I))
    texel_m = np.linalg.norm(r_I) / camera.focal_px
    origin_I = -FLOOR_DEPTH_RADII * mission.body.radius * up_I
    return np.column_stack([texel_m * sideways_I, texel_m * np.cross(up_I, sideways_I), origin_I])


def image_down_I(mission: Mission) -> Array:
    """A vector along the image's y axis, for a camera on the body: the first orbit normal."""
    initial = mission.initial_state
    normal_I: Array = np.cross(initial.position, initial.velocity)
    # A hover or a straight approach has no orbit normal; any axis across the view serves.
    across_I: Array = np.linalg.svd(np.array([initial.position]))[2][1]
    return normal_I if np.linalg.norm(normal_I) > 1e-12 else across_I


def _boom_shape(mission: Mission, rng: np.random.Generator) -> Shape:
    """A scuffed, banded rod, along the axes of I."""
    semi_axes = np.array([0.18, 0.18, 3.0])
    directions, faces = sphere_mesh(semi_axes, 0.015)
    # The ends of the ellipsoid are pushed out to make a cylinder.
    girth = np.maximum(np.linalg.norm(directions[:, :2], axis=1, keepdims=True), 0.1)
    points = np.column_stack([directions[:, :2] / girth, directions[:, 2] - 1]) * semi_axes
    bands = np.where(np.sin(14 * points[:, 2]) > 0.5, 0.3, 0.7)
    albedo = bands * np.exp(0.25 * smooth_noise(points, 0.04, rng))
    rod = Shape(points * mission.body.radius, faces, vertex_normals(points, faces), albedo)
    return rod.rotated(mission.initial_R_IG)
