"""The targets close in: long shadows, a tenfold change of range, an uneven field and night."""

import numpy as np
import pytest
from flights import Run

from astroslam_ros.io.truth import read_truth

FINAL_AND_ONLINE_M = {
    "bennu-terminator": (7.0, 7.0),
    "ryugu-approach": (65.0, 120.0),
    "eros-low": (100.0, 180.0),
}


@pytest.fixture
def run(shared, navigated, name):
    return Run(read_truth(shared / "sequences" / name), [], navigated(name))


@pytest.mark.parametrize("name", FINAL_AND_ONLINE_M)
def test_it_is_accurate_and_honest_and_finds_no_burn(run, name):
    final_m, online_m = FINAL_AND_ONLINE_M[name]
    assert run.final_m <= final_m
    assert run.online_m <= online_m
    assert 0.3 <= run.final.position_nees.mean() <= 8
    assert 0.3 <= run.online.position_nees.mean() <= 8
    assert not run.events("burn") + run.events("burn_suspected")
    assert run.result.verdict == "ok"


@pytest.mark.parametrize("name", ["bennu-terminator"])
def test_loops_close_in_the_same_light_from_sixty_degrees_away(run, name):
    assert run.result.loop_closures >= 3


@pytest.mark.parametrize("name", ["ryugu-approach"])
def test_loops_close_from_a_fifth_of_the_range(run, name):
    ranges_m = np.linalg.norm(run.truth.r_SG_G, axis=1)
    times_s = [event.time_s for event in run.events("loop_closure")]
    assert np.interp(times_s, run.truth.times_s, ranges_m).min() < ranges_m[0] / 5
    assert not run.events("lost")
