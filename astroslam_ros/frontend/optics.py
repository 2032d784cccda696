"""The camera, its mount and the matcher made for it, as the back end now has them calibrated."""

from __future__ import annotations

import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.calibration import corrected_camera, corrected_mount
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.mission import Mount
from astroslam_ros.core.settings import FrontendSettings
from astroslam_ros.core.sharing import Shared
from astroslam_ros.core.trackers import TRACKERS
from astroslam_ros.frontend.view import Matcher


@dataclass(frozen=True)
class Optics(Shared):
    """The camera's clock offset is not here: the search for features bridges its effect."""

    camera: Camera
    mount: Mount
    matcher: Matcher
    image_flip: tuple[float, ...] = ()
    """The constant of that name, if the images have been found to lie another way."""

    @staticmethod
    def of(camera: Camera, mount: Mount, settings: FrontendSettings) -> Optics:
        """As they are told."""
        return Optics(camera, mount, _matcher(camera, settings))

    def corrected(self, constants: Mapping[str, Array], settings: FrontendSettings) -> Optics:
        """The told optics, with those blocks of ``core.constants`` that have been estimated."""
        camera = corrected_camera(self.camera, constants)
        matcher = self.matcher if camera == self.camera else _matcher(camera, settings)
        flip = tuple(map(float, constants.get("image_flip", ())))
        return Optics(camera, corrected_mount(self.mount, constants), matcher, flip)


def _matcher(camera: Camera, settings: FrontendSettings) -> Matcher:
    """With vision off, the screen passes no picture, and any tracker will do."""
    make = pkgutil.resolve_name(TRACKERS.get(settings.tracker, TRACKERS["patch"]))
    matcher: Matcher = make(camera, settings)
    return matcher
