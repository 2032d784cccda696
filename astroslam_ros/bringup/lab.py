"""What the testbed and its simulation share: every node but the camera and the simulator."""

from __future__ import annotations

from astroslam_ros.bringup.description import Argument, Arguments, NodeSpec
from astroslam_ros.core import rotations
from astroslam_ros.core.errors import InputError
from astroslam_ros.testbed.config import Testbed, rotation_matrix

ARGUMENTS = (Argument("testbed", "", "The testbed file. With none, the paper's experiment."),)


def whole_number(arguments: Arguments, name: str, limit: int) -> int:
    """An argument that is a whole number from zero to a limit."""
    if not (arguments[name].isdecimal() and int(arguments[name]) <= limit):
        cause = f"expected a whole number from 0 to {limit}, not {arguments[name]!r}"
        raise InputError(cause, place=f"{name}:=")
    return int(arguments[name])


def nodes(
    arguments: Arguments,
    testbed: Testbed,
    bridge: dict[str, object],
    attitude: dict[str, object],
    truth: dict[str, object],
    tracker: dict[str, object],
    respawn: bool = False,
) -> list[NodeSpec]:
    """The four nodes, each with its further parameters."""
    platform, sensors = testbed.platform, testbed.sensors
    objects = [name for name in (platform.vicon_object, testbed.asteroid.vicon_object) if name]
    vicon = {"objects": objects, "rate_hz": sensors.vicon_rate_hz, "frame_id": "arena"}
    mounts = {
        "object": platform.vicon_object,
        "camera_rotation": rotations.to_quaternion(platform.R_PC).tolist(),
        "gyro_rotation": rotations.to_quaternion(rotation_matrix(platform.gyro_rotation)).tolist(),
        "noise_rad": sensors.star_tracker_rad,
    }
    file = {"testbed": arguments["testbed"]}
    return [
        NodeSpec("vicon_bridge", vicon | bridge, respawn=respawn),
        NodeSpec("attitude_input", mounts | attitude, respawn=respawn),
        NodeSpec("ground_truth", file | {"output": arguments["output"]} | truth, respawn=respawn),
        # Never respawned: whatever ended the node that opens the valves needs a person's eye.
        NodeSpec("trajectory_tracker", file | tracker),
    ]
