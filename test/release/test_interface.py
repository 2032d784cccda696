"""Everything that a user could name in the release is still there. See README.md."""

import importlib.util
import json
from pathlib import Path

import pytest
from release import interface
from skipping import require

from astroslam_ros.moved import MOVED

RELEASED = json.loads(Path(__file__).with_name("interface.json").read_text())


def require_ros():
    require(importlib.util.find_spec("rclpy"), "ROS is not installed: run make setup")


def broken_promises(released, present):
    """Compare two {group: {name: default or type}}. What was required may become optional."""
    broken = []
    for group, entries in released.items():
        if group not in present:
            broken.append(f"{group} is gone")
            continue
        for name, was in entries.items():
            now = present[group].get(name, "gone")
            if now == "gone" or was not in (now, "required"):
                broken.append(f"{group}: {name} was {was}, and is {now}")
        for name in present[group].keys() - entries.keys():
            section, _, _ = name.rpartition(".")
            # A new section of a file may have required keys, as long as it is optional itself.
            if present[group][name] == "required" and (not section or section in entries):
                broken.append(f"{group}: {name} is new, but required")
    return broken


@pytest.mark.parametrize("part", ["yaml_keys", "commands", "launch_arguments"])
def test_keys_flags_and_launch_arguments_stay_and_new_ones_are_optional(part):
    assert broken_promises(RELEASED[part], getattr(interface, part)()) == []


def test_nodes_keep_their_names_parameters_topics_and_services():
    require_ros()
    assert broken_promises(RELEASED["nodes"], interface.nodes()) == []


def test_public_names_stay_and_new_parameters_come_last_and_are_optional():
    present = interface.python_names()
    assert RELEASED["python_names"].keys() - present.keys() == set()
    for name, released in RELEASED["python_names"].items():
        if released is not None:
            kept, added = present[name][: len(released)], present[name][len(released) :]
            assert kept == released, name
            assert all("=" in each or each.startswith("*") for each in added), name


def test_messages_keep_exactly_their_fields():
    """Even one more field makes a new type, which recorded bags and built nodes cannot read."""
    present = interface.messages()
    for name, released in RELEASED["messages"].items():
        assert present[name]["fields"] == released["fields"], name
        assert set(present[name]["constants"]) >= set(released["constants"]), name


@pytest.mark.parametrize("package", sorted({name.split(".")[0] for name in RELEASED["modules"]}))
def test_every_module_imports_and_a_moved_one_is_the_same_under_both_paths(package):
    if package == "nodes":
        require_ros()
    for name in RELEASED["modules"]:
        if name.split(".")[0] == package:
            path = f"astroslam_ros.{name}"
            module = importlib.import_module(path)
            assert module.__name__ == MOVED.get(path, path)
            assert module is importlib.import_module(module.__name__)


def test_only_released_modules_have_an_old_path():
    assert MOVED.keys() <= {f"astroslam_ros.{name}" for name in RELEASED["modules"]}


@pytest.mark.parametrize(
    ("present", "count"),
    [
        ({"input": "None", "--rate": "1", "--new": "2", "new": "optional", "new.x": "required"}, 0),
        ({"input": "required"}, 1),
        ({"input": "required", "--rate": "2"}, 1),
        ({"input": "required", "--rate": "1", "--new": "required"}, 1),
    ],
)
def test_the_comparison_allows_additions_but_no_loss_change_or_new_demand(present, count):
    released = {"run": {"input": "required", "--rate": "1"}}
    assert len(broken_promises(released, {"run": present})) == count
