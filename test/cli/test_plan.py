import numpy as np
import pytest
from typer.testing import CliRunner

from astroslam_ros.cli.main import build_app
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.mission import load_mission, save_mission
from astroslam_ros.io.tabular.tables import read_table
from astroslam_ros.sim.scenario_files import load_scenario
from astroslam_ros.testbed.planning import load_plan


def run(*words):
    return CliRunner().invoke(build_app(), ["plan", *map(str, words)], catch_exceptions=False)


def test_a_scaled_orbit_gives_files_that_agree(tmp_path):
    save_mission(tmp_path / "bennu.yaml", load_scenario("bennu", []).mission)
    folder = tmp_path / "plan"
    result = run("--orbit", tmp_path / "bennu.yaml", "--duration", 45, "-o", folder)
    assert "turns 0.50 times" in result.output
    plan = load_plan(folder / "testbed.yaml")
    assert load_mission(folder / "mission.yaml") == plan.mission()
    reference = read_table(folder / "reference.csv", ["x", "y", "yaw"])
    assert reference.values == pytest.approx(plan.orbit(reference.times_s)[:, 0])
    arm = read_table(folder / "arm.csv", ["qx", "qy", "qz", "qw"])
    assert np.abs(arm.values[arm.times_s == 0] @ arm.values[-1]) < 1e-6  # half a turn apart
    assert (folder / "plan.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--duration", 300], "leaves the arena"),
        (["--duration", "nan"], "above zero"),
        (["--duration", 1e6], "7200"),
        (["--range", 2], "give --orbit"),
        (["absent.yaml"], "absent.yaml"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, words, cause):
    with pytest.raises(InputError, match=cause):
        run(*words, "-o", tmp_path / "plan")
    assert not (tmp_path / "plan").exists()
