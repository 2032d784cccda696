"""The altimeter's samples in sequences and bags."""

from math import inf, nan

import foreign_bag
import numpy as np
import pytest
import small_sequence
from command_line import astroslam
from rosbags import rosbag1
from small_sequence import START_S, measurements

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.bags import messages
from astroslam_ros.io.bags.topics import TopicChoice
from astroslam_ros.io.inputs import open_input
from astroslam_ros.io.mission import load_mission
from astroslam_ros.sensors.altimeter import SENSOR, Range

RANGES_M = [2750.5, 0.0, nan, inf, 2751.25]
SIGMAS_M = [1.5, 1.5, 1.5, 1.5, 0.0]
UNKNOWN = [0.0] * len(RANGES_M)


@pytest.fixture
def sequence(tmp_path):
    rows = enumerate(zip(RANGES_M, SIGMAS_M, strict=True))
    samples = [Range(START_S + 60.0 * k, *row) for k, row in rows]
    return small_sequence.write(tmp_path / "sequence", [*measurements(), *samples])


@pytest.fixture
def pairs(sequence, tmp_path):
    assert astroslam("convert", sequence, "-o", tmp_path / "ours") == 0
    return foreign_bag.read(tmp_path / "ours")


def columns(path, **options):
    return open_input(path, **options).streams[SENSOR].values.T.tolist()


def with_table(sequence, header, *rows):
    lines = [header, *(f"{START_S + k},{row}" for k, row in enumerate(rows))]
    (sequence / "altimeter.csv").write_text("\n".join(lines))
    return sequence


def test_missing_returns_pass_to_the_estimator(sequence):
    with_table(sequence, "time,range,sigma", "2750,2", "0,2", "NaN,2", "inf,2", ",2", " ,", "2751,")
    samples = list(open_input(sequence).streams[SENSOR])
    np.testing.assert_equal([s.range_m for s in samples], [2750, 0, nan, inf, nan, nan, 2751])
    np.testing.assert_equal([s.sigma_m for s in samples], [2, 2, 2, 2, 2, nan, nan])
    assert [bool(SENSOR.problem(s)) for s in samples] == [False, *[True] * 5, False]


def test_a_word_is_no_gap_but_a_broken_file(sequence):
    (sequence / "altimeter.csv").write_text("time,range,sigma\n1,far,2")
    with pytest.raises(InputError, match="line 2, column range: 'far' is not a number"):
        open_input(sequence)


def test_each_column_may_name_its_unit(sequence):
    with_table(sequence, "time,Range [km],sigma (mm)", "2.75,1500")
    assert columns(sequence) == [[2750.0], [1.5]]
    with pytest.raises(InputError, match="column range: unknown unit 'ft'"):
        open_input(with_table(sequence, "time,range [ft],sigma", "9000,2"))


def test_kilometres_with_no_unit_are_caught(sequence):
    with pytest.raises(InputError, match=r"altimeter.csv: range: .*kilometres.*--no-checks"):
        open_input(with_table(sequence, "time,range,sigma", "2.75,0.002", "0,0.002"))
    assert columns(sequence, checks=False) == [[2.75, 0.0], [0.002, 0.002]]


@pytest.mark.parametrize(
    ("name", "sigmas_m"), [("bag", SIGMAS_M), ("run.mcap", SIGMAS_M), ("run.bag", UNKNOWN)]
)
def test_there_and_back_loses_only_the_sigma_of_ros1(sequence, tmp_path, name, sigmas_m):
    assert astroslam("convert", sequence, "-o", tmp_path / name) == 0
    assert astroslam("convert", tmp_path / name, "-o", tmp_path / "back") == 0
    np.testing.assert_equal(columns(tmp_path / "back"), [RANGES_M, sigmas_m])


def test_a_ros1_bag_holds_ros1s_own_range(sequence, tmp_path):
    assert astroslam("convert", sequence, "-o", tmp_path / "run.bag") == 0
    with rosbag1.Reader(tmp_path / "run.bag") as reader:
        (link,) = reader.topics["/altimeter"].connections
        _, _, data = next(reader.messages([link]))
    store = messages.typestore(ros1=True)
    message = store.deserialize_ros1(data, link.msgtype)
    assert message.range == RANGES_M[0]
    assert bytes(store.serialize_ros1(message, link.msgtype)) == data


@pytest.mark.parametrize(
    ("storage", "release", "sigmas_m"),
    [
        ("MCAP", "JAZZY", SIGMAS_M),
        ("MCAP", "HUMBLE", UNKNOWN),
        ("SQLITE3", "HUMBLE", UNKNOWN),
        ("ROS1", "NOETIC", UNKNOWN),
    ],
)
def test_the_range_of_each_ros_release_is_read(pairs, tmp_path, storage, release, sigmas_m):
    bag = foreign_bag.write(tmp_path / "foreign.bag", pairs, storage, release=release)
    np.testing.assert_equal(columns(bag), [RANGES_M, sigmas_m])
    assert open_input(bag).events == ()


def test_a_range_finder_is_no_altimeter_unless_named_or_chosen(pairs, tmp_path):
    pairs = [("/sonar" if topic == "/altimeter" else topic, m) for topic, m in pairs]
    bag = foreign_bag.write(tmp_path / "bag", pairs)
    recording = open_input(bag)
    assert SENSOR not in recording.streams
    assert "/sonar: not taken as altimeter unless --altimeter-topic" in recording.events[0].message
    assert astroslam("convert", bag, "-o", tmp_path / "back", "--altimeter-topic", "/sonar") == 0
    np.testing.assert_equal(columns(tmp_path / "back"), [RANGES_M, SIGMAS_M])
    assert SENSOR not in open_input(tmp_path / "ours", topics=TopicChoice(altimeter="none")).streams


def test_a_mission_is_written_with_an_altimeter_only_if_it_has_one(sequence, tmp_path):
    assert "altimeter" not in (sequence / "mission.yaml").read_text()
    changes = {"spacecraft": {"altimeter": {"direction": [0, 1, 1], "bias_sigma": 3}}}
    folder = small_sequence.write(tmp_path / "with", **changes)
    assert load_mission(folder / "mission.yaml") == small_sequence.mission(**changes)
