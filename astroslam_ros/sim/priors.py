"""The mission that the estimator is given: the truth, with each value off by its own sigma."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.mission import Mission, Pole
from astroslam_ros.sim.orbit import Motion


def draw_mission(
    truth: Mission, first: Motion, time_s: float, from_pole: bool, rng: np.random.Generator
) -> Mission:
    """A prior for a flight whose first true state is given, at a stamp."""
    values = truth.model_dump()
    initial, body = values["initial_state"], values["body"]
    initial["time"] = time_s
    for key, true in (("position", first.r_I[0]), ("velocity", first.v_I[0])):
        initial[key] = rng.normal(true, initial[f"{key}_sigma"]).tolist()

    R_IG, w_G = first.R_IG[0].as_matrix(), first.w_G[0]
    body.update(
        attitude=None, spin=None, spin_sigma=None, pole=None, period=None, period_sigma=None
    )
    if from_pole:
        body.update(_pole_and_period(truth, R_IG @ w_G, rng))
    else:
        sigma = np.sqrt(np.diag(truth.initial_w_covariance_G))
        body.update(
            attitude=rotations.to_quaternion(R_IG).tolist(),
            spin=rng.normal(w_G, sigma).tolist(),
            spin_sigma=sigma.tolist(),
        )
    R_new_old = Mission.model_validate(values).initial_R_IG.T @ R_IG if from_pole else np.eye(3)
    _draw_constants(values, truth, R_new_old, rng)
    return Mission.model_validate(values)


def _pole_and_period(truth: Mission, w_I: Array, rng: np.random.Generator) -> dict[str, Any]:
    """The spin as astronomers give it, with sigmas to match those of the spin vector."""
    rate_rad_s = math.hypot(*w_I)
    covariance, axis_G = truth.initial_w_covariance_G, rotations.unit(truth.initial_w_G)
    along = axis_G @ covariance @ axis_G
    tilt_sigma_rad = math.sqrt(max(np.trace(covariance) - along, 0.0) / 2) / rate_rad_s
    period_s = 2 * math.pi / rate_rad_s
    period_sigma_s = period_s * math.sqrt(along) / rate_rad_s
    told_I = rotations.exp(rng.normal(0, tilt_sigma_rad, 3)) @ w_I
    return {
        "pole": Pole.along(told_I, math.degrees(tilt_sigma_rad)).model_dump(),
        "period": abs(rng.normal(period_s, period_sigma_s)),
        "period_sigma": period_sigma_s,
    }


def _draw_constants(
    values: dict[str, Any], truth: Mission, R_new_old: Array, rng: np.random.Generator
) -> None:
    """Sets GM, radiation pressure, inertia and centre of mass, along the axes of the prior's G."""
    body, spacecraft = values["body"], values["spacecraft"]
    body["gm"] = abs(rng.normal(body["gm"], body["gm_sigma"]))
    spacecraft["srp_acceleration"] = abs(
        rng.normal(spacecraft["srp_acceleration"], spacecraft["srp_acceleration_sigma"])
    )
    inertia: Array = R_new_old @ truth.body.inertia_G @ R_new_old.T
    inertia /= inertia[2, 2]
    inertia[[0, 1], [0, 1]] = np.abs(rng.normal(np.diag(inertia)[:2], body["inertia_sigma"]))
    diagonal = np.allclose(inertia, np.diag(np.diag(inertia)), rtol=0, atol=1e-12)
    body["inertia"] = (np.diag(inertia) if diagonal else inertia).tolist()
    body["center_of_mass"] = (R_new_old @ truth.body.center_of_mass).tolist()
