"""The platform's reference: a Kepler orbit of the camera, pointed at the asteroid's centre.

A planar trajectory is a function from times to arrays of 3 x 3: x, y and yaw of the platform,
then their rates, then their accelerations. Time is counted from the start of the orbit.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline, PPoly

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Body, InitialState, Mission, Noise
from astroslam_ros.testbed.allocation import Envelope, thruster_wrenches
from astroslam_ros.testbed.arm import ArmSchedule
from astroslam_ros.testbed.config import Testbed, rotation_matrix
from astroslam_ros.testbed.motion import Motion, about_z, yaw_of

KNOT_SPACING_S = 0.25
OFF_PLANE_M = 5e-3
UNSCALED_M_S = 1.0
"""No air-bearing platform is this fast, and such an orbit would take long to integrate."""


class Leg:
    """A stretch of planar trajectory."""

    def __init__(self, pose: PPoly) -> None:
        self.start_s, self.end_s = float(pose.x[0]), float(pose.x[-1])
        # One polynomial for all three orders makes a control step one call into SciPy.
        orders = [pose.derivative(order).c for order in range(3)]
        padded = [np.pad(c, ((len(pose.c) - len(c), 0), (0, 0), (0, 0))) for c in orders]
        self._polynomial = PPoly(np.stack(padded, axis=2), pose.x)

    def __call__(self, time_s: float | Array) -> Array:
        """Pose, rate and acceleration."""
        values: Array = self._polynomial(time_s)
        return values

    def times_s(self, spacing_s: float = 0.1) -> Array:
        """Even samples, both ends included."""
        count = math.ceil((self.end_s - self.start_s) / spacing_s - 1e-9) + 1
        return np.linspace(self.start_s, self.end_s, count)


class Plan:
    """What the platform and the arm do to fly a testbed's orbit."""

    def __init__(self, testbed: Testbed) -> None:
        self.testbed = testbed
        self.R_PC = testbed.platform.R_PC
        self.r_CP_P = np.array(testbed.platform.camera_position_m)
        self.r_GI_I = np.array(testbed.asteroid.position_m)
        times_s, r_CG_I = _free_fall(testbed)

        R_IP = self._centre_pointing(r_CG_I[0]) @ self.R_PC.T
        self.R_LP = about_z(-yaw_of(R_IP)) @ R_IP
        """The tilt at which the upper stage is locked."""
        self.tilt_rad = math.acos(min(self.R_LP[2, 2], 1.0))
        bearing = np.unwrap(np.arctan2(r_CG_I[:, 1], r_CG_I[:, 0]))
        yaw = yaw_of(R_IP) + bearing - bearing[0]
        r_CP_L = self.R_LP @ self.r_CP_P
        r_PI_I = self.r_GI_I + r_CG_I - np.array([about_z(angle) @ r_CP_L for angle in yaw])
        self.height_m = float(r_PI_I[0, 2])
        self.orbit = Leg(CubicSpline(times_s, np.column_stack([r_PI_I[:, :2], yaw])))
        """From the start of the lead-in."""
        self._r_CG_I = CubicSpline(times_s, r_CG_I)
        self.envelope = Envelope(thruster_wrenches(testbed.platform, self.R_LP))
        platform = testbed.platform
        self.inertia = np.array([platform.mass_kg, platform.mass_kg, platform.yaw_inertia_kg_m2])

    def platform(self, time_s: float, planar: Array) -> Motion:
        """The platform's full motion, from its planar pose and rate."""
        (x, y, yaw), (vx, vy, yaw_rate) = planar[:2].tolist()
        r_I, v_I = np.array([x, y, self.height_m]), np.array([vx, vy, 0.0])
        return Motion(time_s, r_I, about_z(yaw) @ self.R_LP, v_I, self.R_LP[2] * yaw_rate)

    def camera(self, platform: Motion) -> Motion:
        """The camera's motion, through the mount."""
        return platform.mounted(self.R_PC, self.r_CP_P)

    def desired_camera(self, elapsed_s: float) -> Motion:
        """Where the camera should be, a time into the orbit."""
        return self.camera(self.platform(elapsed_s, self.orbit(elapsed_s)))

    def desired_positions_I(self, elapsed_s: Array) -> Array:
        """N x 3: the same positions, from the asteroid's centre."""
        positions_I: Array = self._r_CG_I(elapsed_s)
        return positions_I

    def arm(self, start_s: float) -> ArmSchedule:
        """The arm's schedule for an orbit that starts at a given time."""
        asteroid, orbit = self.testbed.asteroid, self.testbed.orbit
        R_IG, w_G = rotation_matrix(asteroid.attitude), np.array(asteroid.spin_rad_s)
        return ArmSchedule(start_s, self.r_GI_I, R_IG, w_G, orbit.lead_in_s, orbit.duration_s)

    def mission(self, camera: Motion | None = None, asteroid: Motion | None = None) -> Mission:
        """The navigator's mission: as planned, or starting from measured motions."""
        testbed, sensors = self.testbed, self.testbed.sensors
        time_s = camera.time_s if camera else None
        camera, asteroid = camera or self.desired_camera(0.0), asteroid or self.arm(0.0).at(0.0)
        return Mission(
            body=Body(
                name="mock asteroid",
                gm=testbed.orbit.gm_m3_s2,
                radius=testbed.asteroid.radius_m,
                attitude=rotations.to_quaternion(asteroid.R_IB).tolist(),
                spin=testbed.asteroid.spin_rad_s,
                spin_sigma=sensors.spin_rad_s,
                sun_direction=rotations.unit(testbed.asteroid.sun_direction).tolist(),
            ),
            noise=Noise(
                attitude=math.hypot(sensors.star_tracker_rad, sensors.vicon_attitude_rad),
                gyro=sensors.gyro_rad_s_rthz,
                gyro_bias_sigma=sensors.gyro_bias_sigma_rad_s,
                acceleration=sensors.acceleration_m_s2_rthz,
                spin_acceleration=1e-6,
            ),
            initial_state=InitialState(
                time=time_s,
                position=(camera.r_I - asteroid.r_I).tolist(),
                position_sigma=sensors.first_position_m,
                velocity=camera.v_I.tolist(),
                velocity_sigma=sensors.first_velocity_m_s,
            ),
        )

    def _centre_pointing(self, r_CG_I: Array) -> Array:
        """R_IC with z on the asteroid and y along the orbit's normal.

        The normal's sign is the one that keeps the platform upright, whichever way the orbit runs.
        """
        z_I = -rotations.unit(r_CG_I)
        y_I = np.array([0.0, 0.0, math.copysign(1.0, self.R_PC[2, 1])])
        return np.column_stack([np.cross(y_I, z_I), y_I, z_I])


def _free_fall(testbed: Testbed) -> tuple[Array, Array]:
    """Times from the lead-in to the end, and the camera's position from the asteroid at each."""
    orbit = testbed.orbit
    r_I = np.subtract(orbit.position_m, testbed.asteroid.position_m)
    if abs(r_I[2]) > OFF_PLANE_M or abs(orbit.velocity_m_s[2]) * orbit.duration_s > OFF_PLANE_M:
        cause = "the platform cannot climb: the orbit must be level with the asteroid's centre"
        raise InputError(cause, place="orbit")
    radius_m = testbed.asteroid.max_radius_m
    circular_m_s = math.sqrt(orbit.gm_m3_s2 / max(math.hypot(*r_I), radius_m))
    if (speed_m_s := max(math.hypot(*orbit.velocity_m_s), circular_m_s)) > UNSCALED_M_S:
        cause = f"the speed would be {speed_m_s:.3g} m/s: is the orbit scaled to the arena?"
        raise InputError(cause, place="orbit")

    def rates(time_s: float, state: Array) -> Array:
        range_m = math.hypot(*state[:2])
        if range_m < radius_m:
            raise InputError(f"the camera hits the asteroid at {time_s:.0f} s", place="orbit")
        return np.concatenate([state[2:], -orbit.gm_m3_s2 * state[:2] / range_m**3])

    def fly(state: Array, start_s: float, end_s: float) -> Array:
        count = max(math.ceil(abs(end_s - start_s) / KNOT_SPACING_S), 4)
        times_s = np.linspace(start_s, end_s, count + 1)
        flown = solve_ivp(rates, (start_s, end_s), state, "DOP853", times_s, rtol=1e-11, atol=1e-13)
        return np.vstack([times_s, flown.y]).T

    state = np.array([*r_I[:2], *orbit.velocity_m_s[:2]])
    if orbit.lead_in_s:
        state = fly(state, 0.0, -orbit.lead_in_s)[-1, 1:]
    rows = fly(state, -orbit.lead_in_s, orbit.duration_s)
    return rows[:, 0], np.column_stack([rows[:, 1:3], np.zeros(len(rows))])
