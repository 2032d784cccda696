import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from astroslam_ros.core import rotations
from astroslam_ros.testbed.devices.attitude import MountedSensor, StarTrackerEmulator


@pytest.mark.parametrize("seed", range(5))
def test_attitude_and_rate_agree_with_the_motion_of_the_camera(seed):
    rng = np.random.default_rng(seed)
    R_IP, R_PX, R_PS = (Rotation.from_rotvec(rng.normal(size=3)) for _ in range(3))
    later_R_IP = Rotation.from_rotvec(rng.normal(0, 0.1, 3)) * R_IP

    def turn_in_own_axes(mount):
        return ((R_IP * mount).inv() * later_R_IP * mount).as_rotvec()

    sensor = MountedSensor(R_PX.as_matrix(), R_PS.as_matrix())
    R_IS = sensor.attitude((R_IP * R_PX).as_quat())
    np.testing.assert_allclose(R_IS, (R_IP * R_PS).as_matrix(), atol=1e-12)
    w_X, w_S = turn_in_own_axes(R_PX), turn_in_own_axes(R_PS)
    np.testing.assert_allclose(sensor.rate(w_X), w_S, atol=1e-12)
    np.testing.assert_allclose(
        sensor.covariance(np.outer(w_X, w_X)), np.outer(w_S, w_S), atol=1e-12
    )


def test_corrupt_readings_give_nothing():
    sensor = MountedSensor(np.eye(3), np.eye(3))
    for quaternion in ([0, 0, 0, 0], [0, 0, math.nan, 1], [0, 0, 0, 3], [math.inf, 0, 0, 1]):
        assert sensor.attitude(quaternion) is None
    assert sensor.rate([0, math.nan, 0]) is None


def errors_rad(emulator, frames):
    R_IS = rotations.exp([0.3, -1.0, 2.0])
    measured = {frame: emulator.measure(frame * 10**7, R_IS) for frame in frames}
    return {k: rotations.log(R_IS.T @ R).tolist() for k, R in measured.items() if R is not None}


def test_emulated_noise_is_white_with_the_stated_sigma():
    errors = np.array([*errors_rad(StarTrackerEmulator(2e-4, 0, seed=1), range(3000)).values()])
    pairs = np.hstack([errors[1:], errors[:-1]]) / 2e-4
    np.testing.assert_allclose(pairs.T @ pairs / len(pairs), np.eye(6), atol=0.08)


def test_samples_depend_on_seed_and_stamp_alone():
    whole = errors_rad(StarTrackerEmulator(1e-3, 10, seed=1), range(50))
    assert list(whole) == [0, 10, 20, 30, 40]
    restarted = errors_rad(StarTrackerEmulator(1e-3, 10, seed=1), range(30, 50))
    assert restarted == {30: whole[30], 40: whole[40]}
    assert errors_rad(StarTrackerEmulator(1e-3, 10, seed=2), [0])[0] != whole[0]


def test_an_occlusion_only_delays_a_sample():
    assert list(errors_rad(StarTrackerEmulator(0, 10, seed=0), [0, 9, 13, 14, 20])) == [0, 13, 20]
