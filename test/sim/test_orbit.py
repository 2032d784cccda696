import numpy as np
import pytest
from scipy.constants import astronomical_unit

from astroslam_ros.core.errors import InputError
from astroslam_ros.sim.orbit import SUN_GM, Orbit
from astroslam_ros.sim.scenario_files import load_scenario

CALM = "flight={disturbance: 0, hold_rad_s: 0, shuttle_leg_s: null, burns: []}"


def fly(name, times_s, *overrides, seed=0):
    scenario = load_scenario(name, overrides)
    times_s = np.array(times_s, float)
    return Orbit(scenario.mission, scenario.flight, 0.0, times_s[-1], seed).at(times_s)


def test_a_kepler_orbit_closes():
    mission = load_scenario("lab").mission
    gm, first = mission.body.gm, mission.initial_state
    axis_m = 1 / (2 / np.linalg.norm(first.position) - np.sum(np.square(first.velocity)) / gm)
    period_s = 2 * np.pi * np.sqrt(axis_m**3 / gm)
    motion = fly("lab", [period_s], CALM, "mission.body.spin=[0, 0, 0]")
    assert motion.r_I[0] == pytest.approx(first.position, abs=1e-8)


def test_a_tumbling_body_keeps_its_angular_momentum():
    inertia = np.array([0.5, 0.8, 1.0])
    body = f"mission.body={{inertia: {inertia.tolist()}, spin: [0.03, 0.0, 0.06]}}"
    motion = fly("lab", np.linspace(0, 100, 9), CALM, body)
    assert np.ptp(motion.R_IG.apply(inertia * motion.w_G), axis=0).max() < 1e-10
    assert np.ptp(motion.w_G[:, 1]) > 0.01


def test_sunlight_and_the_tide_push_as_expected():
    mission = load_scenario("bennu").mission
    sun_m, away = np.linalg.norm(mission.body.heliocentric_position), -mission.body.sun_I
    r_I = np.array(mission.initial_state.position)
    pressure = mission.spacecraft.srp_acceleration * (astronomical_unit / sun_m) ** 2 * away
    tide = SUN_GM / sun_m**3 * (3 * away * (away @ r_I) - r_I)
    v_I = fly("bennu", [0, 10], CALM, "mission.body.gm=0").v_I
    assert (v_I[1] - v_I[0]) / 10 - pressure == pytest.approx(tide, rel=1e-3, abs=0)


def test_a_burn_gives_its_delta_v():
    burn = "flight.burns=[{start_s: 0.3, duration_s: 0.5, delta_v_I: [0, 0, 0.002]}]"
    gained = fly("lab", [1], CALM, burn).v_I - fly("lab", [1], CALM).v_I
    assert gained[0] == pytest.approx([0, 0, 0.002], abs=1e-7)


def test_free_flight_wanders_as_the_noise_densities_say():
    scenario, time_s = load_scenario("lab", ["flight.hold_rad_s=0"]), np.array([4.0])
    ends = [Orbit(scenario.mission, scenario.flight, 0, 4, seed).at(time_s) for seed in range(80)]
    noise = scenario.mission.noise
    for name, density in (("v_I", noise.acceleration), ("w_G", noise.spin_acceleration)):
        variance = np.var([getattr(end, name) for end in ends], axis=0, ddof=1).mean()
        assert variance == pytest.approx(density**2 * 4, rel=0.3, abs=0)


def test_the_lab_platform_shuttles_within_millimetres_of_its_arc():
    leg_s = np.arange(0.0, 121, 10)
    arc_I = fly("lab", leg_s, CALM).r_I
    flown_I = fly("lab", np.r_[leg_s, 124 + leg_s, 248 + leg_s]).r_I
    errors_m = np.linalg.norm(flown_I - np.vstack([arc_I, arc_I[::-1], arc_I]), axis=1)
    assert 0.001 < errors_m.max() < 0.006


def test_an_endless_flight_is_refused():
    with pytest.raises(InputError, match="steps of the integrator"):
        fly("lab", [1e9])


def test_a_crash_is_reported():
    with pytest.raises(InputError, match="hits the body"):
        fly("bennu", [1e6], CALM, "mission.initial_state.velocity=[0.9, -0.5, -0.28]")
