"""A bad day in the lab, through the real frontend and backend."""

import array
import itertools
import os
import resource
import signal
from dataclasses import replace

import numpy as np
from astroslam_msgs.msg import Constants, Tracks
from nav_msgs.msg import Odometry
from navigation_rig import assert_same_answer, navigate_offline
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, Image

from astroslam_ros.core.measurements import Attitude
from astroslam_ros.io.results import read_result
from astroslam_ros.nodes.messages.conversions import from_stamp, to_header
from astroslam_ros.nodes.messages.images import to_camera_info, to_image
from astroslam_ros.nodes.runtime import topics

TOLERABLE_ERROR_M = 0.03


def test_the_frontend_says_what_it_waits_for_and_takes_a_best_effort_camera(ros, short_flight):
    tracks = ros.collect(Tracks, topics.TRACKS)
    ros.node.create_publisher(Image, "flir/image", 1)
    ros.start("frontend", mission=short_flight.path / "mission.yaml")
    ros.wait_status("frontend", "on /camera/image_raw (no publisher; remap to one of /flir/image)")
    ros.wait_status("frontend", "waiting for CameraInfo on /camera/camera_info")
    ros.wait_status("frontend", "waiting for QuaternionStamped on /star_tracker/attitude")
    ros.wait_status("frontend", "no answer from the backend")

    infos = ros.publisher(CameraInfo, topics.CAMERA_INFO, qos_profile_sensor_data)
    images = ros.publisher(Image, topics.IMAGE, qos_profile_sensor_data)
    info, frame = [CameraInfo(width=512, height=410)], next(short_flight.frames())

    stamps_s = itertools.count(step=0.2)

    def shoot():
        infos.publish(info[0])
        images.publish(to_image(to_header(next(stamps_s), "c"), frame.image))

    ros.node.create_timer(0.2, shoot)
    ros.wait_status("frontend", "K is all zero")
    assert not tracks
    info[0] = to_camera_info(info[0].header, short_flight.camera)
    assert ros.wait(lambda: tracks, "tracks")[0].camera.k[0] == short_flight.camera.fx


def test_a_rectified_topic_takes_the_projection_matrix_and_no_distortion(ros, short_flight):
    tracks = ros.collect(Tracks, topics.TRACKS)
    remappings = {topics.IMAGE: "flir/image_rect"}
    ros.start("frontend", remappings=remappings, mission=short_flight.path / "mission.yaml")
    infos, images = (
        ros.publisher(CameraInfo, topics.CAMERA_INFO),
        ros.publisher(Image, "flir/image_rect"),
    )
    info = to_camera_info(to_header(0.0, "c"), short_flight.camera)
    info.d, info.p[0] = [-0.4, 0.0, 0.0, 0.0, 0.0], 0.98 * info.k[0]
    image, stamps_s = next(short_flight.frames()).image, itertools.count(step=0.2)

    def shoot():
        infos.publish(info)
        images.publish(to_image(to_header(next(stamps_s), "c"), image))

    ros.node.create_timer(0.2, shoot)
    used = ros.wait(lambda: tracks, "tracks")[0].camera
    assert used.k[0] == info.p[0]
    assert not any(used.d)


def test_bad_stamps_and_bad_images_cost_only_their_own_frames(rig):
    rig.start()
    steps, frames = rig.steps, [step[-1] for step in rig.steps]
    rig.play([*steps[:4], [frames[3]], *steps[4:6], [frames[0]], steps[6]])  # repeated, stale
    rig.play([steps[7][:-1], steps[8], [frames[7]]])  # swapped
    damaged = [to_image(to_header(frame.time_s, "c"), frame.image) for frame in frames[9:14:2]]
    damaged[0].data = array.array("B", damaged[0].data[:1000])
    damaged[1].step -= 1
    damaged[2] = to_image(damaged[2].header, frames[13].image[::2, ::2])
    for index, image in zip((9, 11, 13), damaged, strict=True):
        rig.play([steps[index][:-1]])
        rig.pacer.sent(frames=1)
        rig.source.images.publish(image)
        rig.play([steps[index + 1]])
    rig.play(steps[15:])
    rig.ros.wait(lambda: rig.value("frontend", "frames refused") == "3", "the count")
    assert rig.value("frontend", "frames dropped") == "0"

    result = rig.result()
    assert list(result.online.times_s) == [
        frame.time_s for frame in frames if frame is not frames[7]
    ]
    assert rig.worst_error_m(result.online) < TOLERABLE_ERROR_M
    assert rig.estimates[-1].tracked > 0
    told = "\n".join(event.message for event in result.events)
    for cause in ("stamp is not after the last", "truncated", "step of", "256 x 205"):
        assert cause in told
    assert [path.name for path in rig.output.parent.iterdir()] == ["out"]


def test_an_image_stamped_far_ahead_is_taken_back(rig):
    rig.start()
    constants = rig.ros.collect(Constants, topics.CONSTANTS)
    steps, old = rig.steps, rig.steps[2][-1]
    rig.play([*steps[:10], [replace(old, time_s=steps[10][-1].time_s + 60)], *steps[10:]])

    result = rig.result()
    assert_same_answer(result, navigate_offline(rig.recording))
    assert [event.kind for event in result.events].count("frame_refused") == 1
    last = rig.ros.wait(lambda: constants)[-1]
    assert (last.names, list(last.sizes)) == (["track_drift"], [7])
    assert len(last.covariance) == 7 * (22 + 7)


def test_stamps_by_another_clock_or_all_zero_are_named(rig):
    rig.start()
    rig.play([[replace(each, time_s=each.time_s - 1e8) for each in rig.steps[0]]])
    rig.ros.wait_status("frontend", "stamps are far from the mission's initial_state.time")
    assert not rig.estimates
    rig.play([[replace(each, time_s=0.0) for each in step] for step in rig.steps[:6]])
    rig.ros.wait(lambda: rig.value("frontend", "frames refused") == "5", "the count")
    assert "stamp is not after the last" in rig.value("frontend", "last event")
    assert list(rig.result().online.times_s) == [0.0]


def test_attitude_that_comes_after_its_image_changes_nothing(rig):
    rig.start(sample_wait_s=200)
    for index, step in enumerate(rig.steps):
        late = [each for each in step if isinstance(each, Attitude)]
        for measurement in step:
            if not isinstance(measurement, Attitude):
                rig.send(measurement)
        if index % 5 == 0:
            rig.ros.wait(lambda n=index + 1: rig.value("frontend", "frames") == str(n), "the image")
        rig.play([late])
    assert_same_answer(rig.result(), navigate_offline(rig.recording))


def test_overload_drops_the_oldest_images_and_keeps_every_sample(rig):
    rig.start(queue=3)
    rig.play(rig.steps[:4])
    solver = int(rig.ros.wait(lambda: rig.value("backend", "solver pid"), "a status"))
    poses = rig.ros.collect(Odometry, topics.ODOMETRY)
    rig.ros.wait(lambda: rig.ros.node.count_publishers("/astroslam/odometry"), "odometry")
    os.kill(solver, signal.SIGSTOP)
    try:
        for step in rig.steps[4:12]:
            for measurement in step:
                rig.send(measurement)
        rig.ros.wait_status("frontend", "overloaded")
        rig.ros.wait(lambda: rig.value("frontend", "frames") == "12", "every image")
        # The solver stands still, and the poses go on.
        end_s = rig.steps[11][-1].time_s
        rig.ros.wait(lambda: poses and from_stamp(poses[-1].header.stamp) == end_s, "poses")
    finally:
        os.kill(solver, signal.SIGCONT)
    rig.play(rig.steps[12:])
    sent = sum(len(step) - 1 for step in rig.steps)
    for node in ("frontend", "backend"):
        rig.ros.wait(lambda node=node: rig.value(node, "samples") == str(sent), "every sample")
    result = rig.result()
    kept = {step[-1].time_s for step in rig.steps[9:]}
    assert kept <= set(result.online.times_s)
    assert len(result.online.times_s) == 20 - int(rig.value("frontend", "frames dropped")) < 20
    assert "frame_dropped" in {event.kind for event in result.events}
    assert rig.worst_error_m(result.online) < TOLERABLE_ERROR_M


def restart(rig, name):
    getattr(rig, name).stop(signal.SIGKILL)
    known = rig.pacer.instance(name)
    getattr(rig, f"start_{name}")()
    rig.ros.wait(lambda: rig.pacer.instance(name) != known and rig.pacer.ready, f"a new {name}")


def test_a_restarted_frontend_uses_new_ids_in_the_same_run(rig):
    tracks = rig.ros.collect(Tracks, topics.TRACKS)
    rig.start()
    rig.play(rig.steps[:8])
    rig.ros.wait(lambda: len(tracks) == 8, "the tracks")
    restart(rig, "frontend")
    rig.play(rig.steps[8:])
    before, after = ({id for each in part for id in each.ids} for part in (tracks[:8], tracks[8:]))
    assert before
    assert after
    assert not before & after
    result = rig.result()
    assert len(result.online.times_s) == 20
    assert rig.estimates[-1].tracked > 0
    assert rig.worst_error_m(result.online) < TOLERABLE_ERROR_M


def test_a_killed_backend_loses_nothing_and_its_successor_knows_the_time(rig, tmp_path):
    rig.mission = tmp_path / "mission.yaml"
    mission = rig.recording.mission
    timeless = mission.initial_state.model_copy(update={"time": None})
    rig.mission.write_text(mission.model_copy(update={"initial_state": timeless}).model_dump_json())
    rig.start()
    rig.play(rig.steps[:8])
    rig.backend.stop(signal.SIGKILL)
    rig.ros.wait((rig.output / "summary.json").exists, "the solver to save")
    restart(rig, "backend")
    rig.play(rig.steps[8:])
    result = rig.result()
    assert len(read_result(f"{rig.output}.1").final.times_s) == 8
    assert len(result.online.times_s) == 12
    assert rig.estimates[-1].tracked > 0
    assert rig.worst_error_m(result.online) < TOLERABLE_ERROR_M


def test_a_killed_solver_ends_the_backend_and_leaves_the_online_rows(rig):
    rig.start()
    rig.play(rig.steps[:3])
    os.kill(int(rig.ros.wait(lambda: rig.value("backend", "solver pid"))), signal.SIGKILL)
    assert rig.backend.finish() == 1
    assert "astroslam: the solver's process ended with status -9" in rig.backend.output
    assert len(read_result(rig.output).online.times_s) == 3


def test_a_full_disk_ends_the_backend_with_the_file_and_leaves_whole_rows(rig):
    rig.start()
    rig.play(rig.steps[:3])
    solver = int(rig.ros.wait(lambda: rig.value("backend", "solver pid")))
    room = (rig.output / "online.csv").stat().st_size + 50
    resource.prlimit(solver, resource.RLIMIT_FSIZE, (room, room))
    rig.backend.ended_on_purpose = True
    for measurement in rig.steps[3]:
        rig.send(measurement)
    assert rig.backend.finish() == 1
    assert "File too large" in rig.backend.output.splitlines()[-1]
    assert str(rig.output) in rig.backend.output.splitlines()[-1]
    assert "Traceback" not in rig.backend.output
    assert len(read_result(rig.output).online.times_s) >= 3
    assert not list(rig.output.glob(".*"))
    assert np.loadtxt(rig.output / "online.tum").shape[1] == 8
