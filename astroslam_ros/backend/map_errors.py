"""How far the map as a whole may be shifted from the centre of mass, and scaled.

The orbit is about the centre of mass, so the dynamics place the cameras around it, and the cameras
place the landmarks. The landmarks are no variables of the graph. But an error of the cameras moves
them all by about a similarity: a turn w, a shift u and a scale s about the centre of mass c. It is
the one that best keeps the landmarks p on their rays, and so minimises the sum of

    |A_kp (theta_k x p + t_k + w x (p - c) + u + s (p - c)) + B_kp lens|^2

over the views k. (theta_k, t_k) is the error of a view's pose, A the derivative of a ray by its
point, and B that by the lens's constants. The solution is linear in variables of the graph, so
their covariance gives that of u and s.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from astroslam_ros.backend.graph import KeyframeGraph
from astroslam_ros.backend.linear import Rows
from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.constants import CONSTANTS, MAP_DEPTH_SIGMA_RADII
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.core.thinning import stride

MOST_VIEWS, MOST_POINTS = 16, 300
"""Errors that all views share need few of them. The cost grows with the square of the views."""
LEAST_VIEWS = 2
TURN, SHIFT, SCALE, SIMILARITY_SIZE = slice(0, 3), slice(3, 6), 6, 7
"""The similarity's numbers. The first six are laid out as a pose's error is."""


def map_errors(
    graph: KeyframeGraph, anchors: Collection[int], points_G: Array, camera: Camera
) -> dict[str, Any]:
    """The keys of summary.json for a solved graph and its N x 3 landmarks. Empty with no map."""
    chart, solver, priors = graph.chart, graph.solver, graph.dynamics.priors
    kept = sorted({*anchors, *(k for k in graph.exposures.sighted if k >= graph.oldest)})
    if len(kept) < LEAST_VIEWS or len(points_G) < SIMILARITY_SIZE:
        return {}
    exposures = [graph.exposures[k] for k in kept[:: stride(len(kept), MOST_VIEWS)]]
    points_G = points_G[:: stride(len(points_G), MOST_POINTS)]
    centre_G = graph.constants()["center_of_mass"]
    lens = {n: bends for n in priors.estimated(CONSTANTS) if (bends := CONSTANTS[n].bends_rays)}
    blocks = {n: chart.constant_key(n) for n in priors.estimated([*lens, "gm", "center_of_mass"])}
    keys = list(dict.fromkeys([*(key for e in exposures for key in e.keys), *blocks.values()]))
    rows = Rows({key: solver.size([key]) for key in keys})

    # 1. The normal equations: H similarity + G variables = 0.
    H, G = np.zeros((SIMILARITY_SIZE,) * 2), np.zeros((SIMILARITY_SIZE, solver.size(keys)))
    for exposure in exposures:
        seen_G, rays, A = _sightings(exposure.pose(solver.values), points_G, centre_G, camera)
        by_similarity = A @ _moves(seen_G - centre_G)
        by_pose = A @ _moves(seen_G)[:, :, :SCALE] @ exposure.jacobian(solver.values)
        H += np.einsum("nai,naj->ij", by_similarity, by_similarity)
        G[:, rows.of(exposure.keys)] += np.einsum("nai,naj->ij", by_similarity, by_pose)
        for name, bends in lens.items():
            B = bends(rays, camera.focal_px) * priors.unit(name)
            G[:, rows.of([blocks[name]])] += np.einsum("nai,naj->ij", by_similarity, B)
    units = np.sqrt(H.diagonal())[:, None]
    if not units.all() or np.linalg.matrix_rank(H / units / units.T) < SIMILARITY_SIZE:
        return {}
    J = -np.linalg.solve(H / units / units.T, G / units) / units

    # 2. The centre of mass moves in the map by its own error, less the map's shift.
    if "center_of_mass" in blocks:
        J[SHIFT, rows.of([blocks["center_of_mass"]])] -= np.diag(priors.unit("center_of_mass"))
    P = solver.covariance(keys)
    variances = np.einsum("ij,jk,ik->i", J, P, J)

    # 3. No pose explains that the landmarks lie a little above or below the ground. All
    # round the body that is a scale, and on one side of it a shift.
    scale_sigma = math.sqrt(variances[SCALE] + MAP_DEPTH_SIGMA_RADII**2)
    lift_G = MAP_DEPTH_SIGMA_RADII * chart.length_m * rotations.unit(points_G - centre_G).mean(0)
    centre_sigmas_m = np.sqrt(variances[SHIFT] + lift_G**2)
    correlation = 0.0
    if "gm" in blocks:
        (gm,) = rows.of([blocks["gm"]])
        correlation = float(J[SCALE] @ P[:, gm] / (scale_sigma * math.sqrt(P[gm, gm])))
    return {
        "center_of_mass_sigma": centre_sigmas_m.tolist(),
        "scale_sigma": scale_sigma,
        "scale_gm_correlation": correlation,
    }


def _sightings(
    pose: CameraPose, points_G: Array, centre_G: Array, camera: Camera
) -> tuple[Array, Array, Array]:
    """The N points on a view's side of the body and in its image, their rays, and A (N x 2 x 3)."""
    points_C = pose.to_camera(points_G)
    *_, depths_m = points_C.T
    rays = points_C[:, :2] / depths_m[:, None]
    half_field = np.array([camera.width, camera.height]) / (2 * camera.focal_px)
    is_seen = (depths_m > 0) & ((points_G - centre_G) @ pose.toward_camera_G > 0)
    is_seen &= (np.abs(rays) < half_field).all(axis=1)
    rays = rays[is_seen]
    by_point_C = np.dstack([np.broadcast_to(np.eye(2), (len(rays), 2, 2)), -rays])
    return points_G[is_seen], rays, by_point_C @ pose.R_CG / depths_m[is_seen, None, None]


def _moves(points: Array) -> Array:
    """N x 3 x 7: how a similarity about the origin moves N points."""
    moves = np.zeros((len(points), 3, SIMILARITY_SIZE))
    moves[:, :, TURN] = np.reshape([-rotations.skew(point) for point in points], (-1, 3, 3))
    moves[:, :, SHIFT], moves[:, :, SCALE] = np.eye(3), points
    return moves
