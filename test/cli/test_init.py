from command_line import astroslam

from astroslam_ros.io.mission import load_mission


def test_init_writes_a_mission_and_never_replaces_one_unasked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert astroslam("init") == 0
    assert load_mission("mission.yaml").body.radius == 250
    (tmp_path / "mission.yaml").write_text("mine")
    assert astroslam("init", tmp_path) == 2
    assert (tmp_path / "mission.yaml").read_text() == "mine"
    assert astroslam("init", "-o", "mission.yaml", "--overwrite") == 0
    assert load_mission("mission.yaml").body.radius == 250
