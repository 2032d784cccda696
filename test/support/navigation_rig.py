"""The frontend and backend as processes, fed by the test one frame at a time."""

import numpy as np
from astroslam_msgs.msg import Estimate

from astroslam_ros.core.measurements import Frame
from astroslam_ros.core.settings import Settings
from astroslam_ros.io.results import read_result
from astroslam_ros.navigator import Navigator
from astroslam_ros.nodes.playback.pacer import Pacer
from astroslam_ros.nodes.playback.source import Source
from astroslam_ros.nodes.runtime import topics


class Rig:
    """``steps[k]`` is frame k, after the samples that lead up to it."""

    def __init__(self, ros, recording, output):
        self.ros, self.recording, self.output = ros, recording, output
        self.mission = recording.path / "mission.yaml"
        self.steps = [[]]
        for measurement in recording.measurements():
            self.steps[-1].append(measurement)
            if isinstance(measurement, Frame):
                self.steps.append([])
        self.steps.pop()
        self.source = Source(ros.node, recording.camera)
        self.pacer = Pacer(ros.node)
        self.estimates = ros.collect(Estimate, topics.STATE)

    def start(self, **both):
        self.start_frontend(**both)
        self.start_backend(**both)
        self.ros.wait(lambda: self.pacer.ready and self.source.heard_by(True), "both nodes")

    def start_frontend(self, **parameters):
        patient = {"guide_wait_s": 0, "sample_wait_s": 0}
        self.frontend = self.ros.start("frontend", mission=self.mission, **patient | parameters)

    def start_backend(self, **parameters):
        settings = {"output": self.output, "sample_wait_s": 0} | parameters
        self.backend = self.ros.start("backend", mission=self.mission, **settings)

    def play(self, steps):
        """Send each frame once the nodes have its samples, and wait until they are done with it."""
        for measurement in (measurement for step in steps for measurement in step):
            if isinstance(measurement, Frame):
                self.catch_up()
            self.send(measurement)
        self.catch_up()

    def send(self, measurement):
        is_frame = isinstance(measurement, Frame)
        self.pacer.sent(samples=int(not is_frame), frames=int(is_frame))
        self.source.send(measurement)

    def catch_up(self):
        self.ros.wait(lambda: self.pacer.caught_up, "the nodes to catch up")

    def value(self, node, key):
        """The latest value of a key on /diagnostics."""
        statuses = self.ros.statuses(node)
        return {entry.key: entry.value for entry in statuses[-1].values}[key] if statuses else None

    def result(self):
        """Stop the backend, and read what it has saved."""
        assert self.backend.stop() == 0
        return read_result(self.output)

    def worst_error_m(self, trajectory):
        truth = self.recording.truth()
        rows = np.searchsorted(truth.times_s, trajectory.times_s)
        return np.linalg.norm(trajectory.r_SG_G - truth.r_SG_G[rows], axis=1).max()


def navigate_offline(recording):
    navigator = Navigator(recording.mission, recording.camera, Settings())
    for _ in navigator.run(recording.measurements()):
        pass
    return navigator.result()


def assert_same_answer(result, expected):
    """To the rounding of the result's files."""
    assert len(result.landmarks_G) == len(expected.landmarks_G) > 0
    for ours, theirs in ((result.online, expected.online), (result.final, expected.final)):
        np.testing.assert_array_equal(ours.times_s, theirs.times_s)
        range_m = np.linalg.norm(theirs.r_SG_G[0])
        np.testing.assert_allclose(ours.r_SG_G, theirs.r_SG_G, rtol=0, atol=1e-7 * range_m)
