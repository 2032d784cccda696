"""How tracks should move between two keyframes if the body were a sphere, for K hypotheses."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import State
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.pose import CameraPose

RELIEF_RADII = 0.25
"""The sigma of the ground's height above the sphere: of one point, and of the mean of all."""
FARTHEST_RADII, LOWEST_RADII = 0.6, 0.4
"""The sphere is moved until the tracks' median lies this near its centre, as the camera sees it.
Ground at or beyond its limb is taken to stand this far in front of the centre."""

# What else moves the tracks, with lengths in radii and times in the dynamics' time scale.
DRIFT = slice(0, 3)
"""The error of the velocity, in I."""
RATE = slice(3, 6)
"""The error of the spin, in I: the hypothesis's less the true one."""
AIM_BEFORE, AIM_NOW = slice(6, 9), slice(9, 12)
"""The errors of the camera's attitude at the step's two ends, in C."""
MOUNT = slice(12, 15)
CENTRE = slice(15, 18)
"""The error of the sphere's centre, in C. Along the axis it is the ground's mean height."""
SLOPE = slice(18, 20)
"""Of the ground in view, along x and y. It is new at each step."""
UNKNOWNS = 20


class Motion(NamedTuple):
    """The body's motion over a step, as the told camera should see it. Lengths are in radii."""

    R_now_before: Array
    """K x 3 x 3, one for each hypothesis: its turn, from the earlier C to the later."""
    centre_before: Array
    """(3,), in C."""
    centre_now: Array
    R_CI: Array
    """3 x 3, at the later keyframe."""

    @staticmethod
    def of(before: State, now: State, mission: Mission, pole_turns: Array) -> Motion:
        """``pole_turns`` (K x 3 x 3) take the states' pole to that of each hypothesis, in I."""
        mount = mission.spacecraft.camera_mount
        R_CI_before, R_CI = ((state.R_IS @ mount.image_axes_S).T for state in (before, now))
        turn_I = now.R_IG @ before.R_IG.T
        turns_I = pole_turns @ turn_I @ pole_turns.swapaxes(-1, -2)
        centre_before, centre_now = (
            CameraPose.of(state, mount).to_camera(state.center_of_mass_G) / mission.body.radius
            for state in (before, now)
        )
        return Motion(R_CI @ turns_I @ R_CI_before.T, centre_before, centre_now, R_CI)


class Flow(NamedTuple):
    """For K hypotheses and N tracks: where a track is, less where it should be, in radians."""

    misses: Array
    """K x N x 2."""
    by_unknowns: Array
    """K x N x 2 x UNKNOWNS: how far each unknown would move a track."""
    by_height: Array
    """K x N x 2: the same for the track's own height."""
    relief: float
    """The sigma of that height, in radii."""
    body_rad: Array
    """(K,): the body's apparent radius, plus how far the tracks lie from where it should be."""


def carry(motion: Motion, span: float, old_rays: Array, new_rays: Array) -> Flow:
    """Carry rays (K x N x 3, with z = 1) over a step, by way of the near side of the sphere.

    With c the sphere's centre and R the body's turn, a point p of the ground goes to

        p' = R (p - c) + c'

    and its miss is the later ray less p' / z'. ``span`` is the step's length in time scales.
    """
    R, range_radii = motion.R_now_before, math.hypot(*motion.centre_before)

    # A tilted mount or a wrong position moves the body in the image, so the sphere follows it.
    off = rotations.unit(np.median(old_rays, axis=1)) * range_radii - motion.centre_before
    off_radii = np.linalg.norm(off, axis=1, keepdims=True)
    moved = (off * (1 - FARTHEST_RADII / np.maximum(off_radii, FARTHEST_RADII)))[:, None]
    centre = motion.centre_before + moved

    sights = rotations.unit(old_rays)
    nearest = np.sum(sights * centre, axis=-1, keepdims=True)
    aside2 = np.sum((nearest * sights - centre) ** 2, axis=-1, keepdims=True)
    relief = RELIEF_RADII * float(np.clip(range_radii - 1, RELIEF_RADII, 1.0))
    depths = np.maximum(nearest - np.sqrt(np.maximum(1 - aside2, LOWEST_RADII**2)), relief)
    from_centre = depths * sights - centre
    turned = from_centre @ R.swapaxes(-1, -2)
    points = turned + motion.centre_now + moved

    # How the later point moves with each unknown, and then its ray.
    turn, by_depth = (R - np.eye(3))[:, None], sights @ R.swapaxes(-1, -2)
    across = (from_centre - from_centre.mean(axis=1, keepdims=True))[..., None, :2]
    by_unknowns = np.zeros((*points.shape, UNKNOWNS))
    by_unknowns[..., DRIFT] = motion.R_CI * span
    by_unknowns[..., RATE] = _skews(turned) @ motion.R_CI * span
    by_unknowns[..., AIM_BEFORE] = -_skews(points)
    by_unknowns[..., AIM_NOW] = _skews(points)
    by_unknowns[..., MOUNT] = turn @ _skews(from_centre) - _skews(points - depths * sights)
    by_unknowns[..., CENTRE] = turn
    by_unknowns[..., SLOPE] = by_depth[..., None] * across
    z = np.maximum(points[..., 2:], relief)
    rays = points[..., :2] / z
    flat = np.broadcast_to(np.eye(2), (*rays.shape, 2))
    by_point = np.concatenate([flat, -rays[..., None]], axis=-1) / z[..., None]
    by_height = (by_point @ by_depth[..., None])[..., 0]
    body_rad = (1 + np.linalg.norm(moved[:, 0], axis=1)) / range_radii
    return Flow(new_rays[..., :2] - rays, by_point @ by_unknowns, by_height, relief, body_rad)


def _skews(vectors: Array) -> Array:
    """(..., 3, 3): the cross-product matrix of each vector (..., 3)."""
    skews: Array = np.cross(np.eye(3), vectors[..., None, :])
    return skews
