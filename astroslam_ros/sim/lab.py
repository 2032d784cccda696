"""The simulated lab, one VICON frame at a time: the platform, the arm and the devices' output."""

from __future__ import annotations

import math

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.camera import Camera
from astroslam_ros.sim.imager import Imager
from astroslam_ros.sim.platform import AirBearingPlatform
from astroslam_ros.sim.scenario import Instruments, Lens, Scenario
from astroslam_ros.sim.world import World
from astroslam_ros.testbed.commands import Command
from astroslam_ros.testbed.config import rotation_matrix
from astroslam_ros.testbed.devices.vicon_packet import ObjectPose, Packet, encode
from astroslam_ros.testbed.motion import Motion
from astroslam_ros.testbed.plan import Plan


class Lab:
    """Time is the VICON frame number over its rate, so it starts at zero."""

    def __init__(self, plan: Plan, world: World, seed: int) -> None:
        self.frame = 0
        self._rng = np.random.default_rng(seed)
        self.platform = AirBearingPlatform(plan, world, self._rng)
        self.arm = plan.arm(start_s=math.inf)
        """Rests until it is given the tracker's schedule."""
        self._plan = plan
        self._world = world
        self._R_P_gyro = rotation_matrix(plan.testbed.platform.gyro_rotation)
        bias_sigma_rad_s = world.gyro_bias_sigma_rad_s
        if bias_sigma_rad_s is None:
            bias_sigma_rad_s = plan.testbed.sensors.gyro_bias_sigma_rad_s
        self._gyro_bias = self._noise(bias_sigma_rad_s)

    @property
    def time_s(self) -> float:
        """The time of the current frame."""
        return self.frame / self._plan.testbed.sensors.vicon_rate_hz

    @property
    def period_s(self) -> float:
        """The time from one frame to the next."""
        return 1 / self._plan.testbed.sensors.vicon_rate_hz

    def step(self, command: Command | None) -> None:
        """Move on by one frame."""
        self.frame += 1
        self.platform.advance(self.time_s, command)

    def is_due(self, rate_hz: float) -> bool:
        """Whether a device that runs at about this rate samples on this frame."""
        return self.frame % self._frames_between(rate_hz) == 0

    def vicon_datagram(self) -> bytes:
        """What VICON sends for this frame."""
        testbed = self._plan.testbed
        objects = {testbed.platform.vicon_object: self._seen(self.platform.motion)}
        if testbed.asteroid.vicon_object:
            objects[testbed.asteroid.vicon_object] = self._seen(self.arm.at(self.time_s))
        return encode(Packet(self.frame, objects))

    def gyro(self) -> Array | None:
        """The gyro's reading in its own axes, if it samples on this frame."""
        if not self.is_due(self._world.gyro_rate_hz):
            return None
        sensors = self._plan.testbed.sensors
        rate_hz = sensors.vicon_rate_hz / self._frames_between(self._world.gyro_rate_hz)
        noise = self._noise(sensors.gyro_rad_s_rthz * math.sqrt(rate_hz))
        reading: Array = self._R_P_gyro.T @ self.platform.motion.w_B + self._gyro_bias + noise
        return reading

    def image(self, imager: Imager) -> Image:
        """The camera's exposure on this frame."""
        camera, asteroid = self._plan.camera(self.platform.motion), self.arm.at(self.time_s)
        sun_I = rotations.unit(self._plan.testbed.asteroid.sun_direction)
        r_CG_I = camera.r_I - asteroid.r_I
        return imager.image(asteroid.R_IB, camera.R_IB, r_CG_I, sun_I, self._rng)

    def _frames_between(self, rate_hz: float) -> int:
        return max(round(self._plan.testbed.sensors.vicon_rate_hz / rate_hz), 1)

    def _seen(self, motion: Motion) -> ObjectPose:
        sensors = self._plan.testbed.sensors
        turn = rotations.exp(self._noise(sensors.vicon_attitude_rad))
        return ObjectPose(motion.r_I + self._noise(sensors.vicon_position_m), motion.R_IB @ turn)

    def _noise(self, sigma: float) -> Array:
        return self._rng.normal(0.0, sigma, 3)


def lab_imager(plan: Plan, world: World, camera: Camera, seed: int) -> Imager:
    """Builds the mock asteroid, which takes seconds."""
    scenario = Scenario(
        seed=seed,
        frames=1,
        rate_hz=world.image_rate_hz,
        mission=plan.mission(),
        shape=world.shape,
        lens=Lens(width=camera.width, height=camera.height, focal_px=camera.focal_px),
        sensor=world.sensor,
        instruments=Instruments(rate_hz=world.gyro_rate_hz),
        clutter=world.clutter,
    )
    return Imager(scenario, camera)
