"""Meshes read the same however an editor has saved them."""

import numpy as np
import pytest
import trimesh

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.formats.mesh_files import load_mesh
from astroslam_ros.io.formats.ply import read_ply

BOX = trimesh.creation.box((1.0, 2.0, 3.0))
TEXTS = {
    "obj": trimesh.exchange.obj.export_obj(BOX, header=None),
    "off": trimesh.exchange.off.export_off(BOX),
    "stl": trimesh.exchange.stl.export_stl_ascii(BOX),
    "ply": trimesh.exchange.ply.export_ply(BOX, "ascii").decode(),
}
SAVINGS = [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-le", "\n"), ("cp1252", "\r")]


@pytest.mark.parametrize("suffix", TEXTS)
def test_a_text_mesh_may_have_any_encoding_and_line_ending(suffix, tmp_path):
    path = tmp_path / f"box.{suffix.upper()}"
    for encoding, ending in SAVINGS:
        path.write_bytes(TEXTS[suffix].replace("\n", ending).encode(encoding))
        assert np.array_equal(load_mesh(path).triangles, BOX.triangles), encoding


def test_a_true_shape_may_be_in_utf_16(tmp_path):
    (tmp_path / "shape.ply").write_text(TEXTS["ply"], "utf-16")
    vertices, faces = read_ply(tmp_path / "shape.ply")
    assert np.array_equal(vertices[faces], BOX.triangles)


def test_a_byte_order_mark_does_not_cost_the_first_vertex(tmp_path):
    """With a spare vertex at the end, every face would take the wrong ones, and no error come."""
    text = TEXTS["obj"].replace("\nf ", "\nv 9 9 9\nf ", 1)
    (tmp_path / "box.obj").write_text(text, "utf-8-sig")
    assert np.array_equal(load_mesh(tmp_path / "box.obj").triangles, BOX.triangles)


@pytest.mark.parametrize("suffix", ["stl", "ply", "glb"])
def test_a_binary_mesh_is_read_whole_and_refused_when_cut_short(suffix, tmp_path):
    path = tmp_path / f"box.{suffix}"
    BOX.export(path)
    assert np.array_equal(load_mesh(path).triangles, BOX.triangles)
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(InputError, match="mesh"):
        load_mesh(path)
