"""TF and odometry, carried to each gyro sample without the solver."""

from __future__ import annotations

import math
import threading

import numpy as np
from nav_msgs.msg import Odometry

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.calibration import corrected_mount
from astroslam_ros.core.estimates import (
    ANGULAR,
    ATTITUDE,
    BODY_ATTITUDE,
    GYRO_BIAS,
    LINEAR,
    POSITION,
    SPIN,
    VELOCITY,
    Estimate,
)
from astroslam_ros.core.measurements import Gyro, Sample
from astroslam_ros.core.mission import Mission, Mount
from astroslam_ros.dynamics.predictor import Predictor
from astroslam_ros.nodes.messages.conversions import (
    BODY_FRAME,
    CAMERA_FRAME,
    INERTIAL_FRAME,
    SPACECRAFT_FRAME,
    UNKNOWN_VARIANCE,
    to_header,
    to_pose,
    to_vector,
)
from astroslam_ros.nodes.messages.transforms import Broadcaster, to_transform
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import Node

# In the dynamics' time scale, about a radian of spin. A stamp that leaps further is a wrong one,
# and would silence the output until time had caught up with it.
LONGEST_GYRO_STEP = 0.5
LONGEST_COAST = 100.0


class PoseOutput:
    """Publishes nothing before the first estimate. Stamps go back only after a false one."""

    def __init__(self, node: Node) -> None:
        self._odometry = node.create_publisher(Odometry, topics.ODOMETRY, 100)
        self._tf = Broadcaster(node)
        self._lock = threading.Lock()
        self._mission: Mission
        self._predictor: Predictor | None = None
        self._estimate: Estimate | None = None
        self._mount = Mount()
        self._gyro: Gyro | None = None
        self._gyro_step_s = math.inf
        self._published_s = -math.inf

    def begin(self, mission: Mission, gravity_degree: int) -> None:
        """Start a run."""
        predictor = Predictor(mission, gravity_degree)
        with self._lock:
            self._mission, self._predictor = mission, predictor
            self._estimate, self._gyro, self._published_s = None, None, -math.inf

    def add(self, sample: Sample, until_s: float = -math.inf) -> None:
        """Take a sample. A gyro's, up to a time, gets a pose."""
        with self._lock:
            if self._predictor is None:
                return
            self._predictor.add(sample)
            if not isinstance(sample, Gyro):
                return
            self._gyro_step_s = sample.time_s - self._gyro.time_s if self._gyro else math.inf
            self._gyro = sample
            if self._estimate and self._published_s < sample.time_s <= until_s:
                scale_s = self._predictor.dynamics.time_scale_s
                coast_s = sample.time_s - self._estimate.state.time_s
                steady = 0 < self._gyro_step_s < LONGEST_GYRO_STEP * scale_s
                if steady and coast_s < LONGEST_COAST * scale_s:
                    self._carry(self._predictor, self._estimate, sample.time_s)

    def correct(self, estimate: Estimate) -> None:
        """Go on from a new estimate, and publish it unless a later pose is out already."""
        with self._lock:
            mount = corrected_mount(self._mission.spacecraft.camera_mount, estimate.further)
            if self._estimate is None or mount != self._mount:
                frames, time_s = (SPACECRAFT_FRAME, CAMERA_FRAME), estimate.state.time_s
                self._tf.send_static([to_transform(time_s, *frames, mount.R_SC, mount.r_CS_S)])
                self._mount = mount
            if self._estimate and estimate.state.time_s < self._estimate.state.time_s:
                self._published_s = -math.inf  # the last image's stamp was false, and is taken back
            self._estimate = estimate
            if estimate.state.time_s >= self._published_s:
                self._publish(estimate)

    def _carry(self, predictor: Predictor, estimate: Estimate, time_s: float) -> None:
        """A pose costs a millisecond or two, so none is made for nobody."""
        if self._odometry.get_subscription_count() or self._tf.is_heard:
            self._publish(predictor.predict(estimate, time_s))
        else:
            predictor.sensors.advance(time_s)
            predictor.tidy(min(estimate.state.time_s, time_s))

    def _publish(self, estimate: Estimate) -> None:
        state = estimate.state
        if self._odometry.get_subscription_count():
            self._odometry.publish(to_odometry(estimate, *self._rate(estimate)))
        # tf2 complains of a repeated stamp.
        if state.time_s > self._published_s and self._tf.is_heard:
            origin_I = -state.R_IG @ state.center_of_mass_G
            body = to_transform(state.time_s, INERTIAL_FRAME, BODY_FRAME, state.R_IG, origin_I)
            craft = to_transform(
                state.time_s, BODY_FRAME, SPACECRAFT_FRAME, state.R_GS, state.r_SG_G
            )
            self._tf.send([body, craft])
        self._published_s = state.time_s

    def _rate(self, estimate: Estimate) -> tuple[Array, float]:
        """The spacecraft's inertial rate and its variance, from the gyro if that is current."""
        gyro, step_s = self._gyro, self._gyro_step_s
        current = gyro and abs(estimate.state.time_s - gyro.time_s) < 3 * step_s < math.inf
        if not (gyro and current and np.isfinite(gyro.w_S).all()):
            return estimate.state.R_GS.T @ estimate.state.w_G, UNKNOWN_VARIANCE
        variance = self._mission.noise.gyro**2 / step_s
        if self._predictor and (bias := self._predictor.sensors.calibration.bias):
            return gyro.w_S - bias.bias_S, variance + bias.variance_rad2_s2
        return gyro.w_S - estimate.parameters[GYRO_BIAS], variance


def to_odometry(estimate: Estimate, w_S: Array, rate_variance: float) -> Odometry:
    """T_GS. As ROS has it, the twist is the motion relative to G, along the axes of S."""
    state = estimate.state
    R_SG, r_G = state.R_GS.T, state.R_IG.T @ state.r_I
    message = Odometry(header=to_header(state.time_s, BODY_FRAME), child_frame_id=SPACECRAFT_FRAME)
    message.pose.pose = to_pose(state.R_GS, state.r_SG_G)
    message.pose.covariance = estimate.pose_covariance_G.ravel()
    v_S = R_SG @ (state.v_G - rotations.skew(state.w_G) @ r_G)
    message.twist.twist.linear = to_vector(v_S)
    message.twist.twist.angular = to_vector(w_S - R_SG @ state.w_G)

    J = np.zeros((6, len(estimate.covariance)))
    J[LINEAR, BODY_ATTITUDE] = -R_SG @ rotations.skew(r_G) @ rotations.skew(state.w_G)
    J[LINEAR, SPIN] = R_SG @ rotations.skew(r_G)
    J[LINEAR, POSITION] = -R_SG @ rotations.skew(state.w_G) @ state.R_IG.T
    J[LINEAR, VELOCITY] = state.R_IS.T
    J[LINEAR, ATTITUDE] = rotations.skew(v_S)
    J[ANGULAR, BODY_ATTITUDE] = R_SG @ rotations.skew(state.w_G)
    J[ANGULAR, SPIN] = -R_SG
    J[ANGULAR, ATTITUDE] = -rotations.skew(R_SG @ state.w_G)
    J[ANGULAR, estimate.columns["gyro_bias"]] = -np.eye(3)
    covariance = J @ estimate.covariance @ J.T
    covariance[ANGULAR, ANGULAR] += rate_variance * np.eye(3)
    message.twist.covariance = covariance.ravel()
    return message
