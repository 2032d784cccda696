"""The real testbed. It runs until Ctrl-C, and flies when an operator arms the tracker."""

from __future__ import annotations

from pathlib import Path

from astroslam_ros.bringup import lab, navigation
from astroslam_ros.bringup.description import Argument, Arguments, NodeSpec
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.calibration import load_camera
from astroslam_ros.io.ply import read_ply
from astroslam_ros.testbed.commands import parse_address
from astroslam_ros.testbed.devices.vicon_packet import DEFAULT_PORT
from astroslam_ros.testbed.planning import load_plan

ARGUMENTS = (
    *lab.ARGUMENTS,
    Argument("camera", "", "The camera's calibration file."),
    Argument("device", "", "The camera's serial number or address. With none, the only one."),
    Argument("start_camera", "true", "False if the camera's driver runs elsewhere."),
    Argument("vicon_address", "0.0.0.0", "The local address that VICON sends to."),
    Argument("vicon_port", str(DEFAULT_PORT), "The UDP port that VICON sends to."),
    Argument("command_address", "", "IPv4:PORT of the real-time computer. With none, no packets."),
    Argument("first_state", "true", "Start navigation with the orbit, from ground truth."),
    Argument("shape", "", "The mock asteroid as a PLY file, in G, for truth/."),
    *navigation.ARGUMENTS,
)


def nodes(arguments: Arguments) -> list[NodeSpec]:
    """Every file is checked first, so that a mistake shows before anything starts."""
    camera = load_camera(arguments["camera"]) if arguments["camera"] else None
    testbed = load_plan(arguments["testbed"], camera).testbed
    if arguments["command_address"]:
        parse_address(arguments["command_address"])
    if arguments["shape"]:
        read_ply(Path(arguments["shape"]))
    first_state = arguments.flag("first_state")
    if not (first_state or arguments["mission"]):
        raise InputError("without a first state, give mission:=FILE", place="first_state:=")
    port = lab.whole_number(arguments, "vicon_port", 65535)
    driver = {"device": arguments["device"], "calibration": arguments["camera"]}
    return [
        *(
            [NodeSpec("flir_camera", driver, respawn=True)]
            if arguments.flag("start_camera")
            else []
        ),
        *lab.nodes(
            arguments,
            testbed,
            bridge={"address": arguments["vicon_address"], "port": port},
            attitude={},
            truth={"shape": arguments["shape"]},
            tracker={"command_address": arguments["command_address"]},
            respawn=True,
        ),
        *navigation.nodes(arguments, both={"wait_for_first_state": first_state}, respawn=True),
    ]
