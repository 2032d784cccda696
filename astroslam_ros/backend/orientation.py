"""Tells from the first tracks that the image is turned or mirrored, or the pole far off.

The graph can follow a small error of the camera's mount or of the spin, but it cannot jump. So
every orientation and every pole is tried here against the mission's prior, coasted: the graph's own
estimate would not do, since wrong tracks corrupt it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from astroslam_ros.backend.flow_filters import WORST_FIT, Filters
from astroslam_ros.backend.placement import Placement
from astroslam_ros.backend.poles import NAMED_DEG, SPIN_SHARE, Spin, pole_turns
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
from astroslam_ros.core.mission import MIRROR, Mission
from astroslam_ros.core.rotations import apart_deg
from astroslam_ros.core.thinning import stride
from astroslam_ros.dynamics.predictor import Predictor

ROLL_STEP_DEG = 15
"""Between the rolls that are tried."""
REACH_RAD = math.radians(20)
"""The graph mends a roll this small by itself, so rolls this near count as one orientation.
So do poles."""

# A cost is -2 log of a probability, like a chi-square. These are the costs before any data.
NEAR_COST, SQUARE_COST, ODD_COST = 3.0, 8.0, 14.0
"""Of a roll within reach of the told one, of a quarter turn or a plain flip, and of any other."""
VELOCITY_COST, POLE_COST = 10.0, 10.0
"""Of a velocity far outside its sigma, and of a wrong pole, such as one with the wrong sign. Both
can mimic a turn or a flip. Where nothing else tells, the turn or the flip wins, and names them."""
VAGUE_COST = 10.0
"""About what the filter of a free pole pays on top, since it must first find the spin."""
GUESSED_COST = 10.0
"""If the spin was guessed, a wrong pole costs this much less, and a turn or a flip as much more."""
DECISIVE_COST = 10.0
"""A hypothesis is reported once it leads the one in use by this much: odds of 150 to 1."""
SHAPE_COST = 0.5
"""The body is no sphere, and its shape may favour a wrong orientation by this much at each step."""
SETTLED_COST = 30.0
"""With this lead over every other, the check ends. Over a free pole, a decisive one will do."""
MOST_RIVALS = 3
LEAST_STEPS, MOST_STEPS = 2, 40
"""A step is a pair of keyframes that share tracks."""
LINEAR_RAD = 0.3
"""A step over which the body's turn, or the camera's, is more uncertain than this is left out."""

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

    def is_near(self, other: Orientation, reach_rad: float = REACH_RAD) -> bool:
        """Whether the graph could get from one to the other by itself."""
        apart_rad = abs(math.remainder(self.roll_rad - other.roll_rad, math.tau))
        return self.mirrored == other.mirrored and apart_rad < reach_rad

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
    pole_turn: Array = np.eye(3)
    """Takes the mission's pole to this one, in I."""
    spin_is_free: bool = False
    velocity_is_free: bool = False


class _Reading(NamedTuple):
    """What a hypothesis makes of the tracks so far."""

    orientation: Orientation
    w_I: Array
    off_deg: float = 0.0
    """From the mission's pole. Zero if the graph could get there by itself."""
    velocity_is_free: bool = False

    def is_near(self, other: _Reading) -> bool:
        if not (self.off_deg and other.off_deg):
            return self.off_deg == other.off_deg and self.orientation.is_near(other.orientation)
        return apart_deg(self.w_I, other.w_I) < 2 * math.degrees(REACH_RAD)

    def __str__(self) -> str:
        if self.off_deg > 180 - NAMED_DEG:
            return "body.spin had the wrong sign"
        if self.off_deg:
            return f"the pole were {self.off_deg:.0f} degrees off"
        if self.velocity_is_free:
            return "the first velocity were far off"
        return f"the image were {self.orientation}"


class OrientationCheck:
    """Runs a small Kalman filter for each hypothesis, and compares how well they predict the flow.

    Three things tell the orientations apart. The flow's direction follows from the turn of the
    view, whatever the depth. Its sign follows from seeing the near side of the body. And each
    wobble of the pointing, which the star tracker measures, must shift the image the right way.
    A wrong pole can give the flow of a turned image. Then only the wobble tells them apart, and
    the ``Placement`` of the lit side.
    """

    def __init__(self, predictor: Predictor, camera: Camera) -> None:
        self._predictor = predictor
        self._camera = camera
        mission = predictor.dynamics.mission
        self._hypotheses = hypotheses = _hypotheses(mission)
        self._R_true_told = np.array([each.orientation.R_told_true.T for each in hypotheses])
        self._pole_turns = np.array([each.pole_turn for each in hypotheses])
        self._filters = Filters(len(hypotheses))
        self._placement = Placement(mission, camera, len(hypotheses))
        self._held = _Reading(TOLD, np.zeros(3))
        self._spin: Spin | None = None
        self._coasted: Estimate | None = None
        self._last: tuple[Tracks, Estimate] | None = None
        self.is_over = False
        """Whether the orientation is settled, or the time for it has passed."""

    def add(self, tracks: Tracks) -> Orientation | None:
        """Take a keyframe, before its samples are forgotten. Returns a new orientation, if any."""
        if self.is_over:
            return None
        start = self._coasted or self._predictor.dynamics.prior(tracks.time_s)
        now = self._coasted = self._predictor.coast(start, tracks.time_s)
        if not len(tracks.ids):
            return None
        last, self._last = self._last, (tracks, now)
        if last is None:
            return None
        earlier, before = last
        pixels = _moving_pairs(earlier, tracks)
        doubt_rad = math.sqrt(_widest(now, SPIN)) * (tracks.time_s - earlier.time_s)
        aim_rad = math.sqrt(max(_widest(before, ATTITUDE), _widest(now, ATTITUDE)))
        if pixels is None or max(doubt_rad, aim_rad) > LINEAR_RAD:
            return None
        self._step(before, now, *map(self._camera.rays, pixels))
        self.is_over = self._filters.steps + self._filters.unexplained >= MOST_STEPS
        return self._judge(now) if self._filters.steps >= LEAST_STEPS else None

    def take_spin(self) -> Spin | None:
        """After ``add``: the spin, if what is believed of it has changed."""
        spin, self._spin = self._spin, None
        return spin

    def _step(self, before: Estimate, now: Estimate, old_rays: Array, new_rays: Array) -> None:
        """Update every filter with the rays (N x 3) of the tracks at two keyframes."""
        dynamics = self._predictor.dynamics
        motion = Motion.of(before.state, now.state, dynamics.mission, self._pole_turns)
        span = (now.state.time_s - before.state.time_s) / dynamics.time_scale_s
        old_rays, new_rays = old_rays @ self._R_true_told, new_rays @ self._R_true_told
        flow = carry(motion, span, old_rays, new_rays)
        self._placement.add(now, new_rays)

        # The flow's direction is as uncertain as the mount and the spin, and relief spreads it.
        variances = self._variances(before, now, flow)
        turn_rad2 = variances[:, RATE].min() * span**2 / np.sum(motion.centre_now**2)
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
        spins_freely = np.array([each.spin_is_free for each in self._hypotheses])
        variances[spins_freely, RATE] += (SPIN_SHARE * math.hypot(*now.state.w_G) * time_s) ** 2
        variances[:, AIM_BEFORE] = _widest(before, ATTITUDE)
        variances[:, AIM_NOW] = _widest(now, ATTITUDE)
        # A camera that sees the body cannot be tilted by much more than the body's apparent size.
        tilt_rad = np.minimum(flow.body_rad, MOUNT_SIGMA_RAD)
        variances[:, MOUNT] = np.c_[tilt_rad, tilt_rad, np.full(len(is_free), ROLL_SIGMA_RAD)] ** 2
        variances[:, CENTRE] = np.square([FARTHEST_RADII, FARTHEST_RADII, flow.relief])
        variances[:, SLOPE] = 1.0
        return variances

    def _readings(self, now: Estimate) -> list[_Reading]:
        told_I, readings = now.state.R_IG @ now.state.w_G, []
        errors_I = self._filters.rate_errors / self._predictor.dynamics.time_scale_s
        for each, error_I in zip(self._hypotheses, errors_I, strict=True):
            w_I = each.pole_turn @ told_I - error_I
            off_deg = apart_deg(w_I, told_I)
            is_off = each.orientation == TOLD and math.radians(off_deg) > REACH_RAD
            readings.append(
                _Reading(each.orientation, w_I, off_deg * is_off, each.velocity_is_free)
            )
        return readings

    def _judge(self, now: Estimate) -> Orientation | None:
        filters, readings, held = self._filters, self._readings(now), self._held
        misfits = filters.costs + self._placement.costs
        # A free pole that comes back to the mission's could cover up a flip that tips it a little.
        is_free = np.array([each.spin_is_free for each in self._hypotheses])
        misfits[is_free & [not each.off_deg for each in readings]] = np.inf
        costs = misfits + [each.cost for each in self._hypotheses]
        best = int(costs.argmin())
        found = readings[best]

        def lead_over(chosen: Array) -> float:
            return float(costs[chosen].min(initial=np.inf) - costs[best])

        # 1. Change to the best reading once it leads the one in use, and end once it leads all.
        others = np.array([not found.is_near(each) for each in readings])
        lead = lead_over(np.array([held.is_near(each) for each in readings]))
        fits = filters.fit(best) < WORST_FIT and filters.unexplained < filters.steps
        shape_cost = SHAPE_COST * filters.steps
        is_news = fits and lead > DECISIVE_COST + shape_cost
        is_as_told = held.orientation == TOLD and not held.off_deg
        if is_news and is_as_told and found.orientation.is_near(TOLD, 2 * REACH_RAD):
            # By now the graph may have mended so small a roll as a pole, if that does as well.
            is_news = bool(found.off_deg) or lead_over(is_free) > SETTLED_COST + shape_cost
        self._held = found if is_news else held
        is_settled = (
            lead_over(others & ~is_free) > SETTLED_COST and lead_over(others) > DECISIVE_COST
        )
        self.is_over |= fits and found.is_near(self._held) and is_settled
        if not is_news:
            return None

        # 2. Say what it is, and what else it could be.
        doubt = _rivals(readings, best, costs, misfits - VAGUE_COST * is_free)
        if found.off_deg or held.off_deg:
            self._spin = Spin(found.w_I if found.off_deg else None, doubt)
        if found.orientation.is_near(held.orientation):
            return None
        return replace(found.orientation, message=_message(found.orientation, doubt))


def _is_guessed(mission: Mission) -> bool:
    w_G = mission.initial_w_G
    return bool(mission.initial_w_covariance_G.max() > GUESSED_SHARE**2 * (w_G @ w_G) > 0)


def _hypotheses(mission: Mission) -> list[_Hypothesis]:
    """Every roll, plain and mirrored, every pole, and a velocity that could be taken for one."""
    w_I = mission.initial_R_IG @ mission.initial_w_G
    guessed_cost = GUESSED_COST * _is_guessed(mission)
    hypotheses = [_Hypothesis(TOLD, VELOCITY_COST, velocity_is_free=True)]
    for mirrored in (False, True):
        for roll_deg in range(180, -180, -ROLL_STEP_DEG):
            orientation = Orientation(math.radians(roll_deg), mirrored)
            cost = guessed_cost + (
                ODD_COST if roll_deg % (180 if mirrored else 90) else SQUARE_COST
            )
            if orientation.is_near(TOLD):
                cost = NEAR_COST if roll_deg else 0.0
            hypotheses.append(_Hypothesis(orientation, cost))
    if w_I.any():
        *_, reversal = turns = pole_turns(w_I)
        cost = POLE_COST - guessed_cost
        hypotheses.append(_Hypothesis(TOLD, cost, reversal))
        hypotheses += [_Hypothesis(TOLD, cost, turn, spin_is_free=True) for turn in turns]
    return hypotheses


def _rivals(readings: list[_Reading], best: int, costs: Array, misfits: Array) -> str:
    """A sentence on the readings that do about as well as the best, or nothing.

    Two orientations are compared by their costs (K,). Between other faults the odds beforehand are
    little more than a guess, so there the misfits (K,) alone count.
    """
    found, rivals = readings[best], list[_Reading]()
    for index in np.argsort(costs):
        rival = readings[index]
        if found.off_deg and rival.off_deg:
            continue  # the graph will choose among poles
        scores = misfits if found.off_deg or rival.off_deg or rival.velocity_is_free else costs
        is_new = not any(rival.is_near(each) for each in (found, *rivals))
        if is_new and scores[index] - scores[best] < DECISIVE_COST:
            rivals.append(rival)
    names = ", or if ".join(map(str, rivals[:MOST_RIVALS]))
    return f". The tracks would look much the same if {names}" if rivals else ""


def _message(found: Orientation, doubt: str) -> str:
    if found.is_near(TOLD):
        return "more tracks show that the image is neither turned far nor mirrored after all"
    cause = (
        "the camera driver's flip settings, and any mirror in the light path"
        if found.mirrored
        else "spacecraft.camera_mount.rotation, and the camera driver's rotation settings"
    )
    return f"the image is {found}: check {cause}{doubt}"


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
    rows = rows[:: stride(len(rows), MOST_TRACKS)]
    return old_px[rows], new_px[rows]


def _widest(estimate: Estimate, part: slice) -> float:
    """The largest variance of a part of the state."""
    return float(estimate.covariance[part, part].diagonal().max())
