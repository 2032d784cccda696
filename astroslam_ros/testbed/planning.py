"""From a testbed file, and perhaps a real orbit, to a plan that is safe to fly."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.orbit_axes import orbit_axes
from astroslam_ros.io.calibration import load_camera
from astroslam_ros.testbed.config import LAB_CAMERA, Orbit, Testbed, load_testbed
from astroslam_ros.testbed.legs import braking_leg
from astroslam_ros.testbed.limits import leg_problem, platform_problem, view_problem
from astroslam_ros.testbed.plan import Plan


def load_lab_camera(path: str | Path | None) -> Camera:
    """A calibration file, or the paper's camera when no path is given."""
    return load_camera(path) if path else LAB_CAMERA


def checked_plan(
    testbed: Testbed, camera: Camera | None = None, source: str | Path | None = None
) -> Plan:
    """The plan, unless it breaks a limit. The view is checked only if a camera is given."""
    try:
        plan = Plan(testbed)
        if problem := platform_problem(plan):
            raise InputError(problem, place="platform")
        problem = leg_problem(plan, plan.orbit, testbed.arena.margin_m)
        if problem := problem or (view_problem(plan, camera) if camera else None):
            raise InputError(problem, place="orbit")
        braking_leg(plan)
    except InputError as error:
        raise InputError(error.cause, source, error.place) from None
    return plan


def load_plan(path: str | Path | None, camera: Camera | None = None) -> Plan:
    """The checked plan of a testbed file."""
    return checked_plan(load_testbed(path), camera, path)


def describe(plan: Plan) -> list[str]:
    """What an operator needs to know before flying a plan."""
    arm, (x_m, y_m, yaw_rad) = plan.arm(0.0), plan.orbit(plan.orbit.start_s)[0]
    range_m = np.linalg.norm(plan.desired_positions_I(plan.orbit.times_s()), axis=1)
    turns = np.linalg.norm(arm.w_G) * arm.duration_s / math.tau
    return [
        f"{arm.duration_s:g} s of orbit at {range_m.min():.3f} to {range_m.max():.3f} m, "
        f"while the asteroid turns {turns:.2f} times.",
        f"The platform joins it at x {x_m:.3f} m, y {y_m:.3f} m, z {plan.height_m:.3f} m and yaw "
        f"{math.degrees(yaw_rad):.1f} deg.",
        f"Its upper stage is locked at a tilt of {math.degrees(plan.tilt_rad):.2f} deg.",
    ]


def with_duration(testbed: Testbed, duration_s: float) -> Testbed:
    """The testbed with a longer or a shorter orbit."""
    try:
        orbit = Orbit.model_validate(testbed.orbit.model_dump() | {"duration_s": duration_s})
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].lower(), place="--duration") from None
    return testbed.model_copy(update={"orbit": orbit})


@dataclass(frozen=True)
class Scale:
    """Arena metres to the real metre, and arena seconds to the real second."""

    length: float
    time: float


def choose_scale(
    testbed: Testbed, real: Mission, range_m: float | None = None, speed_up: float | None = None
) -> Scale:
    """By default, the scale that keeps the testbed's first range and the arm's spin rate."""
    range_m = range_m or float(np.linalg.norm(_first_position_I(testbed)))
    if speed_up is None:
        real_rad_s = float(np.linalg.norm(real.initial_w_G))
        arm_rad_s = float(np.linalg.norm(testbed.asteroid.spin_rad_s))
        if not (real_rad_s and arm_rad_s):
            raise InputError("with no spin to set the time scale, give --speed-up")
        speed_up = arm_rad_s / real_rad_s
    return Scale(range_m / float(np.linalg.norm(real.initial_state.position)), 1 / speed_up)


def scaled_testbed(testbed: Testbed, real: Mission, scale: Scale) -> Testbed:
    """The testbed with a real orbit, spin and Sun in place of its own.

    The orbit's plane is laid on the floor, so that it starts on the same bearing from the asteroid
    and runs the same way round as the orbit it replaces. GM scales as length^3 / time^2, which
    keeps the orbit's shape and the turns of the body in each revolution.
    """
    r_real, v_real = np.array(real.initial_state.position), np.array(real.initial_state.velocity)
    vx_m_s, vy_m_s, _ = testbed.orbit.velocity_m_s
    R_L_arena = orbit_axes(_first_position_I(testbed), np.array([vx_m_s, vy_m_s, 0.0]))
    R_arena_real = R_L_arena.T @ orbit_axes(r_real, v_real)
    orbit = {
        "gm_m3_s2": real.body.gm * scale.length**3 / scale.time**2,
        "position_m": testbed.asteroid.position_m + R_arena_real @ r_real * scale.length,
        "velocity_m_s": R_arena_real @ v_real * scale.length / scale.time,
    }
    asteroid = {
        "attitude": rotations.to_quaternion(R_arena_real @ real.initial_R_IG),
        "spin_rad_s": real.initial_w_G / scale.time,
    }
    if real.body.sun_I is not None:
        asteroid["sun_direction"] = R_arena_real @ real.body.sun_I
    content = testbed.model_dump()
    for section, changes in (("orbit", orbit), ("asteroid", asteroid)):
        content[section] |= {key: np.round(value, 14).tolist() for key, value in changes.items()}
    return Testbed.model_validate(content)


def _first_position_I(testbed: Testbed) -> Array:
    x, y, _ = np.subtract(testbed.orbit.position_m, testbed.asteroid.position_m)
    return np.array([x, y, 0.0])
