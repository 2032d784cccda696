"""The real testbed. It runs until Ctrl-C, and flies when an operator arms the tracker.

    Control:     VICON --UDP--> vicon_bridge --pose--> ground_truth --state-->
                 trajectory_tracker --UDP--> the valves
    Navigation:  flir_camera --images--> frontend <--> backend --> display --> rviz2

The frontend and the backend also take their first state from ground_truth, and attitude and rate
from attitude_input, which makes them from VICON's pose and gyro/raw.

With view:=true, the node `view` listens too, and draws the run in a browser.

Each NodeSpec becomes one launch_ros Node. `astroslam up testbed` reads this same file.
"""

from typing import Any

from astroslam_ros.bringup import arguments
from astroslam_ros.bringup.description import Argument, Arguments, NodeSpec
from astroslam_ros.core.errors import InputError

LOCAL = False  # the camera's driver may run on another host

ARGUMENTS = (
    Argument("testbed", "", "The testbed file. With none, the paper's experiment."),
    Argument("camera", "", "The camera's calibration file."),
    Argument("device", "", "The camera's serial number or address. With none, the only one."),
    Argument("start_camera", "true", "False if the camera's driver runs elsewhere."),
    Argument("image_topic", "camera/image_raw", "The images. An image_rect topic takes P."),
    Argument("camera_info_topic", "camera/camera_info", "Their CameraInfo."),
    Argument("start_vicon", "true", "False if another bridge publishes VICON's poses."),
    Argument("vicon_address", "0.0.0.0", "The local address that VICON sends to."),
    Argument("vicon_port", "51001", "The UDP port that VICON sends to."),
    Argument("platform_topic", "", "Another bridge's PoseStamped or TransformStamped."),
    Argument("asteroid_topic", "", "The same for the asteroid, if the testbed file tracks it."),
    Argument("command_address", "", "IPv4:PORT of the real-time computer. With none, no packets."),
    Argument("first_state", "true", "Start navigation with the orbit, from ground truth."),
    Argument("shape", "", "The mock asteroid as a PLY file, in G, for truth/."),
    *arguments.COMMON,
)


def nodes(given: Arguments) -> list[NodeSpec]:
    if not (given.flag("first_state") or given["mission"]):
        raise InputError("without a first state, give mission:=FILE", place="first_state:=")
    bag = arguments.bag_parameters(given)
    camera_topics = {
        "camera/image_raw": given["image_topic"],
        "camera/camera_info": given["camera_info_topic"],
    }
    driver_topics = [given[name] for name in given if name.endswith("_topic") and given[name]]
    device = {**given.pick("testbed"), "use_testbed": True}
    vicon = {"address": given["vicon_address"], "port": given.whole_number("vicon_port", 65535)}
    truth = given.pick("testbed", "output", "shape", "platform_topic", "asteroid_topic")
    # By a simulated clock, which an including file may set for all, a bag's poses would be fresh.
    tracker = given.pick("testbed", "camera", "command_address") | {"use_sim_time": False}
    estimator = {
        **arguments.estimator_parameters(given),
        **given.pick("mission"),
        "wait_for_first_state": given.flag("first_state"),
    }
    return [
        NodeSpec("recorder", bag | {"others": driver_topics}, when=bool(bag)),
        NodeSpec(
            "flir_camera",
            {"device": given["device"], "calibration": given["camera"]},
            remappings=camera_topics,
            respawn=True,
            when=given.flag("start_camera"),
        ),
        NodeSpec("vicon_bridge", device | vicon, respawn=True, when=given.flag("start_vicon")),
        NodeSpec("attitude_input", device | given.pick("platform_topic"), respawn=True),
        NodeSpec("ground_truth", truth, remappings=camera_topics, respawn=True),
        # Never respawned: whatever ended the node that opens the valves needs a person's eye.
        NodeSpec("trajectory_tracker", tracker),
        NodeSpec("frontend", estimator, remappings=camera_topics, respawn=True),
        NodeSpec("backend", estimator | arguments.result_parameters(given), respawn=True),
        NodeSpec("display", respawn=True, essential=False),
        arguments.view(given, respawn=True),
        arguments.rviz(given, {}),
    ]


def generate_launch_description() -> Any:
    # Imported here, since `astroslam up` must work where launch_ros is not installed.
    from astroslam_ros.bringup.ros_launch import launch_description

    return launch_description(ARGUMENTS, nodes, LOCAL)
