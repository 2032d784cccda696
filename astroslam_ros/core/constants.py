"""The table of constants that can be estimated: named blocks of numbers, each with a prior.

Any force, sensor or the vision factor may use a block, by giving its derivative under that name.
A block becomes a variable of the graph when a factor first uses it, and only if its prior has a
sigma. Until then it is at its prior's mean, and independent of everything else.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import Estimate
from astroslam_ros.core.mission import Altimeter, Mission
from astroslam_ros.core.sharing import Shared

MAP_DEPTH_SIGMA_RADII = 0.005
"""How far landmarks lie above or below the true surface, all together. Tracks that drift move
them along the line of sight, and corners are not a fair sample of the ground."""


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
    bends_rays: Callable[[Array], Array] | None = None
    """For a constant of the camera, which the vision factor then uses.

    From N rays (N x 2: x and y at z = 1), how far each appears moved for a unit of each number
    (N x 2 x size).
    """


def _inertia_ratios(mission: Mission) -> tuple[ArrayLike, ArrayLike]:
    Ixx, Iyy, _ = mission.body.inertia_G.diagonal()
    return (Ixx, Iyy), mission.body.inertia_sigma


def _altimeter_bias(mission: Mission) -> tuple[ArrayLike, ArrayLike]:
    device_m = (mission.spacecraft.altimeter or Altimeter()).bias_sigma
    return 0.0, np.hypot(device_m, MAP_DEPTH_SIGMA_RADII * mission.body.radius)


CONSTANTS: dict[str, Constant] = {
    # m^3/s^2
    "gm": Constant(1, lambda mission: (mission.body.gm, mission.body.gm_sigma)),
    # m/s^2, at 1 au from the Sun
    "srp_acceleration": Constant(
        1, lambda m: (m.spacecraft.srp_acceleration, m.spacecraft.srp_acceleration_sigma)
    ),
    # Ixx / Izz and Iyy / Izz
    "inertia_ratios": Constant(2, _inertia_ratios),
    # rad/s, about the axes of S
    "gyro_bias": Constant(3, lambda mission: (0.0, mission.noise.gyro_bias_sigma)),
    # A share of the reported thrust, along the axes of I. Each burn has an instance of its own.
    "thrust_error": Constant(3, lambda m: (0.0, m.noise.thrust_fraction), reported=False),
    # The turn, shift and swell that all tracks share, in units that backend.projection sets.
    "track_drift": Constant(7, lambda mission: (0.0, 1.0), reported=False, is_linear=True),
    # m: the measured range less the distance to the mapped surface
    "altimeter_bias": Constant(1, _altimeter_bias, is_linear=True),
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
        for name, constant in CONSTANTS.items():
            mean, sigma = constant.prior(mission)
            self._means[name] = np.full(constant.size, mean, float)
            self._sigmas[name] = np.full(constant.size, sigma, float)

    def mean(self, name: str) -> Array:
        """(size,)"""
        return self._means[table_name(name)]

    def sigma(self, name: str) -> Array:
        """(size,)"""
        return self._sigmas[table_name(name)]

    def estimated(self, names: Iterable[str]) -> list[str]:
        """Those of some blocks that are not held fixed, each once."""
        return [name for name in dict.fromkeys(names) if self.sigma(name).any()]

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
