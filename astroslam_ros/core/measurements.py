"""What the sensors and the front end report. Times are the data's own stamps, in seconds."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from astroslam_ros.core.arrays import Array, Image

LEAST_SWIRL_SIGMA_RAD = 1e-30
"""Far below rounding, and yet its weight, the inverse square, does not overflow."""


@dataclass(frozen=True)
class Sample:
    """What any sensor but the camera reports. ``sensors.table`` lists the kinds."""

    time_s: float


@dataclass(frozen=True)
class Attitude(Sample):
    """A star-tracker sample: R_IS as the quaternion x, y, z, w, which may be corrupt."""

    q_IS: Array


@dataclass(frozen=True)
class Gyro(Sample):
    """The rate of S relative to I, in rad/s."""

    w_S: Array


@dataclass(frozen=True)
class Thrust(Sample):
    """Thrust acceleration in m/s^2, held until the next sample."""

    a_S: Array


@dataclass(frozen=True)
class Fix(Sample):
    """A position from the centre of mass, in metres."""

    r_I: Array
    sigma_m: float


@dataclass(frozen=True)
class Outline(Sample):
    """The body's lit part, as an image shows it."""

    centre_S: Array
    """From the camera to its centre, in units of the radius of a disc that would look as large."""


@dataclass(frozen=True)
class Frame:
    """An image. One that could not be decoded has no pixels and says why."""

    time_s: float
    image: Image | None
    problem: str = ""


Measurement = Sample | Frame


@dataclass(frozen=True)
class Event:
    """Something the user should know: a loop, a burn, a rejected sample, a recovery."""

    time_s: float
    kind: str
    message: str


@dataclass(frozen=True)
class Swirl:
    """How far moving shadows have rolled all the tracks, from the image's x toward its y."""

    roll_rad: float
    sigma_rad: float
    lead_rad: float = 0.0
    """How far the shadows have run ahead of the ground's own motion, as an angle at the camera."""

    @property
    def is_measured(self) -> bool:
        """False for a sigma of zero, and for numbers that no tracker can have measured."""
        is_small = abs(self.roll_rad) + abs(self.lead_rad) < math.pi
        return is_small and LEAST_SWIRL_SIGMA_RAD < self.sigma_rad < math.pi


@dataclass(frozen=True)
class Tracks:
    """The features of one image. An id names one surface point for good."""

    time_s: float
    ids: Array = field(default_factory=lambda: np.empty(0, np.int64))
    pixels: Array = field(default_factory=lambda: np.empty((0, 2)))
    """N x 2, in the unrectified image."""
    keyframe: bool = False
    revisit_time_s: float | None = None
    """The stamp of the earlier view from which old landmarks were found again."""
    revisit_ids: Array = field(default_factory=lambda: np.empty(0, np.int64))
    revisit_pixels: Array = field(default_factory=lambda: np.empty((0, 2)))
    """Where those landmarks were in that view."""
    view: bytes = b""
    """Set when the front end remembers a recent keyframe: its record, for the saved map."""
    events: tuple[Event, ...] = ()
    outline: Outline | None = None
    """Set on a keyframe that has no landmarks to go by, if the whole body is in view."""
    swirl: Swirl | None = None
    """Set on a keyframe, if the tracker can tell: that since the last one."""
