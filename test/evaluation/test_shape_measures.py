"""A model's measures and their sigmas, against an ellipsoid's formulas."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapes
import trimesh
from scipy.constants import gravitational_constant
from scipy.spatial.transform import Rotation

from astroslam_ros.evaluation.shape_measures import measure_shape
from astroslam_ros.evaluation.shape_tables import gravity_tables
from astroslam_ros.evaluation.solid import UNSEEN_WIDENING

VOLUME_M3 = 4 / 3 * math.pi * shapes.SEMI_AXES_M.prod()
SHARP_CAMERA = replace(shapes.CAMERA, fx=1e9, fy=1e9)
"""Its pixels are so small that the poses add nothing to the ground's sigma."""


def measured(model=None, mission=None, **learned):
    model = model or shapes.model_of(shapes.ellipsoid(), sigma_m=0.0)
    return measure_shape(model, shapes.result(learned), mission or shapes.mission(), SHARP_CAMERA)


def test_a_turned_and_shifted_ellipsoid_has_its_own_size_and_axes():
    R, shift_G = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix(), np.array([20.0, -5.0, 9.0])
    mesh = shapes.ellipsoid(4)
    mesh.vertices = mesh.vertices @ R.T + shift_G
    found = measured(shapes.model_of(mesh), center_of_mass=[1.0, 2.0, 3.0])
    assert found.volume == pytest.approx(VOLUME_M3, rel=3e-3)
    assert found.area == pytest.approx(mesh.area)
    assert found.ellipsoid == pytest.approx(shapes.SEMI_AXES_M, rel=1e-3)
    assert found.extents == pytest.approx(2 * shapes.SEMI_AXES_M, rel=1e-3)
    np.testing.assert_allclose(np.abs(np.array(found.principal_axes) @ R), np.eye(3), atol=1e-6)
    assert np.linalg.det(found.principal_axes) == pytest.approx(1)
    assert found.center_of_mass_offset == pytest.approx([1, 2, 3] - shift_G)
    assert found.density == pytest.approx(shapes.GM / gravitational_constant / found.volume)


def test_the_uniform_field_is_an_ellipsoids_and_stands_beside_the_estimated_one():
    mesh = shapes.ellipsoid(4).apply_transform(
        trimesh.transformations.rotation_matrix(0.3, [0, 0, 1])
    )
    found = measured(shapes.model_of(mesh))
    a2, b2, c2 = (shapes.SEMI_AXES_M / found.uniform_gravity.radius) ** 2
    C20, C22 = (2 * c2 - a2 - b2) / 10 / math.sqrt(5), (a2 - b2) / 20 / math.sqrt(5 / 12)
    field = found.uniform_gravity
    expected = C20, C22 * math.cos(0.6), C22 * math.sin(0.6)
    assert pytest.approx(expected, rel=3e-3) == (field.C20, field.C22, field.S22)
    rows = [[2, 0, -0.05, 0, 0.001, 0], [2, 2, 0.04, 0.01, 0.002, 0.003], [3, 0, 1, 0, 1, 0]]
    (table,) = gravity_tables(found, {"gravity": {"radius": 250.0, "coefficients": rows}})
    assert [row[:2] for row in table.rows] == [
        ["C20", "-0.05 ± 0.001"],
        ["C22", "0.04 ± 0.002"],
        ["S22", "0.01 ± 0.003"],
    ]
    assert not gravity_tables(found, {})


def test_the_scales_sigma_counts_once_in_a_length_and_three_times_in_the_volume():
    found = measured(scale_sigma=0.01)
    assert found.extents_sigma == pytest.approx(0.01 * np.array(found.extents))
    assert found.area_sigma == pytest.approx(0.02 * found.area)
    assert found.volume_sigma == pytest.approx((1.01**3 - 1) * found.volume)
    assert found.density_sigma == pytest.approx(0.03 * found.density, rel=1e-3)


def test_a_gm_that_was_learned_with_the_scale_cancels_it_in_the_density():
    learned = {"scale_sigma": 0.01, "gm_sigma": 0.03 * shapes.GM}
    apart, tied = (measured(**learned, scale_gm_correlation=c) for c in (0.0, 1.0))
    assert apart.density_sigma / apart.density == pytest.approx(0.03 * math.sqrt(2))
    assert tied.density_sigma / tied.density < 1e-6


def test_a_result_with_no_scale_sigma_takes_it_from_the_range_and_the_focal_length():
    loose = shapes.hover(sigma_m=0.04 * shapes.RANGE_M)
    result = shapes.result(final=replace(loose, pose_covariance_G=None), online=loose)
    mission = shapes.mission(spacecraft={"camera": {"focal_length_sigma": 0.03}})
    found = measure_shape(shapes.model_of(shapes.ellipsoid()), result, mission, SHARP_CAMERA)
    assert 0.05 <= found.scale_sigma < 0.051
    assert min(found.center_of_mass_offset_sigma) >= 0.04 * shapes.RANGE_M


@pytest.mark.parametrize(("verdict", "sigma"), [("ok", 0.03), ("doubtful", 0.05)])
def test_a_focal_length_in_dispute_widens_the_scale(verdict, sigma):
    result = shapes.result({"scale_sigma": 0.03}, verdict=verdict)
    model = shapes.model_of(shapes.ellipsoid(), sigma_m=0.0)
    found = measure_shape(model, result, shapes.mission(), SHARP_CAMERA, focal_change=-0.04)
    assert found.scale_sigma == pytest.approx(sigma)
    assert found.density_sigma / found.density == pytest.approx(3 * sigma)


def test_unseen_ground_errs_together_so_a_finer_mesh_is_no_surer():
    found = []
    for mesh in (shapes.ellipsoid(2), shapes.ellipsoid(4)):
        is_north = mesh.vertices[:, 2] > 0
        model = shapes.model_of(mesh, np.where(is_north, 0.0, 10.0), seen=is_north)
        found.append(measured(model, scale_sigma=1e-9))
    coarse, fine = found
    assert fine.seen_share == pytest.approx(0.5, abs=0.02)
    assert "not seen" in coarse.notes[0]
    assert fine.volume_sigma == pytest.approx(coarse.volume_sigma, rel=0.1)
    assert 0.7 < fine.volume_sigma / (UNSEEN_WIDENING * 10.0 * fine.area / 2) < 1


@pytest.mark.parametrize(
    ("learned", "unit", "why"),
    [
        ({"gm": 0.0}, "metre", "GM is 0"),
        ({"gm_sigma": shapes.GM}, "metre", "not known well enough"),
        ({"gm": 1e6}, "metre", "as in a lab"),
        ({}, "body_radius", "body radii"),
    ],
)
def test_there_is_no_density_without_metres_and_a_real_gm(learned, unit, why):
    found = measured(mission=shapes.mission(length_unit=unit), **learned)
    assert found.density is found.density_sigma is found.center_of_mass_offset is None
    assert why in found.notes[0]
