"""Telling a turned or mirrored image from the first tracks, from a wrong pole and other faults."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from flights import NEES_LIMIT, Flight, amended
from ideal_tracks import ball_G, ideal_tracks, solve, with_track

from astroslam_ros.backend.orientation import Orientation, OrientationCheck
from astroslam_ros.backend.placement import Placement
from astroslam_ros.core import rotations
from astroslam_ros.core.measurements import Gyro, Tracks
from astroslam_ros.core.mission import MIRROR
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.core.rotations import apart_deg
from astroslam_ros.dynamics.timeline import Timeline

KEYFRAMES = 12
RATES_HZ = {"lab": 2.0, "bennu": 1 / 120}
"""Two samples to an image are enough, and quick."""
BODIES = pytest.mark.parametrize("body", RATES_HZ)


@cache
def flown(body, *overrides):
    flight = Flight(
        body, f"frames={KEYFRAMES}", f"instruments.rate_hz={RATES_HZ[body]}", *overrides
    )
    flight.samples = list(flight.simulation.samples())
    return flight, ideal_tracks(flight)


def seen(flight, tracks, roll_deg, mirrored):
    """The tracks in an image that such an orientation puts right."""
    R_told_true, camera = Orientation(math.radians(roll_deg), mirrored).R_told_true, flight.camera
    return [replace(t, pixels=camera.project(camera.rays(t.pixels) @ R_told_true)) for t in tracks]


def check(flight, tracks, mission=None, camera=None, samples=None):
    """The findings by the number of their keyframe, and the check as it ends."""
    timeline, findings = Timeline(mission or flight.mission), {}
    checker = OrientationCheck(timeline.predictor, camera or flight.camera)
    for sample in samples or flight.samples:
        timeline.add(sample)
    for count, each in enumerate(tracks, 1):
        assert timeline.admit(each.time_s)
        if finding := checker.add(each):
            findings[count] = finding
        timeline.predictor.sensors.forget(each.time_s)
    return findings, checker


def assert_silent(flight, tracks, **told):
    findings, checker = check(flight, tracks, **told)
    assert not findings
    assert checker.take_spin() is None


@BODIES
@pytest.mark.parametrize(
    ("roll_deg", "mirrored", "words"),
    [
        (180, False, "upside down"),
        (0, True, "mirrored left to right"),
        (180, True, "mirrored top to bottom"),
        (90, False, "turned 90 degrees anticlockwise"),
        (-60, False, "turned 60 degrees clockwise"),
        (60, True, "turned 60 degrees anticlockwise and then mirrored"),
    ],
)
def test_an_orientation_is_found_early_and_named(body, roll_deg, mirrored, words):
    flight, tracks = flown(body)
    findings, _ = check(flight, seen(flight, tracks, roll_deg, mirrored))
    [(keyframe, found)] = findings.items()
    assert keyframe <= 5
    assert (math.degrees(found.roll_rad), found.mirrored) == (pytest.approx(roll_deg), mirrored)
    assert found.message.startswith(f"the image is {words}")


def test_the_words_say_what_a_viewer_sees():
    """In an image that is turned clockwise, what should be on the right is at the bottom."""
    clockwise, mirrored = Orientation(-math.pi / 2, False), Orientation(0.0, True)
    assert str(clockwise) == "turned 90 degrees clockwise"
    assert clockwise.R_told_true @ [0, 1, 1] == pytest.approx([1, 0, 1])
    assert mirrored.R_told_true @ [1, 2, 1] == pytest.approx([-1, 2, 1])


def test_keyframes_with_no_tracks_only_delay_the_finding():
    flight, tracks = flown("lab")
    tracks = seen(flight, tracks, 180, False)
    dark = [Tracks(t.time_s) if count in (0, 1, 3) else t for count, t in enumerate(tracks)]
    findings, _ = check(flight, dark)
    assert [str(found) for found in findings.values()] == [str(Orientation(math.pi, False))]


def test_two_orientations_that_give_the_same_flow_are_both_named():
    """Here the pole lies across the view, and the two differ by a flip along it."""
    flight, tracks = flown("bennu")
    [found] = check(flight, seen(flight, tracks, 135, True))[0].values()
    assert "upside down" in found.message
    assert "turned 135 degrees anticlockwise and then mirrored" in found.message


def test_the_told_orientation_is_confirmed_and_the_check_ends():
    findings, checker = check(*flown("lab"))
    assert not findings
    assert checker.is_over


@BODIES
@pytest.mark.parametrize("turn_deg", [(10, 0, 0), (0, -10, 0), (0, 2, 0), (0, 0, 15)])
def test_a_small_error_of_the_mount_is_left_to_the_graph(body, turn_deg):
    flight, tracks = flown(body)
    mount = {"rotation": tuple(rotations.to_quaternion(rotations.exp(np.radians(turn_deg))))}
    told = amended(flight.mission, spacecraft={"camera_mount": mount})
    assert_silent(flight, tracks, mission=told)


@BODIES
@pytest.mark.parametrize("factor", [0.5, 2.0])
def test_a_wrong_focal_length_is_no_flip(body, factor):
    flight, tracks = flown(body)
    told = replace(flight.camera, fx=factor * flight.camera.fx, fy=factor * flight.camera.fy)
    assert_silent(flight, tracks, camera=told)


@BODIES
@pytest.mark.parametrize("late", [-2, -1, 1, 2])
def test_wrong_stamps_are_no_flip(body, late):
    flight, tracks = flown(body)
    rows = range(2, KEYFRAMES - 2)
    assert_silent(flight, [replace(tracks[row], time_s=tracks[row + late].time_s) for row in rows])


def test_a_biased_gyro_and_a_piece_of_the_rig_are_no_flip():
    flight, tracks = flown("lab")
    samples = flight.spoil(
        flight.samples, Gyro, -1, math.inf, lambda g: replace(g, w_S=g.w_S + 3e-3)
    )
    for count in range(20):
        tracks = [with_track(each, 1000 + count, [20.0 * count, 500.0]) for each in tracks]
    assert_silent(flight, tracks, samples=samples)


@BODIES
@pytest.mark.parametrize("speeds", [-2.0, -1.5, 1.5, 2.0])
def test_a_velocity_that_would_reverse_the_flow_is_no_flip(body, speeds):
    flight, tracks = flown(body)
    mission, start = flight.mission, flight.mission.initial_state
    near_side_I = mission.body.radius * rotations.unit(start.position)
    ground_I = np.cross(mission.initial_R_IG @ mission.initial_w_G, near_side_I)
    told = amended(mission, initial_state={"velocity": tuple(start.velocity + speeds * ground_I)})
    assert_silent(flight, tracks, mission=told)


@pytest.mark.parametrize("dv_I", [[0.006, 0, 0], [-0.006, 0, 0], [0, 0, 0.006], [0, 0, -0.006]])
def test_an_early_burn_is_no_flip(dv_I):
    burn = f"flight.burns=[{{start_s: 0.2, duration_s: 0.5, delta_v_I: {dv_I}, reported: false}}]"
    assert_silent(*flown("lab", "flight.hold_rad_s=0", burn))


def true_w_I(flight):
    return flight.mission.initial_R_IG @ flight.truth.w_G[0]


def with_guessed_spin(mission, sign):
    w_G = mission.initial_w_G
    return amended(mission, body={"spin": tuple(sign * w_G), "spin_sigma": 0.3 * math.hypot(*w_G)})


@BODIES
@pytest.mark.parametrize("jitter_rad", [0.0, 0.002])
def test_a_guessed_spin_with_the_wrong_sign_is_no_flip(body, jitter_rad):
    flight, tracks = flown(body, f"pointing.jitter_rad={jitter_rad}")
    findings, checker = check(flight, tracks, mission=with_guessed_spin(flight.mission, -1))
    assert not findings
    assert apart_deg(checker.take_spin().w_I, true_w_I(flight)) < 15


def test_with_a_guessed_spin_the_wobble_of_the_pointing_still_shows_a_flip():
    flight, tracks = flown("lab", "pointing.jitter_rad=0.01")
    turned = seen(flight, tracks, 180, False)
    findings, _ = check(flight, turned, mission=with_guessed_spin(flight.mission, 1))
    *_, found = findings.values()
    assert found.is_near(Orientation(math.pi, False))


def with_tipped_pole(mission, off_deg, share):
    w_G = mission.initial_w_G
    axis_G = rotations.unit(np.cross(w_G, [1.0, 1.0, 0.0]))
    told_G = rotations.exp(math.radians(off_deg) * axis_G) @ w_G
    return amended(mission, body={"spin": tuple(told_G), "spin_sigma": share * math.hypot(*w_G)})


def test_a_wrong_sign_that_nothing_tells_from_a_turned_image_is_named_beside_it():
    """These tracks take no notice of the Sun, and the pointing hardly wobbles."""
    flight, tracks = flown("bennu")
    findings, _ = check(flight, tracks, mission=with_tipped_pole(flight.mission, 180, 1e-3))
    [found] = findings.values()
    assert "upside down" in found.message
    assert "body.spin had the wrong sign" in found.message


@pytest.mark.parametrize(
    ("body", "off_deg", "share"), [("bennu", 30, 1e-3), ("bennu", 90, 0.3), ("lab", 180, 1e-3)]
)
def test_a_wrong_pole_is_named_and_mended(body, off_deg, share):
    flight, tracks = flown(body)
    run = solve(flight, tracks, mission=with_tipped_pole(flight.mission, off_deg, share))
    assert apart_deg(run.result.final.w_G[0], flight.truth.w_G[0]) < 0.5
    assert run.final.position_nees.max() < NEES_LIMIT
    assert ("other way" in run.events("spin_suspect")[-1].message) == (off_deg == 180)
    assert not run.events("mount_suspect")
    assert run.result.verdict == "doubtful"


def test_the_lit_side_tells_a_mirror_from_a_wrong_pole():
    flight, _ = flown("bennu")
    estimate = pointed(flight)
    pose = CameraPose.of(estimate.state, flight.mission.spacecraft.camera_mount)
    sun_G = pose.R_CG.T @ [1.0, 0.0, 0.0]
    light = {"sun_direction": tuple(estimate.state.R_IG @ sun_G)}
    points_G = ball_G(flight)
    points_C = pose.to_camera(points_G[points_G @ sun_G > 0])
    rays_C = points_C / points_C[:, 2:]

    placement = Placement(amended(flight.mission, body=light), flight.camera, 2)
    placement.add(estimate, np.array([rays_C, rays_C @ MIRROR]))

    as_told, mirrored = placement.costs
    assert as_told < 2
    assert mirrored > 8


def pointed(flight):
    timeline = Timeline(flight.mission)
    for sample in flight.samples:
        timeline.add(sample)
    return timeline.predictor.predict(timeline.predictor.dynamics.prior(0.0), flight.start_s)
