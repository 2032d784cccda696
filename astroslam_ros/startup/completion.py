"""Fills the gaps of a mission with what was fitted, and says in words what it has done.

What the mission gives is kept. The fits took the tracks' errors as independent, which they are
not, and the estimator will use the same images again. So every fitted sigma is widened.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import null_space

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.constants import DISTORTION_AT_PX
from astroslam_ros.core.mission import Mission, Noise, Pole, is_known
from astroslam_ros.startup.found import Found
from astroslam_ros.startup.orbit import DENSITY_KG_M3, Orbit, typical_gm
from astroslam_ros.startup.spin import Spin

WIDENING = 3.0
"""For what the tracks measure. The position's sigma comes from guesses, which are wide already."""
CLEAR_SIGMAS = 3.0
"""A spin of fewer sigmas has no pole to speak of."""
LEAST_COLATITUDE_RAD = 0.05
"""Nearer to the pole than this, the spacecraft does not say where the x of G is."""
STEADY_WANDER, STEADY_SPIN_WANDER = 0.01, 1e-4
"""In radii, and as a share of the spin, while the view turns by a radian. A camera that is only
nearly steady makes the body seem to be pushed and twisted."""
DRIFT_WANDER = 1.5
"""A random walk that passes for a steady drift of the spin must be this much faster."""
STEADY_FOCAL_SIGMA = 0.03
"""As a share. With no attitude, only perspective checks the focal length, which is faint in a
narrow lens. Images that were shifted to centre the body make it seem 6 % wrong."""
STEADY_DISTORTION_SIGMA = 0.01
"""As a share, at the image's corner. Few lenses have none, and where the body is far off centre, a
third of this passes for a focal length that is 10 % wrong."""

Keys = dict[str, Any]


def with_typical_gm(mission: Mission) -> Found:
    """For a mission that lacks only GM, and so needs no image."""
    start = mission.initial_state
    gm, sigma = typical_gm(mission.body.radius, start.range_m, math.hypot(*start.velocity))
    body = mission.body.model_copy(update={"gm": gm, "gm_sigma": sigma})
    sentence = (
        f"GM starts at {gm:.3g} +- {sigma:.2g} {mission.length_symbol}^3/s^2, as for a density of "
        f"{DENSITY_KG_M3:.0f} kg/m^3, and is estimated."
    )
    return Found(mission.model_copy(update={"body": body}), (sentence,), mission.unknown)


def complete(
    given: Mission,
    camera: Camera,
    spin: Spin,
    orbit: Orbit,
    start_s: float,
    radian_s: float,
    is_steady: bool,
) -> Found:
    """The mission from ``start_s`` on. The view takes ``radian_s`` to turn by a radian."""
    values, unknown = given.model_dump(), given.unknown
    body, start = values["body"], values["initial_state"]
    start |= {"time": start_s, "range": None, "range_sigma": None}
    if "initial_state.position" in unknown:
        start |= {"position": orbit.r_I.tolist(), "position_sigma": orbit.r_sigmas.tolist()}
    if "initial_state.velocity" in unknown:
        sigmas = WIDENING * orbit.v_sigmas
        start |= {"velocity": orbit.v_I.tolist(), "velocity_sigma": sigmas.tolist()}
    if "body.radius" in unknown:
        has_range = is_known(given.initial_state.range_m)
        is_the_unit = given.length_unit == "body_radius" and not has_range
        body["radius"] = 1.0 if is_the_unit else orbit.radius
    if "body.gm" in unknown:
        _, widest = typical_gm(body["radius"], math.hypot(*orbit.r_I), math.hypot(*orbit.v_I))
        body |= {"gm": max(orbit.gm, 0.0), "gm_sigma": min(WIDENING * orbit.gm_sigma, widest)}
    body |= _rotation(given, spin, np.array(start["position"]))
    values["spacecraft"]["steady_camera"] = is_steady
    if is_steady:
        values["spacecraft"]["camera"] |= _lens_sigmas(given, camera)
    values["noise"] |= _noise(given, spin, orbit, radian_s, is_steady)
    mission = Mission.model_validate(values)
    found_period = ("body.period",) if mission.body.period != given.body.period else ()
    return Found(mission, tuple(_sentences(given, mission, spin)), unknown + found_period)


def _rotation(given: Mission, spin: Spin, r_I: Array) -> Keys:
    """The keys that complete G and the spin: a pole and a period where these can say it."""
    body, w_I = given.body, spin.w_I
    rate = math.hypot(*w_I)
    sigma = WIDENING * math.sqrt(np.linalg.eigvalsh(spin.covariance_I).max())
    if body.spin is not None:
        return {} if body.has_frame else {"attitude": _aligning(np.array(body.spin), w_I)}

    keys: Keys = {}
    pole_I = body.pole.direction_I if body.pole else w_I / rate
    is_forward = pole_I @ w_I > CLEAR_SIGMAS * sigma
    if body.period is None and not is_forward:
        # A period can say neither that the body is still, nor that it turns against its pole.
        keys = {"spin_sigma": sigma}
    else:
        if body.pole is None:
            keys["pole"] = Pole.along(w_I, math.degrees(sigma / rate))
        if body.period is None:
            period_s = 2 * math.pi / rate
            keys |= {"period": period_s, "period_sigma": period_s * sigma / rate}

    is_over_pole = math.hypot(*np.cross(pole_I, rotations.unit(r_I))) < LEAST_COLATITUDE_RAD
    has_pole = body.pole is not None or "pole" in keys
    if not body.has_frame and (is_over_pole or not has_pole):
        _, _, z_G = np.eye(3)
        keys["attitude"] = _aligning(z_G, pole_I if has_pole else z_G)
    if "spin_sigma" in keys:
        # G does not depend on the spin, so any will do to ask the mission for it.
        trial = body.model_copy(update=keys | {"spin": (0.0, 0.0, 0.0)})
        start = given.initial_state.model_copy(update={"position": tuple(r_I.tolist())})
        R_IG = given.model_copy(update={"body": trial, "initial_state": start}).initial_R_IG
        keys["spin"] = (R_IG.T @ w_I).tolist()
    return keys


def _aligning(v_G: Array, v_I: Array) -> list[float]:
    """The quaternion of the least R_IG that takes one direction to the other."""
    # The axis is square to both, which leaves a choice if they lie along one line.
    axis, *_ = null_space([rotations.unit(v) if v.any() else v for v in (v_G, v_I)]).T
    angle_rad = math.atan2(axis @ np.cross(v_G, v_I), v_G @ v_I)
    return [float(part) for part in rotations.to_quaternion(rotations.exp(angle_rad * axis))]


def _lens_sigmas(given: Mission, camera: Camera) -> Keys:
    """For a steady camera. A sigma that was set is kept."""
    told, corner_px = given.spacecraft.camera, math.hypot(camera.width, camera.height) / 2
    distortion_sigma = STEADY_DISTORTION_SIGMA * (DISTORTION_AT_PX / corner_px) ** 2
    return {
        "focal_length_sigma": told.focal_length_sigma or STEADY_FOCAL_SIGMA,
        "distortion_sigma": told.distortion_sigma or distortion_sigma,
    }


def _noise(given: Mission, spin: Spin, orbit: Orbit, radian_s: float, is_steady: bool) -> Keys:
    """The defaults are for a star tracker, and in metres. A value that was set is kept."""
    noise, usual, keys = given.noise, Noise(), dict[str, float]()
    if is_steady and not given.spacecraft.steady_camera:
        keys["attitude"] = max(noise.attitude, orbit.shake_rad, spin.stray_rad)
    if is_steady and noise.spin_acceleration == usual.spin_acceleration:
        # A camera that follows the body round an orbit sees its pole drift.
        wander = max(STEADY_SPIN_WANDER, DRIFT_WANDER * spin.drift_rad_s2 * radian_s**2)
        keys["spin_acceleration"] = wander / radian_s**1.5
    if (is_steady or given.length_unit != "metre") and noise.acceleration == usual.acceleration:
        keys["acceleration"] = STEADY_WANDER * orbit.radius / radian_s**1.5
    return keys


def _sentences(given: Mission, mission: Mission, spin: Spin) -> Iterator[str]:
    body, start, unknown = mission.body, mission.initial_state, given.unknown
    unit = mission.length_symbol
    yield (
        f"The start-up followed the ground through {len(spin.bundle.R_CG)} images, in which the "
        f"view turned by {math.degrees(spin.turn_rad):.0f} degrees."
    )
    if mission.spacecraft.steady_camera:
        yield (
            "With no attitude, the camera is taken to be steady to within "
            f"{math.degrees(mission.noise.attitude):.2g} degrees. I is its first frame (x right, "
            "y down, z forward), and the spin and the motion are those seen from it."
        )
        if spin.drift_rad_s2:
            yield (
                "The spin changes as seen from the camera, so the body tumbles or the camera "
                "turns. Without attitudes, the period and the pole are then only rough."
            )
    if mission.length_unit != "metre":
        yield "With no range, every length is in body radii, and not in metres."
    elif not is_known(given.initial_state.range_m):
        yield "With no range, the scale comes from body.radius, and is only as good as that."
    if not (given.body.has_spin and given.body.has_frame):
        yield _spin_sentence(mission)
    if "body.radius" in unknown and body.radius != 1:
        yield f"The radius is about {body.radius:.3g} {unit}."
    if "initial_state.position" in unknown:
        yield (
            f"The first range is {start.range_m:.5g} {unit}, and the centre of mass is taken to "
            "lie on the spin axis, near the middle of the outline."
        )
    if "initial_state.velocity" in unknown:
        speed, sigma = math.hypot(*start.velocity), np.max(start.velocity_sigma)
        yield f"The first speed is {speed:.2g} +- {sigma:.2g} {unit}/s."
    if "body.gm" in unknown:
        yield f"GM starts at {body.gm:.3g} +- {body.gm_sigma:.2g} {unit}^3/s^2, and is estimated."


def _spin_sentence(mission: Mission) -> str:
    w_I = mission.initial_R_IG @ mission.initial_w_G
    rate = math.hypot(*w_I)
    sigma = math.sqrt(np.linalg.eigvalsh(mission.initial_w_covariance_G).max())
    if rate <= CLEAR_SIGMAS * sigma:
        return f"The body seems to be still, to within {sigma:.2g} rad/s."
    x, y, z = w_I / rate
    return (
        f"The body turns once in {2 * math.pi / rate:.5g} s, right-handed about ({x:.3f}, {y:.3f}, "
        f"{z:.3f}) in I. That is good to {100 * sigma / rate:.1f} %, and the run refines it."
    )
