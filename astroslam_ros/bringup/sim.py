"""The simulated testbed: one flight through the lab's own nodes."""

from __future__ import annotations

import socket

from astroslam_ros.bringup import lab, navigation
from astroslam_ros.bringup.description import Argument, Arguments, NodeSpec
from astroslam_ros.sim.world import load_world
from astroslam_ros.testbed.planning import load_lab_camera, load_plan

ARGUMENTS = (
    *lab.ARGUMENTS,
    Argument("world", "", "The world file: floor tilt, mass error, the asteroid's shape."),
    Argument("camera", "", "The calibration file. With none, a 5 degree lens."),
    Argument("seed", "0", "Of the asteroid, the floor's slope and all noise."),
    Argument("rate", "0", "The most simulated seconds a second. 0: as fast as the nodes go."),
    *navigation.ARGUMENTS,
)


def nodes(arguments: Arguments) -> list[NodeSpec]:
    """The simulator ends the launch when the orbit is over."""
    testbed = load_plan(arguments["testbed"], load_lab_camera(arguments["camera"])).testbed
    load_world(arguments["world"])
    seed, port = lab.whole_number(arguments, "seed", 2**31), free_port()
    files = {name: arguments[name] for name in ("testbed", "world", "camera", "output")}
    return [
        NodeSpec(
            "simulator", {**files, "seed": seed, "port": port, "rate": arguments.number("rate")}
        ),
        *lab.nodes(
            arguments,
            testbed,
            bridge={"address": "127.0.0.1", "port": port, "use_sim_time": True},
            attitude={"seed": seed},
            truth={},
            tracker={"use_sim_time": True},
        ),
        *navigation.nodes(
            arguments,
            both={"wait_for_first_state": True, "sample_wait_s": 30.0},
            frontend={**navigation.PACED},
        ),
    ]


def free_port() -> int:
    """A UDP port on loopback, so that simulations side by side do not hear each other's VICON."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
