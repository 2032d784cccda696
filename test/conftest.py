"""Fixtures for every test."""

import importlib.util
import os
from pathlib import Path

import pytest
from once import once
from skipping import require

ROOT = Path(__file__).resolve().parents[1]

# Tests and the processes they start share two cores, and keep DDS on this machine.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
for variable in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
    os.environ.pop(variable, None)


@pytest.fixture(scope="session")
def shared():
    """The folder of test data: ASTROSLAM_SHARED, or ``shared`` beside the checkout."""
    if os.environ.get("ASTROSLAM_SHARED") == "none":
        pytest.skip("ASTROSLAM_SHARED=none: this machine has no test data")
    folder = Path(os.environ.get("ASTROSLAM_SHARED", ROOT.parent / "shared"))
    require((folder / "sequences").is_dir(), f"no test data in {folder}")
    return folder


@pytest.fixture(scope="session")
def navigated(shared, tmp_path_factory):
    """Gives the result of a shared sequence with the default settings, from a single run."""
    from astroslam_ros.io.inputs import open_input
    from astroslam_ros.navigator import Navigator

    def navigate(name):
        recording = open_input(shared / "sequences" / name)
        navigator = Navigator(recording.mission, recording.camera)
        assert len(list(navigator.run(recording.measurements()))) == recording.frame_count
        return navigator.result()

    return lambda name: once(tmp_path_factory, name, lambda: navigate(name))


@pytest.fixture
def ros(tmp_path_factory, monkeypatch):
    """A ROS graph of the test's own: see ``ros_graph.Graph``."""
    require(importlib.util.find_spec("rclpy"), "ROS is not installed: run make setup")
    from ros_graph import Graph

    from astroslam_ros.bringup.domain import private_domain

    logs = tmp_path_factory.mktemp("ros")
    with private_domain() as environment:
        for name, value in {**environment, "ROS_LOG_DIR": str(logs)}.items():
            monkeypatch.setenv(name, value)
        graph = Graph(logs)
        yield graph
        graph.close()
