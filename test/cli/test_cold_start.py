"""From a folder of images to a result, a report, and a second run from the found mission."""

import shlex
from types import SimpleNamespace

import hover
import numpy as np
import pytest
from command_line import astroslam
from scipy.spatial.transform import Rotation

from astroslam_ros.cli import telling
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Trajectory
from astroslam_ros.evaluation.loading import load_run
from astroslam_ros.evaluation.report import contents, frames
from astroslam_ros.io.formats.summary import read_summary
from astroslam_ros.io.mission import load_mission
from astroslam_ros.io.results import read_result


def run(folder, output, *options, count=hover.FRAMES):
    focal_px = hover.write(folder, count)
    given = ("--focal-px", focal_px, "--interval", hover.INTERVAL_S)
    return astroslam("run", folder, "-o", output, *given, *options)


def test_images_alone_give_a_result_in_body_radii_and_a_mission_to_refine(tmp_path, capsys):
    out = tmp_path / "out"
    assert run(tmp_path / "my images", out, "--set", "backend.gate_sigmas=6", "--no-checks") == 0
    printed = capsys.readouterr().out
    for words in ("Assumed: Times are from --interval", "steady", "Period: ", "in body radii"):
        assert words in printed
    summary, result = read_summary(out), read_result(out)
    assert (summary.length_unit, summary.body.radius) == ("body_radius", 1)
    assert summary.frames == hover.FRAMES
    assert result.learned["period"] == pytest.approx(hover.PERIOD_S, rel=0.03)
    assert np.median(np.linalg.norm(result.landmarks_G, axis=1)) == pytest.approx(1, abs=0.15)
    assert "body radii" in (out / "landmarks.ply").read_text()

    shown = load_run(out)
    images = frames.find_images(shown, out, None)
    figures = {f.name: f for s in contents.sections([shown], [images]) for f in s.figures}
    assert images
    assert figures["trajectory"].unit.symbol == figures["map"].unit.symbol == "body radii"
    assert figures["pose"].columns["Position"][0].unit.symbol == "body radii"
    assert astroslam("evaluate", out) == 2
    assert "--range" in capsys.readouterr().err

    mission = out / "found_mission.yaml"
    edited = mission.read_text().replace("name: asteroid", "name: Mine")
    mission.write_text(edited)
    (line,) = (line for line in printed.splitlines() if line.startswith("To refine"))
    assert astroslam(*shlex.split(line.partition("run: astroslam ")[2]), "--overwrite") == 0
    assert (mission.read_text(), read_summary(out).body.name) == (edited, "Mine")
    assert (out / "found_camera.yaml").exists()
    assert read_summary(out).settings == summary.settings
    assert read_result(out).learned["period"] == pytest.approx(hover.PERIOD_S, rel=0.03)
    assert "in body radii" in capsys.readouterr().out


def test_a_range_gives_metres_and_a_failed_start_leaves_the_earlier_result(tmp_path, capsys):
    out = tmp_path / "out"
    assert run(tmp_path / "images", out, "--range", hover.RANGE_M, count=7) == 0
    assert "body radii" not in capsys.readouterr().out
    assert load_mission(out / "found_mission.yaml").body.radius == pytest.approx(250, rel=0.15)
    assert run(tmp_path / "two", out, "--overwrite", count=2) == 2
    assert "two: the start-up failed" in capsys.readouterr().err
    assert read_summary(out).frames == 7


@pytest.mark.parametrize(("turn_deg", "is_told"), [(0.5, False), (20, True)])
def test_a_pole_that_moves_before_a_steady_camera_earns_a_warning(capsys, turn_deg, is_told):
    q_GS = Rotation.from_euler("x", [[0], [turn_deg]], degrees=True).as_quat()
    path = Trajectory(np.arange(2.0), np.ones((2, 3)), q_GS, w_G=np.array([[0, 0, 1.0]] * 2))
    keys = ("period", "period_sigma", "pole_ra_deg", "pole_dec_deg", "pole_sigma_deg")
    result = SimpleNamespace(final=path, learned=dict.fromkeys(keys, 0.01), mission=None)
    mission = Mission(spacecraft={"steady_camera": True}, initial_state={"range": 1000})
    telling.tell_of_body(result, mission)
    assert ("the pole moved by 20 degrees" in capsys.readouterr().err) == is_told
