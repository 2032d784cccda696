"""The table of constants that can be estimated: named blocks of numbers, each with a prior.

Any force, sensor or the vision factor may use a block, by giving its derivative under that name.
A block becomes a variable of the graph when a factor first uses it, and only if its prior has a
sigma. Until then it is at its prior's mean, and independent of everything else.

A block with a ``doubt`` is a variable even with no sigma. It is then pinned to its mean, until the
data contradict that: see ``backend.suspects``.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import Estimate
from astroslam_ros.core.gravity_field import GRAVITY_BLOCKS, degree_span, field_prior
from astroslam_ros.core.mission import Altimeter, Mission
from astroslam_ros.core.sharing import Shared

MAP_DEPTH_SIGMA_RADII = 0.005
"""How far landmarks lie above or below the true surface, all together. Tracks that drift move
them along the line of sight, and corners are not a fair sample of the ground."""

OUTLINE_BIAS_SIGMAS = (0.25, 0.15, 0.15)
"""A mission's radius is rough, and a body's outline need not be centred on the origin of G."""

# The sizes of usual mistakes. A sixteenth to four times as much is considered too.
MOUNT_DOUBT_RAD = math.radians(1)
FOCAL_DOUBT = 0.1
PRINCIPAL_POINT_DOUBT_PX = 50.0
DISTORTION_DOUBT, DISTORTION_AT_PX = 0.02, 500.0
"""A distortion is told as the share by which it stretches the image this far from its middle."""
CLOCK_DOUBT_RAD = 0.05
"""In radians of motion: about the time from one keyframe to the next."""
PRIOR_DOUBT_SIGMAS = 8.0
RANGE_DOUBT_SIGMAS = 2.0
"""Small, since images fix no scale: given room, the range would take up any misfit at all."""

SLACK_SLOTS = 4
MOUNT_TILT, MOUNT_ROLL = slice(0, 2), slice(2, 3)
"""The camera's axes that each of those blocks turns it about."""
PRIOR_SLIPS = ("spin_slip", "velocity_slip", "position_slip", "range_slip")
"""The blocks that move a part of the first state's prior."""


@dataclass(frozen=True)
class Constant:
    """A block of numbers that do not change during a run."""

    size: int
    prior: Callable[[Mission], tuple[ArrayLike, ArrayLike]]
    """The mean and the sigma, each one number or ``size`` of them. A sigma of 0 holds it fixed."""
    reported: bool = True
    """Whether summary.json gives it, as NAME and NAME_sigma."""
    is_linear: bool = False
    """Whether every factor is linear in it, so that none need be linearised anew when it moves."""
    bends_rays: Callable[[Array, float], Array] | None = None
    """For a constant of the camera, which the vision factor then uses.

    From N rays (N x 2: x and y at z = 1) and the focal length in pixels, how far each ray appears
    moved for a unit of each number (N x 2 x size).
    """
    doubt: Callable[[Mission], ArrayLike] | None = None
    """For a block that users get wrong: the size of a usual mistake."""


def _suspect(
    size: int,
    prior: Callable[[Mission], tuple[ArrayLike, ArrayLike]],
    doubt: Callable[[Mission], ArrayLike],
    bends_rays: Callable[[Array, float], Array] | None = None,
) -> Constant:
    """``backend.learned`` reports these in the units of the files that they correct."""
    return Constant(size, prior, False, True, bends_rays, doubt)


def _stated(size: int, prior: Callable[[Mission], tuple[ArrayLike, ArrayLike]]) -> Constant:
    """One whose doubt is its sigma: it is fixed if it has none, and else may be freed further."""
    return Constant(size, prior, doubt=lambda mission: prior(mission)[1])


def _fixed(_: Mission) -> tuple[ArrayLike, ArrayLike]:
    return 0.0, 0.0


def _mount_turn(axes: slice, mission: Mission) -> tuple[ArrayLike, ArrayLike]:
    return 0.0, np.broadcast_to(mission.spacecraft.camera_mount.rotation_sigma, 3)[axes]


def _by_focal_length(rays: Array, _: float) -> Array:
    return rays[:, :, None]


def _by_principal_point(rays: Array, focal_px: float) -> Array:
    return np.broadcast_to(np.eye(2) / focal_px, (len(rays), 2, 2))


def _by_distortion(rays: Array, focal_px: float) -> Array:
    stretches = np.sum(rays**2, axis=1, keepdims=True) * (focal_px / DISTORTION_AT_PX) ** 2
    bends: Array = (rays * stretches)[:, :, None]
    return bends


def _inertia_ratios(mission: Mission) -> tuple[ArrayLike, ArrayLike]:
    Ixx, Iyy, _ = mission.body.inertia_G.diagonal()
    return (Ixx, Iyy), mission.body.inertia_sigma


def _gravity(degree: int, mission: Mission) -> tuple[ArrayLike, ArrayLike]:
    prior, span = field_prior(mission.body), degree_span(degree)
    return prior.means[span], prior.sigmas[span]


def _altimeter_bias(mission: Mission) -> tuple[ArrayLike, ArrayLike]:
    device_m = (mission.spacecraft.altimeter or Altimeter()).bias_sigma
    return 0.0, np.hypot(device_m, MAP_DEPTH_SIGMA_RADII * mission.body.radius)


CONSTANTS: dict[str, Constant] = {
    # m^3/s^2
    "gm": _stated(1, lambda mission: (mission.body.gm, mission.body.gm_sigma)),
    # m/s^2, at 1 au from the Sun
    "srp_acceleration": _stated(
        1, lambda m: (m.spacecraft.srp_acceleration, m.spacecraft.srp_acceleration_sigma)
    ),
    # Ixx / Izz and Iyy / Izz
    "inertia_ratios": _stated(2, _inertia_ratios),
    # The field's coefficients, a block for each degree. ``backend.learned`` reports them as one.
    # A link is linear in them but for the pull of their gradient, which changes no result.
    **{
        name: Constant(2 * n + 1, partial(_gravity, n), reported=False, is_linear=True)
        for name, n in GRAVITY_BLOCKS.items()
    },
    # m, in G
    "center_of_mass": Constant(3, lambda m: (m.body.center_of_mass, m.body.center_of_mass_sigma)),
    # rad/s, about the axes of S
    "gyro_bias": Constant(3, lambda mission: (0.0, mission.noise.gyro_bias_sigma)),
    # A share of the reported thrust, along the axes of I. Each burn has an instance of its own.
    "thrust_error": Constant(3, lambda m: (0.0, m.noise.thrust_fraction), reported=False),
    # The turn, shift and swell that all tracks share, in units that backend.projection sets.
    "track_drift": Constant(7, lambda mission: (0.0, 1.0), reported=False, is_linear=True),
    # m: the measured range less the distance to the mapped surface
    "altimeter_bias": Constant(1, _altimeter_bias, is_linear=True),
    # A share of the range, then radii toward the Sun and across: see sensors.outline.
    "outline_bias": Constant(3, lambda _: (0.0, OUTLINE_BIAS_SIGMAS), False, is_linear=True),
    # rad, about the told camera's x and y, and about its z: see core.calibration. The data tell a
    # roll far better than a tilt, so each is freed without the other.
    "mount_tilt": _suspect(2, partial(_mount_turn, MOUNT_TILT), lambda _: MOUNT_DOUBT_RAD),
    "mount_roll": _suspect(1, partial(_mount_turn, MOUNT_ROLL), lambda _: MOUNT_DOUBT_RAD),
    # m, in S: the camera's position less the mission's
    "mount_shift": Constant(
        3, lambda m: (0.0, m.spacecraft.camera_mount.translation_sigma), False, is_linear=True
    ),
    # A roll in radians, and 1 for a mirror: what backend.orientation finds. Never a variable.
    "image_flip": Constant(2, _fixed, reported=False),
    # 1 - the calibration's focal length / the true one
    "focal_error": _suspect(
        1,
        lambda m: (0.0, m.spacecraft.camera.focal_length_sigma),
        lambda _: FOCAL_DOUBT,
        _by_focal_length,
    ),
    # px: the true principal point less the calibration's, times 1 - focal_error
    "principal_point_error": _suspect(
        2,
        lambda m: (0.0, m.spacecraft.camera.principal_point_sigma),
        lambda _: PRINCIPAL_POINT_DOUBT_PX,
        _by_principal_point,
    ),
    # The radial distortion that the calibration lacks, as a share: see DISTORTION_AT_PX
    "distortion_error": _suspect(
        1,
        lambda m: (0.0, m.spacecraft.camera.distortion_sigma),
        lambda _: DISTORTION_DOUBT,
        _by_distortion,
    ),
    # s: an image's stamp less the time of its exposure
    "clock_offset": _suspect(
        1,
        lambda m: (m.spacecraft.camera.clock_offset, m.spacecraft.camera.clock_offset_sigma),
        lambda m: CLOCK_DOUBT_RAD * m.time_scale_s,
    ),
    # rad: for each of a few images, the turn of a camera whose attitude nothing has measured
    "exposure_slack": Constant(3 * SLACK_SLOTS, lambda _: (0.0, 1e-3), False, is_linear=True),
    # What the first state is off by beyond its sigmas, in those sigmas.
    "spin_slip": _suspect(3, _fixed, lambda _: PRIOR_DOUBT_SIGMAS),
    "velocity_slip": _suspect(3, _fixed, lambda _: PRIOR_DOUBT_SIGMAS),
    # Across the line of sight, where it can pass for a tilt of the camera, and along it.
    "position_slip": _suspect(2, _fixed, lambda _: PRIOR_DOUBT_SIGMAS),
    "range_slip": _suspect(1, _fixed, lambda _: RANGE_DOUBT_SIGMAS),
}


def instance(name: str, time_s: float) -> str:
    """The name of one of many independent copies of a block, such as the error of one burn."""
    return f"{name}@{time_s:.6f}"


def table_name(name: str) -> str:
    """The row of the table that a block, or an instance of one, belongs to."""
    return name.partition("@")[0]


class Priors(Shared):
    """The table's priors for one mission."""

    def __init__(self, mission: Mission) -> None:
        self._means: dict[str, Array] = {}
        self._sigmas: dict[str, Array] = {}
        self._units: dict[str, Array] = {}
        for name, constant in CONSTANTS.items():
            mean, sigma = constant.prior(mission)
            self._means[name] = np.full(constant.size, mean, float)
            self._sigmas[name] = np.full(constant.size, sigma, float)
            doubt = constant.doubt(mission) if constant.doubt else 0.0
            self._units[name] = np.maximum(self._sigmas[name], doubt)

    def mean(self, name: str) -> Array:
        """(size,)"""
        return self._means[table_name(name)]

    def sigma(self, name: str) -> Array:
        """(size,)"""
        return self._sigmas[table_name(name)]

    def unit(self, name: str) -> Array:
        """(size,): that of the graph's variable. It is the sigma, or the doubt if that is more."""
        return self._units[table_name(name)]

    def estimated(self, names: Iterable[str]) -> list[str]:
        """Those of some blocks that are variables of the graph, each once."""
        return [name for name in dict.fromkeys(names) if self.unit(name).any()]

    def complete(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Some blocks' values, as a mapping that gives the prior's mean for any other."""
        return _OrMean(values, self)

    def extend(self, estimate: Estimate, names: Iterable[str]) -> Estimate:
        """An estimate that also holds these blocks. Those it lacked join at their priors."""
        constants = estimate.constants
        new = self.estimated(name for name in names if name not in constants)
        if not new:
            return estimate
        known = estimate.joint_covariance
        covariance = np.diag(np.concatenate([known.diagonal(), *(self.sigma(n) ** 2 for n in new)]))
        covariance[: len(known), : len(known)] = known
        constants |= {name: self.mean(name) for name in new}
        return Estimate.of(estimate.state, constants, covariance, estimate.tracked)


class _OrMean(dict[str, Array]):
    def __init__(self, values: Mapping[str, Array], priors: Priors) -> None:
        super().__init__(values)
        self._priors = priors

    def __missing__(self, name: str) -> Array:
        return self._priors.mean(name)
