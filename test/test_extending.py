"""The examples of docs/extending.md, run as they stand."""

import importlib
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT
from flights import Flight
from ideal_tracks import ideal_tracks, solve
from motions import SCALES, differences, start
from numpy.testing import assert_allclose

from astroslam_ros.core import rotations
from astroslam_ros.core.constants import CONSTANTS
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.estimates import STATE_SIZE
from astroslam_ros.core.trackers import TRACKERS
from astroslam_ros.dynamics.forces import FORCES
from astroslam_ros.io.settings import load_settings
from astroslam_ros.sensors.table import SENSORS


@pytest.fixture(scope="module")
def extension(tmp_path_factory):
    """The page's code as a module. Its rows leave the tables afterwards."""
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/extending.md").read_text(), re.DOTALL)
    folder = tmp_path_factory.mktemp("extension")
    (folder / "my_extension.py").write_text("\n\n".join(blocks))
    tables = [(table, set(table)) for table in (SENSORS, CONSTANTS, FORCES, TRACKERS)]
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield importlib.import_module("my_extension")
    del sys.modules["my_extension"]
    for table, before in tables:
        for key in set(table) - before:
            del table[key]


@pytest.fixture(scope="module")
def flight():
    return Flight("lab", "frames=24")


def with_doppler(extension, flight):
    """The flight's samples, and its true velocity at each image."""
    truth, w_G = flight.truth, flight.truth.w_G[0]
    R_IG = [
        flight.mission.initial_R_IG @ rotations.exp(w_G * t) for t in truth.times_s - flight.start_s
    ]
    velocities = zip(truth.times_s, R_IG, truth.v_G, strict=True)
    return [*flight.simulation.samples(), *(extension.Doppler(t, R @ v) for t, R, v in velocities)]


def test_the_sensor_is_used_and_its_outlier_refused(extension, flight):
    samples = flight.spoil(
        with_doppler(extension, flight),
        extension.Doppler,
        10,
        11,
        lambda sample: replace(sample, v_I=sample.v_I + 0.01),
    )
    run, without = solve(flight, samples=samples), solve(flight)
    run.assert_sound()
    assert run.event_times_s("doppler_rejected") == [10.0]
    sigmas = [
        np.sqrt(each.result.online.rate_covariance_G[-1, :3, :3].trace()) for each in (run, without)
    ]
    assert sigmas[0] < sigmas[1] / 2


def test_the_forces_derivatives_match_differences(extension):
    dynamics, prior, inputs = start()
    push_G = np.array([2e-5, -1e-5, 3e-5])
    moved = dynamics.propagate(prior.state, {"outgassing": push_G}, inputs)

    def error_after(error):
        constants = {"outgassing": push_G + error[STATE_SIZE:]}
        return dynamics.propagate(prior.state.plus(error), constants, inputs).state.minus(
            moved.state
        )

    scales = np.concatenate([SCALES, [1e-5] * 3])
    jacobian = np.hstack([moved.by_state, moved.by_constants["outgassing"]])
    miss = jacobian - differences(error_after, 1e-5 * scales)
    assert_allclose(miss * scales / SCALES[:, None], 0, atol=1e-7)
    assert np.abs(moved.by_state[6:9, :3]).max() > 10  # the body's attitude moves the orbit


def test_the_forces_constant_is_estimated_and_reported(extension, flight):
    run = solve(flight, samples=with_doppler(extension, flight))
    found, covariance = run.estimates[-1].constant("outgassing")
    sigmas = np.sqrt(covariance.diagonal())
    assert np.all(sigmas < 1e-4 / 3)
    assert np.all(np.abs(found) < 3.5 * sigmas)  # this flight has no such force
    assert run.result.learned["outgassing_sigma"] == pytest.approx(sigmas, rel=0.05)


def test_the_vision_factor_finds_the_cameras_roll(extension, flight):
    camera, roll = flight.camera, rotations.exp([0, 0, 0.01])
    tracks = [
        replace(each, pixels=camera.project(camera.rays(each.pixels) @ roll.T))
        for each in ideal_tracks(flight)
    ]
    run = solve(flight, tracks, samples=with_doppler(extension, flight))
    run.assert_sound()
    found, sigma = (run.result.learned[key] for key in ("camera_roll", "camera_roll_sigma"))
    assert sigma < 0.004
    assert found == pytest.approx(0.01, abs=3 * sigma)


def test_the_tracker_is_selected_by_its_name(extension, flight):
    lower, usual = (
        flight.fly(flight.until(10), f"frontend.tracker={n}") for n in ("lower", "patch")
    )
    lower.assert_sound()
    tops_px = [next(iter(run.result.track_samples.values()))[:, 1].min() for run in (lower, usual)]
    assert tops_px[0] > tops_px[1] + 10
    with pytest.raises(InputError, match="'patch', 'orb', 'lower' or 'none'"):
        load_settings(overrides=["frontend.tracker=upper"])
