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

from astroslam_ros.backend.flow_filters import WORST_FIT, Filters
from astroslam_ros.backend.sphere_flow import (
    AIM_BEFORE,
    AIM_NOW,
    CENTRE,
    DRIFT,
    FARTHEST_RADII,
    MOUNT,
    RATE,
    SLOPE,
    UNKNOWNS,
    Flow,
    Motion,
    carry,
)
from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import ATTITUDE, SPIN, VELOCITY, Estimate
from astroslam_ros.core.measurements import Tracks
from astroslam_ros.core.mission import MIRROR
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
LEAST_STEPS, MOST_STEPS = 2, 40
"""A step is a pair of keyframes that share tracks."""
LINEAR_RAD = 0.3
"""A step over which the body's turn is more uncertain than this is left out."""

LEAST_TRACKS, MOST_TRACKS = 8, 40
STILL_PX = 1.0
"""A feature that moves less may be part of the rig."""
NOISE_PX = 0.5
"""Of a track. It is generous, since the front end aligns patches that are warped the wrong way."""
STRAY_MEDIANS = 4.0
"""A track whose flow is this many medians from the median flow is left out."""
MOUNT_SIGMA_RAD, ROLL_SIGMA_RAD = math.radians(8), math.radians(5)
"""Of the mount's error about any axis, and of what the nearest roll leaves of it."""
FREE_SPEED = 2.0
"""In radii for each time scale: the sigma of a velocity that is far off."""
GUESSED_SHARE = 0.15
"""A spin whose sigma is a larger share of it was guessed, and may point anywhere."""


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
        flip = MIRROR if self.mirrored else np.eye(3)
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
        self._filters = Filters(len(self._hypotheses))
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
        motion = Motion.of(before.state, now.state, dynamics.mission, is_reversed)
        span = (now.state.time_s - before.state.time_s) / dynamics.time_scale_s
        flow = carry(motion, span, old_rays @ self._R_true_told, new_rays @ self._R_true_told)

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

    def _variances(self, before: Estimate, now: Estimate, flow: Flow) -> Array:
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


def _widest(estimate: Estimate, part: slice) -> float:
    """The largest variance of a part of the state."""
    return float(estimate.covariance[part, part].diagonal().max())
