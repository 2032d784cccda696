"""The air-bearing platform as it really is: unlike the testbed file, and on a sloping floor."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from astroslam_ros.core.arrays import Array
from astroslam_ros.sim.world import World
from astroslam_ros.testbed.allocation import thruster_wrenches
from astroslam_ros.testbed.commands import Command
from astroslam_ros.testbed.motion import Motion, about_z
from astroslam_ros.testbed.plan import Plan

GRAVITY_M_S2 = 9.80665


class AirBearingPlatform:
    """A planar rigid body with pulsed thrusters. It rests on the floor until first armed."""

    def __init__(self, plan: Plan, world: World, rng: np.random.Generator) -> None:
        self.time_s = 0.0
        self.floating = False
        self.gas_s = 0.0
        """The time that valves have been open, added over the thrusters."""
        self._plan = plan
        self._planar = np.array(
            [plan.orbit(plan.orbit.start_s)[0] + world.start_offset, np.zeros(3)]
        )
        nominal = thruster_wrenches(plan.testbed.platform, plan.R_LP)
        strength = 1 + world.thrust_sigma * rng.standard_normal((len(nominal), 1))
        self._accelerations = nominal * strength / (plan.inertia * (1 + world.mass_error))
        downhill = rng.uniform(0.0, math.tau)
        slope_m_s2 = GRAVITY_M_S2 * world.floor_tilt_rad
        self._slope = slope_m_s2 * np.array([math.cos(downhill), math.sin(downhill), 0.0])
        self._valve_lag_s = world.valve_lag_s
        self._flow = np.zeros(len(nominal))

    @property
    def motion(self) -> Motion:
        """The exact state."""
        return self._plan.platform(self.time_s, self._planar)

    def push(self, change: ArrayLike) -> None:
        """Add to the rates of x, y and yaw at once, as a hand or a snagged hose would."""
        self._planar[1] += change

    def advance(self, time_s: float, command: Command | None) -> None:
        """Move on to a time, obeying the latest command for as long as it lives."""
        dt = time_s - self.time_s
        opening = np.zeros(len(self._flow))
        if command is not None:
            self.floating |= command.armed
            opening += np.array(command.valves) * (command.open_for_s(self.time_s, time_s) / dt)
        self.gas_s += opening.sum() * dt
        self.time_s = time_s
        if self.floating:
            thrust = about_z(self._planar[0, 2]) @ (
                self._mean_flow(opening, dt) @ self._accelerations
            )
            change = (thrust + self._slope) * dt
            self._planar[0] += (self._planar[1] + change / 2) * dt
            self._planar[1] += change

    def _mean_flow(self, opening: Array, dt: float) -> Array:
        """Each thruster follows its valve with a first-order lag."""
        before = self._flow
        self._flow = opening + (before - opening) * math.exp(-dt / self._valve_lag_s)
        mean: Array = opening - (self._flow - before) * self._valve_lag_s / dt
        return mean
