"""Tells from the first tracks that the image is turned far about its axis, or mirrored.

The graph can follow a small error of the camera's mount, but it cannot jump. So every orientation
is tried here against the mission's prior, coasted: the graph's own estimate would not do, since
wrong tracks corrupt it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import ATTITUDE, SPIN, VELOCITY, Estimate, State
from astroslam_ros.core.measurements import Tracks
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.dynamics.model import Dynamics
from astroslam_ros.dynamics.predictor import Predictor

ROLL_STEP_DEG = 15
"""Between the rolls that are tried."""
REACH_RAD = math.radians(20)
"""The graph mends a roll this small by itself, so rolls this near count as one orientation."""

# A cost is -2 log of a probability, like a chi-square. These are the costs before any data.
NEAR_COST, SQUARE_COST, ODD_COST = 3.0, 8.0, 14.0
"""Of a roll within reach of the told one, of a quarter turn or a plain flip, and of any other."""
VELOCITY_COST, SPIN_COST = 10.0, 24.0
"""Of a velocity far outside its sigma, and of a spin with the wrong sign. Both can mimic a flip.
Where nothing else tells, the velocity gets the benefit of the doubt, and the spin does not."""
DECISIVE_COST = 10.0
"""An orientation is reported once it leads the one in use by this much: odds of 150 to 1."""
SHAPE_COST = 0.5
"""The body is no sphere, and its shape may favour a wrong orientation by this much at each step."""
SETTLED_COST = 30.0
"""With this lead over every other, the check ends."""
WORST_FIT = 1.0
"""Beyond this chi-square for each number fitted, even the best orientation explains nothing."""
LEAST_STEPS, MOST_STEPS = 2, 40
"""A step is a pair of keyframes that share tracks."""
LINEAR_RAD = 0.3
"""A step over which the body's turn is more uncertain than this is left out."""

LEAST_TRACKS, MOST_TRACKS = 8, 40
INDEPENDENT_TRACKS = 6
"""Neighbours share the ground's height, so all of a step's tracks count as this many."""
STILL_PX = 1.0
"""A feature that moves less may be part of the rig."""
NOISE_PX = 0.5
"""Of a track. It is generous, since the front end aligns patches that are warped the wrong way."""
STRAY_MEDIANS = 4.0
"""A track whose flow is this many medians from the median flow is left out."""
RELIEF_RADII = 0.25
"""The sigma of the ground's height above the sphere: of one point, and of the mean of all."""
FARTHEST_RADII, LOWEST_RADII = 0.6, 0.4
"""The sphere is moved until the tracks' median lies this near its centre, as the camera sees it.
Ground at or beyond its limb is taken to stand this far in front of the centre."""
MOUNT_SIGMA_RAD, ROLL_SIGMA_RAD = math.radians(8), math.radians(5)
"""Of the mount's error about any axis, and of what the nearest roll leaves of it."""
FREE_SPEED, WANDER_SPEED = 2.0, 0.1
"""In radii for each time scale: the sigma of a velocity that is far off, and how far forces that
the mission leaves out may change any velocity in one time scale."""
WANDER_SHARE = 0.5
"""Of the spin's sigma, at each step: the flow is far from linear in a spin that is little known."""
GUESSED_SHARE = 0.15
"""A spin whose sigma is a larger share of it was guessed, and may point anywhere."""

# What each filter estimates, with lengths in radii and times in the dynamics' time scale.
DRIFT = slice(0, 3)
"""The error of the velocity, in I."""
RATE = slice(3, 6)
"""The error of the spin, in I."""
AIM_BEFORE, AIM_NOW = slice(6, 9), slice(9, 12)
"""The errors of the camera's attitude at the step's two ends, in C."""
MOUNT = slice(12, 15)
CENTRE = slice(15, 18)
"""The error of the sphere's centre, in C. Along the axis it is the ground's mean height."""
SLOPE = slice(18, 20)
"""Of the ground in view, along x and y. It is new at each step."""
UNKNOWNS = 20


@dataclass(frozen=True)
class Orientation:
    """How the image lies: it is flipped left to right if ``mirrored``, and then rolled."""

    roll_rad: float
    """The turn that puts the image right. Above zero it is clockwise, as the image is shown."""
    mirrored: bool
    message: str = ""

    @property
    def R_told_true(self) -> Array:
        """3 x 3: takes a ray as ``Camera.rays`` gives it into the camera frame of the mission."""
        flip = np.diag([-1.0 if self.mirrored else 1.0, 1.0, 1.0])
        R_told_true: Array = rotations.exp([0.0, 0.0, self.roll_rad]) @ flip
        return R_told_true

    def is_near(self, other: Orientation) -> bool:
        """Whether the graph could get from one to the other by itself."""
        apart_rad = abs(math.remainder(self.roll_rad - other.roll_rad, math.tau))
        return self.mirrored == other.mirrored and apart_rad < REACH_RAD

    def __str__(self) -> str:
        roll_deg = round(math.degrees(self.roll_rad))
        way = "anticlockwise" if roll_deg > 0 else "clockwise"
        if self.mirrored:
            flips = {0: "mirrored left to right", 180: "mirrored top to bottom"}
            return flips.get(roll_deg, f"turned {abs(roll_deg)} degrees {way} and then mirrored")
        turns = {0: "as the mission says", 180: "upside down (turned 180 degrees)"}
        return turns.get(roll_deg, f"turned {abs(roll_deg)} degrees {way}")


TOLD = Orientation(0.0, False)


class _Hypothesis(NamedTuple):
    """An orientation, or else the told one with some other fault that could mimic another."""

    orientation: Orientation
    cost: float
    spin_is_reversed: bool = False
    velocity_is_free: bool = False

    def __str__(self) -> str:
        if self.spin_is_reversed:
            return "body.spin had the wrong sign"
        if self.velocity_is_free:
            return "the first velocity were far off"
        return f"it were {self.orientation}"


class OrientationCheck:
    """Runs a small Kalman filter for each hypothesis, and compares how well they predict the flow.

    Three things tell the orientations apart. The flow's direction follows from the turn of the
    view, whatever the depth. Its sign follows from seeing the near side of the body. And each
    wobble of the pointing, which the star tracker measures, must shift the image the right way.
    """

    def __init__(self, predictor: Predictor, camera: Camera) -> None:
        self._predictor = predictor
        self._camera = camera
        self._hypotheses = _hypotheses()
        self._R_true_told = np.array([each.orientation.R_told_true.T for each in self._hypotheses])
        self._filters = _Filters(len(self._hypotheses))
        self._held = TOLD
        self._coasted: Estimate | None = None
        self._last: tuple[Tracks, Estimate] | None = None
        self.is_over = False
        """Whether the orientation is settled, or the time for it has passed."""

    def add(self, tracks: Tracks) -> Orientation | None:
        """Take a keyframe, before its samples are forgotten. Returns a finding when it changes."""
        if self.is_over:
            return None
        start = self._coasted or _prior(self._predictor.dynamics, tracks.time_s)
        now = self._coasted = self._predictor.coast(start, tracks.time_s)
        if not len(tracks.ids):
            return None
        last, self._last = self._last, (tracks, now)
        if last is None:
            return None
        earlier, before = last
        pixels = _moving_pairs(earlier, tracks)
        doubt_rad = math.sqrt(_widest(now, SPIN)) * (tracks.time_s - earlier.time_s)
        if pixels is None or doubt_rad > LINEAR_RAD:
            return None
        self._step(before, now, *map(self._camera.rays, pixels))
        self.is_over = self._filters.steps + self._filters.unexplained >= MOST_STEPS
        return self._judge() if self._filters.steps >= LEAST_STEPS else None

    def _step(self, before: Estimate, now: Estimate, old_rays: Array, new_rays: Array) -> None:
        """Update every filter with the rays (N x 3) of the tracks at two keyframes."""
        dynamics, hypotheses = self._predictor.dynamics, self._hypotheses
        is_reversed = np.array([each.spin_is_reversed for each in hypotheses])
        motion = _Motion.of(before.state, now.state, dynamics.mission, is_reversed)
        span = (now.state.time_s - before.state.time_s) / dynamics.time_scale_s
        flow = _flow(motion, span, old_rays @ self._R_true_told, new_rays @ self._R_true_told)

        # The flow's direction is as uncertain as the mount and the spin, and relief spreads it.
        variances = self._variances(before, now, flow)
        turn_rad2 = variances[:, RATE].max() * span**2 / np.sum(motion.centre_now**2)
        by_height2 = np.sum(flow.by_height**2, axis=-1)
        across2 = flow.relief**2 * (MOUNT_SIGMA_RAD**2 * by_height2 + turn_rad2)
        across2 += (NOISE_PX / self._camera.focal_px) ** 2
        along = flow.relief * flow.by_height
        noise = along[..., None] * along[..., None, :] + across2[..., None, None] * np.eye(2)

        self._filters.predict(variances, span)
        self._filters.update(flow.misses, flow.by_unknowns, noise)

    def _variances(self, before: Estimate, now: Estimate, flow: _Flow) -> Array:
        """K x UNKNOWNS: what would be known of each unknown with no images."""
        dynamics = self._predictor.dynamics
        time_s, radius_m = dynamics.time_scale_s, dynamics.mission.body.radius
        is_free = np.array([each.velocity_is_free for each in self._hypotheses])
        variances = np.zeros((len(is_free), UNKNOWNS))
        variances[:, DRIFT] = _widest(now, VELOCITY) * (time_s / radius_m) ** 2
        variances[is_free, DRIFT] += FREE_SPEED**2
        variances[:, RATE] = _widest(now, SPIN) * time_s**2
        variances[:, AIM_BEFORE] = _widest(before, ATTITUDE)
        variances[:, AIM_NOW] = _widest(now, ATTITUDE)
        # A camera that sees the body cannot be tilted by much more than the body's apparent size.
        tilt_rad = np.minimum(flow.body_rad, MOUNT_SIGMA_RAD)
        variances[:, MOUNT] = np.c_[tilt_rad, tilt_rad, np.full(len(is_free), ROLL_SIGMA_RAD)] ** 2
        variances[:, CENTRE] = np.square([FARTHEST_RADII, FARTHEST_RADII, flow.relief])
        variances[:, SLOPE] = 1.0
        return variances

    def _judge(self) -> Orientation | None:
        hypotheses, filters = self._hypotheses, self._filters
        costs = filters.costs + [each.cost for each in hypotheses]
        best = int(costs.argmin())
        found = hypotheses[best].orientation

        def lead_over(chosen: list[bool]) -> float:
            return float(costs[chosen].min() - costs[best])

        others = [not found.is_near(each.orientation) for each in hypotheses]
        lead = lead_over([self._held.is_near(each.orientation) for each in hypotheses])
        fits = filters.fit(best) < WORST_FIT and filters.unexplained < filters.steps
        is_news = fits and lead > DECISIVE_COST + SHAPE_COST * filters.steps
        self._held = found if is_news else self._held
        is_settled = fits and found.is_near(self._held) and lead_over(others) > SETTLED_COST
        self.is_over |= is_settled
        if not is_news:
            return None
        rivals: list[_Hypothesis] = []
        for index in np.argsort(costs):
            rival = hypotheses[index]
            is_new = not any(rival.orientation.is_near(each.orientation) for each in rivals)
            if others[index] and is_new and costs[index] - costs[best] < DECISIVE_COST:
                rivals.append(rival)
        mistold = [
            each
            for each, cost in zip(hypotheses, filters.costs, strict=True)
            if (each.spin_is_reversed or each.velocity_is_free)
            and cost - filters.costs[best] < DECISIVE_COST
        ]
        return Orientation(found.roll_rad, found.mirrored, _message(found, [*rivals, *mistold]))


def _prior(dynamics: Dynamics, time_s: float) -> Estimate:
    """The mission's prior. Of a spin that was guessed, only the size is kept."""
    prior = dynamics.prior(time_s)
    spin2 = prior.state.w_G @ prior.state.w_G
    if _widest(prior, SPIN) <= GUESSED_SHARE**2 * spin2:
        return prior
    prior.covariance[SPIN, SPIN] += spin2 * np.eye(3)
    return replace(prior, state=replace(prior.state, w_G=np.zeros(3)))


def _hypotheses() -> list[_Hypothesis]:
    """Every roll, plain and mirrored, and the other faults that must not be taken for one."""
    hypotheses = []
    for mirrored in (False, True):
        for roll_deg in range(180, -180, -ROLL_STEP_DEG):
            orientation = Orientation(math.radians(roll_deg), mirrored)
            cost = ODD_COST if roll_deg % 90 else SQUARE_COST
            if orientation.is_near(TOLD):
                cost = NEAR_COST if roll_deg else 0.0
            hypotheses.append(_Hypothesis(orientation, cost))
    return [
        *hypotheses,
        _Hypothesis(TOLD, SPIN_COST, spin_is_reversed=True),
        _Hypothesis(TOLD, VELOCITY_COST, velocity_is_free=True),
    ]


def _message(found: Orientation, rivals: list[_Hypothesis]) -> str:
    if found.is_near(TOLD):
        return "more tracks show that the image is neither turned far nor mirrored after all"
    cause = (
        "the camera driver's flip settings, and any mirror in the light path"
        if found.mirrored
        else "spacecraft.camera_mount.rotation, and the camera driver's rotation settings"
    )
    message = f"the image is {found}: check {cause}"
    if rivals:
        message += f". The tracks would look much the same if {', or if '.join(map(str, rivals))}"
    return message


def _moving_pairs(earlier: Tracks, later: Tracks) -> tuple[Array, Array] | None:
    """The pixels (N x 2) at both keyframes of some tracks that move as one. None if too few do."""
    _, old_rows, new_rows = np.intersect1d(earlier.ids, later.ids, return_indices=True)
    old_px, new_px = earlier.pixels[old_rows], later.pixels[new_rows]
    flow_px = new_px - old_px
    rows = np.flatnonzero(np.linalg.norm(flow_px, axis=1) > STILL_PX)
    if len(rows) < LEAST_TRACKS:
        return None
    strays_px = np.linalg.norm(flow_px[rows] - np.median(flow_px[rows], axis=0), axis=1)
    rows = rows[strays_px <= STRAY_MEDIANS * np.median(strays_px)]
    rows = rows[:: math.ceil(len(rows) / MOST_TRACKS)]
    return old_px[rows], new_px[rows]


class _Motion(NamedTuple):
    """The body's motion over a step, as the told camera should see it. Lengths are in radii."""

    R_now_before: Array
    """K x 3 x 3, one for each hypothesis: its turn, from the earlier C to the later."""
    centre_before: Array
    """(3,), in C."""
    centre_now: Array
    R_CI: Array
    """3 x 3, at the later keyframe."""

    @staticmethod
    def of(before: State, now: State, mission: Mission, is_reversed: Array) -> _Motion:
        mount = mission.spacecraft.camera_mount
        R_CI_before, R_CI = ((state.R_IS @ mount.image_axes_S).T for state in (before, now))
        turn_I = now.R_IG @ before.R_IG.T
        turns_I = np.where(is_reversed[:, None, None], turn_I.T, turn_I)
        centre_before, centre_now = (
            CameraPose.of(state, mount).to_camera(state.center_of_mass_G) / mission.body.radius
            for state in (before, now)
        )
        return _Motion(R_CI @ turns_I @ R_CI_before.T, centre_before, centre_now, R_CI)


class _Flow(NamedTuple):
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


def _flow(motion: _Motion, span: float, old_rays: Array, new_rays: Array) -> _Flow:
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
    turned = from_centre @ _T(R)
    points = turned + motion.centre_now + moved

    # How the later point moves with each unknown, and then its ray.
    turn, by_depth = (R - np.eye(3))[:, None], sights @ _T(R)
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
    return _Flow(new_rays[..., :2] - rays, by_point @ by_unknowns, by_height, relief, body_rad)


class _Filters:
    """K Kalman filters side by side, each with the cost of all that it has been shown."""

    def __init__(self, count: int) -> None:
        self.steps = 0
        self.unexplained = 0
        """Steps that no filter could explain, and that are left out: their tracks may be false."""
        self.costs: Array = np.zeros(count)
        self._chi2: Array = np.zeros(count)
        self._x: Array = np.zeros((count, UNKNOWNS))
        self._P: Array = np.zeros((count, UNKNOWNS, UNKNOWNS))
        self._granted: Array = np.zeros((count, UNKNOWNS))

    def fit(self, index: int) -> float:
        """One filter's chi-square for each number that it has been shown."""
        return float(self._chi2[index] / (2 * INDEPENDENT_TRACKS * self.steps))

    def predict(self, variances: Array, span: float) -> None:
        """Start a step. What the variances (K x UNKNOWNS) have grown by is process noise."""
        Phi = np.eye(UNKNOWNS)
        Phi[AIM_BEFORE], Phi[AIM_NOW], Phi[SLOPE] = Phi[AIM_NOW], 0.0, 0.0
        self._granted = self._granted @ Phi.T
        added = np.maximum(variances - self._granted, 0.0)
        self._granted += added
        added[:, DRIFT] += WANDER_SPEED**2 * span
        added[:, RATE] += WANDER_SHARE**2 * variances[:, RATE]
        self._x = self._x @ Phi.T
        self._P = Phi @ self._P @ Phi.T + added[..., None] * np.eye(UNKNOWNS)

    def update(self, misses: Array, by_unknowns: Array, noise: Array) -> None:
        """Take misses (K x N x 2) that are H x plus noise (K x N x 2 x 2).

        With e the misses less H x, and both e and H whitened, A = H^T H and b = H^T e:

            P <- (1 + P A)^-1 P,   x <- x + P b,   chi2 = e^T e - b^T P b

        The cost is chi2 + log det(1 + P A), so that a filter pays for being vague.
        """
        count, tracks, _ = misses.shape
        weight = INDEPENDENT_TRACKS / tracks
        W = math.sqrt(weight) * np.linalg.inv(np.linalg.cholesky(noise))
        H = (W @ by_unknowns).reshape(count, -1, UNKNOWNS)
        e = (W @ misses[..., None]).reshape(count, -1, 1) - H @ self._x[..., None]
        b, widening = _T(H) @ e, np.eye(UNKNOWNS) + self._P @ _T(H) @ H
        P = np.linalg.solve(widening, self._P)
        chi2 = (_T(e) @ e - _T(b) @ P @ b).ravel()
        if not chi2.min() < WORST_FIT * 2 * INDEPENDENT_TRACKS:
            self.unexplained += 1
            return
        self._P = (P + _T(P)) / 2
        self._x += (P @ b).squeeze(axis=-1)
        _, log_widening = np.linalg.slogdet(widening)
        self._chi2 += chi2
        self.costs += chi2 + log_widening
        self.steps += 1


def _widest(estimate: Estimate, part: slice) -> float:
    """The largest variance of a part of the state."""
    return float(estimate.covariance[part, part].diagonal().max())


def _skews(vectors: Array) -> Array:
    """(..., 3, 3): the cross-product matrix of each vector (..., 3)."""
    skews: Array = np.cross(np.eye(3), vectors[..., None, :])
    return skews


def _T(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)
