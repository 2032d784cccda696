"""Each close scenario is the kind of flight that its name says."""

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.sim.scenario_files import load_scenario
from astroslam_ros.sim.simulation import Simulation

SCALE = 0.06


def flown(name):
    """The simulation, and which pixels of each frame are lit."""
    simulation = Simulation(load_scenario(name, [f"lens.scale={SCALE}", "sensor.blur_px=0"]))
    return simulation, np.array([frame.image > 0 for frame in simulation.frames()])


def test_the_terminator_orbit_sees_half_the_disc_lit():
    simulation, lit = flown("terminator")
    mission = simulation.scenario.mission
    assert abs(rotations.unit(mission.initial_state.position) @ mission.body.sun_I) < 0.01
    disc_px = (
        np.pi * (simulation.camera.fx * mission.body.radius / mission.initial_state.range_m) ** 2
    )
    shares = lit.sum(axis=(1, 2)) / disc_px
    assert 0.3 < shares.min() < shares.max() < 0.8


def test_the_low_orbit_overfills_the_image_and_crosses_the_night():
    _, lit = flown("low-orbit")
    shares = lit.mean(axis=(1, 2))
    night = np.flatnonzero(shares < 0.05)
    assert shares.max() > 0.85
    assert len(night) > 15
    assert shares[night[0] :].max() > 0.25


def test_the_approach_goes_from_a_hundred_pixels_to_a_full_image():
    simulation, lit = flown("approach")
    first_m, *_, last_m = np.linalg.norm(simulation.truth().r_SG_G, axis=1)
    assert first_m / last_m > 10
    assert 80 < lit[0].any(axis=0).sum() / SCALE < 130
    assert lit[-1].mean() > 0.95
