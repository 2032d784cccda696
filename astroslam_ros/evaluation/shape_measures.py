"""What a shape model and its run say of the body, with uncertainties. It needs no truth."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.constants import gravitational_constant

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.constants import MAP_DEPTH_SIGMA_RADII
from astroslam_ros.core.estimates import LINEAR
from astroslam_ros.core.gravity_field import field_prior
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Result
from astroslam_ros.core.shape_model import ShapeModel
from astroslam_ros.core.verdict import OK
from astroslam_ros.evaluation import solid
from astroslam_ros.io.formats.shape_summary import ShapeSummary

POSE_SIGMA_PX = 0.5
"""How far the poses' errors move the ground, beyond one shift, turn and scale of the whole."""
DENSEST_KG_M3 = 23_000.0
"""No element is denser. A model in a lab is flown with a GM that would need a million times it."""
CLEAR_GM_SIGMAS = 2.0
"""A GM of fewer sigmas is little more than the guess that the run began with."""
LEAST_SEEN_SHARE = 0.75
_GRAVITY_TERMS = ("C20", "C22", "S22")


def measure_shape(
    model: ShapeModel, result: Result, mission: Mission, camera: Camera, focal_change: float = 0.0
) -> ShapeSummary:
    """Each measure's variance is the sum of its squared changes under independent errors.

    Those are the ground's, of ``solid.ground_errors``, and one of the scale. ``focal_change`` is
    the share by which the run has changed the calibration's focal length. If the run is in doubt,
    either of the two may be right, and the body's size goes with them.
    """
    vertices_G, axes_G = model.vertices_G, solid.principal_axes(model)
    radius_m = field_prior(mission.body).radius_m
    values = solid.measures(vertices_G, model.faces, axes_G, radius_m)

    def change(move_G: Array) -> dict[str, Array]:
        more, less = (
            solid.measures(vertices_G + move, model.faces, axes_G, radius_m)
            for move in (move_G, -move_G)
        )
        # A move may lengthen the body one way, and not shorten it the other.
        larger = {k: np.maximum(abs(more[k] - v), abs(less[k] - v)) for k, v in values.items()}
        # Either way an uneven move roughens the area, which is no error of the model.
        return larger | {"area": (more["area"] - less["area"]) / 2}

    pixel_m = float(np.median(np.linalg.norm(result.final.r_SG_G, axis=1))) / camera.focal_px
    changes = [change(move_G) for move_G in solid.ground_errors(model, POSE_SIGMA_PX * pixel_m)]
    of_ground = {key: np.linalg.norm([each[key] for each in changes], axis=0) for key in values}
    disputed = 0.0 if result.verdict == OK else abs(focal_change)
    own_sigma = _scale_sigma(result, mission)
    scale_sigma = math.hypot(own_sigma, disputed)
    of_scale = change(scale_sigma * vertices_G)
    sigmas = {key: np.hypot(of_ground[key], of_scale[key]) for key in values}

    keys: dict[str, Any] = {key: value.tolist() for key, value in values.items()}
    keys |= {f"{key}_sigma": sigma.tolist() for key, sigma in sigmas.items()}
    volume_m3, volume_share = keys["volume"], float(of_ground["volume"] / values["volume"])
    why_no_mass = _why_no_mass(result.learned, mission, volume_m3)
    density: tuple[Any, Any] = (None, None)
    offset: tuple[Any, Any] = (None, None)
    if not why_no_mass:
        other_share = math.hypot(volume_share, 3 * disputed)
        density = _density(result.learned, volume_m3, other_share, own_sigma)
        offset = _offset(result, mission, values["center_of_figure"], sigmas["center_of_figure"])
    keys["density"], keys["density_sigma"] = density
    keys["center_of_mass_offset"], keys["center_of_mass_offset_sigma"] = offset
    seen_share = solid.seen_share(model)
    gravity = {key: keys[key] for term in _GRAVITY_TERMS for key in (term, f"{term}_sigma")}
    return ShapeSummary.model_validate(
        {
            **keys,
            "body": mission.body.name,
            "length_unit": mission.length_unit,
            "verdict": result.verdict,
            "vertices": len(vertices_G),
            "faces": len(model.faces),
            "seen_share": seen_share,
            "scale_sigma": scale_sigma,
            "principal_axes": axes_G.tolist(),
            "uniform_gravity": {"radius": radius_m, **gravity},
            "notes": _notes(result.learned, why_no_mass, seen_share, disputed),
        }
    )


def _position_covariances_G(result: Result) -> Array:
    """(N, 3, 3): the smoothed ones, or else the online ones, which are larger."""
    for poses in (result.final, result.online):
        if poses.pose_covariance_G is not None:
            return np.nan_to_num(poses.pose_covariance_G[:, LINEAR, LINEAR])
    return np.zeros((len(result.final.times_s), 3, 3))


def _scale_sigma(result: Result, mission: Mission) -> float:
    """The run's own, or else a cautious one: a size is a range times an angle in the image."""
    if stored := result.learned.get("scale_sigma"):
        return float(stored)
    r_SG_G, covariances_G = result.final.r_SG_G, _position_covariances_G(result)
    rows = min(len(r_SG_G), len(covariances_G))
    toward_G = rotations.unit(r_SG_G[:rows])
    variances_m2 = np.einsum("ni,nij,nj->n", toward_G, covariances_G[:rows], toward_G)
    of_range = np.median(np.sqrt(np.abs(variances_m2)) / np.linalg.norm(r_SG_G[:rows], axis=1))
    return math.hypot(of_range, mission.spacecraft.camera.focal_length_sigma, MAP_DEPTH_SIGMA_RADII)


def _why_no_mass(learned: dict[str, Any], mission: Mission, volume_m3: float) -> str:
    """Why GM says nothing of the body's matter. Empty if it does."""
    gm, gm_sigma = learned.get("gm") or 0.0, learned.get("gm_sigma") or 0.0
    if mission.length_unit != "metre":
        return "lengths are in body radii, and a run with --range gives metres"
    if gm <= CLEAR_GM_SIGMAS * gm_sigma:
        return f"GM is not known well enough ({gm:.2g} ± {gm_sigma:.2g})" if gm_sigma else "GM is 0"
    if (density := gm / (gravitational_constant * volume_m3)) > DENSEST_KG_M3:
        return f"GM would need {density:.2g} kg/m³, so it is not this body's own, as in a lab"
    return ""


def _density(
    learned: dict[str, Any], volume_m3: float, other_share: float, scale_sigma: float
) -> tuple[float, float]:
    """rho = GM / (G V), and its sigma.

    As shares, let g be the sigma of GM, s the scale's, and v the rest of the volume's. With c
    the correlation of the first two, rho's variance is g^2 + 9 s^2 - 6 c g s + v^2. A GM that is
    learned from the orbit grows as the scale cubed, so there the scale's part can cancel.
    """
    density = learned["gm"] / (gravitational_constant * volume_m3)
    g, s = (learned.get("gm_sigma") or 0.0) / learned["gm"], scale_sigma
    c = np.clip(learned.get("scale_gm_correlation") or 0.0, -1, 1)
    return density, density * math.sqrt(g**2 + 9 * s**2 - 6 * c * g * s + other_share**2)


def _offset(
    result: Result, mission: Mission, figure_G: Array, figure_sigmas_m: Array
) -> tuple[list[float], list[float]]:
    """The centre of mass from the centre of figure, and its sigmas.

    The whole map may be shifted from the centre of mass. A run that knows its scale's sigma knows
    that one too. Else it is bounded by the cameras' errors, since they all share the shift.
    """
    mass_G = np.array(result.learned.get("center_of_mass", mission.body.center_of_mass))
    variances_m2 = figure_sigmas_m**2 + np.square(result.learned.get("center_of_mass_sigma", 0.0))
    if not result.learned.get("scale_sigma"):
        cameras_m2 = np.abs(_position_covariances_G(result).diagonal(axis1=1, axis2=2))
        variances_m2 += np.median(cameras_m2, axis=0)
    return (mass_G - figure_G).tolist(), np.sqrt(variances_m2).tolist()


def _notes(
    learned: dict[str, Any], why_no_mass: str, seen_share: float, disputed: float
) -> list[str]:
    notes = []
    if seen_share < LEAST_SEEN_SHARE:
        notes.append("Much of the surface was not seen, so the body may be larger than this model.")
    if disputed:
        change = f"the {100 * disputed:.2g} % by which the run disputes the focal length"
        notes.append(f"The scale's sigma includes {change}.")
    if why_no_mass:
        notes.append(f"There is no density and no centre of mass: {why_no_mass}.")
    elif not learned.get("gm_sigma"):
        notes.append("The density takes the mission's GM as exact, since that has no gm_sigma.")
    return notes
