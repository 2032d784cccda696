"""The back end on ideal tracks, so that what goes wrong is its own doing."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flights import NEES_LIMIT, Flight, Run, amended
from ideal_tracks import backend_of, ball_G, ideal_tracks, in_camera, solve, with_track
from scipy.spatial import KDTree

from astroslam_ros.backend.factors import Factors
from astroslam_ros.backend.linear import custom_factor
from astroslam_ros.core import rotations
from astroslam_ros.core.measurements import Attitude, Fix, Tracks


@pytest.fixture(scope="module")
def flight():
    return Flight("lab", "frames=24")


@pytest.fixture(scope="module")
def clean(flight):
    return solve(flight)


def test_it_maps_the_points_it_is_shown(flight, clean):
    points_G, ball = clean.result.landmarks_G, KDTree(ball_G(flight))
    # The map is shifted as a whole by the first position's error, which images cannot see.
    shift_G = np.median(points_G - ball.data[ball.query(points_G)[1]], axis=0)
    misses_m, _ = ball.query(points_G - shift_G)
    assert len(points_G) > 80
    assert np.median(misses_m) < 0.01 * flight.mission.body.radius


def test_a_landmark_takes_three_sightings(clean):
    assert clean.tracked[:2].tolist() == [0, 0]
    assert clean.tracked[2:].min() > 30
    assert clean.result.events == ()
    clean.assert_sound()


def test_a_track_that_jumps_is_rejected(flight):
    backend, tracks = backend_of(flight), ideal_tracks(flight)[:9]
    jumper = np.intersect1d(tracks[0].ids, tracks[8].ids)[3]
    tracks[8].pixels[tracks[8].ids == jumper] += 2.0
    guides = [backend.update(each) for each in tracks]
    assert [guide.rejected_ids.tolist() for guide in guides] == [[]] * 8 + [[jumper]]


def test_false_matches_are_rejected_even_where_they_are_the_most(flight):
    backend, tracks = backend_of(flight), ideal_tracks(flight)[:9]
    ids = np.intersect1d(tracks[0].ids, tracks[8].ids)[:8]
    pixels = tracks[8].pixels[np.isin(tracks[8].ids, ids)]
    pixels[:5] += 30 * rotations.unit(np.random.default_rng(0).normal(size=(5, 2)))
    tracks[8] = replace(tracks[8], ids=ids, pixels=pixels)
    *_, guide = (backend.update(each) for each in tracks)
    assert sorted(guide.rejected_ids) == ids[:5].tolist()
    assert guide.estimate.events == ()


def test_a_landmark_behind_the_camera_never_reaches_the_map(flight, clean):
    behind_G, tracks = 1.5 * flight.truth.r_SG_G[10:11], ideal_tracks(flight)
    for row in range(8, 13):
        tracks[row] = with_track(
            tracks[row], 999, flight.camera.project(in_camera(flight, row, behind_G))
        )
    run = solve(flight, tracks)
    run.assert_sound()
    assert len(run.result.landmarks_G) == len(clean.result.landmarks_G)
    assert run.final_m == pytest.approx(clean.final_m, rel=0.01)


def test_a_pixel_that_is_not_a_number_costs_only_its_track(flight, clean):
    tracks = ideal_tracks(flight)
    tracks[10].pixels[:3] = np.nan
    run = solve(flight, tracks)
    assert not run.events("lost")
    run.assert_sound()
    assert run.final_m == pytest.approx(clean.final_m, rel=0.1)


def test_after_a_solver_exception_the_next_update_works(flight, clean, monkeypatch):
    reldyn, backend, estimates, broken = Factors.reldyn, backend_of(flight), [], set()

    def breakable(self, link):
        sound = reldyn(self, link)

        def linearise(values):
            A, b = sound.linearize(values).jacobian()
            ends = np.cumsum([values.zeroVectors().dim(key) for key in keys])[:-1]
            return -b, np.hsplit(A * (np.nan if link.keyframe in broken else 1), ends)

        keys = sound.keys()
        return custom_factor(keys, sound.dim(), linearise) if link.keyframe == 10 else sound

    monkeypatch.setattr(Factors, "reldyn", breakable)
    for row, tracks in enumerate(ideal_tracks(flight)):
        broken = {10} if row == 10 else set()
        estimates.append(backend.update(tracks).estimate)
    run = Run(flight.truth, estimates, backend.result())

    assert run.event_times_s("solver") == [10.0]
    assert run.tracked[10] == 0
    assert run.tracked[13:].min() > 30
    assert run.online.position_nees.max() < NEES_LIMIT
    assert run.final_m < 2 * clean.final_m


@pytest.mark.parametrize("shift_s", [-1.0, -5.5, -1.7e9, 1e9, math.nan])
def test_a_stamp_out_of_order_is_refused_and_changes_nothing(flight, clean, shift_s):
    tracks = ideal_tracks(flight)
    tracks.insert(10, replace(tracks[10], time_s=tracks[10].time_s + shift_s))
    run = solve(flight, tracks)
    assert len(run.events("frame_refused")) == 1
    assert run.result.final.r_SG_G.tolist() == clean.result.final.r_SG_G.tolist()


def test_images_before_the_first_attitude_still_get_rows(flight):
    samples = flight.spoil(flight.simulation.samples(), Attitude, 0, 4.5, lambda _: None)
    run = solve(flight, samples=samples)
    run.assert_sound()
    assert run.event_times_s("no_attitude")[0] == 0
    assert len(run.result.final.times_s) == 24
    assert np.linalg.norm(run.final.attitude_S, axis=1).max() < 0.01


def test_a_result_before_any_image_is_empty(flight):
    result = backend_of(flight).result()
    assert result.final.r_SG_G.shape == result.online.r_SG_G.shape == (0, 3)
    assert result.saved_map == {}


def test_a_degenerate_noise_setting_is_a_warning(flight):
    run = solve(flight, mission=amended(flight.mission, noise={"spin_acceleration": 0.0}))
    assert len(run.events("noise_warning")) == 1
    run.assert_sound()


def test_with_no_tracks_the_estimate_is_the_dynamics_alone(flight):
    run = solve(flight, [Tracks(time_s) for time_s in flight.truth.times_s])
    assert np.all(np.diff(np.linalg.norm(run.online.position_sigma_L, axis=1)) > 0)
    assert np.abs(run.final.position_L - run.online.position_L).max() < 1e-6


@pytest.fixture(scope="module")
def tracked_from_the_ground():
    """A first position that is good to 5 cm, and fixes between the images."""
    return Flight(
        "lab",
        "frames=24",
        "mission.initial_state.position_sigma=0.05",
        "instruments.fixes={interval_s: 2.3, sigma_m: 0.002}",
    )


def test_fixes_mend_a_poor_first_position(tracked_from_the_ground):
    flight = tracked_from_the_ground
    without = flight.spoil(flight.simulation.samples(), Fix, 0, math.inf, lambda _: None)
    run = solve(flight)
    run.assert_sound()
    assert run.final_m < 0.005
    assert solve(flight, samples=without).final_m > 0.02


def test_an_outlier_among_the_fixes_is_refused(tracked_from_the_ground):
    flight = tracked_from_the_ground

    def astray(fix):
        return replace(fix, r_I=fix.r_I + 0.3 * rotations.unit([1, 2, 3]))

    run = solve(flight, samples=flight.spoil(flight.simulation.samples(), Fix, 11, 12, astray))
    run.assert_sound()
    assert run.event_times_s("fix_rejected") == pytest.approx([11.5], abs=1e-3)
    assert run.final_m < 0.005
