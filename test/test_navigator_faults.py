"""A bad day: each fault is survived and told, and never gives a wrong pose as a sure one."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from flights import Flight, clean_run, darken, lab, repaint

from astroslam_ros.core import rotations
from astroslam_ros.core.measurements import Attitude, Frame, Gyro

END_S = 30


def noise(image):
    return np.random.default_rng(int(image.sum())).integers(0, 256, image.shape, np.uint8)


def shows(row):
    return repaint(lambda _: lab().frames[row].image)


def wild(sample):
    rng = np.random.default_rng(round(sample.time_s * 100))
    return replace(sample, q_IS=rotations.unit(rng.normal(size=4)))


def drop(_):
    return None


UNUSABLE = {
    "truncated": lambda frame: Frame(frame.time_s, None, "the image file is cut short"),
    "wrong step": repaint(lambda image: np.resize(image, (len(image), 644))[:, :640]),
    "resized": repaint(lambda image: image[::2, ::2]),
    "noise": repaint(noise),
    "saturated": repaint(lambda image: np.full_like(image, 255)),
    "frozen": shows(14),
    "stale": shows(0),
    "stale by a few frames": shows(11),
}
GAIN = repaint(lambda image: cv2.convertScaleAbs(image, alpha=0.4))


def assert_survived(run, end_s=END_S):
    run.assert_sound()
    clean = clean_run(end_s)
    assert run.final_m < 2 * clean.final_m
    assert run.online_m < 2 * clean.online_m
    assert not run.events("burn")


@pytest.mark.parametrize("fault", UNUSABLE)
def test_unusable_images_are_left_out_and_told(fault):
    run = lab().fly(lab().spoil(lab().until(END_S), Frame, 15, 17, UNUSABLE[fault]))
    assert_survived(run)
    assert run.event_times_s("frame_rejected")[0] == 15
    assert run.tracked[15:17].tolist() == [0, 0]
    assert run.tracked[20:].min() > 20


def test_jumps_in_gain_lose_no_tracks():
    run = lab().fly(lab().spoil(lab().until(END_S), Frame, 15, 20, GAIN))
    assert_survived(run)
    assert run.result.events == ()
    assert np.all(run.tracked[15:22] > 0.7 * clean_run(END_S).tracked[15:22])


@pytest.mark.parametrize(
    "clutter", ["{stars: 60, hot_pixels: 300}", "{wall: 0.3, boom: true}"], ids=["sky", "lab"]
)
def test_what_is_not_the_body_stays_off_the_map(clutter):
    flight = Flight("lab", f"frames={END_S}", f"clutter={clutter}")
    run = flight.fly()
    assert_survived(run)
    reach_m = np.linalg.norm(flight.simulation.shape().vertices_G, axis=1).max()
    points_G = run.result.landmarks_G
    strays_G = points_G[np.linalg.norm(points_G, axis=1) > 1.2 * reach_m]
    # A point of the boom on the spin axis moves exactly as the body does.
    assert len(strays_G) < 0.02 * len(points_G)
    assert np.all(np.linalg.norm(strays_G[:, :2], axis=1) < 0.1 * reach_m)


def test_repeated_and_swapped_stamps_are_refused():
    measurements = lab().until(END_S)
    samples = [item for item in measurements if not isinstance(item, Frame)]
    order = [*range(10), 9, *range(10, 15), 16, 15, *range(17, END_S)]
    run = lab().fly(samples + [lab().frames[row] for row in order])
    assert_survived(run)
    assert run.event_times_s("frame_refused") == [9, 15]
    assert len(run.result.final.times_s) == END_S - 1


def test_one_stamp_far_ahead_does_not_cost_the_rest_of_the_run():
    def ahead(frame):
        return replace(frame, time_s=frame.time_s + 3600)

    navigator = lab().navigator()
    estimates = list(navigator.run(lab().spoil(lab().until(END_S), Frame, 15, 16, ahead)))
    assert estimates[-1].state.time_s == lab().start_s + END_S - 1
    assert estimates[-1].tracked > 20


@pytest.mark.parametrize(
    "silent",
    [[(Attitude, 0, 5.5)], [(Attitude, 10, END_S)], [(Attitude, 10, 16), (Gyro, 10, 16)]],
    ids=["star tracker starts late", "star tracker ends early", "both have a gap"],
)
def test_silent_attitude_sensors(silent):
    measurements = lab().until(END_S)
    for kind, start_s, end_s in silent:
        measurements = lab().spoil(measurements, kind, start_s, end_s, drop)
    run = lab().fly(measurements)
    run.assert_sound()
    assert run.final_m < 3 * clean_run(END_S).online_m
    assert not run.events("burn")


def test_a_handful_at_once_stays_within_twice_the_clean_error():
    measurements = lab().measurements
    for fault in [
        (Attitude, 10, 15, wild),
        (Frame, 12, 13, UNUSABLE["noise"]),
        (Frame, 25, 40, GAIN),
        (Gyro, 30, 38, drop),
        (Frame, 45, 48, shows(44)),
        (Attitude, 50, 54, lambda sample: replace(sample, q_IS=np.full(4, np.nan))),
        (Frame, 60, 61, UNUSABLE["stale"]),
        (Frame, 70, 73, darken),
        (Frame, 95, 96, UNUSABLE["truncated"]),
    ]:
        measurements = lab().spoil(measurements, *fault)
    run = lab().fly(measurements)
    assert_survived(run, np.inf)
    assert {12, 45, 60, 70, 95} <= set(run.event_times_s("frame_rejected"))
    assert {10, 50} <= set(run.event_times_s("attitude_rejected"))
    assert run.result.loop_closures
