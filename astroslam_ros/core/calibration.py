"""The camera's mount, lens and clock, with the estimated corrections applied."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.constants import DISTORTION_AT_PX
from astroslam_ros.core.mission import MIRROR, Mount

MOUNT_BLOCKS = {"mount_tilt", "mount_roll", "mount_shift", "image_flip"}
LENS_BLOCKS = ("focal_error", "principal_point_error", "distortion_error")
LEAST_FOCAL_RATIO = 0.05
"""Of the told focal length to the true one. A wild step of the solver must not reverse the lens."""


def mount_turn(constants: Mapping[str, Array]) -> Array:
    """(3,), in radians about the told camera's axes. A missing block is zero."""
    return np.append(constants.get("mount_tilt", (0.0, 0.0)), constants.get("mount_roll", 0.0))


def corrected_mount(told: Mount, constants: Mapping[str, Array]) -> Mount:
    """The mount that some blocks of ``core.constants`` give. A missing block corrects nothing.

    With F the told mirror or the identity, and M that of ``image_flip``, the image's axes in S are

        R_SC Exp(mount_turn) F Rz(roll) M
    """
    if not constants.keys() & MOUNT_BLOCKS:
        return told
    roll_rad, is_mirrored = constants.get("image_flip", (0.0, 0.0))
    roll = rotations.exp([0.0, 0.0, roll_rad])
    if told.mirrored:
        roll = MIRROR @ roll @ MIRROR
    R_SC = told.R_SC @ rotations.exp(mount_turn(constants)) @ roll
    return told.model_copy(
        update={
            "rotation": tuple(rotations.to_quaternion(R_SC).tolist()),
            "translation": tuple((told.r_CS_S + constants.get("mount_shift", 0.0)).tolist()),
            "mirrored": told.mirrored != bool(is_mirrored),
        }
    )


def corrected_camera(told: Camera, constants: Mapping[str, Array]) -> Camera:
    """The same for the lens: a true ray is the told one (1 - focal_error) - the shift / f.

    A distortion then takes k |y|^2 y off that ray y. To second order, its inverse is a lens with
    k1 = k and k2 = 3 k^2, which are added to the told ones.
    """
    (error,) = constants.get("focal_error", (0.0,))
    ratio = max(1 - float(error), LEAST_FOCAL_RATIO)
    shift_px = np.divide(constants.get("principal_point_error", (0.0, 0.0)), ratio)
    cx, cy = (shift_px * (told.fx, told.fy) / told.focal_px + (told.cx, told.cy)).tolist()
    (share,) = constants.get("distortion_error", (0.0,))
    k = float(share) * (told.focal_px / DISTORTION_AT_PX) ** 2
    added = (k, 3 * k**2) if k else ()
    distortion = tuple(map(sum, zip_longest(told.distortion, added, fillvalue=0.0)))
    return replace(
        told, fx=told.fx / ratio, fy=told.fy / ratio, cx=cx, cy=cy, distortion=distortion
    )
