"""The back end in the gravity of a polyhedron, and what it reports of the body."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from flights import Flight, amended
from ideal_tracks import ideal_tracks, solve

from astroslam_ros.cli.telling import tell_of_body
from astroslam_ros.core.gravity_field import GRAVITY_BLOCKS
from astroslam_ros.core.measurements import Tracks
from astroslam_ros.io.settings import load_settings

LOW = ("low-orbit", "frames=40", "instruments.rate_hz=0.01")


@cache
def low():
    flight = Flight(*LOW)
    return flight, solve(flight)


def test_the_field_is_needed_and_then_leaves_no_misfit():
    flight, run = low()
    run.assert_sound()
    assert run.result.events == ()
    as_the_paper = f"backend.gravity_degree={load_settings('paper').backend.gravity_degree}"
    point_mass = solve(flight, None, as_the_paper)
    assert "gravity" not in point_mass.result.learned
    assert run.online_m < point_mass.online_m / 3


def test_the_reported_field_can_be_given_to_the_next_run(capsys):
    flight, run = low()
    gravity = run.result.learned["gravity"]
    tell_of_body(run.result, flight.mission)
    printed = r"degree 6, normalised at 5200 m: C20 -0\.\d+ ± 0\.\d+, C22 0\.\d+ ± "
    assert re.search(printed, capsys.readouterr().out)

    # With no sigmas it is held fixed, and the dynamics alone then follow the true first state.
    fixed = gravity | {"coefficients": [row[:4] for row in gravity["coefficients"]]}
    blind = [Tracks(time_s) for time_s in flight.truth.times_s]
    exact = flight.simulation.scenario.mission
    exact = amended(exact, body={"attitude": flight.mission.body.attitude})
    told = solve(flight, blind, mission=amended(exact, body={"gravity": fixed}))
    assert "gravity" not in told.result.learned
    assert told.final_m < solve(flight, blind, mission=exact).final_m / 2


def test_a_wrong_field_is_named_even_if_part_of_its_degree_is_fixed():
    flight, _ = low()
    rows = [[2, 0, 0.1, 0, 0.01, 0], [2, 1, 0, 0], [2, 2, -0.1, 0, 0.01, 0.01]]
    gravity = {"reference_radius": 5200, "coefficients": rows}
    run = solve(flight, mission=amended(flight.mission, body={"gravity": gravity}))
    assert "gravity_2 comes out as" in run.events("prior_suspect")[-1].message


def test_a_burn_is_told_from_the_field():
    burn = "{start_s: 9000, duration_s: 60, delta_v_I: [0.03, -0.03, 0], reported: false}"
    run = solve(Flight(*LOW, f"flight.burns=[{burn}]"))
    assert run.event_times_s("burn") == pytest.approx([9030], abs=200)
    assert run.final.position_nees.mean() < 8


def test_an_alarm_at_dusk_is_not_raised_again_by_the_landmarks_at_daybreak():
    flight = Flight(*LOW, "frames=65")
    tracks = ideal_tracks(flight)
    tracks[15] = replace(tracks[15], ids=tracks[15].ids[:8], pixels=tracks[15].pixels[:8] + 3)
    tracks[16:50] = [Tracks(each.time_s) for each in tracks[16:50]]
    run = solve(flight, tracks)
    assert [event.time_s for event in run.events("burn_suspected")] == [tracks[15].time_s]
    assert run.final.position_nees.mean() < 8


def test_the_field_joins_during_an_approach_and_survives_marginalising():
    flight = Flight("approach", "frames=50", "rate_hz=0.00139", "instruments.rate_hz=0.01")
    run = solve(flight, None, "backend.max_keyframes=20")
    run.assert_sound()
    counts = [len(GRAVITY_BLOCKS.keys() & estimate.further.keys()) for estimate in run.estimates]
    assert counts == sorted(counts)
    assert counts[10] == 0 < counts[-1]
    assert run.result.events == ()
    assert run.final.position_nees.mean() < 8


def test_with_no_range_gm_follows_the_cube_of_the_scale():
    flight, run = low()
    unsure = amended(
        flight.mission,
        body={"gm_sigma": 0.3 * flight.mission.body.gm},
        initial_state={"position_sigma": 1000.0, "velocity_sigma": 0.2},
    )
    learned = solve(flight, mission=unsure).result.learned
    assert learned["scale_gm_correlation"] > 0.9
    assert learned["gm_sigma"] / learned["gm"] == pytest.approx(3 * learned["scale_sigma"], rel=0.2)
    assert run.result.learned["scale_gm_correlation"] == 0
    assert run.result.learned["scale_sigma"] < learned["scale_sigma"] / 4


def test_with_no_saved_map_the_centre_of_mass_is_known_in_the_map_but_not_in_g():
    flight, run = low()
    unsure = solve(flight, mission=amended(flight.mission, body={"center_of_mass_sigma": 300.0}))
    expected_m = run.result.learned["center_of_mass_sigma"]
    assert unsure.result.learned["center_of_mass_sigma"] == pytest.approx(expected_m, rel=0.1)
    _, covariance = unsure.estimates[-1].constant("center_of_mass")
    assert np.sqrt(covariance.diagonal()) == pytest.approx(300, rel=0.1)
