"""What is known before the run: the content of mission.yaml, in SI units.

A mission may leave out the spin, the radius, GM and the first state. ``Mission.unknown`` names what
is left out, and the package ``startup`` finds it. The estimator takes only a complete mission.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.schema import (
    NonNegative,
    NonZeroVector3,
    Positive,
    Quaternion,
    Section,
    Vector3,
)

Sigma3 = NonNegative | tuple[NonNegative, NonNegative, NonNegative]

MIRROR = np.diag([-1.0, 1.0, 1.0])
"""Swaps an image's left and right."""
SLOWEST_RAD_S = 1e-6
"""Gives a time scale even to a still body with no gravity."""
UNKNOWN = math.nan
"""Stands for a key that is left out. No file can hold it, and no sum can use it unnoticed."""
UNKNOWN_VECTOR = (UNKNOWN, UNKNOWN, UNKNOWN)
FIRST_DEGREE, MAX_GIVEN_DEGREE = 2, 20
"""Of the gravity field. About the centre of mass, degree 1 is zero."""


def is_known(value: object) -> bool:
    """Whether a value of the mission is given."""
    parts = value if isinstance(value, tuple | list) else (value,)
    return value is not None and not any(isinstance(x, float) and math.isnan(x) for x in parts)


class _Partial(Section):
    """A section with keys that may be unknown, and are then left out of its dump too."""

    @model_serializer(mode="wrap")
    def _without_unknown(self, dump: SerializerFunctionWrapHandler) -> Any:
        unknown = [key for key, value in self if value is not None and not is_known(value)]
        return {key: value for key, value in dump(self).items() if key not in unknown}


class Pole(Section):
    """The spin axis in I."""

    ra_deg: float
    dec_deg: Annotated[float, Field(ge=-90, le=90)]
    sigma_deg: NonNegative = 1.0

    @classmethod
    def along(cls, w_I: Array, sigma_deg: float) -> Pole:
        """The pole of an angular velocity."""
        x, y, z = w_I.tolist()
        ra, dec = math.atan2(y, x), math.atan2(z, math.hypot(x, y))
        return cls(ra_deg=math.degrees(ra) % 360, dec_deg=math.degrees(dec), sigma_deg=sigma_deg)

    @property
    def direction_I(self) -> Array:
        """The unit vector along the pole."""
        ra, dec = math.radians(self.ra_deg), math.radians(self.dec_deg)
        return np.array([math.cos(dec) * math.cos(ra), math.cos(dec) * math.sin(ra), math.sin(dec)])


class Harmonic(NamedTuple):
    """The fully normalised coefficients of one degree n and order m."""

    n: int
    m: int
    C: float
    S: float = 0.0
    C_sigma: float = 0.0
    S_sigma: float = 0.0


class Gravity(Section):
    """The body's field beyond the point mass, in G: see ``core.gravity_field``."""

    file: str | None = None
    """A field file. Reading the mission puts its content in the next two keys, and drops this."""
    reference_radius: Positive | None = None
    """Of the coefficients. By default, the body's radius."""
    coefficients: tuple[tuple[int | float, ...], ...] = ()
    """Rows of n, m, C and S, and perhaps the sigmas of C and S."""
    kaula: Annotated[float, Field(ge=0, le=10)] | None = None
    """K in the prior K / n^2 of the coefficients that are not given. With 0, those are zero.

    By default it is that of an asteroid, or 0 for a mock-up.
    """
    reach: Positive | None = None
    """From the centre of mass to the farthest ground. By default, it follows from the inertia."""

    @field_validator("file")
    @classmethod
    def _file_is_read(cls, file: str | None) -> None:
        if file is not None:
            raise ValueError("only a mission file can name a field file: give the coefficients")

    @field_validator("coefficients")
    @classmethod
    def _sound_rows(cls, rows: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
        for row in rows:
            if len(row) not in (4, 6):
                raise ValueError(f"a row is n, m, C, S and perhaps two sigmas, not {list(row)}")
            n, m, _, S, *sigmas = row
            if n % 1 or m % 1 or not (FIRST_DEGREE <= n <= MAX_GIVEN_DEGREE and 0 <= m <= n):
                limits = f"n from {FIRST_DEGREE} to {MAX_GIVEN_DEGREE}, and m from 0 to n"
                raise ValueError(f"the row {list(row)} must start with whole numbers: {limits}")
            if S and not m:
                raise ValueError(f"the row {list(row)} has order 0, so its S must be 0")
            if min(sigmas, default=0) < 0:
                raise ValueError(f"the row {list(row)} has a sigma below zero")
        for (n, m), count in Counter((n, m) for n, m, *_ in rows).items():
            if count > 1:
                raise ValueError(f"degree {n:g} and order {m:g} are given {count} times")
        return rows

    @model_validator(mode="after")
    def _coefficients_have_a_radius(self) -> Gravity:
        if self.coefficients and self.reference_radius is None:
            raise ValueError("reference_radius is required with coefficients")
        return self

    @property
    def terms(self) -> list[Harmonic]:
        """The rows, by name."""
        return [Harmonic(int(n), int(m), *values) for n, m, *values in self.coefficients]


class Body(_Partial):
    """The asteroid. A sigma above zero asks for the quantity to be estimated."""

    name: str = "asteroid"
    gm: NonNegative = UNKNOWN
    gm_sigma: NonNegative = 0.0
    radius: Positive = UNKNOWN
    attitude: Quaternion | None = None
    spin: Vector3 | None = None
    spin_sigma: Sigma3 | None = None
    pole: Pole | None = None
    period: Positive | None = None
    period_sigma: NonNegative | None = None
    inertia: Vector3 | tuple[Vector3, Vector3, Vector3] = (1.0, 1.0, 1.0)
    inertia_sigma: NonNegative = 0.0
    """Of the ratios Ixx / Izz and Iyy / Izz."""
    center_of_mass: Vector3 = (0.0, 0.0, 0.0)
    center_of_mass_sigma: Sigma3 = 0.0
    gravity: Gravity = Gravity()
    heliocentric_position: NonZeroVector3 | None = None
    sun_direction: NonZeroVector3 | None = None

    @field_validator("inertia")
    @classmethod
    def _physical_inertia(cls, inertia: tuple[object, ...]) -> tuple[object, ...]:
        tensor = _tensor(inertia)
        if not np.allclose(tensor, tensor.T, atol=1e-6 * np.abs(tensor).max()):
            raise ValueError("the tensor must be symmetric")
        if np.linalg.eigvalsh(tensor)[0] <= 0:
            raise ValueError("the principal moments must be above zero")
        return inertia

    @model_validator(mode="after")
    def _field_fits(self) -> Body:
        terms = self.gravity.terms
        for key in ("reference_radius", "reach"):
            length_m = getattr(self.gravity, key)
            if length_m and abs(math.log10(length_m / self.radius)) > 1:
                raise ValueError(
                    f"gravity.{key} is {length_m:g} m, and the radius {self.radius:g} m: "
                    "is one in kilometres?"
                )
        if self.attitude is None and any(term.m and (term.C or term.S) for term in terms):
            raise ValueError(
                "gravity has coefficients of order above 0, which turn with the body: give "
                "attitude, the rotation from their frame to I"
            )
        return self

    @property
    def has_frame(self) -> bool:
        """Whether G is defined."""
        return self.attitude is not None or self.pole is not None

    @property
    def has_spin(self) -> bool:
        """Whether the angular velocity in G is given."""
        return self.spin is not None or (self.pole is not None and self.period is not None)

    @property
    def inertia_G(self) -> Array:
        """The inertia tensor, scaled so that Izz is 1."""
        tensor = _tensor(self.inertia)
        scaled: Array = tensor / tensor[2, 2]
        return scaled

    @property
    def sun_I(self) -> Array | None:
        """The unit vector toward the light, if it is known."""
        if self.sun_direction is not None:
            return rotations.unit(self.sun_direction)
        if self.heliocentric_position is not None:
            return -rotations.unit(self.heliocentric_position)
        return None


class Mount(Section):
    """The pose of the camera on the spacecraft."""

    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)
    translation: Vector3 = (0.0, 0.0, 0.0)
    rotation_sigma: Sigma3 = 0.0
    """In radians, about the camera's axes."""
    translation_sigma: Sigma3 = 0.0
    mirrored: bool = False
    """Whether the image has its left and right swapped, as by a mirror in the light's path."""

    @property
    def R_SC(self) -> Array:
        """Takes camera coordinates to the spacecraft's."""
        return rotations.from_quaternion(self.rotation)

    @property
    def image_axes_S(self) -> Array:
        """3 x 3: the image's right and down, and the boresight, as columns. R_SC, if no mirror."""
        return self.R_SC @ MIRROR if self.mirrored else self.R_SC

    @property
    def r_CS_S(self) -> Array:
        """The camera's position on the spacecraft."""
        return np.array(self.translation)


class CameraErrors(Section):
    """What is uncertain in the camera's calibration file, and in its clock."""

    focal_length_sigma: NonNegative = 0.0
    """As a share of the focal length."""
    principal_point_sigma: NonNegative = 0.0
    """In pixels."""
    distortion_sigma: NonNegative = 0.0
    """As the share by which the image may be stretched, 500 pixels from its middle."""
    clock_offset: float = 0.0
    """In seconds: an image's stamp, less the time of its exposure on the other sensors' clock."""
    clock_offset_sigma: NonNegative = 0.0


class Altimeter(Section):
    """A laser altimeter. Its beam is given in S, and is the camera's boresight by default."""

    origin: Vector3 | None = None
    direction: NonZeroVector3 | None = None
    sigma: Positive | None = None
    """For samples that give none of their own."""
    bias_sigma: NonNegative = 0.0
    """Of a constant error in the device's ranges."""


class Spacecraft(Section):
    """The vehicle."""

    srp_acceleration: NonNegative = 0.0
    srp_acceleration_sigma: NonNegative = 0.0
    camera_mount: Mount = Mount()
    camera: CameraErrors = CameraErrors()
    altimeter: Altimeter | None = None
    steady_camera: bool = False
    """With no attitude sensor: the camera keeps the axes of I, to within ``noise.attitude``."""

    @property
    def steady_q_IS(self) -> Array:
        """The attitude at which the camera has the axes of I."""
        return rotations.to_quaternion(self.camera_mount.R_SC.T)

    @property
    def altimeter_beam_S(self) -> tuple[Array, Array]:
        """The origin of the altimeter's beam, and its direction as a unit vector."""
        given, mount = self.altimeter or Altimeter(), self.camera_mount
        boresight_S = mount.R_SC @ (0.0, 0.0, 1.0)
        origin_S = np.array(given.origin or mount.translation)
        return origin_S, rotations.unit(given.direction or boresight_S)


class Noise(Section):
    """Sensor noise, and what the dynamics leave out."""

    attitude: Positive = 1e-4
    gyro: NonNegative = 1e-5
    gyro_bias_sigma: NonNegative = 0.0
    """Of a constant bias, in rad/s on each axis."""
    acceleration: NonNegative = 1e-6
    spin_acceleration: NonNegative = 1e-12
    thrust_fraction: NonNegative = 0.03
    """The error of a reported burn, as a share of its size."""


class InitialState(_Partial):
    """The first position and velocity, from the centre of mass, in I."""

    time: float | None = None
    position: NonZeroVector3 = UNKNOWN_VECTOR
    position_sigma: Sigma3 = UNKNOWN
    velocity: Vector3 = UNKNOWN_VECTOR
    velocity_sigma: Sigma3 = UNKNOWN
    range: Positive | None = None
    """In place of the position: only its length. The images then give its direction."""
    range_sigma: NonNegative | None = None

    @model_validator(mode="after")
    def _values_have_sigmas(self) -> InitialState:
        for key in ("position", "velocity"):
            if is_known(getattr(self, key)) and not is_known(getattr(self, f"{key}_sigma")):
                raise ValueError(f"{key}_sigma is required with {key}")
        if self.range is not None and is_known(self.position):
            raise ValueError("give position or range, not both")
        return self

    @property
    def range_m(self) -> float:
        """The distance from the centre of mass, which may be unknown."""
        return math.hypot(*self.position) if self.range is None else self.range


class Mission(Section):
    """Everything the estimator may know in advance."""

    format: Literal[1] = 1
    length_unit: Literal["metre", "body_radius"] = "metre"
    """The unit of every length, here and in the result. Images alone give no metres."""
    body: Body = Body()
    spacecraft: Spacecraft = Spacecraft()
    noise: Noise = Noise()
    initial_state: InitialState = InitialState()

    @classmethod
    def from_pictures(cls, range_m: float | None = None) -> Mission:
        """The mission of someone who has only images, and perhaps their distance from the body."""
        unit = "body_radius" if range_m is None else "metre"
        return cls.model_validate({"length_unit": unit, "initial_state": {"range": range_m}})

    @model_validator(mode="after")
    def _lengths_have_a_scale(self) -> Mission:
        has_scale = is_known(self.body.radius) or is_known(self.initial_state.range_m)
        if self.length_unit == "metre" and not has_scale:
            raise ValueError(
                "images give no scale: give initial_state.position, initial_state.range or "
                "body.radius, or else set length_unit to body_radius"
            )
        return self

    @model_validator(mode="after")
    def _first_position_is_off_the_pole(self) -> Mission:
        if self.body.attitude is None and self.body.pole is not None:
            across = np.cross(
                self.body.pole.direction_I, rotations.unit(self.initial_state.position)
            )
            if np.linalg.norm(across) < 1e-6:
                raise ValueError(
                    "initial_state.position lies on body.pole, so they define no frame: "
                    "give body.attitude"
                )
        return self

    @property
    def unknown(self) -> tuple[str, ...]:
        """The keys that the start-up must find. None, for a complete mission."""
        body, start = self.body, self.initial_state
        known = {
            "body.gm": is_known(body.gm),
            "body.radius": is_known(body.radius),
            "body.pole": body.has_frame,
            "body.spin": body.has_spin,
            "initial_state.position": is_known(start.position),
            "initial_state.velocity": is_known(start.velocity),
        }
        return tuple(key for key, is_given in known.items() if not is_given)

    def require(self, *keys: str) -> None:
        """Raise an InputError if any of these keys is unknown; with none named, if any at all."""
        if missing := [key for key in self.unknown if key in keys or not keys]:
            raise InputError(f"the mission must give {', '.join(missing)} for this")

    @property
    def length_symbol(self) -> str:
        """The unit of length, as a message writes it after a number."""
        return "m" if self.length_unit == "metre" else "radii"

    @property
    def time_scale_s(self) -> float:
        """About how long the view of the body takes to turn by a radian."""
        self.require()
        range_m = math.hypot(*self.initial_state.position)
        rates = (
            math.hypot(*self.initial_w_G),
            math.hypot(*self.initial_state.velocity) / range_m,
            math.sqrt(self.body.gm / range_m**3),
        )
        return 1 / max(*rates, SLOWEST_RAD_S)

    @property
    def initial_R_IG(self) -> Array:
        """G at the start: as given, or with z on the pole and x under the spacecraft."""
        if self.body.attitude is not None:
            return rotations.from_quaternion(self.body.attitude)
        self.require("body.pole", "initial_state.position")
        assert self.body.pole is not None
        z_I = self.body.pole.direction_I
        y_I = rotations.unit(np.cross(z_I, self.initial_state.position))
        return np.column_stack([np.cross(y_I, z_I), y_I, z_I])

    @property
    def initial_w_G(self) -> Array:
        """The body's angular velocity at the start."""
        if self.body.spin is not None:
            return np.array(self.body.spin)
        self.require("body.spin")
        assert self.body.pole is not None
        assert self.body.period is not None
        return self.initial_R_IG.T @ self.body.pole.direction_I * (2 * math.pi / self.body.period)

    @property
    def initial_w_covariance_G(self) -> Array:
        """The covariance of that spin. With no sigma given: 1 degree and 0.1 %."""
        body = self.body
        if body.spin_sigma is not None:
            return np.diag(np.broadcast_to(body.spin_sigma, 3) ** 2)
        w_G = self.initial_w_G
        tilt_rad = math.radians(body.pole.sigma_deg if body.pole else 1.0)
        known = body.period is not None and body.period_sigma is not None
        share = (body.period_sigma or 0.0) / (body.period or 1.0) if known else 1e-3
        along = np.outer(w_G, w_G)
        covariance: Array = share**2 * along + tilt_rad**2 * (w_G @ w_G * np.eye(3) - along)
        return covariance


def _tensor(inertia: tuple[object, ...]) -> Array:
    values = np.array(inertia, dtype=float)
    return np.diag(values) if values.ndim == 1 else values
