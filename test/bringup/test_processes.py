"""Launch arguments, and the launch files."""

import importlib.util
import runpy
from pathlib import Path

import pytest

from astroslam_ros.bringup.processes import LISTS, declared_arguments, processes
from astroslam_ros.core.errors import InputError


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("rePlay", {}, "choose from replay, sim, testbed"),
        ("replay", {}, "input:=: required"),
        ("replay", {"input": "absent"}, "absent: no such sequence folder or bag"),
        ("sim", {"outptu": "x"}, "did you mean output"),
        ("sim", {"rviz": "maybe"}, "expected true or false"),
        ("sim", {"namespace": "2b"}, "namespace:="),
        ("sim", {"parameters": "absent.yaml"}, "absent.yaml: no such file"),
        ("sim", {"preset": "best"}, "no preset"),
        ("sim", {"set": "backend.dynamix=false"}, "dynamics"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_is_written(
    tmp_path, monkeypatch, name, given, message
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        processes(name, given)
    assert not list(tmp_path.iterdir())


def test_the_common_arguments_reach_every_node(tmp_path):
    file = tmp_path / "parameters.yaml"
    file.touch()
    given = {"output": str(tmp_path), "namespace": "/b", "parameters": str(file), "record": "true"}
    started = processes("sim", given)
    assert {"recorder", "frontend", "backend"} <= {process.name for process in started}
    for process in started:
        assert "__ns:=/b" in process.command
        assert process.command[-2:] == ["--params-file", str(file)]


@pytest.mark.skipif(not importlib.util.find_spec("ros2launch"), reason="needs a full ROS install")
@pytest.mark.parametrize("name", LISTS)
def test_a_launch_file_declares_the_arguments_of_its_list(name):
    module = runpy.run_path(Path(__file__).parents[2] / "launch" / f"{name}.launch.py")
    declared = module["generate_launch_description"]().get_launch_arguments()
    assert [each.name for each in declared] == [each.name for each in declared_arguments(name)]
