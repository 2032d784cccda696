"""Tells a camera matrix that belongs to another image size than its calibration states.

A lens's axis meets the sensor near its middle. So in each direction, twice the principal point is
about the size of the images that K was made for, whatever size is written beside it.
"""

from __future__ import annotations

import math

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.imagery.camera_info import CroppedCamera

FAR_SHARE = 0.2
"""Of the image's side, from its middle. Real lenses reach 0.08, and binning by two gives 0.25."""
SCALED_SHARE, SAME_SCALE = 0.09, 0.05
"""A smaller shift counts if it points to one scale in both directions, as a resizing does."""


def check_camera_mode(camera: Camera, source: str) -> None:
    """Raise InputError if the principal point is far from the middle, with no crop declared."""
    if isinstance(camera, CroppedCamera):
        return
    # The first pixel's centre is 0, so the image's edge is at -0.5.
    across, down = (camera.cx + 0.5) / camera.width, (camera.cy + 0.5) / camera.height
    shifts = abs(across - 0.5), abs(down - 0.5)
    is_scaled = across > 0 and math.isclose(across, down, rel_tol=SAME_SCALE)
    if max(shifts) <= FAR_SHARE and not (is_scaled and min(shifts) > SCALED_SHARE):
        return
    finding = (
        f"the principal point ({camera.cx:.1f}, {camera.cy:.1f}) is far from the middle of the "
        f"{camera.width} x {camera.height} image, so K seems to be of another mode of the camera"
    )
    remedy = "calibrate in this mode"
    if min(across, down) > 0:
        finding += f", of about {2 * across * camera.width:.0f} x {2 * down * camera.height:.0f}"
    if is_scaled:
        remedy += f", or multiply fx, fy, cx and cy by about {1 / (across + down):.2g}"
    otherwise = "if the sensor really is cropped, put `cropped: true` in a calibration file"
    raise InputError(f"{finding}: {remedy}; {otherwise}", source, "camera_matrix")
