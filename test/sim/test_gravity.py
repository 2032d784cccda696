import numpy as np
import pytest
import trimesh

from astroslam_ros.core import rotations
from astroslam_ros.core.errors import InputError
from astroslam_ros.sim.gravity import ShapeField
from astroslam_ros.sim.orbit import Orbit
from astroslam_ros.sim.polyhedron import Polyhedron
from astroslam_ros.sim.scenario_files import load_scenario
from astroslam_ros.sim.shape import ShapeSettings, build_solid
from astroslam_ros.sim.simulation import Simulation

BARE = {"craters": 0, "boulders": 0, "roughness": 0, "mottling": 0}
CALM = (
    "flight.disturbance=0",
    "mission.body={heliocentric_position: null, sun_direction: [1, 0, 0]}",
)
DIRECTIONS = rotations.unit(np.random.default_rng(0).normal(size=(10, 3)))


def brick():
    """Of the size of the body of low-orbit."""
    return trimesh.creation.box([16e3, 7e3, 5e3])


def from_file(path, mesh):
    mesh.export(path)
    return build_solid(ShapeSettings(mesh=path, mesh_unit_m=1, terrain=BARE), 1.0, seed=0)


def fly(field, end_s, *overrides):
    scenario = load_scenario("low-orbit", [*CALM, *overrides])
    orbit = Orbit(scenario.mission, scenario.flight, 0.0, end_s, 0, field)
    return orbit.at(np.linspace(0, end_s, 20))


@pytest.mark.parametrize("center_of_mass_G", [(0, 0, 0), (300, -100, 50)])
def test_the_jacobi_integral_is_kept_while_the_energy_is_not(center_of_mass_G):
    field = ShapeField(brick(), 94300.0, np.array(center_of_mass_G))
    motion = fly(field, 15000.0)
    r_G, v_G = motion.R_IG.inv().apply(motion.r_I), motion.R_IG.inv().apply(motion.v_I)
    energy = np.sum(v_G**2, axis=1) / 2 - [field.potential(r) for r in r_G]
    jacobi = energy - np.sum(motion.w_G * np.cross(r_G, v_G), axis=1)
    assert np.ptp(energy) > 0.01
    assert np.ptp(jacobi) < 1e-9


def test_the_far_field_points_at_the_centre_of_mass_that_is_asked_for():
    field = ShapeField(brick(), 1.0, np.array([300.0, -100, 50]))
    range_m = 1e7
    for direction in DIRECTIONS:
        pull = range_m**2 * field.acceleration_G(range_m * direction)
        # A field about the centroid would be off by 300 m over the range.
        assert pull == pytest.approx(-direction, abs=2e-6)


def test_a_centre_of_mass_that_no_lump_can_give_is_refused():
    with pytest.raises(InputError, match=r"center_of_mass.*2000 m from the centre"):
        ShapeField(brick(), 1.0, np.array([0, 0, 2000.0]))


def test_the_coarse_field_is_that_of_the_whole_mesh_on_its_principal_axes():
    scenario = load_scenario("low-orbit")
    solid = build_solid(scenario.shape, scenario.mission.body.radius, seed=1)
    inertia = solid.moment_inertia / solid.moment_inertia.max()
    assert solid.center_mass == pytest.approx(np.zeros(3), abs=1e-6)
    assert inertia == pytest.approx(np.diag(np.sort(np.diag(inertia))), abs=1e-9)
    field, whole = ShapeField(solid, 1.0, np.zeros(3)), Polyhedron(solid.vertices, solid.faces)
    for r_G in scenario.range_m * DIRECTIONS:
        error = field.acceleration_G(r_G) - whole.acceleration(r_G)
        assert np.linalg.norm(error) < 2e-4 / scenario.range_m**2


def test_a_flight_ends_on_the_ground_and_not_at_the_mean_radius():
    field = ShapeField(brick(), 0.0, np.zeros(3))
    still = "mission.body={gm: 0, attitude: [0, 0, 0, 1], spin: [0, 0, 0]}"
    end_on = "mission.initial_state={position: [18000, 0, 0], velocity: [-10, 0, 0]}"
    with pytest.raises(InputError, match=r"hits the body at 10[01]\d s"):
        fly(field, 1100.0, still, end_on)
    assert fly(field, 995.0, still, end_on).r_I[-1] == pytest.approx([8050, 0, 0])
    low_pass = "mission.initial_state={position: [18000, 0, 3000], velocity: [-10, 0, 0]}"
    assert fly(field, 3600.0, still, low_pass).r_I[-1] == pytest.approx([-18000, 0, 3000])


@pytest.mark.parametrize("suffix", ["ply", "obj", "stl"])
@pytest.mark.parametrize("reversed_faces", [np.s_[:], np.s_[::3], np.s_[12:]], ids=str)
def test_faces_that_are_wound_inward_are_mended(tmp_path, suffix, reversed_faces):
    lobes = trimesh.creation.box([2, 2, 2]), trimesh.creation.box().apply_translation([3, 0, 0])
    mesh = trimesh.util.concatenate(lobes)
    faces = mesh.faces.copy()
    faces[reversed_faces] = np.fliplr(faces[reversed_faces])
    solid = from_file(tmp_path / f"lobes.{suffix}", trimesh.Trimesh(mesh.vertices, faces))
    assert solid.volume == pytest.approx(9)
    assert solid.center_mass == pytest.approx([1 / 3, 0, 0])


@pytest.mark.parametrize(
    ("faces", "cause"),
    [
        (brick().faces[1:], "not closed.* 3 of its edges"),
        ([[0, 1, 2], [2, 1, 0]], "flat"),
    ],
)
def test_a_mesh_with_no_inside_is_refused(tmp_path, faces, cause):
    with pytest.raises(InputError, match=rf"body\.ply.*{cause}"):
        from_file(tmp_path / "body.ply", trimesh.Trimesh(brick().vertices, faces))


def test_a_mesh_keeps_its_frame_and_the_flight_can_be_made_again(tmp_path):
    centroid_G = [400.0, -200.0, 100.0]
    brick().apply_translation(centroid_G).export(tmp_path / "brick.obj")
    shape = {"mesh": str(tmp_path / "brick.obj"), "mesh_unit_m": 1, "principal_axes": False}
    small = ["frames=2", "lens.scale=0.05", f"shape={shape}", f"shape.terrain={BARE}"]
    simulation = Simulation(load_scenario("low-orbit", small))
    simulation.write(tmp_path / "sequence")
    assert simulation.mission.body.center_of_mass == pytest.approx(centroid_G)
    assert simulation.shape().mesh().center_mass == pytest.approx(centroid_G)
    again = Simulation(load_scenario(tmp_path / "sequence/truth/scenario.yaml"))
    assert np.array_equal(again.truth().r_SG_G, simulation.truth().r_SG_G)
    point_mass = Simulation(load_scenario("low-orbit", [*small, "gravity.model=point_mass"]))
    assert np.linalg.norm(point_mass.truth().v_G - simulation.truth().v_G) > 1e-3
