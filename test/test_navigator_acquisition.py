"""Finding the body when the prediction is far off, and again after a gap."""

import re
from dataclasses import replace

import cv2
import numpy as np
import pytest
from flights import Flight, amended, lab, repaint

from astroslam_ros.core.measurements import Frame
from astroslam_ros.io.calibrated import CAMERA_FILE
from astroslam_ros.io.calibration import load_camera
from astroslam_ros.io.formats.summary import Provenance
from astroslam_ros.io.results import write_result


def misplaced(flight, radii, sigma_radii=None):
    """The mission with its first position moved across the line of sight."""
    start, radius_m = flight.mission.initial_state, flight.mission.body.radius
    across = np.cross(start.position, [0.6, 0.0, 0.8])
    position = start.position + radii * radius_m * across / np.linalg.norm(across)
    sigma_m = sigma_radii * radius_m if sigma_radii else start.position_sigma
    changes = {"position": tuple(position), "position_sigma": sigma_m}
    return amended(flight.mission, initial_state=changes)


def test_images_thirty_degrees_apart_make_a_map():
    kept_s = {frame.time_s for frame in lab().frames[::7]}
    run = lab().fly([m for m in lab().measurements if type(m) is not Frame or m.time_s in kept_s])
    run.assert_sound()
    assert {event.kind for event in run.result.events} <= {"loop_closure", "lost", "found"}
    assert len(run.result.landmarks_G) > 150
    assert run.final_m < 0.015


def test_a_large_burn_in_a_gap_is_sized_and_the_map_is_found_again():
    burn = "{start_s: 12000, duration_s: 60, delta_v_I: [0.06, 0.03, 0.18], reported: false}"
    settings = ("frames=44", "rate_hz=0.001389", "lens.scale=0.35", "instruments.rate_hz=0.02")
    flight = Flight("bennu", *settings, f"flight.burns=[{burn}]")
    run = flight.fly(flight.spoil(flight.measurements, Frame, 11000, 18500, lambda _: None))

    assert run.events("body_misplaced")
    (event,) = run.events("burn")
    assert float(re.search(r"of (\S+) m/s", event.message)[1]) == pytest.approx(0.192, rel=0.05)
    assert event.time_s - flight.start_s == pytest.approx(12030, abs=600)
    assert max(run.event_times_s("loop_closure")) > 18500
    assert run.result.verdict == "ok"
    assert run.online.position_nees[-8:].max() < 25
    assert run.final_m < 40


def test_the_outline_places_a_body_that_could_be_anywhere():
    run = lab().fly(lab().until(20), mission=misplaced(lab(), radii=6, sigma_radii=6))
    run.assert_sound()
    _, *sideways_m = run.online.position_L[0]
    assert np.linalg.norm(sideways_m) < lab().mission.body.radius
    assert run.result.verdict == "ok"


def test_a_first_position_that_is_wrong_and_sure_is_overruled_and_named():
    run = lab().fly(lab().until(30), mission=misplaced(lab(), radii=8))
    assert run.events("body_misplaced")
    assert "first state" in run.events("outline_suspect")[-1].message
    assert not run.events("burn")
    assert run.tracked[-1] > 20
    assert run.online.position_nees[-1] < 25
    assert run.result.verdict == "doubtful"


def test_one_stray_outline_after_a_gap_moves_nothing():
    def dark(frame):
        return replace(frame, image=None)

    shrunk = np.array([[0.3, 0, -40], [0, 0.3, -20]])
    shifted = repaint(lambda image: cv2.warpAffine(image, shrunk, image.shape[::-1]))
    measurements = lab().spoil(lab().until(45), Frame, 15, 29.5, dark)
    run = lab().fly(lab().spoil(measurements, Frame, 29.5, 30.5, shifted))
    assert len(run.events("outline_rejected")) == 1
    assert not run.events("burn_suspected")
    run.assert_sound()


def test_a_distortion_that_the_calibration_lacks_is_named_and_written(tmp_path):
    flight = lab().but("frames=40", "lens.distortion=[12.0, 0, 0, 0, 0]")
    flight.camera = replace(flight.camera, distortion=(0.0,) * 5)
    run = flight.fly()
    assert "the lens stretches the image by +" in run.events("calibration_suspect")[-1].message
    write_result(tmp_path, run.result, Provenance(flight.mission, flight.camera))
    k1, *_ = load_camera(tmp_path / CAMERA_FILE).distortion
    assert k1 == pytest.approx(12.0, rel=0.25)
