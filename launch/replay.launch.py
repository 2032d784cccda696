"""Navigate a folder, a video or a bag. The launch ends when the player does.

    player --images, attitude, gyro--> frontend --tracks--> backend --> display --> rviz2
                                           ^------- guide -----'

With view:=true, the node `view` listens too, and draws the run in a browser.

Each NodeSpec becomes one launch_ros Node. `astroslam up replay` reads this same file.
"""

from typing import Any

from astroslam_ros.bringup import arguments
from astroslam_ros.bringup.description import Argument, Arguments, NodeSpec

LOCAL = True  # DDS stays on this machine, unless ROS_AUTOMATIC_DISCOVERY_RANGE says otherwise

# The names in astroslam_ros/sensors/table.py. `ros2 launch` lacks the libraries to import it.
SENSORS = ("attitude", "gyro", "thrust", "fixes", "altimeter")
BAG_TOPICS = ("image", "camera_info", *SENSORS, "truth")
ARGUMENTS = (
    Argument("input", None, "The folder, the GIF, the video or the bag."),
    Argument("camera", "", "A calibration file, in place of the input's."),
    Argument("focal_px", "0", "The focal length, in place of a calibration; 0 is none."),
    Argument("interval", "0", "Seconds between images with no images.csv; 0 is their own times."),
    Argument("range", "0", "Metres to the body's centre at the first image; 0 is unknown."),
    *(
        Argument(f"{kind}_topic", "", f"The bag's {kind} topic, where several fit; or none.")
        for kind in BAG_TOPICS
    ),
    Argument("rate", "0", "At most this many times real time; 0 is as fast as the nodes go."),
    *arguments.COMMON,
)


def nodes(given: Arguments) -> list[NodeSpec]:
    bag = arguments.bag_parameters(given)
    player = {
        **given.pick("input", "mission", "camera", "output"),
        **given.pick(*(f"{kind}_topic" for kind in BAG_TOPICS)),
        **{name: given.number(name) for name in ("rate", "focal_px", "interval", "range")},
        "checks": given.flag("checks"),
        "wait_for_recorder": bool(bag),
    }
    estimator = {
        **arguments.estimator_parameters(given),
        "wait_for_player": True,  # it opens the input, and sends the mission
        "sample_wait_s": 0.0,  # it sends an image only once the samples for it are in
    }
    result = arguments.result_parameters(given) | {"interval": player["interval"]}
    return [
        NodeSpec("recorder", bag, when=bool(bag)),
        NodeSpec("player", player),
        NodeSpec("frontend", estimator | {"guide_wait_s": 0.0}),  # 0: as long as the backend takes
        NodeSpec("backend", estimator | result),
        NodeSpec("display", essential=False),
        arguments.view(given),
        arguments.rviz(given, {"use_sim_time": True}),
    ]


def generate_launch_description() -> Any:
    # Imported here, since `astroslam up` must work where launch_ros is not installed.
    from astroslam_ros.bringup.ros_launch import launch_description

    return launch_description(ARGUMENTS, nodes, LOCAL)
