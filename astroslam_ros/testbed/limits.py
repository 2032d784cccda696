"""Whether a trajectory can be flown: the fence, speed, thrust and the camera's view."""

from __future__ import annotations

import math

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.testbed.config import Testbed
from astroslam_ros.testbed.plan import Leg, Plan

BRAKING_SHARE = 0.6
"""Of the thrust, what braking counts on. The rest covers yaw, the floor's slope and a low tank."""
PLANNING_HEADROOM = 1.25
"""A plan must be able to stop from this times its speed, so that noise sets off no braking."""


def clearance_m(testbed: Testbed, xy_m: Array) -> Array:
    """How far inside the fence a place is, or each of N. Negative is outside."""
    x_m, y_m = xy_m.T
    arena, (x_G, y_G, _) = testbed.arena, testbed.asteroid.position_m
    walls_m = (x_m - arena.x_m[0], arena.x_m[1] - x_m, y_m - arena.y_m[0], arena.y_m[1] - y_m)
    return np.asarray(np.min([*walls_m, np.hypot(x_m - x_G, y_m - y_G) - arena.keep_out_m], axis=0))


def stopping_clearance_m(plan: Plan, planar: Array, headroom: float = 1.0) -> Array:
    """The least clearance on the way to rest, if braking began in a planar state, or each of N.

    The platform goes on in a straight line for d = v t + v^2 / (2 a). The time t is the oldest
    that a pose may be, plus the time constant of the controller's damping. The deceleration a is
    a share of what the thrusters give in their weakest direction.
    """
    testbed = plan.testbed
    xy_m, v_m_s = planar[..., 0, :2], headroom * planar[..., 1, :2]
    t_s = testbed.limits.pose_age_s + 1 / (3 * testbed.control.position_bandwidth_rad_s)
    a_m_s2 = BRAKING_SHARE * plan.envelope.least_force_n / testbed.platform.mass_kg
    way_m = v_m_s * (t_s + np.linalg.norm(v_m_s, axis=-1, keepdims=True) / (2 * a_m_s2))
    # The walls are nearest at an end of the way, but the asteroid may be nearest along it.
    toward_m2 = np.sum((plan.r_GI_I[:2] - xy_m) * way_m, axis=-1, keepdims=True)
    length_m2 = np.sum(way_m**2, axis=-1, keepdims=True)
    nearest = np.clip(toward_m2 / np.maximum(length_m2, 1e-18), 0.0, 1.0)
    clearances_m = (clearance_m(testbed, xy_m + part * way_m) for part in (nearest, 1.0))
    return np.asarray(np.minimum(*clearances_m))


def thrust_share(plan: Plan, planar: Array) -> Array:
    """The share of the available thrust that each of N planar states takes."""
    fx, fy, torque = (planar[:, 2] * plan.inertia).T
    c, s = np.cos(planar[:, 0, 2]), np.sin(planar[:, 0, 2])
    return plan.envelope.share(np.column_stack([c * fx + s * fy, c * fy - s * fx, torque]))


def leg_problem(plan: Plan, leg: Leg, margin_m: float) -> str | None:
    """The first limit that a leg breaks, in words."""
    testbed, limits = plan.testbed, plan.testbed.limits
    times_s = leg.times_s()
    planar = leg(times_s)
    for name, unit, key, values in (
        ("speed", " m/s", "speed_m_s", np.linalg.norm(planar[:, 1, :2], axis=1)),
        ("yaw rate", " rad/s", "yaw_rate_rad_s", np.abs(planar[:, 1, 2])),
        ("share of thrust", "", "thrust_share", thrust_share(plan, planar)),
    ):
        worst, limit = values.argmax(), getattr(limits, key)
        if values[worst] > limit:
            return (
                f"the {name} reaches {values[worst]:.3g}{unit} at {times_s[worst]:.1f} s, "
                f"over limits.{key} ({limit:g})"
            )
    outside = clearance_m(testbed, planar[:, 0, :2]) < margin_m
    if outside.any():
        time_s, (x_m, y_m, _) = times_s[outside][0], planar[outside][0, 0]
        return f"the platform leaves the arena at {time_s:.1f} s, at x {x_m:.2f} m, y {y_m:.2f} m"
    too_fast = stopping_clearance_m(plan, planar, PLANNING_HEADROOM) < 0
    if too_fast.any():
        return f"the platform cannot stop inside the arena at {times_s[too_fast][0]:.1f} s"
    return None


def platform_problem(plan: Plan) -> str | None:
    """Why the platform cannot fly any plan, in words."""
    if plan.tilt_rad > plan.testbed.limits.tilt_rad:
        return (
            f"the camera loses the asteroid from view: its mount needs the upper stage tilted by "
            f"{plan.tilt_rad:.2f} rad, over limits.tilt_rad ({plan.testbed.limits.tilt_rad:g})"
        )
    if not plan.envelope.surrounds_zero:
        return "the thrusters cannot push and turn the platform in every direction"
    return None


def view_problem(plan: Plan, camera: Camera) -> str | None:
    """When the whole asteroid is not in the image, in words."""
    around = np.linspace(0.0, math.tau, 16, endpoint=False)
    circle = np.column_stack([np.cos(around), np.sin(around), np.zeros(len(around))])
    for time_s in np.arange(0.0, plan.orbit.end_s + 0.5, 0.5).clip(max=plan.orbit.end_s):
        pose = plan.desired_camera(time_s)
        centre_C = pose.R_IB.T @ (plan.r_GI_I - pose.r_I)
        outline_C = centre_C + plan.testbed.asteroid.max_radius_m * circle
        # Far off the axis, a distortion polynomial can fold a point back into the image.
        undistorted = (outline_C / outline_C[:, 2:] @ camera.K.T)[:, :2]
        near = camera.contains(undistorted, margin_px=-camera.width / 2).all()
        if not (near and camera.contains(camera.project(outline_C)).all()):
            return (
                f"the asteroid does not fit in the camera's view at {time_s:.1f} s, "
                f"from {centre_C[2]:.2f} m"
            )
    return None
