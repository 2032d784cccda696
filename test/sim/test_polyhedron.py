import math

import numpy as np
import pytest
import trimesh

from astroslam_ros.core import rotations
from astroslam_ros.sim.polyhedron import Polyhedron

AXES = np.eye(3)
ROOT_2, ROOT_3 = math.sqrt(2), math.sqrt(3)


def of(mesh):
    return Polyhedron(mesh.vertices, mesh.faces)


@pytest.fixture(scope="module")
def cube():
    """Its sides, and so its volume, are 1."""
    return of(trimesh.creation.box())


def test_a_cube_at_its_centre_and_its_corner(cube):
    centre = 3 * math.log(2 + ROOT_3) - math.pi / 2
    assert cube.potential(np.zeros(3)) == pytest.approx(centre, rel=1e-13)
    assert cube.acceleration(np.zeros(3)) == pytest.approx(np.zeros(3), abs=1e-14)
    corner = np.full(3, 0.5)
    assert cube.potential(corner) == pytest.approx(centre / 2, rel=1e-13)
    pull = math.pi / 6 + 2 * math.log((1 + ROOT_2) * ROOT_2 / (1 + ROOT_3))
    assert cube.acceleration(corner) == pytest.approx(np.full(3, -pull), rel=1e-13)


def test_a_cube_from_afar_has_its_term_of_degree_four(cube):
    direction, distance = rotations.unit([0.9, -0.3, 0.2]), 20.0
    term = -7 / 960 * (5 * np.sum(direction**4) - 3) / distance**5
    beyond_point_mass = cube.potential(distance * direction) - 1 / distance
    assert beyond_point_mass == pytest.approx(term, rel=0.01, abs=0)


def test_a_finer_ball_tends_to_a_point_mass_outside_and_a_spring_inside():
    outside, inside = np.array([0.9, -0.6, 0.5]), np.array([0.3, 0.1, -0.4])
    errors = []
    for subdivisions in (2, 4):
        mesh = trimesh.creation.icosphere(subdivisions)
        ball = of(mesh.apply_scale((4 / 3 * math.pi / mesh.volume) ** (1 / 3)))
        point_mass = -outside / np.linalg.norm(outside) ** 3
        error = ball.acceleration(outside) - point_mass, ball.acceleration(inside) + inside
        errors.append(np.linalg.norm(error, axis=1))
    coarse, fine = errors
    assert (fine < coarse / 10).all()
    assert (fine < 5e-5).all()


@pytest.mark.parametrize(
    ("point", "inside"),
    [([0.1, 0.2, 0.1], False), ([0.9, 0.3, 0.1], True), ([1.0, -1.2, 0.6], False)],
    ids=["in the hole", "in the ring", "outside"],
)
def test_a_ring_obeys_laplace_outside_and_poisson_inside(point, inside):
    mesh = trimesh.creation.torus(1.0, 0.4, major_sections=12, minor_sections=7)
    ring, point, step = of(mesh), np.array(point), 1e-5

    def slopes(function):
        return np.array([function(point + d) - function(point - d) for d in step * AXES]) / step / 2

    assert ring.contains(point) is inside
    assert slopes(ring.potential) == pytest.approx(ring.acceleration(point), abs=1e-8)
    laplacian = np.trace(slopes(ring.acceleration))
    assert laplacian == pytest.approx(-4 * math.pi / mesh.volume * inside, abs=1e-7)
