"""What the navigation nodes publish, and their services."""

import signal

import numpy as np
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import Image, PointCloud2
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from astroslam_ros.core.measurements import Gyro
from astroslam_ros.io.results import read_result
from astroslam_ros.nodes.messages.conversions import from_pose, from_stamp, from_vector
from astroslam_ros.nodes.runtime import topics
from astroslam_ros.nodes.runtime.base import LATCHED


def test_nothing_comes_before_an_estimate_and_then_a_pose_for_each_gyro_sample(rig):
    ros = rig.ros
    poses, moving = ros.collect(Odometry, topics.ODOMETRY), ros.collect(TFMessage, "tf")
    static = ros.collect(TFMessage, "tf_static", LATCHED)
    paths = ros.collect(Path, topics.PATH, LATCHED)
    clouds = ros.collect(PointCloud2, topics.LANDMARKS, LATCHED)
    pictures = ros.collect(Image, topics.TRACKS_IMAGE)
    rig.start()
    rig.play([rig.steps[0][:-1]])
    assert not ros.call(Trigger, "astroslam/save").success
    assert not any([poses, moving, static, paths, clouds, rig.estimates])

    rig.play([rig.steps[0][-1:]])
    rig.play(rig.steps[1:])
    end_s = rig.steps[-1][-1].time_s
    for messages in (paths, clouds, poses, rig.estimates):
        ros.wait(lambda m=messages: m and from_stamp(m[-1].header.stamp) == end_s, "the last frame")
    stamps_s = [from_stamp(pose.header.stamp) for pose in list(poses)]
    gyro_s = {each.time_s for step in rig.steps for each in step if isinstance(each, Gyro)}
    assert stamps_s == sorted(stamps_s)
    assert set(stamps_s) == gyro_s
    truth = rig.recording.truth()
    assert np.linalg.norm(from_pose(poses[-1].pose.pose)[1] - truth.r_SG_G[-1]) < 0.02
    assert np.linalg.eigvalsh(poses[-1].pose.covariance.reshape(6, 6)).min() > 0

    ros.wait(lambda: static and len(moving) == len(gyro_s), "TF, once for each stamp")
    links = {(t.header.frame_id, t.child_frame_id) for m in moving + static for t in m.transforms}
    assert links == {
        ("inertial", "asteroid"),
        ("asteroid", "spacecraft"),
        ("spacecraft", "camera_optical"),
    }
    translation = from_vector(moving[-1].transforms[1].transform.translation)
    assert np.linalg.norm(translation - truth.r_SG_G[-1]) < 0.02
    assert len(paths[-1].poses) == 20
    assert ros.wait(lambda: pictures, "an annotated image")[0].encoding == "bgr8"

    assert rig.backend.stop(signal.SIGTERM) == 0
    points_G = np.frombuffer(clouds[-1].data, "<f4").reshape(-1, 3)
    assert np.median(np.abs(points_G - read_result(rig.output).landmarks_G)) < 1e-3


def test_save_and_reset_keep_each_run(rig):
    rig.start()
    rig.play(rig.steps[:4])
    assert rig.ros.call(Trigger, "astroslam/save").success
    assert len(read_result(rig.output).final.times_s) == 4
    rig.play(rig.steps[4:8])
    assert rig.ros.call(Trigger, "astroslam/reset").success
    rig.play(rig.steps[8:])
    paths = rig.ros.collect(Path, topics.PATH, LATCHED)  # the first to subscribe
    assert len(rig.ros.wait(lambda: paths, "the path")[0].poses) == 12
    result = rig.result()
    assert len(read_result(f"{rig.output}.1").final.times_s) == 8
    assert len(result.final.times_s) == 12
    assert len(result.landmarks_G) > 0
    assert rig.worst_error_m(result.online) < 0.03
