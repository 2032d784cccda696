"""From a planar wrench to on-off valves.

A wrench is (Fx, Fy, Mz) in L, the level frame that turns with the platform.
"""

from __future__ import annotations

import itertools
from functools import cached_property

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.testbed.config import Platform


def thruster_wrenches(platform: Platform, R_LP: Array) -> Array:
    """N x 3: the wrench of each thruster, with the upper stage locked at a tilt."""
    thrusters = platform.thrusters
    forces_L = np.array([t.force_n * rotations.unit(t.direction) for t in thrusters]) @ R_LP.T
    positions_L = np.array([t.position_m for t in thrusters]) @ R_LP.T
    return np.column_stack([forces_L[:, :2], np.cross(positions_L, forces_L)[:, 2]])


class Envelope:
    """The wrenches that the thrusters can hold on average.

    They fill a zonotope, each face of which is parallel to the wrenches of two thrusters.
    """

    def __init__(self, wrenches: Array) -> None:
        crossed = np.array([np.cross(a, b) for a, b in itertools.permutations(wrenches, 2)])
        self._normals = rotations.unit(crossed[np.linalg.norm(crossed, axis=1) > 1e-9])
        self._reach = np.maximum(self._normals @ wrenches.T, 0.0).sum(axis=1)

    @property
    def surrounds_zero(self) -> bool:
        """Whether the thrusters can push and turn in every direction."""
        return bool(len(self._reach) and self._reach.min() > 0.01 * self._reach.max())

    @cached_property
    def least_force_n(self) -> float:
        """The force that can be held in every level direction, with no torque.

        A face n . wrench <= reach allows a force of reach / |(n_x, n_y)| along its normal.
        """
        return float(1 / (np.linalg.norm(self._normals[:, :2], axis=1) / self._reach).max())

    def share(self, wrenches: Array) -> Array:
        """How much of the available thrust each wrench (N x 3) takes: 1 is all of it."""
        share: Array = (wrenches @ self._normals.T / self._reach).max(axis=1)
        return share


class Allocator:
    """A sigma-delta modulator on the impulse that the platform is owed.

    An orbit needs about a hundredth of one thruster, far less than a minimum pulse in each period.
    So demand is added up, and a valve opens when its pulse would leave less of it owed.
    """

    def __init__(self, platform: Platform, R_LP: Array, period_s: float) -> None:
        # Torque counts as the force that gives the same kinetic energy.
        gyration_m = np.sqrt(platform.yaw_inertia_kg_m2 / platform.mass_kg)
        self._weights = np.array([1.0, 1.0, 1 / gyration_m])
        self._effects = thruster_wrenches(platform, R_LP) * self._weights
        self._strengths = np.sum(self._effects**2, axis=1)
        # A nozzle that points almost straight up would spend gas for next to nothing.
        self._useless = self._strengths < 0.01 * self._strengths.max()
        self._period_s = period_s
        self._min_pulse_s = platform.min_pulse_s
        self._max_owed = 4 * max(period_s, platform.min_pulse_s) * np.sqrt(self._strengths.max())
        self._owed = np.zeros(3)
        self._open = np.zeros(len(self._effects), bool)
        self._open_for_s = np.zeros(len(self._effects))

    def step(self, wrench: Array, elapsed_s: float) -> Array:
        """Which valves to open, given the time since the last step."""
        self._owed += (wrench * self._weights - self._open @ self._effects) * elapsed_s
        # What saturated thrusters could not give is forgiven, or it would come out as overshoot.
        self._owed *= self._max_owed / max(float(np.linalg.norm(self._owed)), self._max_owed)
        self._open_for_s = np.where(self._open, self._open_for_s + elapsed_s, 0.0)

        left_s = self._min_pulse_s - self._open_for_s
        chosen = self._open & (left_s > 1e-5)
        pulse_s = np.maximum(left_s, self._period_s)
        owed = self._owed - (chosen * pulse_s) @ self._effects
        while True:
            # The margin over one half keeps opposed thrusters from answering each other.
            gain = self._effects @ owed - 0.7 * pulse_s * self._strengths
            gain[chosen | self._useless] = 0.0
            best = gain.argmax()
            if gain[best] <= 0.0:
                break
            chosen[best] = True
            owed = owed - pulse_s[best] * self._effects[best]
        self._open = chosen
        return chosen
