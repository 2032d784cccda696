import numpy as np
import pytest
import trimesh
from scipy.spatial import KDTree

from astroslam_ros.core.errors import InputError
from astroslam_ros.sim.shape import ShapeSettings, build_shape
from astroslam_ros.sim.terrain import Terrain

BARE = Terrain(craters=0, boulders=0, roughness=0, mottling=0)


def build(seed=0, spacing=0.04, **settings):
    return build_shape(ShapeSettings(**settings), 1.0, spacing, seed)


def repeated_share(shape):
    distance, twin = KDTree(shape.vertices_G).query(shape.vertices_G * [-1, -1, 1])
    same = (distance < 1e-9) & (np.abs(shape.albedo - shape.albedo[twin]) < 1e-9)
    same &= np.abs(shape.normals_G[twin] * [-1, -1, 1] - shape.normals_G).max(axis=1) < 1e-9
    return same.mean()


def test_a_bare_body_is_the_closed_ellipsoid_asked_for():
    mesh = build(axis_ratios=(0.5, 0.4), lumpiness=0, terrain=BARE).mesh()
    assert mesh.is_watertight
    assert mesh.is_winding_consistent
    assert mesh.volume == pytest.approx(4 / 3 * np.pi, rel=0.01)
    assert mesh.extents / mesh.extents[0] == pytest.approx([1, 0.5, 0.4], rel=0.01)


def test_the_seed_makes_the_body():
    first = build(seed=1).vertices_G
    assert np.array_equal(first, build(seed=1).vertices_G)
    assert np.array_equal(first, build_shape(ShapeSettings(seed=1), 1.0, 0.04, seed=2).vertices_G)
    assert np.abs(first - build(seed=2).vertices_G).max() > 0.05


def test_a_finer_mesh_is_the_same_body():
    coarse, fine = build(spacing=0.04), build(spacing=0.015)
    distance, nearest = KDTree(fine.vertices_G).query(coarse.vertices_G)
    assert np.median(distance) < 0.01
    assert np.corrcoef(coarse.albedo, fine.albedo[nearest])[0, 1] > 0.7


def test_look_alike_terrain():
    assert repeated_share(build()) == 0
    assert repeated_share(build(look_alike="symmetric")) == 1
    assert 0.15 < repeated_share(build(look_alike="patch")) < 0.4


def test_a_users_mesh_keeps_its_form(tmp_path):
    box = trimesh.creation.box([3, 2, 1])
    box.invert()
    box.export(tmp_path / "box.stl")
    in_km = build(mesh=tmp_path / "box.stl", mesh_unit_m=1e3, terrain=BARE, spacing=500).mesh()
    assert in_km.volume == pytest.approx(6e9)
    fitted = build(mesh=tmp_path / "box.stl", terrain=BARE, spacing=0.5).mesh()
    assert fitted.area == pytest.approx(4 * np.pi)
    assert build(mesh=tmp_path / "box.stl").albedo.std() > 0.02


@pytest.mark.parametrize("content", [None, b"", b"not a mesh"])
def test_a_bad_mesh_is_refused(tmp_path, content):
    if content is not None:
        (tmp_path / "bad.ply").write_bytes(content)
    with pytest.raises(InputError, match=r"bad\.ply"):
        build(mesh=tmp_path / "bad.ply")
