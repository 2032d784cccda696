"""Whether a run can be trusted, and if not, why. It needs no truth. ``RULES`` is the table."""

from __future__ import annotations

import copy
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import Estimate
from astroslam_ros.core.events import EventQueue
from astroslam_ros.core.measurements import Event
from astroslam_ros.core.settings import Settings
from astroslam_ros.core.trackers import NO_TRACKER

OK, DOUBTFUL, FAILED = "ok", "doubtful", "failed"
UNKNOWN = "unknown"
"""Nothing was judged: no image has come yet, or a result was stored without a verdict."""

NO_LANDMARK_YET = "there is no landmark yet"
"""How the one reason begins that every run with vision has at first."""

PATIENCE_IMAGES = 10
"""While a run goes on, a fault must last this long to fail it."""
START_ALLOWANCE = 2
"""Landmarks are due after this many times the keyframes that the first of them need."""
LOST_IMAGES = 3
"""Fewer in a row without landmarks are a blink."""
BLIND_SHARE = 1 / 2
FEW_LOSSES, LOSS_SHARE = 3, 1 / 12
"""Eclipses lose the map once an orbit. A wrong model loses it as fast as a new one can begin."""
REJECTED_SHARE, FEW_REJECTED = 1 / 3, 5
REPEATED_BURNS, REPEATED_DISMISSALS = 2, 3

_END_OF_FAULT = re.compile(r"over after (\d+) times: ")
"""How ``EventQueue.clear`` begins its message."""


@dataclass(frozen=True)
class Verdict:
    """A level, and a sentence for each thing that keeps it from being ok, the worst first."""

    level: str = UNKNOWN
    reasons: tuple[str, ...] = ()

    def lines(self) -> list[str]:
        """For a terminal or a log."""
        return [f"Verdict: {self.level}", *(f"- {reason}" for reason in self.reasons)]


@dataclass
class _Rejections:
    """Of one sensor. They are counted in images, since the sensors' rates differ so widely."""

    images: int = 0
    """Those that had a rejection since the image before."""
    last_image: int = 0
    message: str = ""


@dataclass
class Judge:
    """Keeps what the rules ask about a run. Give it each image's estimate."""

    settings: Settings
    is_over: bool = False
    is_finite: bool = True
    has_attitude: bool = False
    has_features: bool = False
    has_landmarks: bool = False
    """Like the two above, this is true once any image has had some."""
    images: int = 0
    blind_images: int = 0
    """Those with no landmark, although landmarks were due or had been there before."""
    lost_images: int = 0
    """The same, since the last image that had some."""
    refused_images: int = 0
    first_view_G: Array | None = None
    """The direction from the body to the spacecraft at the first image."""
    turn_rad: float = 0.0
    """The farthest that this direction has been from the first."""
    image_fault: str = ""
    """The latest reason why an image was of no use."""
    solver_fault: tuple[int, str] | None = None
    """The image at which the solver began to fail, and why, until it has recovered."""
    is_burn_open: bool = False
    counts: Counter[str] = field(default_factory=Counter)
    suspects: dict[str, str] = field(default_factory=dict)
    rejections: dict[str, _Rejections] = field(default_factory=dict)
    is_attitude_missing: bool = False
    unpointed_images: int = 0
    """Those at which it was."""

    def add(self, estimate: Estimate, features: int, has_attitude: bool) -> None:
        """Take the estimate at the next image, in which the front end had so many features."""
        self.images += 1
        self.has_attitude |= has_attitude
        self.has_features |= features > 0
        if _is_finite(estimate):
            self._turn_to(rotations.unit(estimate.state.r_SG_G))
        else:
            self.is_finite = False
        if estimate.tracked:
            self.has_landmarks, self.lost_images, self.solver_fault = True, 0, None
        elif self.has_landmarks or self.are_landmarks_due:
            self.blind_images += 1
            self.lost_images += 1
        for event in estimate.events:
            self._note(event, self.images - 1)
        self.unpointed_images += self.is_attitude_missing

    def verdict(self, waiting: EventQueue, final: Estimate | None = None) -> Verdict:
        """On the run so far, with the events that no image has carried yet. It changes nothing.

        ``final`` is the last estimate, smoothed, of a run that has ended.
        """
        run, waiting = copy.deepcopy((self, waiting))
        # A fault tells its length only when it ends, so end those that may still last.
        for kind in (*self.rejections, "frame_refused"):
            waiting.clear(math.nan, kind)
        for event in waiting.take():
            run._note(event, self.images)
        if final is not None:
            run.is_over, run.is_finite = True, run.is_finite and _is_finite(final)
        found = [(level, reason) for level, rule in RULES for reason in rule(run)]
        if not found:
            return Verdict(OK if self.images else UNKNOWN)
        (worst, _), *_ = found
        return Verdict(worst, tuple(sentence(reason) for _, reason in found))

    @property
    def are_landmarks_due(self) -> bool:
        """Whether vision is on, and there have been images and parallax enough to start a map."""
        frontend = self.settings.frontend
        keyframes = START_ALLOWANCE * self.settings.backend.min_sightings
        # No view is over 180 degrees from the first, and few orbits come near that.
        needed_deg = min(keyframes * frontend.keyframe_parallax_deg, 90.0)
        has_turned = math.degrees(self.turn_rad) >= needed_deg
        return frontend.tracker != NO_TRACKER and has_turned and self.images >= keyframes

    def has_lasted(self, since_image: int = 0) -> bool:
        """Whether there is no more hope that what has been wrong since then will pass."""
        return self.is_over or self.images - since_image >= PATIENCE_IMAGES

    def _turn_to(self, view_G: Array) -> None:
        if self.first_view_G is None:
            self.first_view_G = view_G
        cosine = min(max(float(view_G @ self.first_view_G), -1.0), 1.0)
        self.turn_rad = max(self.turn_rad, math.acos(cosine))

    def _note(self, event: Event, images_before: int) -> None:
        kind, ending = event.kind, _END_OF_FAULT.match(event.message)
        subject, _, predicate = kind.rpartition("_")
        if predicate == "suspect" and not ending:
            self.suspects[subject] = event.message
        elif predicate == "cleared":
            self.suspects.pop(subject, None)
        elif predicate == "rejected":
            self._count_rejection(event, bool(ending), images_before)
        elif kind == "frame_refused":
            self.refused_images += int(ending.group(1)) - 1 if ending else 1
        elif kind in ("attitude_missing", "attitude_resumed"):
            self.is_attitude_missing = kind == "attitude_missing"
        elif kind == "solver":
            self.solver_fault = None if ending else (self.images, event.message)
        elif kind in ("burn_suspected", "burn", "burn_dismissed"):
            self.is_burn_open = kind == "burn_suspected"
            self.counts[kind] += 1
        elif kind == "lost":
            self.counts[kind] += 1
        if kind in ("frame_rejected", "body_misplaced") and not ending:
            self.image_fault = event.message

    def _count_rejection(self, event: Event, is_ending: bool, images_before: int) -> None:
        tally = self.rejections.setdefault(event.kind, _Rejections())
        if is_ending:  # It has lasted from when it was told up to the image before.
            tally.images += max(images_before - tally.last_image, 0)
            tally.last_image = max(images_before, tally.last_image)
        else:
            tally.images += self.images > tally.last_image
            tally.last_image, tally.message = self.images, event.message


def sentence(clause: str) -> str:
    """An event's message as a sentence. A key such as ``body.spin`` keeps its small letter."""
    text = re.sub(r"^[a-z](?=[a-z']*[ ,:])", lambda letter: letter.group().upper(), clause)
    return text if text.endswith((".", "?")) else f"{text}."


def _is_finite(estimate: Estimate) -> bool:
    parts = (*vars(estimate.state).values(), estimate.parameters, estimate.covariance)
    return all(np.isfinite(part).all() for part in parts)


def _not_finite(run: Judge) -> Iterator[str]:
    if not run.is_finite:
        yield "an estimate holds a number that is not finite"


def _no_attitude(run: Judge) -> Iterator[str]:
    if run.images and not run.has_attitude and run.has_lasted():
        yield "no image had an attitude: check the star tracker's samples and their stamps"


def _solver_down(run: Judge) -> Iterator[str]:
    if run.solver_fault:
        since_image, message = run.solver_fault
        if run.has_lasted(since_image):
            yield f"the solver has not recovered: {message}"


def _no_landmark(run: Judge) -> Iterator[str]:
    if not (_lacks_map(run) and run.has_attitude and run.has_lasted()):
        return
    if not run.has_features:
        yield f"no image could be used: {run.image_fault or 'none shows a feature to track'}"
    elif run.are_landmarks_due:
        hint = run.image_fault or "check the body's spin, the first state and the calibration"
        turn_deg = math.degrees(run.turn_rad)
        yield f"there is no landmark, although the view turned by {turn_deg:.0f} degrees: {hint}"


def _suspects(run: Judge) -> Iterator[str]:
    for subject, message in run.suspects.items():
        yield message or f"the {subject} is suspect"


def _no_landmark_yet(run: Judge) -> Iterator[str]:
    if _lacks_map(run) and not any([*_no_landmark(run), *_no_attitude(run)]):
        cause = "too few images, or too little turn of the view"
        if not run.has_features:
            cause = run.image_fault or "no image has been tracked"
        yield f"{NO_LANDMARK_YET}, so the images have added nothing: {cause}"


def _lost(run: Judge) -> Iterator[str]:
    if run.has_landmarks and run.lost_images >= LOST_IMAGES:
        yield f"the last {run.lost_images} images had no landmark, so the estimate is coasting"


def _often_lost(run: Judge) -> Iterator[str]:
    if (losses := run.counts["lost"]) > max(FEW_LOSSES, LOSS_SHARE * run.images):
        advice = "check their times, the body's spin and the calibration"
        yield f"the landmarks were lost {losses} times in {run.images} images: {advice}"


def _mostly_blind(run: Judge) -> Iterator[str]:
    if run.has_landmarks and run.blind_images > BLIND_SHARE * run.images:
        yield f"there was no landmark in {run.blind_images} of the {run.images} images"


def _many_rejected(run: Judge) -> Iterator[str]:
    for kind, tally in run.rejections.items():
        if _is_many(tally.images, run.images):
            share, sensor = (
                f"{tally.images} of the {run.images} images",
                kind.removesuffix("_rejected"),
            )
            what = f"{sensor} samples were rejected at {share}"
            what = f"{share} were rejected" if sensor == "frame" else what
            yield f"{what} (the latest cause: {tally.message})"
    if _is_many(run.refused_images, total := run.images + run.refused_images):
        yield f"the stamps of {run.refused_images} of the {total} images were refused"


def _attitude_missing(run: Judge) -> Iterator[str]:
    count = run.unpointed_images
    is_lasting = run.is_attitude_missing and count >= LOST_IMAGES
    if run.settings.backend.star_tracker == "always" and (
        is_lasting or _is_many(count, run.images)
    ):
        yield (
            f"{count} of the {run.images} images had no recent attitude and no gyro, so the "
            "position and the map may drift: give an attitude for every image, even if it is steady"
        )


def _open_burn(run: Judge) -> Iterator[str]:
    if run.is_burn_open:
        yield "the motion has left the dynamics, and it is not yet known whether there was a burn"


def _repeated_burns(run: Judge) -> Iterator[str]:
    advice = "a force may be missing from the mission, or noise.acceleration too small"
    if (burns := run.counts["burn"]) >= REPEATED_BURNS:
        yield f"there were {burns} unreported burns: if there was no thrust, {advice}"
    if (alarms := run.counts["burn_dismissed"]) >= REPEATED_DISMISSALS:
        yield f"the motion left the dynamics {alarms} times with no burn: {advice}"


def _lacks_map(run: Judge) -> bool:
    return run.images > 0 and run.settings.frontend.tracker != NO_TRACKER and not run.has_landmarks


def _is_many(count: int, total: int) -> bool:
    return count > max(FEW_REJECTED, REJECTED_SHARE * total)


RULES: tuple[tuple[str, Callable[[Judge], Iterator[str]]], ...] = (
    (FAILED, _not_finite),
    (FAILED, _no_attitude),
    (FAILED, _solver_down),
    (FAILED, _no_landmark),
    (DOUBTFUL, _suspects),
    (DOUBTFUL, _no_landmark_yet),
    (DOUBTFUL, _lost),
    (DOUBTFUL, _often_lost),
    (DOUBTFUL, _mostly_blind),
    (DOUBTFUL, _many_rejected),
    (DOUBTFUL, _attitude_missing),
    (DOUBTFUL, _open_burn),
    (DOUBTFUL, _repeated_burns),
)
"""Each rule gives its reasons, if any. The first rule that has one sets the level."""
