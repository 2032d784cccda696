"""The page's 3D part, in the body's frame G, where the body stands still.

A browser draws in 32 bits, between a near and a far plane, so lengths are divided by a unit that
puts the spacecraft about 1 out. Seen whole, an orbit dwarfs its body, and the body dwarfs the
covariance. So those two are magnified, by round factors that the legend gives.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
import viser

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import LINEAR
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Trajectory
from astroslam_ros.view.lengths import length_text, round_number
from astroslam_ros.view.snapshot import Snapshot

Colour = tuple[int, int, int]
ONLINE, SMOOTHED, TRUTH = (86, 180, 255), (255, 255, 255), (60, 200, 130)
MAP, CAMERA, COVARIANCE = (240, 180, 120), (255, 214, 70), (235, 110, 200)
SKY, RINGS = (11, 14, 22), (52, 60, 80)
AXES = ((200, 90, 90), (90, 170, 90), (100, 130, 230))

BODY_SHARE = 0.22
"""About how much of the nearest range the magnified body's radius fills."""
ELLIPSOID_UNITS = 0.1
"""About how long the magnified ellipsoid's longest semi-axis is."""
FRUSTUM_SHARE = 0.22
MAX_POINTS, MAX_VERTICES, MAX_BEADS = 50_000, 2000, 150
DOTS = {"point_shape": "circle", "precision": "float32"}
VIEWPOINTS = ("Orbit", "Body", "Spacecraft")


@dataclass(frozen=True)
class Scale:
    """The length that is drawn as 1, and the two magnifications."""

    unit_m: float = 1.0
    body: float = 1.0
    ellipsoid: float = 1.0


class Scene:
    """Draws snapshots. Each object is added once and then changed, so memory stays bounded."""

    def __init__(self, api: viser.SceneApi) -> None:
        self.scale = Scale()
        self._api = api
        self._objects: dict[str, Any] = {}
        self._drawn: set[str] = set()
        self._label_side: Array = np.zeros(3)
        self._spacecraft, self._body_units = np.array([1.0, 0.0, 0.0]), BODY_SHARE
        api.configure_environment_map(None)
        api.configure_default_lights(cast_shadow=False)
        api.add_light_ambient("/light", intensity=1.5)
        api.set_background_image(np.full((2, 2, 3), SKY, np.uint8), "png")

    def draw(self, snapshot: Snapshot, magnify: bool) -> None:
        """Bring the scene up to date."""
        self._drawn = set()
        online, mission = snapshot.online, snapshot.mission
        if online is not None and mission is not None:
            self.scale = self._scale_for(snapshot, online, mission, magnify)
            self._spacecraft = online.r_SG_G[-1] / self.scale.unit_m
            self._body_units = mission.body.radius * self.scale.body / self.scale.unit_m
            self._draw_rings(mission)
            self._draw_map(snapshot.landmarks_G)
            self._draw_truth(snapshot.truth)
            self._draw_path("/online", online, ONLINE, 3.5)
            self._draw_path("/smoothed", snapshot.smoothed, SMOOTHED, 1.2)
            self._draw_ellipsoid(online)
            if snapshot.corners_C is not None:
                self._draw_camera(online, mission, snapshot.corners_C)
        for name in self._objects.keys() - self._drawn:
            self._objects.pop(name).remove()

    def viewpoint(self, name: str) -> tuple[Array, Array]:
        """Where to put the eye for one of ``VIEWPOINTS``, and what to look at."""
        x, y, _ = self._spacecraft
        # From the side and from above, so that the spacecraft does not hide the body.
        azimuth_rad, elevation_rad = math.atan2(y, x) - 1.0, 0.45
        level = math.cos(elevation_rad) * np.array([math.cos(azimuth_rad), math.sin(azimuth_rad)])
        toward_eye = np.append(level, math.sin(elevation_rad))
        target, distance = {
            "Orbit": (np.zeros(3), 3.1),
            "Body": (np.zeros(3), 5 * self._body_units),
            "Spacecraft": (self._spacecraft, 8 * ELLIPSOID_UNITS),
        }[name]
        return target + distance * toward_eye, target

    def _scale_for(
        self, snapshot: Snapshot, online: Trajectory, mission: Mission, magnify: bool
    ) -> Scale:
        paths = [path.r_SG_G for path in (online, snapshot.truth) if path is not None]
        ranges_m = np.maximum(np.linalg.norm(np.vstack(paths), axis=1), mission.body.radius)
        unit_m, farthest_m = self.scale.unit_m, float(np.nanmax(ranges_m))
        if not 0.8 < farthest_m / unit_m < 1.25:  # within this the scene holds still
            unit_m = farthest_m
        if not magnify:
            return Scale(unit_m)
        body = round_number(BODY_SHARE * np.nanmin(ranges_m) / mission.body.radius)
        longest_m = _ellipsoid(online)[0].max()
        ellipsoid = round_number(ELLIPSOID_UNITS * unit_m / longest_m) if longest_m else 1.0
        return Scale(unit_m, max(body, 1.0), max(ellipsoid, 1.0))

    def _draw_rings(self, mission: Mission) -> None:
        """Circles of round radii in G's equator, and G's axes."""
        step_m = round_number(self.scale.unit_m / 2.5)
        radii_m = step_m * np.arange(1, math.floor(1.1 * self.scale.unit_m / step_m) + 1)
        angles_rad = np.linspace(0, 2 * np.pi, 121)
        circle = np.column_stack([np.cos(angles_rad), np.sin(angles_rad), 0 * angles_rad])
        radii = radii_m / self.scale.unit_m
        self._lines("/rings", np.vstack([_segments(r * circle) for r in radii]), RINGS, 1.0)
        if "/ring 0" not in self._objects:  # in front of the first eye, clear of the body
            x, y, _ = self._spacecraft
            self._label_side = rotations.exp([0, 0, math.atan2(y, x) - 1.8])[:, 0]
        for index, (radius_m, radius) in enumerate(zip(radii_m, radii, strict=True)):
            self._label(f"/ring {index}", length_text(radius_m, mission), radius * self._label_side)
        for name, axis, colour in zip("xyz", np.eye(3), AXES, strict=True):
            tip = 1.9 * self._body_units * axis
            self._lines(f"/axis {name}", np.array([[0 * tip, tip]]), colour, 1.5)

    def _draw_map(self, landmarks_G: Array) -> None:
        """The colour tells the distance from the centre, which brings the relief out."""
        points = _at_most(MAX_POINTS, landmarks_G[np.isfinite(landmarks_G).all(axis=1)])
        if not len(points):
            return
        points = points * self.scale.body / self.scale.unit_m
        heights = np.linalg.norm(points, axis=1)
        levels = np.interp(heights, np.percentile(heights, [2, 98]), [110, 250]).astype(np.uint8)
        self._put(
            "/map",
            self._api.add_point_cloud,
            DOTS,
            points=points.astype(np.float32),
            colors=cv2.applyColorMap(levels, cv2.COLORMAP_MAGMA).reshape(-1, 3)[:, ::-1].copy(),
            point_size=self._body_units * min(0.03, 1.0 / math.sqrt(len(points))),
        )

    def _draw_path(self, name: str, path: Trajectory | None, colour: Colour, px: float) -> None:
        if path is not None and len(path.times_s) > 1:
            vertices = _at_most(MAX_VERTICES, path.r_SG_G) / self.scale.unit_m
            self._lines(name, _segments(vertices), colour, px)

    def _draw_truth(self, truth: Trajectory | None) -> None:
        """As beads, since a good estimate would hide a line."""
        if truth is not None:
            style = {"colors": TRUTH, "point_size": 0.011, **DOTS}
            beads = _at_most(MAX_BEADS, truth.r_SG_G) / self.scale.unit_m
            self._put("/truth", self._api.add_point_cloud, style, points=beads.astype(np.float32))

    def _draw_ellipsoid(self, online: Trajectory) -> None:
        semi_axes_m, R_GE = _ellipsoid(online)
        semi_axes = np.maximum(semi_axes_m * self.scale.ellipsoid / self.scale.unit_m, 1e-6)
        self._put(
            "/covariance",
            self._api.add_icosphere,
            {"color": COVARIANCE, "opacity": 0.5, "cast_shadow": False, "receive_shadow": False},
            scale=tuple(semi_axes.tolist()),
            wxyz=np.roll(rotations.to_quaternion(R_GE), 1),
            position=self._spacecraft,
        )

    def _draw_camera(self, online: Trajectory, mission: Mission, corners_C: Array) -> None:
        """At T_GC = T_GS T_SC. It is widened as the body is, so it frames the map as it does."""
        mount, R_GS = mission.spacecraft.camera_mount, rotations.from_quaternion(online.q_GS[-1])
        R_GC = R_GS @ mount.R_SC
        apex = self._spacecraft + R_GS @ mount.r_CS_S / self.scale.unit_m
        reach = float(np.linalg.norm(apex))
        widened_C = rotations.unit(corners_C * (self.scale.body, self.scale.body, 1.0))
        corners = apex + FRUSTUM_SHARE * reach * widened_C @ R_GC.T
        edges = [(apex, corner) for corner in corners]
        edges += zip(corners, np.roll(corners, 1, axis=0), strict=True)
        self._lines("/camera", np.array(edges), CAMERA, 2.0)
        dashes = apex + np.linspace(0, reach, 40).reshape(-1, 2, 1) * R_GC[:, 2]
        self._lines("/boresight", dashes, CAMERA, 0.8)

    def _lines(self, name: str, segments: Array, colour: Colour, px: float) -> None:
        style = {"colors": colour, "thickness": px, "thickness_units": "screen"}
        self._put(name, self._api.add_line_segments, style, points=segments.astype(np.float32))

    def _label(self, name: str, text: str, position: Array) -> None:
        style = {"anchor": "center-center", "font_screen_scale": 0.8}
        self._put(name, self._api.add_label, style, text=text, position=position)

    def _put(self, name: str, add: Callable[..., Any], style: dict[str, Any], **now: Any) -> None:
        self._drawn.add(name)
        if name not in self._objects:
            self._objects[name] = add(name, **style, **now)
        for key, value in now.items():
            setattr(self._objects[name], key, value)  # viser sends only what differs


def _ellipsoid(online: Trajectory) -> tuple[Array, Array]:
    """The last position's 3-sigma semi-axes s and their directions R: P = R diag(s / 3)^2 R^T."""
    assert online.pose_covariance_G is not None
    variances_m2, R_GE = np.linalg.eigh(online.pose_covariance_G[-1, LINEAR, LINEAR])
    return 3 * np.sqrt(np.maximum(variances_m2, 0.0)), R_GE * np.sign(np.linalg.det(R_GE))


def _segments(vertices: Array) -> Array:
    """(N - 1) x 2 x 3, from the N x 3 vertices of a line."""
    return np.stack([vertices[:-1], vertices[1:]], axis=1)


def _at_most(count: int, rows: Array) -> Array:
    """Rows at even steps, with the first and the last."""
    if len(rows) <= count:
        return rows
    some: Array = rows[np.linspace(0, len(rows) - 1, count).round().astype(int)]
    return some
