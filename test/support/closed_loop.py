"""The simulated lab, the truth filter and the tracker in one loop, with no ROS."""

import numpy as np

from astroslam_ros.sim.lab import Lab
from astroslam_ros.sim.world import World
from astroslam_ros.testbed.devices.vicon_packet import parse
from astroslam_ros.testbed.tracker import Phase, Tracker
from astroslam_ros.testbed.truth_filter import TruthFilter


def measured(testbed):
    """The testbed with values of a lab's own, close to the placeholders."""
    content = testbed.model_dump()
    content["arena"] |= {"x_m": (0.45, 4.55), "y_m": (-3.05, 0.55)}
    content["platform"]["mass_kg"] = 152.0
    for thruster in content["platform"]["thrusters"]:
        thruster["force_n"] = 2.05
    return type(testbed).model_validate(content)


class ClosedLoop:
    """A command takes effect one frame after its pose, as it does through the nodes."""

    def __init__(self, plan, seed=0, **world):
        self.plan = plan
        self.lab = Lab(plan, World(**world), seed)
        self.filter = TruthFilter(plan.testbed.sensors)
        self.tracker = Tracker(plan)
        self.command = self._acting = None

    def step(self, vicon=True):
        self.lab.step(self._acting)
        now_s = self.lab.time_s
        if (w_P := self.lab.gyro()) is not None:
            self.filter.add_gyro(now_s, w_P)
        pose = parse(self.lab.vicon_datagram()).objects["platform"]
        if vicon and (motion := self.filter.add_pose(now_s, pose.r_I, pose.R_IO)):
            self.tracker.observe(motion)
        self._acting, self.command = self.command, self.tracker.step(now_s)
        return self.command

    def run(self, duration_s, **options):
        return [self.step(**options) for _ in range(round(duration_s * 100))]

    def push(self, vx=0.0, vy=0.0, yaw_rate=0.0):
        """Float the platform, and add to its motion."""
        self.lab.platform.floating = True
        self.lab.platform.push([vx, vy, yaw_rate])

    def arm(self):
        self.run(0.5)
        return self.tracker.arm(self.lab.time_s)

    def fly(self):
        """Times, and the camera's desired and exact positions from the asteroid, on the orbit."""
        start_s, rows = self.arm().orbit_start_s, []
        while self.tracker.phase in (Phase.APPROACH, Phase.ORBIT):
            self.step()
            if self.tracker.phase is Phase.ORBIT and self.lab.is_due(10.0):
                desired = self.plan.desired_camera(self.lab.time_s - start_s)
                exact = self.plan.camera(self.lab.platform.motion)
                rows.append([self.lab.time_s, *desired.r_I, *exact.r_I])
        table = np.array(rows)
        return table[:, 0], table[:, 1:4] - self.plan.r_GI_I, table[:, 4:] - self.plan.r_GI_I
