"""Things that go wrong with the camera and the other sensors, for a while."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal

import cv2
import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.schema import NonNegative, Positive, Section

WILD_RANGE_SHARES = (0.1, 0.5)
"""A wild range is too long or too short by a share between these: far past any sensor's noise."""


class Window(Section):
    """A stretch of time. Without a duration it lasts to the end."""

    start_s: NonNegative = 0.0
    duration_s: Positive | None = None

    @property
    def end_s(self) -> float:
        """The first instant after it."""
        return np.inf if self.duration_s is None else self.start_s + self.duration_s

    def covers(self, times_s: Array | float) -> Array:
        """Which times fall inside."""
        inside: Array = np.logical_and(times_s >= self.start_s, times_s < self.end_s)
        return inside


class Fault(Window):
    """One kind of trouble."""

    kind: Literal[
        "dark",
        "noise",
        "saturated",
        "gain",
        "resized",
        "frozen",
        "stale",
        "truncated",
        "dropped",
        "attitude_gap",
        "attitude_nan",
        "attitude_zero",
        "attitude_flip",
        "attitude_wild",
        "gyro_gap",
        "altimeter_zero",
        "altimeter_wild",
        "fix_wild",
        "fix_shifted",
    ]
    factor: Positive = 0.5
    """For ``gain``, on the grey levels; for ``resized``, on the image's sides."""
    sigmas: Positive = 150.0
    """For ``fix_wild`` and ``fix_shifted``: how far off each fix is, in its own sigmas."""


def during(faults: Sequence[Fault], kind: str, times_s: Array) -> Array:
    """Which times fall in a fault of one kind."""
    hit = np.zeros(len(times_s), bool)
    for fault in faults:
        if fault.kind == kind:
            hit |= fault.covers(times_s)
    return hit


def shown_frames(faults: Sequence[Fault], times_s: Array) -> Array:
    """For each image time, the index of the exposure that the camera delivers."""
    shown = np.arange(len(times_s))
    shown[during(faults, "stale", times_s)] = 0
    for index in np.flatnonzero(during(faults, "frozen", times_s)).tolist():
        shown[index] = shown[max(index - 1, 0)]
    return shown


def spoil_image(
    image: Image, faults: Sequence[Fault], time_s: float, rng: np.random.Generator
) -> Image:
    """An exposure after the faults that change its pixels."""
    for fault in _active(faults, time_s):
        match fault.kind:
            case "noise":
                image = rng.integers(0, 256, image.shape, np.uint8)
            case "saturated":
                image = np.full_like(image, 255)
            case "gain":
                image = cv2.convertScaleAbs(image, alpha=fault.factor)
            case "resized":
                size = np.clip(np.array(image.shape[::-1]) * fault.factor, 1, 8192).astype(int)
                image = cv2.resize(image, size.tolist(), interpolation=cv2.INTER_AREA)
    return image


def spoil_attitude(
    q_IS: Array, faults: Sequence[Fault], time_s: float, rng: np.random.Generator
) -> Array:
    """A star-tracker sample after the faults that change its value."""
    for fault in _active(faults, time_s):
        match fault.kind:
            case "attitude_nan":
                q_IS = np.full(4, np.nan)
            case "attitude_zero":
                q_IS = np.zeros(4)
            case "attitude_flip":
                q_IS = -q_IS
            case "attitude_wild":
                q_IS = rotations.unit(rng.standard_normal(4))
    return q_IS


def spoil_range(
    range_m: float, faults: Sequence[Fault], time_s: float, rng: np.random.Generator
) -> float:
    """An altimeter's range after the faults that change its value."""
    for fault in _active(faults, time_s):
        match fault.kind:
            case "altimeter_zero":
                range_m = 0.0
            case "altimeter_wild":
                range_m *= 1 + float(rng.choice([-1, 1])) * rng.uniform(*WILD_RANGE_SHARES)
    return range_m


def fix_error_sigmas(
    faults: Sequence[Fault], time_s: float, shift_I: Array, rng: np.random.Generator
) -> Array:
    """(3,): what the faults add to a fix, in its sigmas. Shifted fixes share the unit shift_I."""
    error = np.zeros(3)
    for fault in _active(faults, time_s):
        match fault.kind:
            case "fix_wild":
                error += fault.sigmas * rotations.unit(rng.standard_normal(3))
            case "fix_shifted":
                error += fault.sigmas * shift_I
    return error


def _active(faults: Sequence[Fault], time_s: float) -> Iterator[Fault]:
    return (fault for fault in faults if fault.covers(time_s))
