"""Checks for input that is well formed but cannot be right: mostly slips of units and clocks.

A slip is a factor of 57 or of 1000, so each bound lies far from anything legitimate. What is
merely odd becomes a warning. A number that the mission leaves unknown is NaN, which is on neither
side of any bound, so it passes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.gravity_field import GRAVITATIONAL_CONSTANT
from astroslam_ros.core.measurements import Event
from astroslam_ros.core.mission import Mission
from astroslam_ros.io import streams
from astroslam_ros.io.checks import pointing
from astroslam_ros.io.checks.camera_mode import check_camera_mode
from astroslam_ros.io.mission import load_mission
from astroslam_ros.io.recording import Recording
from astroslam_ros.io.stand_ins import WITHOUT_ATTITUDE, first_in_metres, needs_attitude
from astroslam_ros.io.streams import Stream
from astroslam_ros.io.tabular.times import format_time

_NEAREST_TO_THE_SUN_M = 3e9
_FASTEST_M_S = 1e6
_LARGEST_MOCK_RADIUS_M = 5.0
_LARGEST_FAST_ROTATOR_M = 200.0
_DENSITIES_KG_M3 = (1.0, 1e7)
_SMALLEST_RADIUS_PX = 2.0
_LARGEST_ATTITUDE_NOISE_RAD = 0.5
_DAY_S = 86400.0


@np.errstate(all="ignore")  # An absurd value may overflow on the way to its refusal.
def check(recording: Recording) -> list[Event]:
    """Raise InputError for the first thing that cannot be right, or return warnings."""
    attitude = _sound_attitude(recording)
    _check_clocks(recording, attitude)
    try:
        check_mission(recording.mission, recording.mission_source)
        check_camera_mode(recording.camera, recording.camera_source)
        _check_view_of_body(recording)
        _check_units_of_samples(recording)
        if streams.ATTITUDE in recording.streams:
            pointing.check_gyro_units(attitude, recording.streams.get(streams.GYRO))
        pointing.check_body_in_view(recording, attitude)
    except InputError as error:
        cause = f"{error.cause} [--no-checks runs it as it is]"
        raise InputError(cause, error.source, error.place) from None
    start_s = float(recording.frame_times_s[0])
    return [Event(start_s, streams.WARNING, message) for message in _warnings(recording)]


def check_mission(mission: Mission, source: str) -> None:
    """Raise InputError for a likely slip of units within a mission."""
    for key, cause in _mission_slips(mission):
        raise InputError(cause, source, key)


def load_checked_mission(path: str) -> Mission:
    """A mission file, refused if it shows a likely slip of units."""
    mission = load_mission(path)
    check_mission(mission, path)
    return mission


def check_map_fits(mission: Mission) -> None:
    """Refuse to start in a saved map with a mission whose G the start-up has yet to choose."""
    if not mission.body.has_frame:
        cause = "a map is fixed in the body, and this mission gives no body.attitude or body.pole"
        raise InputError(f"{cause}: give the mission that the map was made with")


def _spin_rad_s(mission: Mission) -> float:
    """Also of a mission that gives a period and no pole."""
    body = mission.body
    return math.hypot(*body.spin) if body.spin else 2 * math.pi / (body.period or math.nan)


def _mission_slips(mission: Mission) -> Iterator[tuple[str, str]]:
    body, range_m = mission.body, mission.initial_state.range_m
    if range_m < body.radius / 2:
        cause = f"{range_m:.4g} m is inside a body of radius {body.radius:g} m"
        key = "position" if mission.initial_state.range is None else "range"
        yield f"initial_state.{key}", f"{cause}: is it in kilometres?"
    speed_m_s = math.hypot(*mission.initial_state.velocity)
    if speed_m_s > _FASTEST_M_S:
        yield "initial_state.velocity", f"{speed_m_s:.4g} m/s is faster than any flyby"
    sun_m = math.hypot(*body.heliocentric_position or [math.inf])
    if sun_m < _NEAREST_TO_THE_SUN_M and mission.length_unit == "metre":
        cause = f"{sun_m:.4g} m is at the Sun: is it in kilometres or au?"
        yield "body.heliocentric_position", cause
    if mission.noise.attitude > _LARGEST_ATTITUDE_NOISE_RAD:
        cause = f"{mission.noise.attitude:g} rad is no measurement: is it in degrees or arcseconds?"
        yield "noise.attitude", cause
    # A mock asteroid's GM is whatever makes its orbit fit the room.
    if body.radius > _LARGEST_MOCK_RADIUS_M and body.gm > 0:
        yield from _gravity_slips(mission)
    if body.attitude and body.spin and body.pole and any(body.spin):
        as_given, shifted = (
            rotations.from_quaternion(q) @ rotations.unit(body.spin) @ body.pole.direction_I
            for q in (body.attitude, np.roll(body.attitude, -1))
        )
        if as_given < math.cos(math.radians(30)) and shifted > math.cos(math.radians(3)):
            yield "body.attitude", f"it puts the spin off body.pole: {pointing.SCALAR_FIRST}"


def _gravity_slips(mission: Mission) -> Iterator[tuple[str, str]]:
    body = mission.body
    breakup_rad_s = math.sqrt(body.gm / body.radius) / body.radius
    density = 3 * breakup_rad_s * breakup_rad_s / (4 * math.pi * GRAVITATIONAL_CONSTANT)
    cause = f"with a radius of {body.radius:g} m the density is {density:.3g} kg/m^3"
    if density < _DENSITIES_KG_M3[0]:
        yield "body.gm", f"{cause}: is GM in kilometres (km^3/s^2) and not m^3/s^2?"
    if density > _DENSITIES_KG_M3[1]:
        yield "body.gm", f"{cause}: is body.radius in kilometres, or is GM a mass?"
    spin_rad_s = _spin_rad_s(mission)
    if body.radius > _LARGEST_FAST_ROTATOR_M and spin_rad_s > 15 * breakup_rad_s:
        yield _spin_slip(mission, f"{spin_rad_s:.3g} rad/s would tear this body apart")


def _spin_slip(mission: Mission, cause: str) -> tuple[str, str]:
    if mission.body.spin is None:
        return "body.period", f"{cause}: is the period in hours and not seconds?"
    return "body.spin", f"{cause}: is it in degrees and not radians?"


def _check_view_of_body(recording: Recording) -> None:
    mission, source = recording.mission, recording.mission_source
    range_m = mission.initial_state.range_m
    radius_px = recording.camera.focal_px * mission.body.radius / range_m
    if radius_px < _SMALLEST_RADIUS_PX:
        cause = f"from {range_m:.4g} m the body's radius is {radius_px:.2g} pixels"
        raise InputError(f"{cause}: is it in kilometres?", source, "body.radius")
    steps_s = np.diff(np.unique(recording.frame_times_s))
    step_s = float(np.median(steps_s)) if len(steps_s) else 0.0
    turn_deg = math.degrees(_spin_rad_s(mission) * step_s)
    if turn_deg > 90:
        key, cause = _spin_slip(mission, f"the body turns {turn_deg:.0f} degrees between images")
        raise InputError(cause, source, key)


def _check_units_of_samples(recording: Recording) -> None:
    in_metres = first_in_metres(recording.streams.values())
    if in_metres and recording.mission.length_unit != "metre":
        cause = f"these are metres, but the lengths of {recording.mission_source} are body radii"
        raise InputError(cause, in_metres.source)
    for sensor, stream in recording.streams.items():
        if len(stream.times_s) and (slip := sensor.slip(stream.values, recording.mission)):
            columns, cause = slip
            raise InputError(cause, stream.source, columns)


def _sound_attitude(recording: Recording) -> Stream:
    """The star tracker's samples without those that are no rotation, or a steady camera's."""
    stream, mission = recording.streams.get(streams.ATTITUDE), recording.mission
    if stream is None and not needs_attitude(mission):
        rows = np.tile(mission.spacecraft.steady_q_IS, (recording.frame_count, 1))
        return Stream(streams.ATTITUDE, recording.mission_source, recording.frame_times_s, rows)
    if stream is None:
        cause = "no attitude topic (QuaternionStamped, or Imu with an orientation)"
        raise InputError(
            f"{cause}: a run needs the star tracker; {WITHOUT_ATTITUDE}", recording.path
        )
    sound = np.abs(np.linalg.norm(stream.values, axis=1) - 1) < 0.1
    if not sound.any():
        cause = "no quaternion has length 1" if len(sound) else "there is no sample"
        raise InputError(cause, stream.source, "qx, qy, qz, qw")
    return Stream(stream.sensor, stream.source, stream.times_s[sound], stream.values[sound])


def _check_clocks(recording: Recording, attitude: Stream) -> None:
    if cause := _apart_from_images(recording, attitude):
        raise InputError(cause, attitude.source, "time")
    start_s = recording.mission.initial_state.time
    first_s, last_s = recording.frame_times_s[[0, -1]]
    earliest_s = first_s - max(_DAY_S, 100 * (last_s - first_s))
    if start_s is not None and not earliest_s <= start_s <= last_s + 1e-6:
        cause = f"{start_s:.15g} is not on the clock of the images, {_span(first_s, last_s)}"
        raise InputError(cause, recording.mission_source, "initial_state.time")


def _apart_from_images(recording: Recording, stream: Stream) -> str:
    if not len(stream.times_s):
        return ""
    (first_s, last_s), (from_s, to_s) = recording.frame_times_s[[0, -1]], stream.times_s[[0, -1]]
    slack_s = max(1.0, 0.1 * (last_s - first_s))
    if from_s <= last_s + slack_s and to_s >= first_s - slack_s:
        return ""
    spans = f"the samples run {_span(from_s, to_s)} and the images {_span(first_s, last_s)}"
    return f"{spans}: are they on one clock?"


def _span(first_s: float, last_s: float) -> str:
    return f"from {format_time(first_s)} to {format_time(last_s)}"


def _warnings(recording: Recording) -> Iterator[str]:
    for stream in recording.streams.values():
        if cause := _apart_from_images(recording, stream):
            yield f"{stream.source}: {cause}"
    body, source = recording.mission.body, recording.mission_source
    in_metres = recording.mission.length_unit == "metre"
    if in_metres and body.heliocentric_position is not None and body.radius < 1:
        yield f"{source}: body.radius: {body.radius:g} m is tiny: are the lengths in kilometres?"
    # In a time-lapse, with no attitude, a body does turn that fast.
    if _spin_rad_s(recording.mission) > 1 and streams.ATTITUDE in recording.streams:
        yield ": ".join([source, *_spin_slip(recording.mission, "the spin is over 1 rad/s")])
