"""A short simulated flight, and the frontend and backend nodes to give it to."""

import importlib.util

import pytest
from skipping import require

from astroslam_ros.io.inputs import open_input
from astroslam_ros.sim.scenario_files import load_scenario
from astroslam_ros.sim.simulation import Simulation


def pytest_pycollect_makemodule():
    """These modules import ROS as they load, before the ``ros`` fixture could ask for it."""
    require(importlib.util.find_spec("rclpy"), "ROS is not installed: run make setup")


@pytest.fixture(scope="session")
def short_flight(tmp_path_factory):
    """A Recording of 20 small frames, half a second apart, whose stamps start at 0."""
    folder = tmp_path_factory.mktemp("flight")
    settings = ["frames=20", "rate_hz=2", "lens.scale=0.4", "mission.initial_state.time=0"]
    Simulation(load_scenario("lab", [*settings, "flight.hold_reported=false"])).write(folder)
    return open_input(folder)


@pytest.fixture
def rig(ros, short_flight, tmp_path):
    from navigation_rig import Rig

    return Rig(ros, short_flight, tmp_path / "out")
