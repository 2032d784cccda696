import re
import subprocess
import sys

import numpy as np
import pytest
import yaml
from rosbags.typesys import Stores, get_typestore

from astroslam_ros.core import rotations
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.bags import messages
from astroslam_ros.io.bags.writer import BagWriter
from astroslam_ros.io.calibration import load_camera
from astroslam_ros.testbed.calibration import fit
from astroslam_ros.testbed.calibration.sightings import Sightings, find_spot, read_sightings
from astroslam_ros.testbed.config import Testbed

CAMERA = Camera(160, 128, 1830, 1830, 79.5, 63.5, (-0.4, 0, 0, 0, 0))
MOUNT = Testbed().platform
R_IP, PLATFORM_I = rotations.exp([0.01, -0.02, 2.0]), np.array([3.0, -1.0, -1.0])
LATENCY_S = 0.013


def lamp_C(time_s, depth_swing_m=1.0):
    bearing = np.array([0.036 * np.sin(1.9 * time_s), 0.028 * np.sin(1.3 * time_s), 1])
    return bearing * (3 + depth_swing_m * np.sin(0.4 * time_s))


def in_platform(point_C):
    return point_C @ MOUNT.R_PC.T + MOUNT.camera_position_m


def picture(*spots):
    y, x = np.mgrid[: CAMERA.height, : CAMERA.width]
    glow = sum((250 * np.exp(-((x - u) ** 2 + (y - v) ** 2) / 12) for u, v in spots), 0 * x)
    return np.clip(glow + np.random.default_rng(0).normal(8, 2, x.shape), 0, 255).astype(np.uint8)


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    types, rng = get_typestore(Stores.ROS2_JAZZY).types, np.random.default_rng(1)

    def geometry(name, *fields):
        return types[f"geometry_msgs/msg/{name}"](*fields)

    def header(time_s):
        stamp = types["builtin_interfaces/msg/Time"](*divmod(round((100 + time_s) * 1e9), 10**9))
        return types["std_msgs/msg/Header"](stamp, "")

    folder = tmp_path_factory.mktemp("lamp") / "bag"
    with BagWriter(folder) as writer:
        for frame in range(1600):
            time_s = frame / 100
            poses = {
                "platform": PLATFORM_I,
                "lamp": R_IP @ in_platform(lamp_C(time_s)) + PLATFORM_I,
            }
            if 500 < frame < 560:
                del poses["lamp"]
            for name, r_I in poses.items():
                q = rotations.to_quaternion(R_IP @ rotations.exp(rng.normal(0, 1e-4, 3)))
                point = geometry("Point", *rng.normal(r_I, 1e-4))
                pose = geometry("Pose", point, geometry("Quaternion", *q))
                writer.write(
                    f"/vicon/{name}/pose", geometry("PoseStamped", header(time_s), pose), 0
                )
            if frame % 10 == 0:
                pixels = picture(*CAMERA.project(lamp_C(time_s)[None])).ravel()
                fields = (CAMERA.height, CAMERA.width, "mono8", 0, CAMERA.width, pixels)
                image = types[messages.IMAGE](header(time_s + LATENCY_S), *fields)
                writer.write("/camera/image_raw", image, 0)
    return folder


def test_the_command_recovers_lens_mount_and_latency(bag, tmp_path):
    command = [sys.executable, "-m", "astroslam_ros", "calibrate", bag, "-o", tmp_path / "c.yaml"]
    printed = subprocess.check_output(command, text=True)
    platform = Testbed(**yaml.safe_load(printed.partition("testbed file:")[2])).platform
    assert load_camera(tmp_path / "c.yaml").fx == pytest.approx(CAMERA.fx, rel=2e-3)
    np.testing.assert_allclose(platform.camera_position_m, MOUNT.camera_position_m, atol=3e-3)
    assert rotations.angle_between(platform.R_PC, MOUNT.R_PC) < 3e-4
    assert float(re.search(r"Add (\S+)", printed)[1]) == pytest.approx(LATENCY_S, abs=1e-3)

    again = subprocess.run(command, capture_output=True, text=True)
    assert again.returncode == 2
    assert "--overwrite" in again.stderr


def test_a_wrong_name_lists_the_objects(bag):
    with pytest.raises(InputError, match="vicon/wand/pose; of its type there are: /vicon/lamp"):
        read_sightings(bag, "platform", "wand")


def test_only_a_lone_whole_spot_counts():
    hot_pixel = picture((40.3, 70.8))
    hot_pixel[5, 5] = 255
    np.testing.assert_allclose(find_spot(hot_pixel), [40.3, 70.8], atol=0.05)
    for image in (picture(), picture((40, 70), (90, 20)), picture((1, 70)), 0 * hot_pixel):
        assert find_spot(image) is None


def sightings(seed, path_C=lamp_C, count=200):
    times_s = np.arange(count) / 10
    now_C, next_C = (np.array([path_C(t) for t in times_s + step]) for step in (0, 1e-6))
    v_P = (in_platform(next_C) - in_platform(now_C)) / 1e-6
    pixels = np.random.default_rng(seed).normal(CAMERA.project(now_C), 0.2)
    return Sightings((160, 128), pixels, np.stack([in_platform(now_C), v_P, 0 * v_P], axis=1))


def test_the_sigmas_are_honest_with_reflections_among_the_sightings():
    scores = []
    for seed in range(12):
        seen = sightings(seed)
        seen.pixels[::40] = [20, 100]
        found = fit.calibrate(seen)
        errors = [found.camera.fx - CAMERA.fx, found.camera.distortion[0] + 0.4, found.latency_s]
        scores += [*errors / found.sigmas[:3]]
        scores += [*(found.r_CP_P - MOUNT.camera_position_m) / found.sigmas[fit.POSITION]]
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4


@pytest.mark.parametrize(
    ("path_C", "count", "advice"),
    [
        (lamp_C, 20, "20 images show a single spot"),
        (lambda time_s: lamp_C(time_s, depth_swing_m=0), 200, "near and far"),
        (lambda _: lamp_C(1.0), 200, "small part of the image"),
    ],
)
def test_a_poor_sweep_is_refused(path_C, count, advice):
    with pytest.raises(InputError, match=advice):
        fit.calibrate(sightings(0, path_C, count))
