import sys

from pds_archive import Archive
from typer.testing import CliRunner

from astroslam_ros.cli.main import build_app
from astroslam_ros.io.inputs import open_input


def astroslam(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)))


def test_dawn_labels_become_a_sequence(shared, tmp_path):
    archive = Archive(shared / "sequences" / "vesta-rc3", frames=8)
    data, sequence = archive.write_pds3(tmp_path / "data", binning=2), tmp_path / "rc3"
    shape = shared / "shapes" / "vesta.ply"
    assert astroslam("import", data, "-o", sequence, "--filter", 1, "--shape", shape).exit_code == 0
    assert open_input(sequence).frame_count == 8


def test_other_missions_need_kernels(shared, tmp_path):
    near = shared / "samples" / "pds" / "m0126865998f4_2p_iof.lbl"
    assert "--kernels" in str(astroslam("import", near, "-o", tmp_path).exception)


def test_without_the_extra_it_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pdr", None)
    error = astroslam("import", tmp_path, "-o", tmp_path).exception
    assert "needs pdr: pip install 'astroslam-ros[archives]'" in str(error)
