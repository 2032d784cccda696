"""Attitudes that stop, or are far sparser than the images."""

from functools import cache

import pytest
from flights import Flight
from ideal_tracks import solve

from astroslam_ros.core.measurements import Attitude, Gyro


@cache
def flight():
    return Flight("lab", "frames=14", "instruments.rate_hz=2")


def run_with(attitudes_s, has_gyro=False):
    def is_kept(sample):
        if isinstance(sample, Attitude):
            return round(sample.time_s - flight().start_s, 3) in attitudes_s
        return has_gyro or not isinstance(sample, Gyro)

    return solve(flight(), samples=list(filter(is_kept, flight().simulation.samples())))


@pytest.mark.parametrize(
    ("attitudes_s", "spells"),
    [([0], 1), (range(6), 1), ([0, 6, 12], 2)],
    ids=["one", "stopping", "sparse"],
)
def test_the_images_give_the_attitude_and_the_verdict_says_so(attitudes_s, spells):
    run = run_with(attitudes_s)
    run.assert_sound()
    assert len(run.events("attitude_missing")) == spells
    [reason] = run.result.reasons
    assert "no recent attitude" in reason


@pytest.mark.parametrize(("attitudes_s", "has_gyro"), [(range(0, 14, 2), False), ([0], True)])
def test_every_other_image_or_a_gyro_is_enough(attitudes_s, has_gyro):
    run = run_with(attitudes_s, has_gyro)
    assert not run.events("attitude_missing")
    assert run.result.verdict == "ok"
