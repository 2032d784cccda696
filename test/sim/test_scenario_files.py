import pytest

from astroslam_ros.core.errors import InputError
from astroslam_ros.sim.scenario_files import load_scenario


def test_a_file_builds_on_a_base_and_finds_its_mesh_beside_it(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text("base: bennu\nlens: {scale: 0.5}\nshape: {mesh: eros.obj}\n")
    scenario = load_scenario(path, ["seed=4"])
    assert scenario.mission == load_scenario("bennu").mission
    assert (scenario.seed, scenario.lens.camera().fx) == (4, 2450)
    assert scenario.shape.mesh == tmp_path / "eros.obj"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("base: moon", "choose from approach, bennu, lab, low-orbit, terminator, vesta"),
        ("base: lab\nlens:\n  scael: 0.5", "line 3, lens.scael: unknown key; did you mean 'scale'"),
        ("base: lab\nfaults: [{kind: gremlin}]", r"faults\[0\].kind"),
        ("base: lab\nmission: {body: {sun_direction: null}}", "needs sun_direction"),
        ("base: lab\nmission: {body: {radius: 45}}", "inside"),
        ("base: lab\nrate_hz: 1.0e-6", "more than 2000000 samples"),
        ("base: lab\nshape: {mesh: a.ply, look_alike: patch}", "procedural"),
        ("base: approach\nmission: {body: {center_of_mass: [5, 0, 0]}}", "gravity.center_of_mass"),
        ("frames: 3", "required"),
    ],
)
def test_mistakes_are_named(tmp_path, text, cause):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_scenario(tmp_path / "mine.yaml")
