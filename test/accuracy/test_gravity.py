"""What runs on the shared sequences learn of the body's gravity, centre of mass and scale."""

import math

import numpy as np
import pytest
from trimesh import Trimesh

from astroslam_ros.core.mission import Harmonic
from astroslam_ros.evaluation.surface import Surface
from astroslam_ros.io.truth import read_shape


def test_eros_has_the_degree_two_of_its_uniform_shape(shared, navigated):
    shape = read_shape(shared / "sequences" / "eros-low" / "truth")
    solid = Trimesh(shape.vertices, shape.faces)
    gravity = navigated("eros-low").learned["gravity"]

    # MacCullagh's formula, normalised.
    (Ixx, Ixy, _), (_, Iyy, _), (_, _, Izz) = solid.moment_inertia / (
        solid.mass * gravity["reference_radius"] ** 2
    )
    true_C20 = ((Ixx + Iyy) / 2 - Izz) / math.sqrt(5)
    true_C22, true_S22 = np.array([(Iyy - Ixx) / 4, -Ixy / 2]) / math.sqrt(5 / 12)
    terms = {(n, m): Harmonic(n, m, *rest) for n, m, *rest in gravity["coefficients"]}
    flattening, elongation = terms[2, 0], terms[2, 2]
    assert abs(flattening.C - true_C20) < 3 * flattening.C_sigma < 0.45 * abs(true_C20)
    assert abs(elongation.C - true_C22) < 3 * elongation.C_sigma < 0.25 * abs(true_C22)
    assert abs(elongation.S - true_S22) < 3 * elongation.S_sigma
    assert (4, 4) in terms


@pytest.mark.parametrize("name", ["astros-lab", "bennu-orbit", "ryugu-hayabusa2"])
def test_far_off_no_field_is_estimated(navigated, name):
    assert "gravity" not in navigated(name).learned


@pytest.mark.parametrize("name", ["astros-lab", "bennu-orbit", "ryugu-hayabusa2", "eros-low"])
def test_the_maps_shift_and_scale_are_within_their_sigmas(shared, navigated, name):
    shape, result = read_shape(shared / "sequences" / name / "truth"), navigated(name)
    surface, points_G = Surface(shape.vertices, shape.faces), result.landmarks_G[::4]

    # Gauss-Newton on the distances to the surface, with a Cauchy weight.
    shift_G, scale = np.zeros(3), 0.0
    for _ in range(12):
        moved_G = (1 + scale) * points_G + shift_G
        misses_G = surface.nearest(moved_G) - moved_G
        distances_m = np.linalg.norm(misses_G, axis=1)
        normals_G = misses_G / distances_m[:, None]
        J = np.column_stack([normals_G, np.sum(normals_G * points_G, axis=1)])
        roots = 1 / np.hypot(1, distances_m / (3 * np.median(distances_m)))
        *step_G, step = np.linalg.lstsq(roots[:, None] * J, roots * distances_m, rcond=None)[0]
        shift_G, scale = shift_G + step_G, scale + step

    learned = result.learned
    # With honest sigmas, chance falls below the first bound once in 700 runs.
    assert 0.01 < np.mean((shift_G / learned["center_of_mass_sigma"]) ** 2) < 8
    assert abs(scale) < 3 * learned["scale_sigma"] < 0.03
