"""The steady spin, and the points on the body, that best explain a chain's tracks.

G has the axes of I at the first link, so R_CG(t) = R_CI(t) Exp(w_I t), with t counted from there.
Lengths are in units of about the first range.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.startup.bundle import SPIN, TURN, VIEW_SIZE, Bundle, adjust
from astroslam_ros.startup.chain import Link

TILTS = (1.0, -1.0, 0.4, -0.4)
"""The fit starts from the swings' tilts times each of these. Rough ground makes them too large."""
TRACK_SIGMAS_PX = (8.0, 2.0, 0.5)
"""Of the scaled pictures. The fit is lenient at first, or a poor guess makes outliers of all."""
MAX_MISS_PX = 1.5
STEPS = 15
ANCHOR_SIGMA = 3.0
"""In the ball's radii. The anchors only fix the origin and the scale, and hold stray points."""
SIGHTINGS = 1400
"""So many are picked, and their tracks kept. More add time, and no accuracy that is needed."""
TURN_SIGMA_RAD = 5e-3
"""What a view may stray from the steady spin: by the camera's shake, or by the body's wobble."""
MIN_DRIFT_VIEWS, DRIFT_SIGMAS, LEAST_BEND_RAD = 5, 2.0, 0.012
"""A bend in the strays counts if it stands clear of their scatter, and of a camera's slow sway."""


class Attitudes(NamedTuple):
    """The camera's, at each of V links."""

    R_CI: Array
    """(V, 3, 3). For a mirrored image the determinant is -1."""
    sigmas_rad: Array
    is_steady: bool
    """Whether they are only assumed."""


@dataclass(frozen=True)
class Spin:
    """A solution. The origin of its bundle is the body's centre, as the balls put it."""

    bundle: Bundle
    covariance_I: Array
    """Of w_I, if the tracks' errors were independent."""
    cost: float
    is_fitting: Array
    """(M,): which sightings it explains."""
    strays_rad: Array
    """(V, 3): each view's turn from the steady spin."""
    times_s: Array
    """(V,), from the first link."""

    @property
    def w_I(self) -> Array:
        """The body's angular velocity."""
        return self.bundle.w

    @property
    def turn_rad(self) -> float:
        """How far the body turns before the camera, summed over the links."""
        return sum(map(rotations.angle_between, self.bundle.R_CG, self.bundle.R_CG[1:]))

    @property
    def stray_rad(self) -> float:
        """The root mean square of the strays, about the axis that has the most."""
        return math.sqrt(np.mean(self.strays_rad**2, axis=0).max())

    @property
    def drift_rad_s2(self) -> float:
        """How fast the pole clearly moves, times the rate; else zero.

        The strays then bend as drift t^2 / 2. A bend about the pole itself is left out, since
        tracks that slide with the light cause one too.
        """
        if len(self.times_s) < MIN_DRIFT_VIEWS:
            return 0.0
        span_s, poles_C = float(self.times_s[-1]), self.bundle.R_CG @ rotations.unit(self.w_I)
        across_rad = np.cross(poles_C, self.strays_rad)
        (bend, *_), covariances = np.polyfit(self.times_s / span_s, across_rad, 2, cov=True)
        bend_rad, sigma_rad = math.hypot(*bend), math.sqrt(covariances[0, 0].sum())
        is_clear = bend_rad > DRIFT_SIGMAS * sigma_rad + LEAST_BEND_RAD
        return 2 * bend_rad / span_s**2 if is_clear else 0.0

    @property
    def facing(self) -> float:
        """The mean cosine, at the centre, between a sighted point and the camera that saw it."""
        bundle = self.bundle
        outward_G = rotations.unit(bundle.points_G[bundle.points])
        cosines = np.sum(outward_G * bundle.toward_camera_G[bundle.views], axis=1)
        return float(np.sum(cosines * self.is_fitting) / max(self.is_fitting.sum(), 1))

    @property
    def radius(self) -> float:
        """The median distance of the ground from the centre."""
        return float(np.median(np.linalg.norm(self.bundle.points_G, axis=1)))


def fit_spin(links: list[Link], attitudes: Attitudes, pixel_rad: float) -> Spin:
    """Fit both mirror solutions, and choose one.

    From afar, a body that turns one way looks just like its hollow mould turning the other way. But
    in the mould, the ground that is seen lies beyond the centre, and faces away from the camera.
    """
    prior = _SteadySpin(links, attitudes)
    fits = [_fit(links, prior, _rough_w_I(links, attitudes, by), pixel_rad) for by in TILTS]
    return min(fits, key=lambda fit: (fit.facing <= 0, fit.cost))


def _fit(links: list[Link], prior: _SteadySpin, w_I: Array, pixel_rad: float) -> Spin:
    bundle = _first_bundle(links, prior.R_CG(w_I), w_I)
    anchor_sigma = ANCHOR_SIGMA * links[0].ball.radius_rad
    for sigma_px in TRACK_SIGMAS_PX:
        bundle, cost, information = adjust(bundle, sigma_px * pixel_rad, anchor_sigma, STEPS, prior)
    strays_rad = prior.strays_rad(bundle)
    unsteadiness = max(float(np.mean(strays_rad**2)) / TURN_SIGMA_RAD**2, 1.0)
    return Spin(
        _centred(bundle, links),
        unsteadiness * np.linalg.inv(information)[SPIN, SPIN],
        cost,
        bundle.misses_rad < MAX_MISS_PX * pixel_rad,
        strays_rad,
        prior.times_s,
    )


def _rough_w_I(links: list[Link], attitudes: Attitudes, factor: float) -> Array:
    """The median rate of the links' swings, with their tilts all made to go one way, and scaled."""
    rates_I, way_L = [], np.zeros(3)
    for old, new, old_R_CI, new_R_CI in zip(
        links, links[1:], attitudes.R_CI, attitudes.R_CI[1:], strict=False
    ):
        tilt_L = new.swing.tilt_L * math.copysign(1, new.swing.tilt_L @ way_L)
        way_L += tilt_L
        swing = rotations.exp([0.0, 0.0, new.swing.roll_rad]) @ rotations.exp(factor * tilt_L)
        turn_I = new_R_CI.T @ new.ball.R_CL @ swing @ old.ball.R_CL.T @ old_R_CI
        rates_I.append(rotations.log(turn_I) / (new.time_s - old.time_s))
    w_I: Array = np.median(rates_I, axis=0)
    return w_I


def _first_bundle(links: list[Link], R_CG: Array, w_I: Array) -> Bundle:
    """The longest tracks, with the origin at the centre of each ball, and the points near it."""
    ids = np.concatenate([link.ids for link in links])
    views = np.repeat(np.arange(len(links)), [len(link.ids) for link in links])
    rays_C = np.concatenate([link.rays_C for link in links])
    _, track, lengths = np.unique(ids, return_inverse=True, return_counts=True)
    # Each view keeps its own longest, so that one with only short tracks is not left with none.
    length = lengths[track]
    chosen = []
    for view in range(len(links)):
        own = np.flatnonzero((views == view) & (length > 1))
        # The keypoints run from left to right, so ties are broken by a fixed shuffle.
        own = own[np.random.default_rng(view).permutation(len(own))]
        longest = own[np.argsort(-length[own], kind="stable")]
        chosen.append(ids[longest[: SIGHTINGS // len(links)]])
    kept = np.isin(ids, np.concatenate(chosen))
    views, rays_C = views[kept], rays_C[kept]
    _, first, points = np.unique(ids[kept], return_index=True, return_inverse=True)
    r_GC_C = np.array([link.ball.toward_C for link in links])
    beside_C = rotations.unit(rays_C[first]) - r_GC_C[views[first]]
    points_G = np.einsum("nji,nj->ni", R_CG[views[first]], beside_C)
    return Bundle(R_CG, r_GC_C, points_G, points_G, views, points, rays_C, w_I)


def _centred(bundle: Bundle, links: list[Link]) -> Bundle:
    """With the origin moved to the c that best lies on the line of sight to every ball's centre.

    For view k that asks for toward_C x (R_CG c + r_GC_C) = 0. If the view hardly turns, c is free
    along the line of sight, and then stays amid the points.
    """
    across = np.array([rotations.skew(link.ball.toward_C) / link.ball.sigma_rad for link in links])
    amid = np.eye(3) / (ANCHOR_SIGMA * links[0].ball.radius_rad)
    A = np.vstack([*across @ bundle.R_CG, amid])
    b = np.append(
        -np.einsum("vij,vj->vi", across, bundle.r_GC_C), amid @ np.median(bundle.points_G, axis=0)
    )
    c_G, *_ = np.linalg.lstsq(A, b, rcond=None)
    return replace(bundle, points_G=bundle.points_G - c_G, r_GC_C=bundle.r_GC_C + bundle.R_CG @ c_G)


class _SteadySpin:
    """The bundle's prior: each view's stray Log(R_CG (R_CI Exp(w t))^T) is small."""

    def __init__(self, links: list[Link], attitudes: Attitudes) -> None:
        self.times_s = np.array([link.time_s - links[0].time_s for link in links])
        self._R_CI = attitudes.R_CI
        self._sigmas_rad = np.hypot(attitudes.sigmas_rad, TURN_SIGMA_RAD)

    def R_CG(self, w_I: Array) -> Array:
        """(V, 3, 3): the views' rotations under a spin."""
        turns, _ = rotations.exp_and_right_jacobians(np.outer(self.times_s, w_I))
        R_CG: Array = self._R_CI @ turns
        return R_CG

    def strays_rad(self, bundle: Bundle) -> Array:
        """(V, 3), about the camera's axes."""
        strays = bundle.R_CG @ self.R_CG(bundle.w).transpose(0, 2, 1)
        return np.array([rotations.log(stray) for stray in strays])

    def __call__(self, bundle: Bundle) -> tuple[Array, Array]:
        """A small stray changes by a view's turn d, and by -R_CG Jr(w t) t dw."""
        count = len(self.times_s)
        _, rights = rotations.exp_and_right_jacobians(np.outer(self.times_s, bundle.w))
        by_views = np.kron(np.eye(count), np.eye(VIEW_SIZE)[TURN])
        by_w = -(self.R_CG(bundle.w) @ rights * self.times_s[:, None, None]).reshape(-1, 3)
        sigmas = np.repeat(self._sigmas_rad, 3)
        by_step = np.hstack([by_views, by_w])
        return self.strays_rad(bundle).ravel() / sigmas, by_step / sigmas[:, None]
