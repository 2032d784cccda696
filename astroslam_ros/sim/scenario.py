"""What to simulate: the content of a scenario file. Times count from the first image."""

from __future__ import annotations

import math
from typing import Annotated, Literal

from pydantic import Field, model_validator

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.equidistant import COEFFICIENTS
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.schema import NonNegative, Positive, Section, Vector3
from astroslam_ros.sim.faults import Fault, Window
from astroslam_ros.sim.gravity import Gravity
from astroslam_ros.sim.mistakes import Mistakes
from astroslam_ros.sim.sensor import Sensor
from astroslam_ros.sim.shape import ShapeSettings
from astroslam_ros.sim.surroundings import Clutter

Pixels = Annotated[int, Field(ge=32, le=8192)]

MAX_SAMPLES = 2_000_000


class Lens(Section):
    """The camera's geometry. The principal point is the image's centre."""

    width: Pixels
    height: Pixels
    focal_px: Positive
    distortion: tuple[float, float, float, float, float] = (0.0, 0.0, 0.0, 0.0, 0.0)
    fisheye: bool = False
    """Whether the lens is equidistant. The distortion is then its k1 to k4, and a zero."""
    scale: Annotated[float, Field(ge=0.05, le=4)] = 1.0
    """Multiplies the image's size and the focal length, so the field of view stays."""

    def camera(self) -> Camera:
        """The calibration."""
        width, height = round(self.width * self.scale), round(self.height * self.scale)
        f = self.focal_px * self.scale
        centre_px = (width - 1) / 2, (height - 1) / 2
        distortion = self.distortion[:COEFFICIENTS] if self.fisheye else self.distortion
        return Camera(width, height, f, f, *centre_px, distortion, fisheye=self.fisheye)


class Burn(Section):
    """A constant thrust along a direction fixed in I."""

    start_s: NonNegative
    duration_s: Positive
    delta_v_I: Vector3
    reported: bool = True


class Flight(Section):
    """What moves the spacecraft, besides gravity and sunlight."""

    disturbance: NonNegative = 1.0
    """The white force and torque, in units of the mission's noise densities."""
    hold_rad_s: NonNegative = 0.0
    """The bandwidth of a controller that keeps the platform on the undisturbed orbit."""
    hold_reported: bool = False
    """Whether that controller's thrust is reported. If not, the mission overstates the wander."""
    shuttle_leg_s: Positive | None = None
    """Flies back and forth along this much of the orbit, as an arena forces a platform to."""
    shuttle_turn_s: Positive = 4.0
    burns: tuple[Burn, ...] = ()


class LookAway(Window):
    """A slew off the body, about the camera's y axis, and back within the window."""

    angle_deg: Annotated[float, Field(ge=-170, le=170)] = 20.0
    slew_s: Positive | None = None
    """The length of each slew. By default, two image intervals."""


class Pointing(Section):
    """Departures from looking straight at the body."""

    jitter_rad: Annotated[float, Field(ge=0, le=0.2)] = 0.002
    away: tuple[LookAway, ...] = ()


class Readings(Section):
    """A measurement of length that is made at a steady interval, with white noise."""

    interval_s: Positive
    sigma_m: Positive


Fixes = Readings


class Instruments(Section):
    """The sensors. The star tracker and the gyro run at ``rate_hz``, with the mission's noise."""

    rate_hz: Positive
    gyro: bool = True
    gyro_bias: Vector3 = (0.0, 0.0, 0.0)
    """In rad/s, on top of the bias drawn from ``noise.gyro_bias_sigma``."""
    gyro_bias_ramp: Vector3 = (0.0, 0.0, 0.0)
    """The bias grows by this much each second, in rad/s^2, as in a gyro that warms up."""
    gyro_bias_walk: NonNegative = 0.0
    """The density of the bias's random walk on each axis, in rad/s per root second."""
    fixes: Readings | None = None
    """Positions from ground tracking."""
    altimeter: Readings | None = None
    """Its beam and the sigma of its bias are in ``mission.spacecraft.altimeter``."""


class Scenario(Section):
    """A world and a flight through it."""

    format: Literal[1] = 1
    seed: Annotated[int, Field(ge=0)] = 0
    frames: Annotated[int, Field(ge=1, le=1_000_000)]
    rate_hz: Annotated[float, Field(gt=0, le=200)]
    time_jitter: Annotated[float, Field(ge=0, le=0.49)] = 0.0
    """How far an image's time may stray, as a share of the interval."""
    start_s: NonNegative = 0.0
    """The time from the mission's initial state to the first image."""
    mission: Mission
    """The true values, and the sigmas by which the sequence's mission.yaml is off."""
    body_frame: Literal["attitude", "pole"] = "attitude"
    """Which of the two defines G in the sequence's mission.yaml."""
    phase_deg: Annotated[float, Field(ge=0, le=180)] | None = None
    """Moves the light to this angle from the spacecraft's initial position."""
    shape: ShapeSettings = ShapeSettings()
    gravity: Gravity = Gravity()
    lens: Lens
    sensor: Sensor = Sensor()
    flight: Flight = Flight()
    pointing: Pointing = Pointing()
    instruments: Instruments
    clutter: Clutter = Clutter()
    faults: tuple[Fault, ...] = ()
    mistakes: Mistakes = Mistakes()

    @model_validator(mode="after")
    def _can_be_flown(self) -> Scenario:
        body = self.mission.body
        if self.mission.unknown:
            raise ValueError(
                f"the mission is the truth, and needs {', '.join(self.mission.unknown)}"
            )
        if body.sun_I is None:
            raise ValueError("mission.body needs sun_direction or heliocentric_position")
        if self.range_m <= body.radius:
            raise ValueError("mission.initial_state.position is inside mission.body.radius")
        if self.gravity.finds_center_of_mass and any(body.center_of_mass):
            raise ValueError(
                "a uniform polyhedron has its own centre of mass: to use "
                "mission.body.center_of_mass, set gravity.center_of_mass to mission"
            )
        if self.body_frame == "pole" and not self.mission.initial_w_G.any():
            raise ValueError("a body that does not spin has no pole to define body_frame")
        readings = filter(None, (self.instruments.fixes, self.instruments.altimeter))
        fastest_hz = max([self.instruments.rate_hz, *(1 / each.interval_s for each in readings)])
        if abs(self.mistakes.late_s) > self.frames / self.rate_hz:
            raise ValueError("mistakes.late_s is longer than the flight")
        if self.frames / self.rate_hz * fastest_hz > MAX_SAMPLES:
            raise ValueError(
                f"more than {MAX_SAMPLES} samples: lower frames, or the instruments' rate"
            )
        return self

    @property
    def range_m(self) -> float:
        """The distance to the body at the mission's initial state."""
        return math.hypot(*self.mission.initial_state.position)
