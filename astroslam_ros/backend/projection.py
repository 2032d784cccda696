"""The vision factor: the projections of many landmarks, as one factor on the poses that saw them.

The paper has a projection factor for each sighting, and each landmark is a variable. Here the cost
of a bundle of tracks is

    sum over tracks n of   weight_n |W_n (rays_n - projection(poses, p_n) - D_n drift - B c)|^2

W_n whitens the errors along one track, D_n is how the drift that all tracks share moves it, and B
how the camera's estimated constants c do. ``backend.structure`` eliminates the landmarks p_n. What
is left is a linear factor on the poses, the drift and c, which the mapper renews as they move.
The poses are the camera's, which ``backend.exposures`` ties to the graph's variables.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import gtsam
import numpy as np

from astroslam_ros.backend.conditions import Local
from astroslam_ros.backend.exposures import Exposure
from astroslam_ros.backend.linear import LinearFactor
from astroslam_ros.backend.structure import (
    DRIFT_SHIFT,
    DRIFT_SIZE,
    DRIFT_TURN,
    POSE_SIZE,
    TrackVariances,
    expected_rays,
    normal_equations,
    triangulate,
)
from astroslam_ros.backend.tracks import Bundle
from astroslam_ros.backend.variables import ROTATION, TRANSLATION, Chart, pose_key
from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.constants import CONSTANTS
from astroslam_ros.core.estimates import block_columns
from astroslam_ros.core.settings import TrackNoise
from astroslam_ros.core.sharing import Shared

MAX_REACH_RADII = 4.0
"""No part of an elongated body lies farther out, even if its radius was given too low."""
CAUCHY_MEDIANS = 3.0
"""A track weighs half when it misfits by this many times the median."""
LEAST_GROUP = 5
"""Among fewer tracks, the median may be a false match, which would then vouch for itself."""
FALSE_MEDIAN_QUARTILES = 25.0
"""A median misfit of this many times the lower quartile is that of a false match. Noise gives about
five times, and a wrong pose makes nearly all tracks misfit, which raises both."""
SHIFT_ALONG_AXIS, SHIFT_ACROSS_AXIS = 45.0, 100.0
"""The drift's shift beside the setting ``drift_px``. Across the axis it undoes itself every
rotation. It is a pixel or two on any body: given more room, it takes up the orbit's own errors."""
TURN_ABOUT_AXIS, TURN_ACROSS_AXIS, TURN_ABOUT_SIGHT = 1.3, 2.2, 1.7
"""Its turn beside its swell: about the axis of the view's own turn as the image shows it, across
that in the image, and about the boresight. Less leaves the estimate too sure of the pole."""
PASSING_DRIFT = 1.0
"""The drift that belongs to one stretch of ground, beside the part that lasts the whole run."""
OPTICAL_AXIS_C = np.array([0.0, 0.0, 1.0])
STILL_RAD = 1e-6
"""A smaller turn between keyframes has no axis."""
CAMERA_DECIMALS = 6
PROBE_RAD = 1e-3
"""The step over which the slope of a straightened ray by the measured one is taken."""
RESIDUAL = -1
"""The last column of the normal equations."""
ROLL = DRIFT_TURN.stop - 1
"""The part of the drift that turns about the boresight."""
STEADY = Local()
"""Conditions that add nothing to the settings' model of the errors."""


@dataclass(frozen=True)
class Fit(Shared):
    """A bundle's N landmarks, triangulated from its M poses."""

    bundle: Bundle
    exposures: Sequence[Exposure]
    vectors: Array
    """M x 6: the vector of each exposure."""
    camera: Array
    """(K,): the values of the variables of the camera's constants."""
    T_CG: Array
    """M x 4 x 4, in body radii."""
    tangents: Array
    """M x 6 x 6: the right perturbation of each T_CG by its vector."""
    points: Array
    """N x 3, in body radii."""
    misfits: Array
    """(N,): chi-square per degree of freedom. Infinite for a point that cannot be on the body."""
    last_misfits: Array
    """(N,): the same for each track's newest sighting alone."""
    typical: Array
    """(N,): the typical misfit among each track's like: a loop's tracks share its misclosure."""
    conditions: Local = STEADY

    @property
    def ranges(self) -> Array:
        """(M,): the depth of the body's origin in each camera, in radii."""
        ranges: Array = self.T_CG[:, *TRANSLATION] @ OPTICAL_AXIS_C
        return ranges


class Projection(Shared):
    """Weighs tracks by a model of their errors, and eliminates their landmarks."""

    def __init__(self, chart: Chart, noise: TrackNoise, focal_px: float) -> None:
        self._chart, self._focal_px = chart, focal_px
        sigmas_px = noise.white_px, noise.walk_px, noise.slide_px
        self._variances = TrackVariances(*((sigma_px / focal_px) ** 2 for sigma_px in sigmas_px))
        self._drift_rad, self._drift_radii = noise.drift_px / focal_px, noise.drift_radii
        self._bends = {
            name: bends
            for name in chart.priors.estimated(CONSTANTS)
            if (bends := CONSTANTS[name].bends_rays)
        }
        self.blocks = ["track_drift", *self._bends]
        """The constants that the factor uses."""

    def camera(self, values: gtsam.Values) -> Array:
        """(K,): the variables of the camera's constants, end to end."""
        # So that one that is pinned is zero, and costs no correction.
        return self._chart.variables(values, self._bends).round(CAMERA_DECIMALS)

    def straighten(self, rays: Array, camera: Array) -> Array:
        """From measured rays (N x 2), those that a perfect camera would give."""
        priors, straight = self._chart.priors, rays
        units = {name: priors.unit(name) for name in self._bends}
        for name, part in block_columns(units).items():
            if (value := priors.mean(name) + units[name] * camera[part]).any():
                straight = straight - np.tensordot(
                    self._bends[name](rays, self._focal_px), value, 1
                )
        return straight

    def fit(
        self,
        bundle: Bundle,
        exposures: Sequence[Exposure],
        vectors: Array,
        camera: Array,
        conditions: Local = STEADY,
    ) -> Fit:
        """Triangulate, from an exposure and its vector for each of the bundle's keyframes."""
        T_SG, tangents = self._chart.poses(bundle.keyframes.tolist(), vectors)
        T_CG = np.array([each.T_CS for each in exposures]).reshape(-1, 4, 4) @ T_SG
        points, misfits, last_misfits = triangulate(
            T_CG, *self._sightings(bundle, camera, conditions)
        )
        sound = np.isfinite(misfits) & (np.linalg.norm(points, axis=1) < MAX_REACH_RADII)
        misfits[~sound] = np.inf
        groups, typical = bundle.groups, np.ones(len(points))
        for group in np.unique(groups[sound]):
            own = misfits[sound & (groups == group)]
            if len(own) >= LEAST_GROUP:
                typical[groups == group] = _typical_misfit(own)
        return Fit(
            bundle,
            exposures,
            vectors,
            camera,
            T_CG,
            tangents,
            points,
            misfits,
            last_misfits,
            typical,
            conditions,
        )

    def factor(self, fit: Fit, noise_level: float, mounting: Array) -> LinearFactor | None:
        """What the fit says of its poses, linearised at them. None if it says nothing.

        ``noise_level`` multiplies every variance of the error model. ``mounting`` is the present
        value of the exposures' c, so that the factor is expanded about a point near the solution.
        """
        if not np.isfinite(fit.misfits).any():
            return None
        # 1. The normal equations, with the landmarks eliminated and a Cauchy weight on each track.
        bundle, chart = fit.bundle, self._chart
        weights = 1 / (1 + (fit.misfits / fit.typical / CAUCHY_MEDIANS) ** 2) / noise_level
        sightings = self._sightings(bundle, fit.camera, fit.conditions)
        by_camera = self._by_camera(fit)
        H, E = normal_equations(fit.T_CG, *sightings, fit.points, weights, by_camera)
        H = np.triu(H) + np.triu(H, 1).T - E.T @ E

        # 2. Take the measured swirl out of the residuals, and scale the two drifts to sigmas. The
        # one along the tracks is the sum of a lasting part and a passing one. That and the loop's
        # are this bundle's own, and are marginalised. The lead was measured along tracks alone.
        poses = slice(0, POSE_SIZE * len(fit.vectors))
        drifts = slice(poses.stop, poses.stop + 2 * DRIFT_SIZE)
        roll_by_swirl, conditions = _roll_by_swirl(fit), fit.conditions
        H[:, RESIDUAL] -= H[:, drifts.start + ROLL] * roll_by_swirl * conditions.swirl
        sigmas = np.array([self._drift_sigmas(fit, lead) for lead in (conditions.lead_sigma, 0.0)])
        sigmas *= noise_level**0.5
        swirl_sigma = roll_by_swirl * conditions.swirl_sigma
        sigmas[:, ROLL, ROLL] = np.hypot(sigmas[:, ROLL, ROLL], swirl_sigma)
        _change_variables(H, drifts, sigmas)
        prior = np.diag(np.repeat([PASSING_DRIFT**-2, 1.0], DRIFT_SIZE))
        H -= H[:, drifts] @ np.linalg.solve(H[drifts, drifts] + prior, H[drifts])
        kept = np.r_[: poses.stop + DRIFT_SIZE, drifts.stop : len(H) - 1]

        # 3. Express it in the graph's variables, by the exposures: vector = x + offset + J c.
        _change_variables(H, poses, fit.tangents)
        H, g = H[kept][:, kept], H[kept, RESIDUAL]
        J = np.vstack([each.J for each in fit.exposures])
        cross = H[:, poses] @ J
        H, g = np.block([[H, cross], [cross.T, J.T @ cross[poses]]]), np.append(g, g[poses] @ J)
        x = fit.vectors - [each.offset + each.J @ mounting for each in fit.exposures]
        at = dict(zip(map(pose_key, bundle.keyframes.tolist()), x, strict=True))

        # The rays were not corrected for the drift, so the factor is expanded about zero there.
        constants = np.concatenate([np.zeros(DRIFT_SIZE), fit.camera, mounting])
        units = {name: chart.priors.unit(name) for name in (*self.blocks, *fit.exposures[0].blocks)}
        at |= {chart.constant_key(n): constants[part] for n, part in block_columns(units).items()}
        values = gtsam.Values()
        for key, value in at.items():
            values.insert(key, value)
        sizes = {key: len(value) for key, value in at.items()}
        return LinearFactor.from_information(sizes, values, H, g)

    def residuals(self, fit: Fit) -> Array:
        """Sightings x 2: each straightened ray, less the one that the fit expects."""
        bundle = fit.bundle
        expected = expected_rays(fit.T_CG, bundle.starts, bundle.rows, fit.points)
        residuals: Array = self.straighten(bundle.rays, fit.camera) - expected
        return residuals

    def _drift_sigmas(self, fit: Fit, lead_sigma: float) -> Array:
        """7 x 7: the root of the drift's covariance, in radii or radians for each radian of age."""
        before, last = fit.T_CG[-2:]
        turn_C = rotations.log(last[ROTATION] @ before[ROTATION].T)
        along = np.outer(turn_C, turn_C) / max(turn_C @ turn_C, STILL_RAD**2)
        sight = np.outer(OPTICAL_AXIS_C, OPTICAL_AXIS_C)
        flat_C = turn_C - sight @ turn_C
        about = np.outer(flat_C, flat_C) / max(flat_C @ flat_C, STILL_RAD**2)
        plain = self._drift_rad * fit.ranges[-1]
        swell = math.hypot(plain, fit.conditions.drift_sigma * fit.ranges[-1], self._drift_radii)
        sigmas = swell * np.eye(DRIFT_SIZE)
        lead = lead_sigma * fit.ranges[-1]
        sigmas[DRIFT_TURN, DRIFT_TURN] = (
            math.hypot(TURN_ABOUT_AXIS * swell, lead) * about
            + TURN_ACROSS_AXIS * swell * (np.eye(3) - about - sight)
            + TURN_ABOUT_SIGHT * swell * sight
        )
        sigmas[DRIFT_SHIFT, DRIFT_SHIFT] = plain * (
            SHIFT_ALONG_AXIS * along + SHIFT_ACROSS_AXIS * (np.eye(3) - along)
        )
        return sigmas

    def _by_camera(self, fit: Fit) -> Array:
        """B, sightings x 2 x K: how far each ray appears moved for a unit of each constant.

        It is taken where the fit expects each ray. At the measured ray it would share that ray's
        noise, and a lens that shrinks the image, noise and all, would seem to fit better.
        """
        bundle, priors = fit.bundle, self._chart.priors
        expected = expected_rays(fit.T_CG, bundle.starts, bundle.rows, fit.points)
        straight = self.straighten(bundle.rays, fit.camera)
        slopes = (self.straighten(bundle.rays + PROBE_RAD, fit.camera) - straight) / PROBE_RAD
        rays = bundle.rays + (expected - straight) / slopes
        blocks = [bends(rays, self._focal_px) * priors.unit(n) for n, bends in self._bends.items()]
        return np.ascontiguousarray(np.concatenate([np.empty((len(rays), 2, 0)), *blocks], axis=2))

    def _sightings(
        self, bundle: Bundle, camera: Array, conditions: Local
    ) -> tuple[Array, Array, Array, Array, Array, TrackVariances]:
        """As ``backend.structure`` takes them."""
        rays = self.straighten(bundle.rays, camera)
        variances = self._variances._replace(
            white=max(self._variances.white, conditions.white_rad2),
            slide=self._variances.slide + conditions.slide_sigma**2,
        )
        return bundle.starts, bundle.rows, rays, bundle.ages_rad, bundle.loops, variances


def _typical_misfit(misfits: Array) -> float:
    """The median, or the lower quartile if most of the tracks are false. It is at least 1."""
    quartile = max(float(np.sort(misfits)[len(misfits) // 4]), 1.0)
    median = max(float(np.median(misfits)), 1.0)
    return median if median < FALSE_MEDIAN_QUARTILES * quartile else quartile


def _roll_by_swirl(fit: Fit) -> float:
    """The range in radii turns a swirl into a roll. In a mirrored image that runs the other way."""
    return float(np.median(fit.ranges[fit.bundle.rows]) * np.linalg.det(fit.T_CG[-1][ROTATION]))


def _change_variables(H: Array, part: slice, blocks: Array) -> None:
    """H becomes J^T H J, where J is the identity but for N blocks (N x m x m) along a part."""
    for rows in (H, H.T):
        stacked = rows[part].reshape(len(blocks), -1, len(H))
        rows[part] = (blocks.transpose(0, 2, 1) @ stacked).reshape(-1, len(H))
