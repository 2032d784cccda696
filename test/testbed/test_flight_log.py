import threading

import numpy as np
import pytest

from astroslam_ros.io.truth import read_truth
from astroslam_ros.testbed.config import Testbed
from astroslam_ros.testbed.flight_files import FlightFiles
from astroslam_ros.testbed.flight_log import FlightLog, relative_state
from astroslam_ros.testbed.plan import Plan

PLAN = Plan(Testbed(orbit={"duration_s": 2}))
ARM = PLAN.arm(start_s=10.0)


def flown(times_s, images_s=()):
    log = FlightLog(PLAN, ARM)
    for time_s in images_s:
        log.add_image(time_s)
    for time_s in times_s:
        log.add(PLAN.camera(PLAN.platform(time_s, PLAN.orbit(time_s - 10))), ARM.at(time_s))
    return log


def test_keeps_only_the_orbit():
    log = flown(np.arange(900, 1300) / 100, images_s=[9.5, 10.5, 11.5, 12.5])
    times_s, desired_I, true_I = log.tracking()
    assert (times_s[0], times_s[-1]) == (10.0, 12.0)
    assert desired_I == pytest.approx(true_I, abs=1e-8)
    assert log.trajectory().times_s.tolist() == [10.5, 11.5]
    assert log.mission.initial_state.time == 10.0
    assert log.mission.initial_state.position == pytest.approx(desired_I[0])
    log.cut_short(11.0)
    assert log.tracking()[0][-1] == 11.0


def test_gives_the_truth_between_frames_but_not_in_an_outage():
    log = flown([*np.arange(1000, 1050) / 100, 11.5])
    exact = relative_state(PLAN.desired_camera(0.2345), ARM.at(10.2345))
    assert log.at_image(10.2345).r_SG_G == pytest.approx(exact.r_SG_G, abs=1e-7)
    assert log.at_image(11.0) is None


def test_saving_leaves_the_work_to_another_thread_and_the_log_free_to_grow(tmp_path, monkeypatch):
    grown, trajectory = threading.Event(), FlightLog.trajectory

    def held_up(log):
        assert threading.current_thread() is not threading.main_thread()
        grown.wait()
        return trajectory(log)

    monkeypatch.setattr(FlightLog, "trajectory", held_up)
    log, files = flown(np.arange(1000, 1100) / 100, images_s=[10.5]), FlightFiles(tmp_path, None)
    files.save(log)
    later = log.at_image(10.7)
    grown.set()
    files.close()
    assert later is not None
    assert read_truth(tmp_path).times_s.tolist() == [10.5]


def test_a_flight_stopped_before_the_orbit_writes_nothing(tmp_path):
    log, files = flown(np.arange(1000, 1010) / 100), FlightFiles(tmp_path, None)
    log.cut_short(9.9)
    files.save(log)
    files.close()
    assert not list(tmp_path.iterdir())
