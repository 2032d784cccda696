"""Finding old ground again: after a rotation, after being lost, and in a later run."""

import re
from dataclasses import replace

import numpy as np
import pytest
from flights import Flight, amended, clean_run, darken, lab

from astroslam_ros.core import rotations
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Frame
from astroslam_ros.io.settings import load_settings
from astroslam_ros.navigator import Navigator


def loop_angles_deg(run):
    """For each loop, the true angle between its two viewpoints."""
    times_s, views_G, angles_deg = run.truth.times_s, rotations.unit(run.truth.r_SG_G), []
    for event in run.events("loop_closure"):
        ago_s = float(re.search(r"(\d+) s before", event.message)[1])
        now, then = (np.abs(times_s - event.time_s + back_s).argmin() for back_s in (0, ago_s))
        angles_deg.append(np.degrees(np.arccos(min(views_G[now] @ views_G[then], 1))))
    return angles_deg


def sigmas_m(run):
    return np.linalg.norm(run.online.position_sigma_L, axis=1)


def test_loops_close_after_a_rotation_and_make_the_estimate_surer():
    run, open_run = clean_run(), lab().fly(None, "frontend.loops.enabled=false")
    assert run.result.loop_closures == len(run.events("loop_closure")) > 0
    assert max(loop_angles_deg(run)) < 45
    assert open_run.result.loop_closures == 0
    assert sigmas_m(run)[-1] < 0.9 * sigmas_m(open_run)[-1]


@pytest.mark.parametrize("look_alike", ["symmetric", "patch"])
def test_look_alike_ground_half_a_turn_away_closes_no_loop(look_alike):
    flight = Flight("lab", "frames=44", "rate_hz=0.7", f"shape.look_alike={look_alike}")
    # With so long a reach every remembered view is a candidate, and only the checks refuse it.
    run = flight.fly(None, "frontend.loops.reach_deg=360")
    run.assert_sound()
    assert len(run.result.saved_map["view_ends"]) > 4
    assert run.events("loop_closure") == []


def test_through_the_dark_it_coasts_and_then_rejoins_the_same_map():
    run = lab().fly(lab().spoil(lab().measurements, Frame, 35, 85, darken))
    run.assert_sound()
    assert run.event_times_s("lost") == [35]
    assert 85 <= run.event_times_s("found")[0] <= 87
    assert 85 <= run.event_times_s("loop_closure")[0] <= 87
    assert max(loop_angles_deg(run)) < 45
    assert not run.tracked[35:85].any()
    assert np.all(np.diff(sigmas_m(run)[35:85]) > 0)
    assert sigmas_m(run)[90] < sigmas_m(run)[84] / 2
    assert not run.events("burn")


def test_the_body_leaves_the_view_and_comes_back():
    away = "pointing.away=[{start_s: 12, duration_s: 12, angle_deg: 20}]"
    run = Flight("lab", "frames=34", away).fly()
    run.assert_sound()
    assert not run.tracked[14:23].any()
    assert len(run.events("lost")) == len(run.events("found")) == 1
    assert not run.events("burn")


@pytest.fixture(scope="module")
def saved_map():
    return clean_run().result.saved_map


@pytest.fixture(scope="module")
def later():
    """Another flight round the same body, from a first position that is good to 3 cm."""
    return Flight("lab", "frames=20", "start_s=55", "mission.initial_state.position_sigma=0.03")


def test_a_later_run_starts_localised_in_a_saved_map(saved_map, later):
    run, alone = later.fly(saved_map=saved_map), later.fly()
    run.assert_sound()
    assert run.event_times_s("loop_closure")[0] == 0
    assert "saved map" in run.events("loop_closure")[0].message
    assert run.final_m < min(0.01, alone.final_m / 2)
    assert set(saved_map["landmark_ids"]) < set(run.result.saved_map["landmark_ids"])


def test_a_saved_map_tells_where_the_centre_of_mass_is(saved_map, later):
    """The mission is 2 cm wrong, so without the sigma it would move the whole map by that much."""
    unsure = {"center_of_mass": [0.015, -0.012, 0.005], "center_of_mass_sigma": 0.02}
    run = later.fly(mission=amended(later.mission, body=unsure), saved_map=saved_map)

    run.assert_sound()
    learned = run.result.learned
    found_G, sigmas_m = np.array(learned["center_of_mass"]), learned["center_of_mass_sigma"]
    assert np.linalg.norm(found_G) < 0.006
    assert np.all(np.abs(found_G) < 3 * np.array(sigmas_m))
    assert run.final_m < 0.01


def test_with_only_a_pole_the_map_is_found_by_appearance_and_defines_g(saved_map, later):
    """The pole puts G's meridian under the spacecraft, far from the map's: no pose can predict."""
    from_pole = Flight("lab", "frames=20", "start_s=55", "body_frame=pole").mission
    assert rotations.angle_between(from_pole.initial_R_IG, later.mission.initial_R_IG) > 1

    run = later.fly(mission=from_pole, saved_map=saved_map)

    assert run.event_times_s("loop_closure")[0] <= 3
    assert run.final_m < 0.02
    assert run.online.position_nees[3:].max() < 25
    assert not run.events("solver")


def test_a_map_of_another_body_is_never_joined(saved_map):
    run = Flight("lab", "frames=16", "shape.seed=7").fly(saved_map=saved_map)
    run.assert_sound()
    assert run.result.loop_closures == 0


def test_a_map_that_does_not_fit_is_refused(saved_map):
    mission, camera = lab().mission, lab().camera
    with pytest.raises(InputError, match="640 x 512"):
        Navigator(mission, replace(camera, width=800), saved_map=saved_map)
    with pytest.raises(InputError, match="orb"):
        Navigator(mission, camera, load_settings("paper"), saved_map)
    with pytest.raises(InputError, match="no saved map"):
        Navigator(mission, camera, saved_map={"points": np.zeros((3, 3))})


@pytest.mark.parametrize("name", ["view_bytes", "covariance", "R_CG", "landmarks_G"])
def test_a_damaged_map_is_refused(saved_map, name):
    with pytest.raises(InputError):
        Navigator(lab().mission, lab().camera, saved_map=saved_map | {name: saved_map[name][:5]})
