"""The node against Aravis's GigE Vision camera server, each time in a network of its own."""

import signal
import time

import numpy as np
from fake_camera import ADDRESS, SENSOR_SIZE, FakeCamera
from private_network import in_private_network
from sensor_msgs.msg import CameraInfo, Image

from astroslam_ros.bringup.command_line import node_command
from astroslam_ros.bringup.description import NodeSpec
from astroslam_ros.bringup.files import config_file
from astroslam_ros.core.camera import Camera
from astroslam_ros.io.calibration import save_camera
from astroslam_ros.nodes.messages import conversions
from astroslam_ros.nodes.runtime.base import ERROR, OK, WARN


def reported(ros, condition):
    """The next status that meets a condition on it and its values."""
    known = len(ros.statuses("flir_camera"))

    def matches():
        for status in ros.statuses("flir_camera")[known:]:
            if condition(status, {pair.key: pair.value for pair in status.values}):
                return status
        return None

    return ros.wait(matches)


def wait_for_more(ros, images, count=3):
    since_s = time.time()
    ros.wait(lambda: sum(stamp_s(image) > since_s for image in list(images)) >= count)


def stamp_s(message):
    return conversions.from_stamp(message.header.stamp)


@in_private_network
def test_absent_lossy_unplugged_and_back(ros, tmp_path):
    save_camera(tmp_path / "camera.yaml", Camera(*SENSOR_SIZE, 7000, 7010, 320, 256))
    images = ros.collect(Image, "camera/image_raw")
    infos = ros.collect(CameraInfo, "camera/camera_info")
    started_s = time.time()
    node = ros.start(
        "flir_camera",
        device=ADDRESS,
        calibration=tmp_path / "camera.yaml",
        rate_hz=20,
        region=[16, 8, 160, 120],
    )
    assert ros.wait_status("flir_camera", f"cannot open camera {ADDRESS}").level == WARN

    camera = FakeCamera()
    assert ros.wait_status("flir_camera", "streaming").level == OK
    wait_for_more(ros, images)
    camera.lose_packets(0.1)
    reported(ros, lambda status, values: int(values["incomplete"]) > 3 and status.level == WARN)
    camera.lose_packets(0)
    wait_for_more(ros, images)

    camera.unplug()
    assert reported(ros, lambda status, _: "reconnecting" in status.message).level == ERROR
    camera = FakeCamera()
    wait_for_more(ros, images)
    reported(ros, lambda status, _: status.level != ERROR)
    assert node.stop() == 0
    assert camera.register("Acquisition") == 0

    ramp = np.add.outer(np.arange(120), np.arange(160))
    for image in images:
        assert (image.width, image.height, image.step, image.encoding) == (160, 120, 160, "mono8")
        np.testing.assert_array_equal(image.data, ((ramp + image.data[0]) % 255).ravel())
    stamps_s = [stamp_s(image) for image in images]
    assert (np.diff([started_s, *stamps_s, time.time()]) > 0).all()
    assert set(stamps_s) & {stamp_s(info) for info in infos}
    assert (infos[0].width, infos[0].height) == (160, 120)
    assert infos[0].k.tolist() == [7000, 0, 304, 0, 7010, 248, 0, 0, 1]


@in_private_network
def test_bad_calibrations_and_a_killed_driver(ros, tmp_path):
    node = ros.start("flir_camera", device=ADDRESS, calibration=tmp_path / "absent.yaml")
    assert node.finish() == 2
    assert "absent.yaml" in node.output

    save_camera(tmp_path / "camera.yaml", Camera(1280, 1024, 7000, 7000, 640, 512))
    camera = FakeCamera()
    images = ros.collect(Image, "camera/image_raw")
    infos = ros.collect(CameraInfo, "camera/camera_info")
    small = {"device": ADDRESS, "region": [0, 0, 64, 48]}
    node = ros.start(
        "flir_camera", calibration=tmp_path / "camera.yaml", pixel_format="RGB8", **small
    )
    assert ros.wait_status("flir_camera", "calibration is for 1280 x 1024").level == ERROR
    image, info = ros.wait(lambda: images and infos and (images[0], infos[0]))
    assert (image.width, image.step, image.encoding, len(image.data)) == (64, 192, "rgb8", 9216)
    assert not info.k.any()

    node.stop(signal.SIGKILL)
    assert camera.register("Acquisition") == 1
    ros.start("flir_camera", pixel_format="Mono16", **small)
    assert ros.wait_status("flir_camera", "not calibrated").level == WARN
    ros.wait(lambda: images[-1].encoding == "mono16")
    assert (images[-1].width, images[-1].step) == (64, 128)


@in_private_network
def test_the_example_parameters_reach_the_camera(ros):
    camera = FakeCamera()
    driver = NodeSpec("flir_camera", {"device": ADDRESS})
    ros.run(node_command(driver, "lab", str(config_file("parameters.yaml"))))
    ros.wait_status("lab/flir_camera", "not calibrated")
    assert camera.register("ExposureTime") == 8000
