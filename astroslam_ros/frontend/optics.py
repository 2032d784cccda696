"""The camera, its mount and the matcher made for it, as the back end now has them calibrated."""

from __future__ import annotations

import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.calibration import corrected_camera, corrected_mount
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import State
from astroslam_ros.core.measurements import Outline
from astroslam_ros.core.mission import Mount, Spacecraft
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.core.settings import FrontendSettings
from astroslam_ros.core.sharing import Shared
from astroslam_ros.core.trackers import TRACKERS
from astroslam_ros.frontend.levels import Disc
from astroslam_ros.frontend.view import Matcher


@dataclass(frozen=True)
class Optics(Shared):
    """It never changes: a new calibration makes a new one."""

    camera: Camera
    mount: Mount
    matcher: Matcher
    clock_offset_s: float
    image_flip: tuple[float, ...] = ()
    """The constant of that name, if the images have been found to lie another way."""

    @staticmethod
    def of(camera: Camera, spacecraft: Spacecraft, settings: FrontendSettings) -> Optics:
        """As they are told."""
        matcher, late_s = _matcher(camera, settings), spacecraft.camera.clock_offset
        return Optics(camera, spacecraft.camera_mount, matcher, late_s)

    def corrected(self, constants: Mapping[str, Array], settings: FrontendSettings) -> Optics:
        """The told optics, with those blocks of ``core.constants`` that have been estimated."""
        camera = corrected_camera(self.camera, constants)
        matcher = self.matcher if camera == self.camera else _matcher(camera, settings)
        flip = tuple(map(float, constants.get("image_flip", ())))
        (late_s,) = constants.get("clock_offset", (self.clock_offset_s,))
        return Optics(camera, corrected_mount(self.mount, constants), matcher, float(late_s), flip)

    def pose(self, state: State) -> CameraPose:
        """About where the camera was for the image of a state's stamp.

        Of the motion during the clock offset, only the body's spin is taken back. The rest shifts
        the image by a little, which the search for features bridges.
        """
        if self.clock_offset_s:
            state = replace(
                state, R_IG=state.R_IG @ rotations.exp(-self.clock_offset_s * state.w_G)
            )
        return CameraPose.of(state, self.mount)

    def outline(self, time_s: float, disc: Disc) -> Outline:
        """What a disc in the image says of where the body is."""
        rim_px = disc.centre_px + disc.radius_px * np.vstack([np.eye(2), -np.eye(2)])
        toward_C, *rim_C = map(
            rotations.unit, self.camera.rays(np.vstack([disc.centre_px, rim_px]))
        )
        radius_rad = np.arccos(np.clip(rim_C @ toward_C, -1, 1)).mean()
        return Outline(time_s, self.mount.image_axes_S @ toward_C / np.tan(radius_rad))


def _matcher(camera: Camera, settings: FrontendSettings) -> Matcher:
    """With vision off, the screen passes no picture, and any tracker will do."""
    make = pkgutil.resolve_name(TRACKERS.get(settings.tracker, TRACKERS["patch"]))
    matcher: Matcher = make(camera, settings)
    return matcher
