"""The launch files and their arguments, with no node started."""

import subprocess
import sys

import pytest
from conftest import ROOT

from astroslam_ros.bringup.processes import LISTS, declared_arguments, processes
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.bags.topics import STANDARD
from astroslam_ros.testbed.devices.vicon_packet import DEFAULT_PORT


def by_name(name, **given):
    return {process.name: process for process in processes(name, given)}


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("rePlay", {}, "choose from replay, sim, testbed"),
        ("replay", {}, "input:=: required"),
        ("replay", {"input": "lab", "map": "out/map.npz"}, "the map lies in the output"),
        ("sim", {"outptu": "x"}, "did you mean output"),
        ("sim", {"rviz": "maybe"}, "expected true or false"),
        ("sim", {"namespace": "2b"}, "namespace:="),
        ("sim", {"parameters": "absent.yaml"}, "absent.yaml: no such file"),
        ("sim", {"seed": "1.5"}, "whole number"),
        ("testbed", {"vicon_port": "70000"}, "vicon_port"),
        ("testbed", {"first_state": "false"}, "give mission"),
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
    started = by_name("sim", namespace="/b", parameters=str(file), record="true")
    assert {"recorder", "frontend", "backend"} <= started.keys()
    for process in started.values():
        assert "__ns:=/b" in process.command
        assert process.command[-2:] == ["--params-file", str(file)]


def test_a_launch_file_needs_only_the_standard_library():
    script = f"""
from astroslam_ros.bringup.processes import processes
for name in {LISTS}:
    assert processes(name, {{"input": "lab"}} if name == "replay" else {{}})
"""
    subprocess.run([sys.executable, "-E", "-S", "-c", script], cwd=ROOT, check=True)


def test_the_launch_files_agree_with_the_modules_that_they_cannot_import():
    replay = {each.name for each in declared_arguments("replay") if each.name.endswith("_topic")}
    lacking = [role for role in STANDARD if f"{role}_topic" not in replay]
    assert not lacking, f"add {', '.join(map(repr, lacking))} to SENSORS in launch/replay.launch.py"
    assert replay == {f"{role}_topic" for role in STANDARD}
    assert f"port:={DEFAULT_PORT}" in by_name("testbed")["vicon_bridge"].command


def test_only_the_tracker_is_never_respawned():
    started = by_name("testbed")
    assert {"flir_camera", "vicon_bridge"} <= started.keys()
    assert [name for name in started if not started[name].respawn] == ["trajectory_tracker"]


def test_a_restarted_backend_does_not_overwrite_the_run_that_crashed():
    backend = by_name("testbed", overwrite="true")["backend"]
    assert "overwrite:=true" in backend.command
    assert "overwrite:=false" in backend.restart_command


def test_rviz_follows_the_namespace_and_its_absence_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="rviz2 is not on PATH"):
        processes("sim", {"rviz": "true"})
    (tmp_path / "rviz2").touch(0o755)
    rviz = by_name("sim", rviz="true", namespace="a")["rviz2"]
    assert rviz.command[:3] == [str(tmp_path / "rviz2"), "-d", str(ROOT / "config/astroslam.rviz")]
    assert {"__ns:=/a", "/tf:=tf", "/clock:=clock"} <= set(rviz.command)
    assert not rviz.essential


@pytest.mark.parametrize("name", LISTS)
def test_the_view_is_off_unless_asked_for_and_then_on_loopback_and_not_essential(name):
    given = {"input": "lab"} if name == "replay" else {}
    assert "view" not in by_name(name, **given)
    view = by_name(name, view="true", **given)["view"]
    assert {'host:="127.0.0.1"', "port:=8080"} <= set(view.command)
    assert not view.essential
    with pytest.raises(InputError, match="view_port"):
        by_name(name, view="true", view_port="70000", **given)
