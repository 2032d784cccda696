"""One flight of the simulated testbed, through the lab's own nodes. It ends with the orbit.

    Control:     simulator --UDP--> vicon_bridge --pose--> ground_truth --state-->
                 trajectory_tracker --thrusters--> simulator
    Navigation:  simulator --images--> frontend <--> backend --> display --> rviz2

The frontend and the backend also take their first state from ground_truth, and attitude and rate
from attitude_input, which makes them from VICON's pose and the simulator's gyro.

With view:=true, the node `view` listens too, and draws the run in a browser.

Each NodeSpec becomes one launch_ros Node. `astroslam up sim` reads this same file.
"""

from typing import Any

from astroslam_ros.bringup import arguments
from astroslam_ros.bringup.description import Argument, Arguments, NodeSpec
from astroslam_ros.bringup.sim import free_port

LOCAL = True  # DDS stays on this machine, unless ROS_AUTOMATIC_DISCOVERY_RANGE says otherwise

ARGUMENTS = (
    Argument("testbed", "", "The testbed file. With none, the paper's experiment."),
    Argument("world", "", "The world file: floor tilt, mass error, the asteroid's shape."),
    Argument("camera", "", "The calibration file. With none, a 5 degree lens."),
    Argument("seed", "0", "Of the asteroid, the floor's slope and all noise."),
    Argument("rate", "0", "The most simulated seconds a second. 0: as fast as the nodes go."),
    *arguments.COMMON,
)


def nodes(given: Arguments) -> list[NodeSpec]:
    bag = arguments.bag_parameters(given)
    seed, port = given.whole_number("seed", 2**31), free_port()
    simulator = {
        **given.pick("testbed", "world", "camera", "output"),
        "seed": seed,
        "port": port,
        "rate": given.number("rate"),
    }
    device = {**given.pick("testbed"), "use_testbed": True}
    estimator = {
        **arguments.estimator_parameters(given),
        **given.pick("mission"),
        "wait_for_first_state": True,
        "sample_wait_s": 30.0,  # simulated time may run far slower than the wall clock
    }
    return [
        NodeSpec("recorder", bag, when=bool(bag)),
        NodeSpec("simulator", simulator),
        NodeSpec(
            "vicon_bridge", device | {"address": "127.0.0.1", "port": port, "use_sim_time": True}
        ),
        NodeSpec("attitude_input", device | {"seed": seed}),
        NodeSpec("ground_truth", given.pick("testbed", "output")),
        NodeSpec("trajectory_tracker", given.pick("testbed") | {"use_sim_time": True}),
        NodeSpec("frontend", estimator | {"guide_wait_s": 0.0}),  # 0: as long as the backend takes
        NodeSpec("backend", estimator | arguments.result_parameters(given)),
        NodeSpec("display", essential=False),
        arguments.view(given),
        arguments.rviz(given, {"use_sim_time": True}),
    ]


def generate_launch_description() -> Any:
    # Imported here, since `astroslam up` must work where launch_ros is not installed.
    from astroslam_ros.bringup.ros_launch import launch_description

    return launch_description(ARGUMENTS, nodes, LOCAL)
