"""A set-up that is not as told: what a sequence's files say wrongly, from start to end."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Literal

import cv2
import numpy as np
from pydantic import Field, field_validator

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.measurements import Gyro, Sample
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.schema import Positive, Section, Vector3

AXES = ("x", "y", "z")
ROWS, COLUMNS = 0, 1
REVERSED_AXES = {
    "upright": (),
    "upside_down": (ROWS, COLUMNS),
    "mirrored": (COLUMNS,),
    "flipped": (ROWS,),
}


class Mistakes(Section):
    """None of them changes the flight, or the light that reaches the camera."""

    mount_deg: Vector3 = (0.0, 0.0, 0.0)
    """A rotation vector in the camera's axes: told R_SC = true R_SC exp(mount_deg)."""
    focal_factor: Positive = 1.0
    """The told focal length over the true one."""
    principal_point_px: tuple[float, float] = (0.0, 0.0)
    """The told principal point less the true one."""
    late_s: float = 0.0
    """An image's stamp less the time of its exposure."""
    image: Literal["upright", "upside_down", "mirrored", "flipped"] = "upright"
    """Half a turn; left for right; top for bottom."""
    other_mode: Annotated[float, Field(ge=0.1, le=4)] = 1.0
    """Multiplies the images' sides. The calibration gives that size, with the K of the old one."""
    gyro_axes: str = "x,y,z"
    """The axis of S about which each of the gyro's three columns measures."""

    @field_validator("gyro_axes")
    @classmethod
    def _names_each_axis(cls, text: str) -> str:
        if tuple(sorted(name.removeprefix("-") for name in _columns(text))) != AXES:
            raise ValueError("name x, y and z once each, with or without a minus, as in z,-x,-y")
        return text

    def told_mission(self, mission: Mission) -> Mission:
        """A mission with the mount as it is told."""
        if not any(self.mount_deg):
            return mission
        values = mission.model_dump()
        R_SC = mission.spacecraft.camera_mount.R_SC @ rotations.exp(np.radians(self.mount_deg))
        values["spacecraft"]["camera_mount"]["rotation"] = rotations.to_quaternion(R_SC).tolist()
        return Mission.model_validate(values)

    def told_camera(self, camera: Camera) -> Camera:
        """The calibration as it is told."""
        right_px, down_px = self.principal_point_px
        width, height = self._size(camera.width, camera.height)
        return replace(
            camera,
            width=width,
            height=height,
            fx=camera.fx * self.focal_factor,
            fy=camera.fy * self.focal_factor,
            cx=camera.cx + right_px,
            cy=camera.cy + down_px,
        )

    def told_image(self, image: Image) -> Image:
        """An exposure as the camera's driver delivers it."""
        image = np.ascontiguousarray(np.flip(image, REVERSED_AXES[self.image]))
        if self.other_mode == 1:
            return image
        height, width = image.shape
        return cv2.resize(image, self._size(width, height), interpolation=cv2.INTER_AREA)

    def told_sample(self, sample: Sample) -> Sample:
        """A sample, with a gyro's rates in the gyro's own axes."""
        if not isinstance(sample, Gyro):
            return sample
        true = dict(zip(AXES, sample.w_S, strict=True))
        true |= {f"-{axis}": -rate for axis, rate in true.items()}
        told: Array = np.array([true[name] for name in _columns(self.gyro_axes)])
        return Gyro(sample.time_s, told)

    def _size(self, width: int, height: int) -> tuple[int, int]:
        return max(round(width * self.other_mode), 1), max(round(height * self.other_mode), 1)


def _columns(gyro_axes: str) -> list[str]:
    return [name.strip() for name in gyro_axes.split(",")]
