"""A sensor that is only added to the table gets a file, a bag's topic, an option and a check."""

from dataclasses import replace

import foreign_bag
import numpy as np
import pytest
import small_sequence
from command_line import astroslam
from small_sequence import START_S, assert_same, measurements
from sun_sensor import SENSOR, Sun

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.bags import messages
from astroslam_ros.io.bags.topics import TopicChoice
from astroslam_ros.io.inputs import open_input
from astroslam_ros.sensors.table import SENSORS

SAMPLES = [Sun(START_S + 7.0 * k, np.array([0.6, 0.8, 0.01 * k])) for k in range(1, 5)]


@pytest.fixture(autouse=True)
def listed(monkeypatch):
    monkeypatch.setitem(SENSORS, Sun, SENSOR)


@pytest.fixture
def sequence(tmp_path):
    return small_sequence.write(tmp_path / "sequence", [*measurements(), *SAMPLES])


@pytest.mark.parametrize("name", ["bag", "run.bag"])
def test_it_goes_to_a_bag_and_back_and_is_not_taken_for_thrust(sequence, tmp_path, name):
    assert (sequence / "sun_sensor.csv").read_text().startswith("time,sx,sy,sz\n")
    assert astroslam("convert", sequence, "-o", tmp_path / name) == 0
    assert astroslam("convert", tmp_path / name, "-o", tmp_path / "back") == 0
    recording = open_input(tmp_path / "back")
    assert_same(recording.streams[SENSOR], SAMPLES)
    assert_same(recording.measurements(), open_input(sequence).measurements())


def test_its_option_picks_a_topic_and_no_other_sensor_warns_of_that(sequence, tmp_path, capsys):
    assert astroslam("convert", sequence, "-o", tmp_path / "ours") == 0
    pairs = [pair for pair in foreign_bag.read(tmp_path / "ours") if pair[0] != "/thrust"]
    assert open_input(foreign_bag.write(tmp_path / "standard", pairs)).events == ()
    pairs = [("/css" if topic == "/sun/direction" else topic, m) for topic, m in pairs]
    bag = foreign_bag.write(tmp_path / "bag", pairs)
    assert "--sun-sensor-topic" in open_input(bag).events[-1].message
    assert astroslam("convert", bag, "-o", tmp_path / "back", "--sun-sensor-topic", "/css") == 0
    assert "Warning" not in capsys.readouterr().err
    assert_same(open_input(tmp_path / "back").streams[SENSOR], SAMPLES)


def test_run_has_the_option_too(sequence, tmp_path, capsys):
    assert astroslam("convert", sequence, "-o", tmp_path / "bag") == 0
    assert astroslam("run", tmp_path / "bag", "-o", tmp_path / "o", "--sun-sensor-topic", "/x") == 2
    assert "--sun-sensor-topic: /x is not among" in capsys.readouterr().err


def test_its_slip_of_units_is_caught(tmp_path):
    slipped = [replace(sample, sun_S=100 * sample.sun_S) for sample in SAMPLES]
    with pytest.raises(InputError, match=r"sun_sensor.csv: sx, sy, sz: are they in per cent"):
        open_input(small_sequence.write(tmp_path, [*measurements(), *slipped]))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"write": lambda sample: {"vector.w": 1.0}}, "Vector3Stamped has no field vector.w"),
        ({"write": None}, "needs a write"),
        ({"kind": "my_msgs/msg/Sun"}, "my_msgs/msg/Sun is not a standard ROS message"),
    ],
)
def test_a_mistake_in_its_message_is_named(sequence, tmp_path, capsys, change, cause):
    SENSORS[Sun] = replace(SENSOR, messages=(replace(*SENSOR.messages, **change),))
    assert astroslam("convert", sequence, "-o", tmp_path / "bag") != 0
    assert cause in capsys.readouterr().err


def test_any_standard_message_with_a_header_can_be_made_and_written():
    store = messages.typestore(ros1=False)
    stamped = [kind for kind, (_, fields) in store.fielddefs.items() if "header" in dict(fields)]
    assert len(stamped) > 40
    for kind in stamped:
        data = store.serialize_cdr(messages.blank(kind), kind)
        assert store.deserialize_cdr(data, kind).header.frame_id == ""


def test_topics_are_chosen_by_place_or_by_name():
    by_place = TopicChoice("/i", "/c", "/a", "/g", "/t", "/f", "/truth", sun_sensor="/css")
    names = {"image": "/i", "camera_info": "/c", "attitude": "/a", "gyro": "/g", "thrust": "/t"}
    assert by_place == TopicChoice(**names, fixes="/f", truth="/truth", sun_sensor="/css")
    assert (by_place.truth, by_place.sun_sensor, by_place.altimeter) == ("/truth", "/css", None)
    with pytest.raises(TypeError, match=r"no topic has the role lidar: .*altimeter"):
        TopicChoice(lidar="/range")
