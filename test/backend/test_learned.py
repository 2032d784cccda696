"""Constants that are given a sigma are learned where the data shows them, and only there."""

import numpy as np
import pytest
from flights import Flight, amended
from ideal_tracks import solve

ORBIT = ("bennu", "frames=40", "flight.burns=[]", "instruments.rate_hz=0.01")
FIXES = "instruments.fixes={interval_s: 600, sigma_m: 0.5}"


def assert_learned(run, name, truth, prior_sigma):
    """Five times surer than the prior, and right to be."""
    found, sigma = (np.array(run.result.learned[key]) for key in (name, f"{name}_sigma"))
    assert np.all(sigma < prior_sigma / 5)
    assert np.all(np.abs(found - truth) < 3.5 * sigma)
    run.assert_sound()


def test_gm():
    run = solve(Flight(*ORBIT, FIXES, "mission.body.gm_sigma=2", "frames=50"))
    assert_learned(run, "gm", 4.892, 2.0)


def test_radiation_pressure():
    sunlit = "mission.spacecraft={srp_acceleration: 1.0e-6, srp_acceleration_sigma: 5.0e-7}"
    assert_learned(solve(Flight(*ORBIT, FIXES, sunlit)), "srp_acceleration", 1e-6, 5e-7)


def test_gyro_bias():
    flight = Flight("lab", "frames=30", "instruments.gyro_bias=[1.0e-3, -2.0e-3, 5.0e-4]")
    mission = amended(flight.mission, noise={"gyro_bias_sigma": 2e-3})
    run = solve(flight, mission=mission)
    assert_learned(run, "gyro_bias", [1e-3, -2e-3, 5e-4], 2e-3)
    assert run.result.events == ()


def test_a_tumblers_inertia_ratios():
    tumbling = "mission.body={inertia: [0.6, 0.8, 1], inertia_sigma: 0.1, spin: [0.025, 0, 0.07]}"
    run = solve(Flight("lab", "frames=40", tumbling))
    assert_learned(run, "inertia_ratios", [0.6, 0.8], 0.1)


def test_the_spin_from_a_poor_prior():
    flight = Flight("lab", "frames=30", "mission.body.spin_sigma=0.01")
    assert_learned(solve(flight), "spin", flight.truth.w_G[-1], 0.01)


def test_what_the_data_cannot_show_keeps_its_prior_sigma():
    """A spin about a principal axis hides the inertia; the lab has no sunlight, and no gyro."""
    flight = Flight(
        "lab",
        "frames=24",
        "instruments.gyro=false",
        "mission.noise.gyro_bias_sigma=1.0e-3",
        "mission.body={inertia: [0.6, 0.8, 1], inertia_sigma: 0.05}",
        "mission.spacecraft={srp_acceleration: 1.0e-7, srp_acceleration_sigma: 1.0e-8}",
    )
    learned = solve(flight).result.learned
    assert learned["inertia_ratios_sigma"] == pytest.approx([0.05] * 2, rel=0.05)
    assert learned["gyro_bias_sigma"] == pytest.approx([1e-3] * 3, rel=1e-3)
    assert learned["srp_acceleration_sigma"] == pytest.approx(1e-8, rel=1e-3)
    assert (learned["gm"], learned["gm_sigma"]) == (flight.mission.body.gm, 0)


def test_with_nothing_to_give_scale_gm_and_range_stay_unsure():
    unsure = ["initial_state={position_sigma: 300, velocity_sigma: 0.01}", "body.gm_sigma=2"]
    run = solve(Flight(*ORBIT, *(f"mission.{each}" for each in unsure)))
    # A tenth of the range is not linear: for a while the covariance is too thin across it.
    assert np.median(run.online.position_nees) < 8
    assert run.online.position_nees[-1] < 8
    assert np.all(np.abs(run.online.position_L[:, 0]) < 3 * run.online.position_sigma_L[:, 0])
    assert run.result.events == ()
    assert run.result.learned["gm_sigma"] > 0.8
    assert run.online.position_sigma_L[-1, 0] > 150
