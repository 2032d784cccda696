"""The truth of one flight: where the camera was on the orbit, and where it should have been."""

from __future__ import annotations

import array
import bisect
import copy
import math
from collections import deque

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import State
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Trajectory
from astroslam_ros.testbed.arm import ArmSchedule
from astroslam_ros.testbed.motion import Motion
from astroslam_ros.testbed.plan import Plan

HISTORY_FRAMES = 2000
"""An image may be announced this many VICON frames late."""
MAX_EXTRAPOLATION_S = 0.05


def relative_state(camera: Motion, asteroid: Motion) -> State:
    """The navigator's state, if it made no error. The asteroid's centre stands still."""
    r_I = camera.r_I - asteroid.r_I
    return State(
        camera.time_s, asteroid.R_IB, asteroid.w_B, r_I, camera.v_I, camera.R_IB, np.zeros(3)
    )


class FlightLog:
    """Keeps only what happens on the orbit: nothing of the approach leg or of braking."""

    def __init__(self, plan: Plan, arm: ArmSchedule) -> None:
        self.arm = arm
        self.end_s = arm.start_s + arm.duration_s
        self.mission: Mission | None = None
        """Set once, from the first state on the orbit."""
        self._plan = plan
        self._history: deque[tuple[Motion, Motion]] = deque(maxlen=HISTORY_FRAMES)
        self._positions = array.array("d")
        self._awaited_s: deque[float] = deque(maxlen=HISTORY_FRAMES)
        self._at_images: dict[float, State] = {}
        self._estimates, self._squared_error_m2 = 0, 0.0

    @property
    def navigation_rms_m(self) -> float | None:
        """Of the position errors so far, if there was an estimate."""
        return math.sqrt(self._squared_error_m2 / self._estimates) if self._estimates else None

    @property
    def has_flown(self) -> bool:
        """Whether ``tracking`` has a row."""
        return bool(self._positions) and self._positions[0] <= self.end_s

    def add(self, camera: Motion, asteroid: Motion) -> None:
        """Take the motions at a VICON frame."""
        time_s = camera.time_s
        if self.arm.start_s <= time_s <= self.end_s:
            self.mission = self.mission or self._plan.mission(camera, asteroid)
            self._history.append((camera, asteroid))
            self._positions.extend([time_s, *(camera.r_I - asteroid.r_I).tolist()])
        while self._awaited_s and self._awaited_s[0] <= time_s:
            self.at_image(self._awaited_s.popleft())

    def add_image(self, time_s: float) -> None:
        """Keep the truth at an image's stamp, once VICON has come that far."""
        self._awaited_s.append(time_s)

    def at_image(self, time_s: float) -> State | None:
        """The truth at an image's stamp, unless VICON saw nothing near it."""
        key_s = round(time_s, 6)
        if key_s not in self._at_images and self.arm.start_s <= time_s <= self.end_s:
            after = bisect.bisect(self._history, time_s, key=lambda pair: pair[0].time_s)
            if self._history:
                camera, asteroid = self._history[max(after - 1, 0)]
                if abs(camera.time_s - time_s) <= MAX_EXTRAPOLATION_S:
                    self._at_images[key_s] = relative_state(camera.at(time_s), asteroid.at(time_s))
        return self._at_images.get(key_s)

    def add_navigation_error(self, error_G: Array) -> None:
        """Count an estimate's position error."""
        self._estimates += 1
        self._squared_error_m2 += float(error_G @ error_G)

    def cut_short(self, time_s: float) -> None:
        """The platform left the orbit at this time."""
        self.end_s = min(self.end_s, time_s)

    def snapshot(self) -> FlightLog:
        """A copy whose ``trajectory`` and ``tracking`` another thread may ask for."""
        log = copy.copy(self)
        log._positions, log._at_images = self._positions[:], self._at_images.copy()
        return log

    def trajectory(self) -> Trajectory | None:
        """The truth at each image, if there was one."""
        states = [state for _, state in sorted(self._at_images.items())]
        if not states:
            return None
        return Trajectory(
            times_s=np.array([state.time_s for state in states]),
            r_SG_G=np.array([state.r_SG_G for state in states]),
            q_GS=np.array([rotations.to_quaternion(state.R_GS) for state in states]),
            v_G=np.array([state.v_G for state in states]),
            w_G=np.array([state.w_G for state in states]),
        )

    def tracking(self) -> tuple[Array, Array, Array]:
        """Times, and the camera's desired and true positions from the asteroid, in I."""
        rows = np.array(self._positions).reshape(-1, 4)
        rows = rows[rows[:, 0] <= self.end_s]
        return (
            rows[:, 0],
            self._plan.desired_positions_I(rows[:, 0] - self.arm.start_s),
            rows[:, 1:],
        )
