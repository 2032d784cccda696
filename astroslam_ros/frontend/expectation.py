"""Where the body should be in an image, going by the estimate and the mission's radius alone."""

from __future__ import annotations

import math

import cv2
import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import ATTITUDE, POSITION, Estimate
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.frontend.picture import Picture, to_coarse

SEARCH_RADII = 3.0
"""No part of an elongated body, whose radius was given 30 % low, lies farther out."""
SEARCH_SIGMAS = 4.0
"""Of the position and the attitude. Missing the body costs more than searching some backdrop."""
EDGE_RADII = 1.5
"""An elongated body that lies along a diagonal reaches the edges from this far off."""
WHOLE_IMAGE_RAD = 0.5
"""A search this wide covers the image of any lens that the tracker suits."""
AHEAD_COSINE = 0.5
"""A body more than 60 degrees off the axis is out of view, and its projection means nothing."""
LEAST_HEIGHT_RADII = 0.5
"""Ground at or beyond the sphere's limb is still taken to lie this far in front of the centre."""
LEAST_DEPTH_RADII = 0.01
"""Keeps the guess in front of a camera that is inside the sphere."""


def sphere_depths_m(pixels: Array, camera: Camera, pose: CameraPose, radius_m: float) -> Array:
    """(N,): the depths of pixels (N x 2) on a sphere, for features with no landmark near them."""
    range_m = pose.depth_m
    off_centre_m = np.linalg.norm(camera.rays(pixels) * range_m - pose.r_GC_C, axis=1)
    squares_m2 = np.maximum(radius_m**2 - off_centre_m**2, (LEAST_HEIGHT_RADII * radius_m) ** 2)
    depths_m: Array = np.maximum(range_m - np.sqrt(squares_m2), LEAST_DEPTH_RADII * radius_m)
    return depths_m


def possible_ground(
    picture: Picture, camera: Camera, pose: CameraPose, predicted: Estimate, radius_m: float
) -> Array:
    """The part of ``picture.usable`` that can belong to the body, as a mask of the same size."""
    range_m, depth_m = math.hypot(*pose.r_GC_C), pose.depth_m
    reach_rad = SEARCH_RADII * radius_m / range_m + doubt_rad(pose, predicted)
    if reach_rad > WHOLE_IMAGE_RAD:
        return picture.usable
    disc = np.zeros_like(picture.usable)
    if depth_m > AHEAD_COSINE * range_m:
        u, v, _ = camera.K @ pose.r_GC_C / depth_m
        x, y = to_coarse(np.array([u, v]), picture.corner_px)
        cv2.circle(disc, (int(x), int(y)), int(reach_rad * camera.focal_px / 2), (1,), -1)
    possible: Array = disc & picture.usable
    return possible


def reaches_every_edge(camera: Camera, pose: CameraPose, radius_m: float) -> bool:
    """Whether the body may be large enough, in the image, to cross all four of its edges."""
    half_side_rad = max(camera.width, camera.height) / 2 / camera.focal_px
    return EDGE_RADII * radius_m > half_side_rad * math.hypot(*pose.r_GC_C)


def doubt_rad(pose: CameraPose, predicted: Estimate) -> float:
    """How far the body may lie, in the image, from where a predicted pose has it."""
    position_rad = sigma(predicted, POSITION) / math.hypot(*pose.r_GC_C)
    return SEARCH_SIGMAS * (position_rad + sigma(predicted, ATTITUDE))


def sideways_sigma_m(estimate: Estimate) -> float:
    """The root mean square of the position's error across the line of sight."""
    toward_I, P = rotations.unit(estimate.state.r_I), estimate.covariance[POSITION, POSITION]
    return math.sqrt(abs(np.trace(P) - toward_I @ P @ toward_I))


def sigma(estimate: Estimate, part: slice) -> float:
    """The root mean square of the error's length, for a part of the state."""
    return math.sqrt(np.trace(estimate.covariance[part, part]))
