import foreign_bag
import pytest
import small_sequence

from astroslam_ros.io.bags.export import write_bag
from astroslam_ros.io.inputs import open_input


@pytest.fixture(scope="session")
def our_bag(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bags")
    recording = open_input(small_sequence.write(folder / "sequence"))
    write_bag(folder / "bag", recording, recording.measurements(), overwrite=False)
    return folder / "bag"


@pytest.fixture
def pairs(our_bag):
    return foreign_bag.read(our_bag)
