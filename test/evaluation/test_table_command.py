import json

import pytest

from astroslam_ros.core.settings import PRESETS
from astroslam_ros.sim.scenario_files import load_scenario
from astroslam_ros.sim.simulation import Simulation


@pytest.fixture(scope="module")
def sequence(tmp_path_factory):
    folder = tmp_path_factory.mktemp("table") / "lab"
    Simulation(load_scenario("lab", ["frames=6", "lens.scale=0.3"])).write(folder)
    return folder


def test_every_preset_gets_a_row_and_a_result_folder(astroslam, sequence, tmp_path):
    status, output, _ = astroslam("table", sequence, "-o", tmp_path)
    rows = [line.split() for line in output.splitlines() if line.startswith("lab/")]
    assert (status, [row[0] for row in rows]) == (0, [f"lab/{preset}" for preset in PRESETS])
    _, scores, _ = astroslam("evaluate", tmp_path / "lab/default", "--truth", sequence, "--json")
    rms_mm = 1000 * json.loads(scores)["final"]["position_m"]["rms"]
    assert (float(rows[0][1]), rows[0][2]) == (pytest.approx(rms_mm, rel=0.01), "mm")


def test_the_figures_are_those_of_run_and_evaluate(astroslam, sequence, tmp_path):
    _, table, _ = astroslam("table", sequence, "--preset", "dynamics-only", "--json")
    astroslam("run", sequence, "--preset", "dynamics-only", "-o", tmp_path)
    _, scores, _ = astroslam("evaluate", tmp_path, "--truth", sequence, "--json")
    ours, theirs = json.loads(table)["lab/dynamics-only"], json.loads(scores)
    for estimate in ("final", "online"):
        assert ours[estimate]["position_m"] == pytest.approx(theirs[estimate]["position_m"])


@pytest.mark.parametrize("mistake", [["missing"], ["--preset", "default", "--preset", "missing"]])
def test_a_late_mistake_is_refused_before_the_first_run(astroslam, sequence, tmp_path, mistake):
    status, _, errors = astroslam("table", sequence, *mistake, "-o", tmp_path / "runs")
    assert (status, "missing" in errors, (tmp_path / "runs").exists()) == (2, True, False)
