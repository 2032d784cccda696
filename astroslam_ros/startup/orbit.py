"""The first position and velocity, and GM, that best explain where the camera was at each link."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import State
from astroslam_ros.core.mission import InitialState, Mission, is_known
from astroslam_ros.dynamics.model import Dynamics
from astroslam_ros.dynamics.sensors import Sensors
from astroslam_ros.startup.chain import Link
from astroslam_ros.startup.spin import Attitudes, Spin

DENSITY_KG_M3 = 2000.0
"""Small bodies range from 500, for a comet, to 4000."""
RANGE_SIGMA = 0.01
"""As a share of a range that is given with no sigma."""
RADIUS_SIGMA = 0.1
"""As a share: how far a given radius may be from the mean distance of the ground that was seen."""
UNIT_SIGMA = 1e-3
"""In body radii, the range defines the unit, so it has no error but what the solver needs."""
PLACE_SIGMA = 3e-3
"""In radii: how well the tracks place the body across the image. As a share, also its range."""
STEADY_SHAKE = 0.05
"""In radii: the least that a steady camera is taken to shift by. A slow sway does not show in the
first images, and would pass for a spin about an axis that lies deeper in the body."""
REFITS = 2
"""After each fit, the bearings' sigma is raised to what they miss by."""

_POSITION, _VELOCITY, _CENTRE = slice(0, 3), slice(3, 6), slice(6, 9)
_GM, _SCALE, _SIZE = 9, 10, 11
_ACROSS = slice(0, 2)


@dataclass(frozen=True)
class Orbit:
    """In the mission's unit of length. The sigmas are those of independent errors."""

    r_I: Array
    r_sigmas: Array
    v_I: Array
    v_sigmas: Array
    gm: float
    gm_sigma: float
    radius: float
    shake_rad: float
    """How far the body's place in the image strays from the orbit, on each axis."""


def typical_gm(radius: float, range_: float, speed: float) -> tuple[float, float]:
    """A GM and its sigma, with nothing measured. They hold in any unit of length.

    The mean is that of a ball of typical density. The sigma also allows for a circular orbit at
    the speed, since a model in a lab is flown as if it were far heavier than it is.
    """
    gm = scipy.constants.gravitational_constant * DENSITY_KG_M3 * 4 / 3 * math.pi * radius**3
    return gm, math.hypot(gm, speed**2 * range_)


def fit_orbit(
    links: list[Link],
    spin: Spin,
    attitudes: Attitudes,
    sensors: Sensors,
    mission: Mission,
    start_s: float,
) -> Orbit:
    """Fit the state at ``start_s``. Of the mission's own first state, only the range is heeded.

    The bundle has the body's centre at s (R_CG c + r_GC_C) from the camera, for some scale s and
    some c near its origin. The dynamics have it at -R_CI r(t), less the camera's offset. The
    unknowns r, v, c, GM and log s make the two agree. Only a point on the spin axis can follow an
    orbit, which puts c there; along the axis, it stays where the balls have it.
    """
    bundle, mount, given = spin.bundle, mission.spacecraft.camera_mount, mission.body
    ranges = np.linalg.norm(bundle.r_GC_C, axis=1)
    length, length_sigma, is_range = _known_length(mission)
    first_scale = length / (ranges[0] if is_range else spin.radius)
    offset_C = mount.image_axes_S.T @ mount.r_CS_S
    rough_I = -np.einsum("vji,vj->vi", attitudes.R_CI, first_scale * bundle.r_GC_C + offset_C)
    span_s = links[-1].time_s - links[0].time_s
    rough_v_I = (rough_I[-1] - rough_I[0]) / span_s
    range_, radius = first_scale * ranges[0], first_scale * spin.radius
    gm, gm_sigma = typical_gm(radius, range_, math.hypot(*rough_v_I))

    start = State(start_s, np.eye(3), np.zeros(3), rough_I[0], rough_v_I, np.eye(3), np.zeros(3))
    dynamics = _dynamics(mission, start, radius)
    inputs = [sensors.inputs(start, link.time_s, has_attitude=False) for link in links]
    R_LC = np.array([link.ball.R_CL.T for link in links])
    centre_sigma = float(np.mean([link.ball.sigma_rad for link in links] * ranges))

    def misses_L(x: Array) -> Array:
        """(V, 3), as shares of the range: two bearings, and the range itself."""
        state = replace(start, r_I=x[_POSITION], v_I=x[_VELOCITY])
        constants = {"gm": np.array([given.gm if is_known(given.gm) else x[_GM]])}
        path_I = np.array([dynamics.propagate(state, constants, to).state.r_I for to in inputs])
        flown_C = -np.einsum("vij,vj->vi", attitudes.R_CI, path_I) - offset_C
        seen_C = bundle.R_CG @ x[_CENTRE] + bundle.r_GC_C
        misses_C = flown_C / math.exp(x[_SCALE]) - seen_C
        shares: Array = np.einsum("vij,vj->vi", R_LC, misses_C) / ranges[:, None]
        return shares

    def residuals(steps: Array, sigmas: Array) -> Array:
        x = first + units * steps
        sized = math.hypot(*x[_POSITION]) if is_range else math.exp(x[_SCALE]) * spin.radius
        priors = (x[_GM] - gm) / gm_sigma, math.log(sized / length) / length_sigma
        return np.concatenate([(misses_L(x) / sigmas).ravel(), x[_CENTRE] / centre_sigma, priors])

    first, units = np.zeros(_SIZE), np.ones(_SIZE)
    first[_POSITION], first[_VELOCITY], first[_SCALE] = rough_I[0], rough_v_I, math.log(first_scale)
    units[_POSITION], units[_VELOCITY], units[_GM] = range_, range_ / span_s, gm_sigma
    steps, shake_rad = (
        np.zeros(_SIZE),
        (STEADY_SHAKE if attitudes.is_steady else PLACE_SIGMA) * spin.radius,
    )
    for _ in range(REFITS + 1):
        sigmas = np.full((len(links), 3), PLACE_SIGMA)
        sigmas[:, _ACROSS] = np.hypot(attitudes.sigmas_rad, shake_rad)[:, None]
        fit = scipy.optimize.least_squares(residuals, steps, method="lm", args=(sigmas,), ftol=1e-4)
        steps, x = fit.x, first + units * fit.x
        # On each axis, the position and the velocity have taken up two of the misses.
        squares_rad2 = np.mean(np.sum(misses_L(x)[:, _ACROSS] ** 2, axis=0))
        shake_rad = max(shake_rad, math.sqrt(squares_rad2 / (len(links) - 2)))
    x_sigmas = units * np.linalg.norm(np.linalg.pinv(fit.jac), axis=1)
    points_G = bundle.points_G - x[_CENTRE]
    return Orbit(
        x[_POSITION],
        x_sigmas[_POSITION],
        x[_VELOCITY],
        x_sigmas[_VELOCITY],
        float(x[_GM]),
        float(x_sigmas[_GM]),
        math.exp(x[_SCALE]) * float(np.median(np.linalg.norm(points_G, axis=1))),
        shake_rad,
    )


def _known_length(mission: Mission) -> tuple[float, float, bool]:
    """What sets the scale: a length, its sigma as a share, and whether it is range or radius."""
    start, radius = mission.initial_state, mission.body.radius
    if is_known(start.range_m):
        sigma = np.max(start.position_sigma) if is_known(start.position) else start.range_sigma
        share = RANGE_SIGMA if sigma is None else float(sigma) / start.range_m
        return start.range_m, max(share, np.finfo(np.float32).eps.item()), True
    share = RADIUS_SIGMA if mission.length_unit == "metre" else UNIT_SIGMA
    return radius if is_known(radius) else 1.0, share, False


def _dynamics(mission: Mission, start: State, radius: float) -> Dynamics:
    """The mission's forces, about a point mass. The state and GM are given anew for each flight."""
    still = {"gm": 0.0, "radius": radius, "attitude": (0, 0, 0, 1), "spin": (0, 0, 0)}
    state = InitialState(
        position=start.r_I.tolist(), position_sigma=0, velocity=start.v_I.tolist(), velocity_sigma=0
    )
    body = mission.body.model_copy(update=still)
    return Dynamics(
        mission.model_copy(update={"body": body, "initial_state": state}), gravity_degree=0
    )
