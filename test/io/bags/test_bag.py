import shutil
import sqlite3
from contextlib import closing, suppress

import foreign_bag
import pytest
import small_sequence
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags.highlevel import AnyReader
from small_sequence import assert_same, measurements

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Frame
from astroslam_ros.io.bags import messages
from astroslam_ros.io.bags.bag import Bag, storage_files
from astroslam_ros.io.bags.composer import Composer
from astroslam_ros.io.bags.writer import BagWriter
from astroslam_ros.io.inputs import open_input

KINDS = [
    *[("MCAP", mode) for mode in ("NONE", "STORAGE", "FILE", "MESSAGE")],
    *[("SQLITE3", mode) for mode in ("NONE", "FILE", "MESSAGE")],
    *[("ROS1", mode) for mode in ("NONE", "BZ2", "LZ4")],
]


def storage_file(folder, pairs, storage, compression="NONE"):
    path = foreign_bag.write(folder / "a.bag", pairs, storage, compression)
    return path if storage == "ROS1" else storage_files(path)[0]


@pytest.mark.parametrize(("storage", "compression"), KINDS)
def test_every_container_gives_the_same_measurements(tmp_path, pairs, storage, compression):
    file = storage_file(tmp_path, pairs, storage, compression)
    for path in (tmp_path / "a.bag", file):
        recording = open_input(path)
        assert recording.events == ()
        assert_same(recording.measurements(), measurements())


@pytest.mark.parametrize("metadata", [None, "", "rosbag2_bagfile_information: ["])
def test_a_split_bag_needs_no_metadata(tmp_path, pairs, metadata):
    (tmp_path / "split").mkdir()
    for part in range(11):
        written = foreign_bag.write(
            tmp_path / f"run_{part}", pairs[8 * part : 8 * part + 8 + part // 10 * 99]
        )
        shutil.move(storage_files(written)[0], tmp_path / "split")
    if metadata is not None:
        (tmp_path / "split/metadata.yaml").write_text(metadata)
    recording = open_input(tmp_path / "split")
    assert recording.events == ()
    assert_same(recording.measurements(), measurements())


def test_a_missing_part_is_reported(tmp_path, pairs):
    bag = foreign_bag.write(tmp_path / "run", pairs)
    metadata = "rosbag2_bagfile_information: {relative_file_paths: [run.mcap, run_1.mcap]}"
    (bag / "metadata.yaml").write_text(metadata)
    assert [event.message for event in open_input(bag).events] == ["run_1.mcap is missing"]


def test_a_folder_of_different_bags_is_not_merged(tmp_path, our_bag):
    for name in ("monday.mcap", "tuesday.mcap"):
        shutil.copy(storage_files(our_bag)[0], tmp_path / name)
    with pytest.raises(InputError, match=r"several bags \(monday, tuesday\)"):
        open_input(tmp_path)


@pytest.mark.parametrize(("storage", "compression"), [kind for kind in KINDS if kind[1] != "BZ2"])
def test_a_bag_cut_short_gives_what_it_holds(tmp_path, storage, compression):
    with BagWriter(tmp_path / "long") as writer:
        writer.write_mission(small_sequence.mission(), 0)
        composer = Composer(writer, small_sequence.CAMERA)
        for item in measurements(100):
            composer.add(item)
    file = storage_file(tmp_path, foreign_bag.read(tmp_path / "long"), storage, compression)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3 + 1])
    recording = open_input(file)
    assert 30 < recording.frame_count < 100
    expected = [item for item in measurements(100) if isinstance(item, Frame)]
    assert_same(recording.frames(), expected[: recording.frame_count])
    assert any("cut short" in event.message for event in recording.events)


def test_the_chunk_that_a_ros1_recorder_had_open_is_read(tmp_path, pairs):
    file = storage_file(tmp_path, pairs, "ROS1")
    content = bytearray(file.read_bytes())
    # The chunk's length follows its header, and is still zero. No index follows the chunk.
    start = content.index(b"size=", content.index(b"compression=none")) + len(b"size=") + 4
    length = int.from_bytes(content[start : start + 4], "little")
    content[start : start + 4] = bytes(4)
    file.write_bytes(content[: start + 4 + length])
    recording = open_input(file)
    assert_same(recording.measurements(), measurements())
    assert "cut short" in recording.events[0].message


def test_a_writer_that_never_closes_leaves_all_it_flushed(tmp_path):
    with BagWriter(tmp_path / "live") as writer:
        writer.write_mission(small_sequence.mission(), 0)
        for item in measurements():
            Composer(writer, small_sequence.CAMERA).add(item)
        writer.flush()
        recording = open_input(tmp_path / "live")
        assert_same(recording.measurements(), measurements())
        assert "cut short" in recording.events[0].message
    assert sorted(path.name for path in (tmp_path / "live").iterdir()) == [
        "live.mcap",
        "metadata.yaml",
    ]


def test_messages_still_in_sqlites_log_are_read(tmp_path, pairs):
    file = storage_file(tmp_path, pairs, "SQLITE3")
    with closing(sqlite3.connect(file)) as database:
        database.executescript(
            "CREATE TABLE kept AS SELECT * FROM messages; DELETE FROM messages;"
            "PRAGMA journal_mode = WAL; INSERT INTO messages SELECT * FROM kept;"
        )
        assert_same(open_input(file).measurements(), measurements())


@pytest.fixture(scope="module")
def contents(tmp_path_factory, our_bag):
    pairs = foreign_bag.read(our_bag)
    return [
        storage_file(tmp_path_factory.mktemp("kind"), pairs, *kind).read_bytes() for kind in KINDS
    ]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.integers(0, len(KINDS) - 1),
    st.floats(0, 1),
    st.binary(min_size=1, max_size=8),
    st.booleans(),
)
def test_any_damage_is_read_or_refused(tmp_path_factory, contents, kind, where, junk, cut):
    content, path = contents[kind], tmp_path_factory.getbasetemp() / "damaged"
    start = int(where * len(content))
    path.write_bytes(content[:start] + junk + (b"" if cut else content[start + len(junk) :]))
    with suppress(InputError):
        recording = open_input(path)
        assert len(list(recording.frames())) == recording.frame_count


def test_real_bags_give_the_messages_that_the_rosbags_library_finds(shared):
    paths = sorted((shared / "samples/bags").glob("*/*"))
    assert len(paths) > 10
    for path in paths:
        with AnyReader([path], default_typestore=messages.typestore(False)) as reader:
            expected = [(link.topic, link.msgtype, data) for link, _, data in reader.messages()]
            count = reader.message_count
        bag = Bag(path)
        found = [record[:3] for record in bag.records()]
        # The library misses the messages of a chunk without an index, though it counts them.
        assert (len(found), set(expected) - set(found)) == (count, set()), path
        assert not bag.problems, path
