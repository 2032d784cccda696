"""The final trajectory: its covariance, and keyframes that were marginalised on the way."""

import math
from dataclasses import replace

import numpy as np
import pytest
from flights import NEES_LIMIT, Flight
from ideal_tracks import ideal_tracks, solve

from astroslam_ros.core.measurements import Fix, Swirl


@pytest.fixture(scope="module")
def flight():
    """A poor first position that only late fixes mend, and two burns."""
    burn = "{{start_s: {}, duration_s: 9, delta_v_I: [0.002, 0, 0.001]}}"
    return Flight(
        "lab",
        "frames=70",
        "flight.hold_rad_s=0",
        f"flight.burns=[{burn.format(2)}, {burn.format(22)}]",
        "mission.initial_state.position_sigma=0.03",
        "instruments.fixes={interval_s: 2.3, sigma_m: 0.002}",
    )


def run_of(flight, *settings):
    """Every third image is no keyframe."""
    samples = flight.spoil(flight.simulation.samples(), Fix, 0, 58, lambda _: None)
    none = Swirl(0.0, 1e-5)  # as the front end would measure on unbiased tracks
    tracks = [
        replace(t, keyframe=n % 3 < 2, swirl=none) for n, t in enumerate(ideal_tracks(flight))
    ]
    return solve(flight, tracks, *settings, samples=samples)


@pytest.fixture(scope="module")
def whole(flight):
    return run_of(flight)


def sigmas(covariances):
    return np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))


def position_sigmas(trajectory):
    return np.linalg.norm(sigmas(trajectory.pose_covariance_G)[:, :3], axis=1)


def test_every_row_has_an_honest_covariance_that_later_data_have_narrowed(whole):
    final, online = whole.result.final, whole.result.online
    assert whole.final.position_nees.max() < NEES_LIMIT
    assert whole.final.position_nees.mean() > 0.3
    assert np.linalg.eigvalsh(final.pose_covariance_G).min() > 0
    assert np.all(position_sigmas(final)[:50] < position_sigmas(online)[:50] / 3)
    for name in ("pose_covariance_G", "rate_covariance_G"):
        last_final, last_online = (sigmas(getattr(each, name))[-1] for each in (final, online))
        assert last_final == pytest.approx(last_online, rel=0.1)


def test_rows_between_keyframes_are_as_sure_as_their_neighbours(whole):
    assert np.abs(np.diff(np.log(position_sigmas(whole.result.final)))).max() < math.log(1.2)


def test_marginalised_keyframes_end_where_they_would_have_in_the_graph(flight, whole):
    thinned = run_of(flight, "backend.max_keyframes=20")
    assert thinned.result.keyframes > 45
    expected = sigmas(whole.result.final.pose_covariance_G)
    assert sigmas(thinned.result.final.pose_covariance_G) == pytest.approx(expected, rel=0.1)
    moved_m = np.abs(thinned.result.final.r_SG_G - whole.result.final.r_SG_G)
    assert np.all(moved_m < expected[:, :3])
    assert thinned.final_m < whole.online_m / 4
