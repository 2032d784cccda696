"""The content of a testbed file: the arena, the platform, the mock asteroid and the orbit.

I is the arena, with z vertical. P is the platform, with its origin at the centre of mass. The
camera C plays the spacecraft S. Defaults come from the paper's lab experiment, except those marked
as placeholders: no source gives them, so they must be measured before a real platform flies.
"""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.schema import (
    NonNegative,
    NonZeroVector3,
    Positive,
    Quaternion,
    Section,
    Vector3,
)
from astroslam_ros.io.formats.yaml_files import load_model
from astroslam_ros.testbed.devices.vicon_packet import NAME_BYTES

LAB_CAMERA = Camera(1280, 1024, 14660.0, 14660.0, 639.5, 511.5, (-0.4, 0.0, 0.0, 0.0, 0.0), "lab")
"""A 5 degree lens on a Flea3. The distortion is a placeholder."""

MAX_THRUSTERS = 32
"""The bits of the command packet's valve mask."""


def _nearly_a_rotation(rows: tuple[Vector3, ...]) -> tuple[Vector3, ...]:
    if np.abs(rotations.orthonormalise(rows) - rows).max() > 0.02:
        raise ValueError("the rows must form a rotation matrix")
    return rows


def _ascending(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError("give the lower bound, then the upper")
    return bounds


def _rotation_form(value: object) -> str:
    """Picks the branch, so that a bad matrix is not blamed for being a short quaternion."""
    return "rows" if isinstance(value, list | tuple) and len(value) == 3 else "quaternion"


_Rows = Annotated[tuple[Vector3, Vector3, Vector3], AfterValidator(_nearly_a_rotation)]
Rotation = Annotated[
    Annotated[Quaternion, Tag("quaternion")] | Annotated[_Rows, Tag("rows")],
    Discriminator(_rotation_form),
]
ViconName = Annotated[str, Field(min_length=1, max_length=NAME_BYTES)]
Interval = Annotated[tuple[float, float], AfterValidator(_ascending)]


def rotation_matrix(rotation: Rotation) -> Array:
    """The rotation of a quaternion, or of a matrix whose entries were rounded."""
    if len(rotation) == 4:
        return rotations.from_quaternion(rotation)
    return rotations.orthonormalise(rotation)


class Arena(Section):
    """The fence: where the platform's origin may be. Placeholders."""

    x_m: Interval = (0.5, 4.5)
    y_m: Interval = (-3.0, 0.5)
    keep_out_m: NonNegative = 1.0
    """The least distance from the mock asteroid, which protects the arm."""
    margin_m: NonNegative = 0.1
    """Plans stay this far inside the fence."""


class Thruster(Section):
    """One on-off nozzle, in P."""

    position_m: Vector3
    direction: NonZeroVector3
    """Of the force on the platform."""
    force_n: Positive


def _corner_pods(arm_m: float = 0.3, force_n: float = 2.0) -> tuple[Thruster, ...]:
    """Three nozzles at each of four corners. The vertical ones rest in planar flight."""
    return tuple(
        Thruster(position_m=(x * arm_m, y * arm_m, 0.0), direction=direction, force_n=force_n)
        for x, y in ((1, 1), (-1, 1), (-1, -1), (1, -1))
        for direction in ((-x, 0, 0), (0, -y, 0), (0, 0, x * y))
    )


class Platform(Section):
    """The vehicle. All but the camera's mount are placeholders."""

    vicon_object: ViconName = "platform"
    mass_kg: Positive = 150.0
    yaw_inertia_kg_m2: Positive = 15.0
    thrusters: Annotated[tuple[Thruster, ...], Field(min_length=4, max_length=MAX_THRUSTERS)] = (
        _corner_pods()
    )
    min_pulse_s: Positive = 0.02
    camera_position_m: Vector3 = (0.3744, -0.1278, -0.1898)
    camera_rotation: Rotation = (
        (0.1088, -0.0016, 0.9940),
        (0.9940, 0.0038, -0.1088),
        (-0.0036, 1.0000, 0.0020),
    )
    """R_PC."""
    gyro_rotation: Rotation = (0.0, 0.0, 0.0, 1.0)
    """Takes the gyro's axes to P."""

    @property
    def R_PC(self) -> Array:
        """Takes camera coordinates to the platform's."""
        return rotation_matrix(self.camera_rotation)


class Asteroid(Section):
    """The mock asteroid on the arm. Its sizes and the lamp's direction are placeholders."""

    position_m: Vector3 = (3.083, -3.839, -1.223)
    attitude: Rotation = (
        (-0.8761, 0.0084, -0.4820),
        (-0.1041, 0.9730, 0.2061),
        (0.4707, 0.2308, -0.8516),
    )
    """R_IG when the orbit starts."""
    spin_rad_s: Vector3 = (0.0, 0.0, math.radians(4.0))
    """In G."""
    radius_m: Positive = 0.045
    max_radius_m: Positive = 0.08
    """The sphere that must stay in view."""
    sun_direction: NonZeroVector3 = (0.25, 1.0, -0.35)
    """Toward the lamp, in I."""
    vicon_object: ViconName | None = None
    """If given, the asteroid's true pose is tracked. If not, the arm's schedule is trusted."""


class Orbit(Section):
    """The camera's free fall about the mock asteroid, from its first state in I."""

    gm_m3_s2: NonNegative = 7.83e-4
    """The paper gives none: this makes its first state nearly circular."""
    position_m: Vector3 = (3.1150, -0.9719, -1.2228)
    velocity_m_s: Vector3 = (-0.0165, -0.0010, 0.0)
    duration_s: Annotated[float, Field(ge=1, le=7200)] = 95.0
    lead_in_s: Annotated[float, Field(ge=0, le=60)] = 4.0
    """The approach leg joins the orbit this long before its start, so that the errors settle."""


class Limits(Section):
    """What a plan may ask, and when the tracker gives up. Placeholders."""

    speed_m_s: Positive = 0.05
    yaw_rate_rad_s: Positive = 0.1
    thrust_share: Annotated[float, Field(gt=0, le=1)] = 0.4
    """Of what the thrusters can give. The rest is left to feedback."""
    tilt_rad: Positive = 0.3
    """Of the upper stage, which is locked so that the camera looks level."""
    position_error_m: Positive = 0.05
    yaw_error_rad: Positive = 0.1
    pose_age_s: Positive = 0.1
    command_lifetime_s: Annotated[float, Field(gt=0, le=1)] = 0.05


class Control(Section):
    """The feedback loop, which takes a step for each VICON frame."""

    position_bandwidth_rad_s: Positive = 0.9
    yaw_bandwidth_rad_s: Positive = 1.5


class Sensors(Section):
    """One sigma on each axis. All but the VICON rate are placeholders."""

    vicon_rate_hz: Annotated[float, Field(ge=10, le=1000)] = 100.0
    vicon_position_m: Positive = 1e-4
    vicon_attitude_rad: Positive = 1e-4
    gyro_rad_s_rthz: Positive = 1e-4
    gyro_bias_sigma_rad_s: NonNegative = 3e-3
    """Of the bias that the gyro has when switched on: 0.17 deg/s, as for a MEMS gyro.

    It is zero in a file that gives the gyro's noise and not this, as in a mission.
    """
    star_tracker_rad: Positive = 2e-4
    """Added to VICON's attitude to emulate a star tracker."""
    first_position_m: Positive = 1e-3
    first_velocity_m_s: Positive = 3e-4
    spin_rad_s: Positive = 2e-4
    """These three tell the navigator how far to trust its first state."""
    acceleration_m_s2_rthz: Positive = 1e-4
    """The tracking error, which the navigator sees as an unmodelled force."""

    @model_validator(mode="before")
    @classmethod
    def _own_gyro_has_own_bias(cls, values: object) -> object:
        """A file that gives the gyro's noise describes another gyro than the placeholder."""
        if isinstance(values, dict) and "gyro_rad_s_rthz" in values:
            return {"gyro_bias_sigma_rad_s": 0.0} | values
        return values


class Testbed(Section):
    """A whole testbed file. An empty one is the paper's experiment."""

    __test__ = False  # pytest would collect the class by its name

    format: Literal[1] = 1
    arena: Arena = Arena()
    platform: Platform = Platform()
    asteroid: Asteroid = Asteroid()
    orbit: Orbit = Orbit()
    limits: Limits = Limits()
    control: Control = Control()
    sensors: Sensors = Sensors()

    @model_validator(mode="after")
    def _sections_agree(self) -> Testbed:
        if self.platform.vicon_object == self.asteroid.vicon_object:
            raise ValueError("the platform and the asteroid must be different VICON objects")
        if self.asteroid.max_radius_m < self.asteroid.radius_m:
            raise ValueError("asteroid.max_radius_m must be at least asteroid.radius_m")
        for key in ("command_lifetime_s", "pose_age_s"):
            if getattr(self.limits, key) * self.sensors.vicon_rate_hz < 3:
                raise ValueError(f"limits.{key} must span three VICON frames")
        return self


def load_testbed(path: str | Path | None) -> Testbed:
    """A testbed file, or the paper's experiment when no path is given."""
    return load_model(Path(path), Testbed) if path else Testbed()
