import random
from dataclasses import replace

import cv2
import numpy as np
import pytest
import small_sequence
from foreign_bag import TYPES, write
from small_sequence import CAMERA, START_S, assert_same, measurements

from astroslam_ros.core import rotations
from astroslam_ros.core.errors import InputError
from astroslam_ros.io import streams
from astroslam_ros.io.bags import messages
from astroslam_ros.io.bags.reader import BagReader
from astroslam_ros.io.bags.topics import TopicChoice
from astroslam_ros.io.imagery.image_files import encode_png
from astroslam_ros.io.inputs import frames_at, open_input

IMAGES, INFO = "/camera/image_raw", "/camera/camera_info"


def on(pairs, topic):
    return [message for name, message in pairs if name == topic]


def renamed(pairs, names):
    """With topics renamed, and those named None left out."""
    moved = [(names.get(topic, topic), message) for topic, message in pairs]
    return [pair for pair in moved if pair[0]]


def copied(pairs, topic, name):
    return [(name, message) for message in on(pairs, topic)]


def test_a_bag_of_a_sequence_holds_all_of_it(our_bag):
    recording = open_input(our_bag)
    assert (recording.mission, recording.camera) == (small_sequence.mission(), CAMERA)
    assert_same(recording.measurements(), measurements())
    assert_same([recording.truth()], [small_sequence.truth()])
    np.testing.assert_equal(tuple(recording.shape()), tuple(small_sequence.SHAPE))
    assert list(frames_at(our_bag, [START_S])) == [START_S]


def test_header_stamps_rule_whatever_the_order_of_arrival(tmp_path, pairs):
    random.Random(0).shuffle(pairs)
    assert_same(open_input(write(tmp_path / "bag", pairs)).measurements(), measurements())


def test_topics_are_found_by_type(tmp_path, pairs):
    names = {IMAGES: "/nav/img", INFO: "/cal", "/star_tracker/attitude": "/q", "/gyro/data": "imu"}
    bag = write(tmp_path / "bag", renamed(pairs, names))
    assert_same(open_input(bag).measurements(), measurements())


def test_one_imu_can_give_both_attitude_and_rate(tmp_path, pairs):
    for imu, attitude in zip(
        on(pairs, "/gyro/data"), on(pairs, "/star_tracker/attitude"), strict=True
    ):
        imu.orientation, imu.orientation_covariance = attitude.quaternion, np.zeros(9)
    bag = write(tmp_path / "bag", renamed(pairs, {"/star_tracker/attitude": None}))
    assert_same(open_input(bag).measurements(), measurements())


def test_a_second_camera_needs_a_choice_and_brings_its_own_calibration(tmp_path, pairs):
    wide = [
        ("/wide/camera_info", replace(info, k=info.k * [2, 1, 1, 1, 1, 1, 1, 1, 1]))
        for info in on(pairs, INFO)
    ]
    bag = write(tmp_path / "bag", pairs + wide + copied(pairs, IMAGES, "/wide/image_raw"))
    with pytest.raises(InputError, match=r"/camera/image_raw .*/wide/image_raw .*--image-topic"):
        open_input(bag)
    assert open_input(bag, topics=TopicChoice(image="wide/image_raw")).camera.fx == 2 * CAMERA.fx
    with pytest.raises(InputError, match="--image-topic: /narrow is not among"):
        open_input(bag, topics=TopicChoice(image="/narrow"))


def test_a_recording_of_our_nodes_needs_no_choice(tmp_path, pairs):
    pairs += copied(pairs, IMAGES, "/astroslam/tracks_image")
    pairs += copied(pairs, "/truth/odometry", "/astroslam/odometry")
    pairs += copied(pairs, "/truth/odometry", "/platform/state")
    pairs += copied(pairs, "/gyro/data", "/imu/raw")
    recording = open_input(write(tmp_path / "bag", [(f"/one{topic}", m) for topic, m in pairs]))
    assert (recording.image_topic, recording.events) == (f"/one{IMAGES}", ())
    assert_same(recording.measurements(), measurements())


def test_a_vector_is_not_thrust_unless_named_or_chosen(tmp_path, pairs):
    bag = write(tmp_path / "bag", renamed(pairs, {"/thrust": "/magnetometer"}))
    recording = open_input(bag)
    assert streams.THRUST not in recording.streams
    assert "--thrust-topic" in recording.events[0].message
    recording = open_input(bag, topics=TopicChoice(thrust="/magnetometer", gyro="none"))
    assert list(recording.streams) == [streams.ATTITUDE, streams.THRUST, streams.FIXES]


@pytest.mark.parametrize(
    ("topic", "message"),
    [
        (IMAGES, "no image topic .* the bag has /astroslam/mission"),
        (INFO, "no camera_info topic .*--camera"),
        ("/astroslam/mission", "--mission"),
        ("/star_tracker/attitude", "no attitude topic"),
    ],
)
def test_what_a_bag_lacks_is_named(tmp_path, pairs, topic, message):
    with pytest.raises(InputError, match=message):
        open_input(write(tmp_path / "bag", renamed(pairs, {topic: None})))


def test_files_take_the_place_of_a_bags_own_mission_and_calibration(tmp_path, pairs, our_bag):
    for info in on(pairs, INFO):
        info.k = np.zeros(9)
    bag = write(tmp_path / "bag", renamed(pairs, {"/astroslam/mission": None}))
    mission, camera = (our_bag.parent / f"sequence/{name}.yaml" for name in ("mission", "camera"))
    with pytest.raises(InputError, match=r"K is all zero.*--camera"):
        open_input(bag, mission)
    assert open_input(bag, mission, camera).camera == CAMERA


def test_the_first_usable_calibration_holds(tmp_path, pairs):
    first, *_, last = on(pairs, INFO)
    first.k, last.d = np.zeros(9), np.zeros(5)
    recording = open_input(write(tmp_path / "bag", pairs))
    assert recording.camera == CAMERA
    assert "the calibration changes" in recording.events[0].message


def test_rectified_images_have_no_distortion(tmp_path, pairs):
    bag = write(tmp_path / "bag", renamed(pairs, {IMAGES: "/camera/image_rect"}))
    assert open_input(bag).camera == replace(CAMERA, distortion=(0.0,) * 5)


def test_compressed_images(tmp_path, pairs):
    for image in on(pairs, IMAGES):
        data = np.frombuffer(encode_png(image.data.reshape(48, 64)), np.uint8)
        pairs.append(
            (f"{IMAGES}/compressed", TYPES[messages.COMPRESSED_IMAGE](image.header, "png", data))
        )
    assert open_input(write(tmp_path / "both", pairs)).image_topic == IMAGES
    bag = write(tmp_path / "bag", renamed(pairs, {IMAGES: None}))
    assert_same(open_input(bag).measurements(), measurements())


def test_a_wrong_step_costs_one_frame(tmp_path, pairs):
    on(pairs, IMAGES)[3].step = 60
    problems = [frame.problem for frame in open_input(write(tmp_path / "bag", pairs)).frames()]
    assert [bool(problem) for problem in problems] == [row == 3 for row in range(8)]
    assert "message 4: a step of 60" in problems[3]


def test_stamps_that_are_all_zero_stop_the_run(tmp_path, pairs):
    for image in on(pairs, IMAGES):
        image.header.stamp.sec = image.header.stamp.nanosec = 0
    with pytest.raises(InputError, match=f"{IMAGES}: time: all 8 stamps are 0"):
        open_input(write(tmp_path / "bag", pairs))


def test_truth_is_interpolated_to_the_images_that_it_covers(tmp_path, pairs):
    poses = []
    for odometry in on(pairs, "/truth/odometry"):
        odometry.header.stamp.sec += 30
        poses.append(("/pose", TYPES[messages.POSE](odometry.header, odometry.pose.pose)))
    others = renamed(pairs, {"/truth/odometry": None, "/truth/rates": None})
    found, given = (
        open_input(write(tmp_path / "bag", others + poses)).truth(),
        small_sequence.truth(),
    )
    np.testing.assert_equal(found.times_s, given.times_s[1:])
    np.testing.assert_allclose(found.r_SG_G, (given.r_SG_G[1:] + given.r_SG_G[:-1]) / 2)
    before, middle, after = map(
        rotations.from_quaternion, (given.q_GS[0], found.q_GS[0], given.q_GS[1])
    )
    half_rad = rotations.angle_between(before, after) / 2
    assert rotations.angle_between(before, middle) == pytest.approx(half_rad)
    assert rotations.angle_between(middle, after) == pytest.approx(half_rad)


def test_several_pose_topics_cost_the_truth_and_not_the_run(tmp_path, pairs):
    pairs = renamed(pairs, {"/truth/odometry": "/a"}) + copied(pairs, "/truth/odometry", "/b")
    bag = write(tmp_path / "bag", pairs)
    recording = open_input(bag)
    assert recording.truth() is None
    assert "--truth-topic" in recording.events[0].message
    assert len(open_input(bag, topics=TopicChoice(truth="/b")).truth().times_s) == 8


def test_real_cameras_raw_and_compressed_agree(shared):
    def image(name, topic):
        reader = BagReader(shared / "samples/bags/ros1" / name, TopicChoice(image=topic))
        return next(reader.images()).decode().astype(float)

    for camera in ("camera/hand_color", "camera/frontleft", "depth/frontleft"):
        topic = f"/spot/{camera}/image"
        difference = image("raw.bag", topic) - image("compressed.bag", f"{topic}/compressed")
        assert np.abs(cv2.blur(difference, (8, 8))).mean() < 1.5  # JPEG keeps a block's mean.


def test_a_real_ros1_calibration(shared):
    camera, _ = BagReader(shared / "samples/bags/ros1/aruco_images.bag", TopicChoice()).camera()
    assert (camera.width, camera.height, round(camera.fx)) == (1280, 960, 1014)


@pytest.mark.parametrize(
    ("count", "choice", "loss"),
    [
        (22, None, "is not used"),
        (22, "/gyro/data", "is not used"),
        (3, None, "samples are dropped"),
    ],
)
def test_a_gyro_that_is_dropped_for_its_covariance_says_so(tmp_path, pairs, count, choice, loss):
    for imu in on(pairs, "/gyro/data")[:count]:
        imu.angular_velocity_covariance = np.diag([-1.0, 0.0, 0.0]).ravel()
    bag = write(tmp_path / "bag", pairs)
    (event,) = open_input(bag, topics=TopicChoice(gyro=choice)).events
    cause = f"in {count} of 22 messages, angular_velocity_covariance starts with -1"
    assert event.message.startswith(f"/gyro/data: gyro {loss}: {cause}")
    assert not open_input(bag, topics=TopicChoice(gyro="none")).events
