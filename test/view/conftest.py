"""A short flight around the lab's mock."""

import pytest

from astroslam_ros.io.inputs import open_input
from astroslam_ros.sim.scenario_files import load_scenario
from astroslam_ros.sim.simulation import Simulation


@pytest.fixture(scope="session")
def flight(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flight")
    Simulation(load_scenario("lab", ["frames=10", "rate_hz=1", "lens.scale=0.3"])).write(folder)
    return open_input(folder)
