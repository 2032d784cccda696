"""The error model follows the Sun's angle, the measured swirl and the measured white noise."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flights import Flight, amended
from ideal_tracks import NOISE_PX, ball_G, ideal_tracks, in_camera, solve

from astroslam_ros.backend.conditions import HEAVY_TAILS, Conditions, Local, white_rad2
from astroslam_ros.backend.tracks import Bundle, Track
from astroslam_ros.core import rotations
from astroslam_ros.core.measurements import Swirl

STEP_RAD, SIZE_RAD, SHADOW_RAD = 0.1, 0.05, 1e-3


def bundle_over(keyframes, count=1):
    tracks = [Track(n) for n in range(count)]
    for track in tracks:
        for keyframe in keyframes:
            track.add(keyframe, (0.0, 0.0), STEP_RAD)
    return Bundle.of(tracks)


def noted(swirls, phase_deg=60, shadow_rad=SHADOW_RAD):
    conditions = Conditions(shadow_rad)
    for keyframe, swirl in enumerate(swirls):
        phase_rad = math.radians(phase_deg)
        conditions = conditions.with_step(keyframe, STEP_RAD, phase_rad, swirl, SIZE_RAD)
    return conditions


def test_the_errors_grow_with_the_phase_angle_up_to_a_right_angle():
    overhead, half, square, beyond = (
        noted([None] * 5, phase_deg).about(bundle_over(range(5))) for phase_deg in (0, 45, 90, 140)
    )
    for name in ("swirl_sigma", "slide_sigma", "drift_sigma"):
        assert getattr(overhead, name) < getattr(half, name) < getattr(square, name)
    assert overhead.slide_sigma == square.swirl == 0
    assert beyond == square


def test_a_swirl_is_believed_as_far_as_its_sigma_allows():
    bundle, rate = bundle_over(range(10)), 1e-3 * SIZE_RAD / STEP_RAD
    sure, vague, unseen = (
        noted([swirl] * 10).about(bundle) for swirl in (Swirl(1e-3, 1e-5), Swirl(1e-3, 1.0), None)
    )
    assert sure.swirl == pytest.approx(rate, rel=0.01)
    assert abs(vague.swirl) < 0.01 * rate
    assert sure.swirl_sigma < 0.3 * unseen.swirl_sigma
    assert vague.swirl_sigma == pytest.approx(unseen.swirl_sigma, rel=0.01)


@pytest.mark.parametrize(
    "swirl", [Swirl(0.0, 0.0), Swirl(math.nan, 1e-5), Swirl(1e-3, 1e-200), Swirl(1e-3, 1e160)]
)
def test_a_swirl_that_cannot_have_been_measured_is_ignored(swirl):
    bundle = bundle_over(range(5))
    assert noted([swirl] * 5).about(bundle) == noted([None] * 5).about(bundle)


@pytest.mark.parametrize("lead_rad", [-4e-5, 4e-5])
def test_the_doubt_of_the_spin_follows_the_measured_lead_whatever_its_sign(lead_rad):
    bundle = bundle_over(range(10))
    leading, level = (
        noted([Swirl(0.0, 1e-5, lead)] * 10).about(bundle).lead_sigma for lead in (lead_rad, 0.0)
    )
    assert leading == pytest.approx(1.3 * abs(lead_rad) / STEP_RAD, rel=0.05)
    assert level < 0.2 * noted([None] * 10).about(bundle).lead_sigma


def test_each_bundle_gets_the_swirl_of_its_own_stretch():
    conditions = noted([Swirl(1e-3, 1e-5)] * 50 + [Swirl(-1e-3, 1e-5)] * 50)
    early, late = (conditions.about(bundle_over(k)).swirl for k in (range(10), range(90, 100)))
    assert early > 0.4e-3 > -0.4e-3 > late


def test_a_setting_of_zero_leaves_the_shadows_out():
    assert noted([Swirl(1e-3, 1e-5)] * 5, shadow_rad=0.0).about(bundle_over(range(5))) == Local()


@pytest.mark.parametrize("white", [0.0, 1.0])
def test_white_noise_is_told_from_a_random_walk(white):
    rng, shape = np.random.default_rng(0), (4000, 5, 2)
    errors = rng.normal(0, white, shape) + rng.normal(0, 1, shape).cumsum(axis=1)
    found = white_rad2(bundle_over(range(5), len(errors)), errors.reshape(-1, 2))
    assert found / HEAVY_TAILS == pytest.approx(white**2, abs=0.1)
    assert math.isnan(white_rad2(bundle_over(range(3), 50), np.zeros((150, 2))))


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_swirl_that_is_reported_no_longer_turns_the_body(mirrored):
    flight, roll_rad = Flight("lab", "frames=20"), 4e-4
    camera, points_G, rng = flight.camera, ball_G(flight), np.random.default_rng(0)
    flip = np.array([-1.0 if mirrored else 1.0, 1.0, 1.0])
    mount = flight.mission.spacecraft.camera_mount
    mounted = {"camera_mount": mount.model_dump() | {"mirrored": mirrored}}
    mission, swirled = amended(flight.mission, spacecraft=mounted), []
    for row, tracks in enumerate(ideal_tracks(flight)):
        boresight_G = rotations.from_quaternion(flight.truth.q_GS[row]) @ mount.R_SC[:, 2]
        points_G[tracks.ids] = points_G[tracks.ids] @ rotations.exp(roll_rad * boresight_G).T
        pixels = camera.project(in_camera(flight, row, points_G[tracks.ids]) * flip)
        swirled.append(replace(tracks, pixels=rng.normal(pixels, NOISE_PX)))
    reported = [replace(each, swirl=Swirl(flip[0] * roll_rad, 1e-5)) for each in swirled]

    def turned_rad(tracks):
        q_GS = solve(flight, tracks, mission=mission).result.final.q_GS[-1]
        return rotations.angle_between(
            *map(rotations.from_quaternion, (q_GS, flight.truth.q_GS[-1]))
        )

    assert turned_rad(reported) < 0.5 * turned_rad(swirled)
