"""A bag as a Recording."""

from __future__ import annotations

import posixpath
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Event
from astroslam_ros.core.mission import Mission
from astroslam_ros.io import streams
from astroslam_ros.io.bags import messages, topics
from astroslam_ros.io.bags.bag import Bag
from astroslam_ros.io.bags.images import stored_images
from astroslam_ros.io.bags.selection import Selection, has_name, option
from astroslam_ros.io.bags.survey import Topic, survey
from astroslam_ros.io.bags.topics import TopicChoice
from astroslam_ros.io.bags.truth import shape_of, truth_at
from astroslam_ros.io.calibration import load_rig
from astroslam_ros.io.imagery.camera_info import camera_from_info, is_rectified
from astroslam_ros.io.mission import load_mission, parse_mission
from astroslam_ros.io.notes import Notes
from astroslam_ros.io.recording import Recording, StoredImage
from astroslam_ros.io.rig import Rig
from astroslam_ros.io.stand_ins import WITHOUT_CAMERA, StandIns
from astroslam_ros.io.streams import Stream
from astroslam_ros.sensors.sensor import Sensor
from astroslam_ros.sensors.table import SENSORS


def open_bag(
    path: Path,
    mission: Path | None,
    camera: Path | None,
    choice: TopicChoice,
    stand_ins: StandIns | None = None,
) -> Recording:
    """Read a bag once through, for all but the pixels. Files take the place of its own topics."""
    stand_ins, notes = stand_ins or StandIns(), Notes(path)
    given_mission = (load_mission(mission, stand_ins.range_m), str(mission)) if mission else None
    reader = BagReader(path, choice)
    found = {sensor: stream for sensor in SENSORS.values() if (stream := reader.stream(sensor))}
    poses = reader.truth_topic()
    rates = reader.named(topics.TRUTH_RATES, messages.TWIST)
    the_mission, mission_source = given_mission or reader.mission(stand_ins, found.values())
    if stand_ins.focal_px:
        rig = Rig(*stand_ins.camera(reader.images(), notes))
    else:
        rig = load_rig(camera, reader.image_topic.name) if camera else Rig(*reader.camera())
    if stand_ins.interval_s:
        notes.warn("--interval is not used, as the images have stamps")
    recording = Recording(
        path=path,
        mission=the_mission,
        mission_source=mission_source,
        camera=rig.camera,
        camera_source=rig.source,
        streams=found,
        frame_times_s=reader.frame_times_s,
        images=reader.images,
        events=(*notes.events(reader.frame_times_s[0]), *reader.events),
        truth=lambda: truth_at(reader.frame_times_s, poses, rates),
        shape=lambda: shape_of(reader.named(topics.TRUTH_SHAPE, messages.MESH)),
        image_topic=reader.image_topic.name,
    )
    return rig.mounted(recording)


class BagReader:
    """The parts of a bag, each found when it is asked for. Warnings gather in ``events``."""

    def __init__(self, path: Path, choice: TopicChoice) -> None:
        self.events: list[Event] = []
        self._bag, self._choice = Bag(path), choice
        self._topics = survey(self._bag)
        self._selection = Selection(self._topics, choice, path)
        image_topic = self._selection.find("image")
        if image_topic is None:
            raise self._lacks("image")
        self.image_topic = image_topic
        times_s = image_topic.times_s
        self._order = streams.stamp_order(times_s, self._source(image_topic), self.events)
        self.frame_times_s = times_s[self._order]
        for problem in self._bag.problems:
            self.events.append(Event(float(self.frame_times_s[-1]), streams.WARNING, problem))
        self._warn_of_damage(image_topic)

    def images(self) -> Iterator[StoredImage]:
        """The images, in stamp order."""
        return stored_images(self._bag, self.image_topic, self._order.tolist())

    def stream(self, sensor: Sensor) -> Stream | None:
        """The samples of a sensor, if a topic has them."""
        topic = self._selection.find(sensor.name)
        self._warn_of_withheld(sensor, topic)
        if topic is None:
            unsure = self._selection.passed_over(sensor.name) if sensor.keyword else []
            if unsure:
                advice = f"not taken as {sensor.name} unless {option(sensor.name)} says so"
                self._warn(f"{', '.join(unsure)}: {advice}")
            return None
        self._warn_of_damage(topic)
        values = topic.readings(sensor)
        kept = np.isfinite(values).all(axis=1) | sensor.faults_pass
        kept &= ~(values[:, np.isin(sensor.columns, sensor.positive)] <= 0).any(axis=1)
        if not kept.all():
            self._warn(f"{topic.name}: samples with NaN or no sigma, left out: {np.sum(~kept)}")
        source = self._source(topic)
        return streams.make_stream(sensor, source, topic.times_s[kept], values[kept], self.events)

    def truth_topic(self) -> Topic | None:
        """The true poses. A run needs none, so several that fit only earn a warning."""
        try:
            return self._selection.find("truth")
        except InputError as error:
            if not self._selection.passed_over("truth"):
                raise
            self._warn(f"no truth is taken, as {error.cause}")
            return None

    def mission(
        self, stand_ins: StandIns | None = None, found: Iterable[Stream] = ()
    ) -> tuple[Mission, str]:
        """The mission that the bag carries, and where. Else that of the stand-ins, if given."""
        topic = self.named(topics.MISSION, messages.STRING)
        if topic is None or topic.last is None:
            lack = InputError(
                "carries no mission (`astroslam init` writes a start)", self._bag.path
            )
            if stand_ins is None:
                raise lack
            return stand_ins.mission(found, lack)
        source, text = self._source(topic), messages.deserialize(topic.last).data
        return parse_mission(text, source, stand_ins.range_m if stand_ins else None), source

    def camera(self) -> tuple[Camera, str]:
        """The first usable calibration, and where it is."""
        topic = self._selection.find("camera_info", beside=self.image_topic)
        if topic is None:
            raise self._lacks("camera_info", f": {WITHOUT_CAMERA}")
        source = self._source(topic)
        rectified = is_rectified(self.image_topic.name)
        cameras, failures = [], []
        for info in topic.calibrations.values():
            try:
                cameras.append(camera_from_info(info, source, rectified))
            except InputError as error:
                failures.append(error)
        if not cameras:
            cause = f"{failures[0].cause}; --camera gives a calibration file instead"
            raise InputError(cause, source, failures[0].place)
        if len(set(cameras)) > 1:
            self._warn(f"{topic.name}: the calibration changes, and the first is used throughout")
        return cameras[0], source

    def named(self, standard: str, message_type: str) -> Topic | None:
        """The topic of a standard name; of several, the one in the images' namespace."""
        found = [
            t for t in self._topics if has_name(t, standard) and t.message_type == message_type
        ]
        image = self.image_topic.name
        return max(found, key=lambda t: len(posixpath.commonprefix([t.name, image])), default=None)

    def _source(self, topic: Topic) -> str:
        return f"{self._bag.path}: {topic.name}"

    def _lacks(self, role: str, advice: str = "") -> InputError:
        causes = [self._selection.lacks(role, advice), *self._bag.problems]
        return InputError("; ".join(causes), self._bag.path)

    def _warn(self, message: str) -> None:
        self.events.append(Event(float(self.frame_times_s[0]), streams.WARNING, message))

    def _warn_of_withheld(self, sensor: Sensor, taken: Topic | None) -> None:
        """Of the topic that is used, or of all that might have been if none is."""
        if getattr(self._choice, sensor.name) == topics.NONE:
            return
        for topic in [taken] if taken else self._topics:
            for (whose, how), count in topic.withheld.items():
                if whose is sensor:
                    total = len(topic.times_s)
                    loss = "samples are dropped" if taken and count < total else "is not used"
                    cause = f"in {count} of {total} messages, {how}"
                    self._warn(f"{topic.name}: {sensor.name} {loss}: {cause}")

    def _warn_of_damage(self, topic: Topic) -> None:
        if topic.damaged:
            self._warn(f"{topic.name}: damaged messages, left out: {topic.damaged}")
