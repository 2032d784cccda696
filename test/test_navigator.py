"""The navigator from images to result, on small simulated flights."""

import numpy as np
import pytest
from flights import NEES_LIMIT, Flight, assert_same_rows, clean_run, lab

from astroslam_ros.core.measurements import Attitude, Event, Frame, Gyro

SHORT_S = 30


def test_vision_beats_the_dynamics_alone():
    run, blind = clean_run(), lab().fly(preset="dynamics-only")
    run.assert_sound()
    assert run.final_m < 0.006
    assert run.online_m < min(0.009, blind.online_m / 3)
    assert len(run.result.landmarks_G) >= 500
    assert {event.kind for event in run.result.events} == {"loop_closure"}
    assert blind.online.position_nees.max() < NEES_LIMIT
    assert len(blind.result.landmarks_G) == 0
    assert blind.result.events == ()


@pytest.mark.parametrize("preset", ["paper", "vision-only"])
def test_the_other_presets_navigate(preset):
    run = lab().fly(lab().until(SHORT_S), preset=preset)
    run.assert_sound()
    assert run.tracked[3:].min() > 20
    assert run.final_m < 0.01 * np.linalg.norm(run.truth.r_SG_G[0])


def test_a_mounted_camera_irregular_times_no_gyro_and_g_from_the_pole():
    flight = Flight(
        "lab",
        "frames=30",
        "time_jitter=0.4",
        "body_frame=pole",
        "instruments.gyro=false",
        "mission.body.center_of_mass=[0.004, -0.003, 0.002]",
        "mission.spacecraft.camera_mount="
        "{rotation: [0.5, 0.5, -0.5, 0.5], translation: [0.1, -0.05, 0.2]}",
    )
    run = flight.fly()
    run.assert_sound()
    assert run.result.events == ()
    assert run.final_m < flight.fly(preset="dynamics-only").final_m / 2
    assert np.linalg.norm(run.final.attitude_S, axis=1).max() < 0.005


def test_an_elongated_tumbler_in_side_light():
    flight = Flight(
        "lab",
        "frames=40",
        "lens.scale=1",
        "phase_deg=70",
        "shape.axis_ratios=[0.45, 0.4]",
        "mission.body={inertia: [0.6, 0.8, 1], inertia_sigma: 0.1, spin: [0.025, 0, 0.06]}",
    )
    run = flight.fly()
    run.assert_sound()
    found, sigmas = (np.array(run.result.learned[f"inertia_ratios{s}"]) for s in ("", "_sigma"))
    assert np.all(np.abs(found - [0.6, 0.8]) < 3.5 * sigmas)
    assert sigmas.max() < 0.03
    assert run.final_m < 0.015


def test_with_no_parallax_nothing_is_mapped_and_nothing_is_claimed():
    hovering = Flight(
        "lab",
        "frames=20",
        "mission.body={gm: 0, spin: [0, 0, 0], spin_sigma: 1.0e-5}",
        "mission.initial_state.velocity=[0, 0, 0]",
        "flight.shuttle_leg_s=null",
    )
    run = hovering.fly()
    assert len(run.result.final.times_s) == 20
    assert len(run.result.landmarks_G) == 0
    assert not run.events("solver")
    assert run.online.position_nees.max() < NEES_LIMIT
    assert np.all(np.diff(run.online.position_sigma_L[:, 0]) > 0)


def test_images_between_keyframes_get_rows_as_good_as_the_keyframes():
    run = lab().fly(lab().until(SHORT_S), "frontend.keyframe_parallax_deg=7")
    run.assert_sound()
    assert run.result.keyframes < 20
    assert len(run.result.final.times_s) == SHORT_S
    assert np.linalg.norm(np.diff(run.final.position_L, axis=0), axis=1).max() < 0.002


def test_online_rows_use_no_later_data():
    assert_same_rows(clean_run(SHORT_S).result.online, clean_run().result.online, slice(SHORT_S))


def test_the_numbers_depend_on_the_data_alone():
    """Not on the run, the way it is fed, or on anyone asking for the result on the way."""
    navigator, measurements = lab().navigator(), lab().until(SHORT_S)
    for sample in reversed(measurements):
        if isinstance(sample, Attitude):
            navigator.add_attitude(sample.time_s, sample.q_IS.tolist())
        elif isinstance(sample, Gyro):
            navigator.add_gyro(sample.time_s, sample.w_S.tolist())
        elif not isinstance(sample, Frame):
            navigator.add_thrust(sample.time_s, sample.a_S.tolist())
    for row, frame in enumerate(lab().frames[:SHORT_S]):
        assert navigator.add_image(frame.time_s, frame.image).state.time_s == frame.time_s
        if row in (0, 1, 9, 20):
            assert len(navigator.result().final.times_s) == row + 1

    result, expected = navigator.result(), clean_run(SHORT_S).result
    assert_same_rows(result.online, expected.online)
    assert_same_rows(result.final, expected.final)
    assert result.landmarks_G.tolist() == expected.landmarks_G.tolist()
    assert result.learned == expected.learned


def test_thinning_keeps_the_accuracy_and_the_loops():
    run, whole = lab().fly(None, "backend.max_keyframes=24"), clean_run()
    run.assert_sound()
    assert run.result.loop_closures == pytest.approx(whole.result.loop_closures, abs=2)
    assert run.online_m < 1.2 * whole.online_m
    # A marginalised keyframe is no longer smoothed, so it lies between online and final.
    assert run.final_m < whole.online_m
    assert run.online.position_sigma_L[-1] == pytest.approx(
        whole.online.position_sigma_L[-1], rel=0.2
    )
    assert len(run.result.landmarks_G) > 0.9 * len(whole.result.landmarks_G)


def test_a_note_is_on_the_record_once():
    navigator, note = lab().navigator(), Event(0.0, "input", "a row was skipped")
    navigator.note(note)
    assert navigator.result().events == (note,)
    list(navigator.run(lab().until(2)))
    assert navigator.result().events == (note,)
