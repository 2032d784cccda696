import pytest
import small_sequence
from command_line import astroslam

from astroslam_ros.io.inputs import open_input


@pytest.fixture
def sequence(tmp_path):
    return small_sequence.write(tmp_path / "sequence")


def files(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.mark.parametrize("name", ["bag", "run.mcap", "run.bag"])
def test_there_and_back_changes_no_byte(sequence, tmp_path, name):
    assert astroslam("convert", sequence, "-o", tmp_path / name) == 0
    assert astroslam("convert", tmp_path / name, "-o", tmp_path / "back") == 0
    assert files(tmp_path / "back") == files(sequence)
    assert {path.name for path in tmp_path.iterdir()} == {"sequence", name, "back"}


def test_a_broken_image_keeps_its_stamp(sequence, tmp_path, capsys):
    (sequence / "images/000003.png").write_text("lost")
    assert astroslam("convert", sequence, "-o", tmp_path / "bag") == 0
    assert "000003.png" in capsys.readouterr().err
    frames = list(open_input(tmp_path / "bag").frames())
    assert [frame.image is None for frame in frames] == [row == 3 for row in range(8)]


def test_nothing_is_replaced_unasked(sequence, tmp_path):
    (tmp_path / "run.mcap").write_text("mine")
    assert astroslam("convert", sequence, "-o", sequence, "--overwrite") == 2
    assert astroslam("convert", sequence, "-o", tmp_path / "run.mcap") == 2
    assert (tmp_path / "run.mcap").read_text() == "mine"
    assert astroslam("convert", sequence, "-o", tmp_path / "run.mcap", "--overwrite") == 0
    for _ in range(2):
        assert astroslam("convert", tmp_path / "run.mcap", "-o", sequence) == 0
    assert files(tmp_path / "sequence.1") == files(tmp_path / "sequence.2") == files(sequence)


def test_a_failed_conversion_leaves_no_bag(sequence, tmp_path, capsys):
    with (sequence / "thrust.csv").open("a") as table:
        table.write("2200000000,0,0,0\n")
    assert astroslam("convert", sequence, "-o", tmp_path / "bag") == 2
    assert "2038" in capsys.readouterr().err
    assert not files(tmp_path / "bag")
