"""Checks that the star tracker agrees with the gyro, and that the camera can see the body."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Mission, is_known
from astroslam_ros.io import streams
from astroslam_ros.io.recording import Recording
from astroslam_ros.io.streams import Stream

SCALAR_FIRST = "is the quaternion scalar-first? It must be x, y, z, w"

_SAMPLES = 40
_STEPS_BETWEEN_SAMPLES = 10
_SPARE_RAD = math.radians(3)
_ROUGH_SLACK_RAD = math.radians(30)
_PATH_KEYS = {"body.gm", "body.radius", "initial_state.position", "initial_state.velocity"}


def check_gyro_units(attitude: Stream, gyro: Stream | None) -> None:
    """Refuse a gyro that, in most stretches, turns 57 times as fast as the star tracker."""
    if gyro is None:
        return
    rows = _spread(len(attitude.times_s))
    verdicts = []
    for first, last in itertools.pairwise(rows):
        span_s = attitude.times_s[[first, last]]
        rates = gyro.values[slice(*np.searchsorted(gyro.times_s, span_s))]
        rates = rates[np.isfinite(rates).all(axis=1)]
        if len(rates):
            R_first, R_last = map(rotations.from_quaternion, attitude.values[[first, last]])
            turn_rad = rotations.log(R_first.T @ R_last)
            if_degrees_rad = np.radians(np.median(rates, axis=0)) * (span_s[1] - span_s[0])
            verdicts.append(math.dist(if_degrees_rad, turn_rad) < 0.3 * math.hypot(*turn_rad))
    if len(verdicts) >= 5 and np.mean(verdicts) > 0.6:
        cause = "the rates are 57 times the star tracker's: are they in degrees and not radians?"
        raise InputError(cause, gyro.source, "wx, wy, wz")


def check_body_in_view(recording: Recording, attitude: Stream) -> None:
    """Refuse a run that never sees the body, or that would see it only after a common slip."""
    mission, first_image_s = recording.mission, float(recording.frame_times_s[0])
    start = mission.initial_state
    times_s, q_IS = _attitude_at_images(recording, attitude)
    if not _PATH_KEYS.intersection(mission.unknown):
        r_I, slack_rad = _coast(mission, times_s, first_image_s)
    elif is_known(start.position) and start.time in (None, first_image_s):
        # With no path to follow, only the first image can be judged, and only roughly.
        q_IS, r_I = q_IS[:1], np.array([start.position])
        slack_rad = np.array([_ROUGH_SLACK_RAD])
    else:
        return
    camera = recording.camera

    def off_axis_rad(q_IS: Array, q_SC: Array, r_I: Array) -> Array:
        centre = [(camera.width / 2 - camera.cx), (camera.height / 2 - camera.cy), camera.focal_px]
        axis_S = rotations.from_quaternion(q_SC) @ rotations.unit(centre)
        axes_I = np.array([rotations.from_quaternion(q) @ axis_S for q in q_IS])
        angles: Array = np.arccos(np.clip(np.sum(axes_I * -rotations.unit(r_I), axis=1), -1, 1))
        return angles

    reach_rad = camera.half_diagonal_rad + slack_rad
    angles_rad = off_axis_rad(q_IS, np.array(mission.spacecraft.camera_mount.rotation), r_I)
    in_view = np.mean(angles_rad < reach_rad)
    if in_view > 0.3:
        return
    off_deg = math.degrees(np.median(angles_rad))
    cause = f"the body would not be in view, but {off_deg:.0f} degrees off the camera's axis"
    if streams.ATTITUDE not in recording.streams:
        advice = "with no attitude, I is the camera's frame, so a body ahead is at (0, 0, -range)"
        raise InputError(f"{cause}: {advice}", recording.mission_source, "initial_state.position")
    for source, place, question, reading in _other_readings(recording, attitude, q_IS, r_I):
        if np.mean(off_axis_rad(*reading) < reach_rad) > 0.8:
            raise InputError(f"{cause}: {question}", source, place)
    if not in_view:
        others = "spacecraft.camera_mount and the calibration"
        advice = f"check it against the attitude ({attitude.source}), {others}"
        raise InputError(f"{cause}: {advice}", recording.mission_source, "initial_state.position")


def _other_readings(
    recording: Recording, attitude: Stream, q_IS: Array, r_I: Array
) -> Iterator[tuple[str, str, str, tuple[Array, Array, Array]]]:
    """Common slips: where, the question to ask, and the attitude, mount and position if so."""
    q_SC = np.array(recording.mission.spacecraft.camera_mount.rotation)
    inverse = np.array([-1, -1, -1, 1])
    in_attitude = (attitude.source, "qx, qy, qz, qw")
    in_mount = (recording.mission_source, "spacecraft.camera_mount.rotation")
    in_state = (recording.mission_source, "initial_state.position")
    yield *in_attitude, SCALAR_FIRST, (np.roll(q_IS, -1, axis=1), q_SC, r_I)
    yield *in_attitude, "is it the inverse? It must take S to I", (q_IS * inverse, q_SC, r_I)
    if not np.array_equal(q_SC, [0, 0, 0, 1]):
        yield *in_mount, SCALAR_FIRST, (q_IS, np.roll(q_SC, -1), r_I)
        yield *in_mount, "is it the inverse? It must take C to S", (q_IS, q_SC * inverse, r_I)
    yield *in_state, "is it reversed? It must point from the body", (q_IS, q_SC, -r_I)


def _spread(count: int) -> Array:
    return np.unique(np.linspace(0, count - 1, _SAMPLES).round().astype(int))


def _attitude_at_images(recording: Recording, attitude: Stream) -> tuple[Array, Array]:
    """Samples spread over the run, each the next one after an image."""
    frames_s = recording.frame_times_s[_spread(recording.frame_count)]
    rows = np.unique(np.searchsorted(attitude.times_s, frames_s).clip(0, len(attitude.times_s) - 1))
    return attitude.times_s[rows], attitude.values[rows]


def _coast(mission: Mission, times_s: Array, first_image_s: float) -> tuple[Array, Array]:
    """Rough positions under point gravity, and how far off its axis a camera may then look."""
    start = mission.initial_state
    start_s = first_image_s if start.time is None else start.time
    r_I, v_I = np.array(start.position), np.array(start.velocity)
    positions = []
    for step_s in np.diff(times_s, prepend=start_s) / _STEPS_BETWEEN_SAMPLES:
        for _ in range(_STEPS_BETWEEN_SAMPLES):
            r_I = r_I + v_I * step_s / 2
            softened_m = max(math.hypot(*r_I), mission.body.radius)
            v_I = v_I - mission.body.gm / softened_m / softened_m / softened_m * r_I * step_s
            r_I = r_I + v_I * step_s / 2
        positions.append(r_I)
    path_I, elapsed_s = np.array(positions), np.abs(times_s - start_s)
    sigma_m = np.max(start.position_sigma) + np.max(start.velocity_sigma) * elapsed_s
    # Burns and an uncertain GM are left out, so a share of the way travelled is allowed for.
    doubt_m = 3 * sigma_m + 0.1 * np.linalg.norm(path_I - start.position, axis=1)
    extent = (2 * mission.body.radius + doubt_m) / np.linalg.norm(path_I, axis=1)
    return path_I, np.where(extent < 1, np.arcsin(extent.clip(0, 1)) + _SPARE_RAD, math.pi)
