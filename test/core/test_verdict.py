"""The rules, on runs that are written as strings: L is an image with landmarks, f one with only
features, and a dot one with nothing."""

import math
from dataclasses import replace

import numpy as np
import pytest

from astroslam_ros.core.estimates import Estimate, State
from astroslam_ros.core.events import EventQueue
from astroslam_ros.core.measurements import Event
from astroslam_ros.core.verdict import Judge, Verdict, sentence
from astroslam_ros.io.settings import load_settings

CLEAN = "ff" + "L" * 38


class Run:
    def __init__(self, images="", preset="default", step_deg=4.0, has_attitude=True):
        self.judge, self.events = Judge(load_settings(preset)), EventQueue()
        self._step_rad, self._has_attitude = math.radians(step_deg), has_attitude
        self.fly(images)

    def fly(self, images, each=lambda events: None):
        for image in images:
            each(self.events)
            angle, zero, R = self._step_rad * self.judge.images, np.zeros(3), np.eye(3)
            r_I = np.array([math.cos(angle), math.sin(angle), 0.0])
            state = State(float(self.judge.images), R, zero, r_I, zero, R, zero)
            tracked = 100 * (image == "L")
            self.last = Estimate(state, np.zeros(7), np.eye(22), tracked, self.events.take())
            self.judge.add(self.last, 200 * (image != "."), self._has_attitude)
        return self

    def tell(self, *kinds, message="it is so"):
        self.events.add(*(Event(0.0, kind, message) for kind in kinds))
        return self

    @property
    def live(self):
        return self.judge.verdict(self.events)

    @property
    def final(self):
        return self.judge.verdict(self.events, self.last)


def assert_verdict(verdict, level, words=""):
    assert verdict.level == level, verdict
    assert bool(verdict.reasons) == (level != "ok")
    assert words in " ".join(verdict.reasons)


@pytest.mark.parametrize(
    ("images", "options", "live", "final", "words"),
    [
        (CLEAN, {}, "ok", "ok", ""),
        (CLEAN + "." * 12 + "ffLL", {}, "ok", "ok", ""),
        (CLEAN + "..", {}, "ok", "ok", ""),
        ("f" * 50 + "LL", {"step_deg": 0.1}, "ok", "ok", ""),
        ("." * 40, {"preset": "dynamics-only"}, "ok", "ok", ""),
        (CLEAN + "...", {}, "doubtful", "doubtful", "last 3 images"),
        ("ffLL" + "." * 30 + "LLLLLL", {}, "doubtful", "doubtful", "30 of the 40"),
        ("f" * 36 + "LLLL", {}, "doubtful", "doubtful", "31 of the 40"),
        ("f" * 40, {"step_deg": 0.1}, "doubtful", "doubtful", "no landmark yet"),
        ("ff", {"step_deg": 30}, "doubtful", "doubtful", "no landmark yet"),
        ("f" * 7, {"step_deg": 30}, "doubtful", "failed", "no landmark, although"),
        ("f" * 20, {}, "failed", "failed", "turned by 76 degrees"),
        ("..", {}, "doubtful", "failed", "No image could be used"),
        ("." * 10, {"step_deg": 0}, "failed", "failed", "No image could be used"),
        ("..", {"has_attitude": False}, "doubtful", "failed", "attitude"),
        ("." * 10, {"has_attitude": False, "preset": "dynamics-only"}, "failed", "failed", "star"),
    ],
)
def test_landmarks_are_expected_once_they_are_due(images, options, live, final, words):
    run = Run(images, **options)
    assert run.live.level == live
    assert_verdict(run.final, final, words)
    assert len(run.final.reasons) <= 1


def test_before_the_first_image_nothing_is_known():
    assert Run().live == Verdict("unknown")


@pytest.mark.parametrize(
    ("kinds", "level"),
    [
        ("clutter loop_closure input interrupted fix_rejected gyro_rejected", "ok"),
        ("burn_suspected", "doubtful"),
        ("burn_suspected burn_suspected burn", "ok"),
        ("burn_suspected burn_dismissed", "ok"),
        ("burn_suspected burn " * 2, "doubtful"),
        ("burn_suspected burn_dismissed " * 3, "doubtful"),
        ("mount_suspect", "doubtful"),
        ("anything_else_suspect", "doubtful"),
        ("mount_suspect mount_cleared", "ok"),
        ("mount_suspect clock_suspect mount_cleared", "doubtful"),
        ("gyro_cleared gyro_suspect", "doubtful"),
    ],
)
def test_an_event_counts_the_same_with_an_image_or_after_the_last(kinds, level):
    run = Run(CLEAN).tell(*kinds.split())
    late = run.final
    assert_verdict(late, level)
    assert run.fly("L").final == late


def test_a_suspects_reason_is_its_latest_message_and_follows_those_of_a_failure():
    run = Run().tell("gyro_suspect").fly("f" * 20).tell("gyro_suspect", message="it is 2 deg/s off")
    assert_verdict(run.final, "failed")
    assert run.final.reasons[1:] == ("It is 2 deg/s off.",)


@pytest.mark.parametrize("kind", ["attitude_rejected", "frame_rejected", "frame_refused"])
@pytest.mark.parametrize(("length", "level"), [(8, "ok"), (30, "doubtful")])
def test_a_fault_counts_for_its_whole_length_whether_or_not_it_has_ended(kind, length, level):
    run = Run(CLEAN[:20]).fly("L" * length, lambda events: events.fault(0.0, kind, "it is NaN"))
    assert_verdict(run.final, level, f"{length} of the" * (level != "ok"))
    run.events.clear(0.0, kind)
    assert_verdict(run.fly("L").final, level, f"{length} of the" * (level != "ok"))


def test_one_early_rejection_or_a_fast_sensors_short_burst_is_not_a_large_share():
    run = Run(CLEAN[:3])
    run.events.fault(0.0, "attitude_rejected", "it is NaN")
    run.events.clear(0.0, "attitude_rejected")
    assert_verdict(run.tell(*["gyro_rejected"] * 200).fly(CLEAN[3:]).final, "ok")


def test_a_solver_fails_a_run_only_if_it_does_not_recover():
    run = Run(CLEAN).tell("solver", message="it is singular").fly("f")
    assert_verdict(run.live, "ok")
    assert_verdict(run.final, "failed", "it is singular")
    assert_verdict(run.fly("f" * 10).live, "failed", "solver")
    assert_verdict(run.fly("L").final, "ok")
    assert_verdict(run.tell("solver").final, "failed", "solver")


def test_an_estimate_that_is_not_finite_fails_the_run_for_good():
    run = Run(CLEAN)
    bad = replace(run.last, covariance=np.full((22, 22), np.nan))
    assert_verdict(run.judge.verdict(run.events, bad), "failed", "not finite")
    assert_verdict(run.final, "ok")
    run.judge.add(bad, 200, True)
    assert_verdict(run.fly("LL").live, "failed", "not finite")


def test_a_message_becomes_a_sentence_and_a_key_keeps_its_spelling():
    assert sentence("the mount is off") == "The mount is off."
    assert sentence("body.spin is off: is it reversed?") == "body.spin is off: is it reversed?"


def test_a_map_that_is_lost_again_and_again_is_doubtful():
    assert_verdict(Run(CLEAN).tell(*["lost"] * 3).final, "ok")
    assert_verdict(Run(CLEAN).tell(*["lost"] * 4).final, "doubtful", "lost 4 times in 40 images")
    assert_verdict(Run(CLEAN * 3).tell(*["lost"] * 4).final, "ok")
