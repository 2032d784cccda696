"""``astroslam shape`` around the reconstruction, for which a known ellipsoid stands in."""

import importlib.util
import json
import shutil
import sys
from contextlib import suppress
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
import shapes
import trimesh
from command_line import astroslam
from skipping import require

from astroslam_ros.cli import shape_run
from astroslam_ros.core.errors import InputError
from astroslam_ros.evaluation.loading import load_run
from astroslam_ros.evaluation.report import shapes as report_shapes
from astroslam_ros.evaluation.report.printed import export
from astroslam_ros.evaluation.units import plus_minus
from astroslam_ros.io.results import prepare_output
from astroslam_ros.io.shape_files import read_shape_files

MODEL = shapes.model_of(shapes.ellipsoid(), 2.0, seen=shapes.ellipsoid().vertices[:, 2] > -100)


@pytest.fixture(autouse=True)
def given(monkeypatch):
    """What the reconstruction was last given: each readable image's level, and the mask."""
    given = SimpleNamespace(levels=None, hidden=None)

    def reconstruct(shots, camera, landmarks_G, progress, hidden):
        given.levels, given.hidden = [], hidden
        for k, shot in enumerate(shots):
            progress("Reading", k, len(shots))
            with suppress(InputError):
                given.levels.append(int(shot.image().max()))
        return MODEL

    monkeypatch.setattr(shape_run, "reconstruct", reconstruct)
    return given


@pytest.fixture
def out(tmp_path):
    return shapes.save_run(tmp_path)


@pytest.fixture
def spice():
    require(importlib.util.find_spec("spiceypy"), "spiceypy is not installed")
    import spiceypy

    yield spiceypy
    spiceypy.kclear()


def names(folder):
    return {path.name for path in folder.iterdir() if "shape" in path.name or path.name[0] == "."}


def test_the_files_hold_the_model_and_its_measures_are_printed(out, given, capsys):
    assert astroslam("shape", out) == 0
    printed, told = capsys.readouterr()
    assert given.levels == list(range(100, 112))
    assert told == "Reading\nMeasuring\n"
    for name in ("shape.ply", "shape.obj"):
        mesh = trimesh.load_mesh(out / name, process=False)
        assert mesh.is_volume
        np.testing.assert_allclose(mesh.vertices, MODEL.vertices_G, atol=1e-5)
        assert b"astroslam shape, format 1" in (out / name).read_bytes()[:100]
    colours = trimesh.load_mesh(out / "shape.ply", process=False).visual.vertex_colors[:, :3]
    np.testing.assert_allclose(colours.T, [255 * MODEL.brightness] * 3, atol=0.5)
    model, summary = read_shape_files(out)
    for key, values in vars(MODEL).items():
        np.testing.assert_allclose(getattr(model, key), values, rtol=1e-6)
    assert json.loads((out / "shape.json").read_text())["volume"] == pytest.approx(mesh.volume)
    assert summary.seen_share == pytest.approx(0.73, abs=0.02)
    assert plus_minus(summary.density, summary.density_sigma) in printed
    assert all(word in printed for word in ("Volume", "km³", "Extents", "seen", "kg/m³"))


def test_evaluate_and_the_report_show_the_shape(out, tmp_path, capsys):
    assert astroslam("shape", out) == astroslam("evaluate", out) == 0
    assert "Median distance" in capsys.readouterr().out
    assert astroslam("evaluate", out, "--json") == 0
    scores = json.loads(capsys.readouterr().out)["shape"]
    assert scores["p90_px"] < 1e-6
    assert scores["fitted_scale"] == pytest.approx(1)
    assert astroslam("report", out) == 0
    page = (out / "report.html").read_text()
    for figure in ("shape", "shape_views", "shape_sigma", "shape_errors", "shape_frames"):
        assert f'id="figure-{figure}"' in page
    assert "Bulk density" in page
    _, seen, *_ = report_shapes.figures(load_run(out), {}, "")
    export(seen, tmp_path)
    assert np.ptp(cv2.imread(str(tmp_path / "shape_views.png")), axis=2).max() > 100


@pytest.mark.parametrize(
    ("body", "code", "frame"),
    [
        ({"name": "101955 Bennu"}, 2101955, "IAU_BENNU"),
        ({"name": "12"}, 1999999, "ASTROSLAM_G"),
        ({"attitude": None, "pole": {"ra_deg": 0, "dec_deg": 90}}, 2101955, "ASTROSLAM_G"),
    ],
)
def test_spice_casts_rays_onto_the_dsk(tmp_path, spice, capsys, body, code, frame):
    out = shapes.save_run(tmp_path / "Ryūgū", shapes.mission(body=body))
    assert astroslam("shape", out) == 0
    assert frame in capsys.readouterr().out
    assert (out / "shape.tf").exists() == (frame == "ASTROSLAM_G")
    for kernel in (*out.glob("shape.tf"), out / "shape.bds"):
        spice.furnsh(str(shutil.copy(kernel, tmp_path)))
    targets_km = shapes.ellipsoid().triangles_center[::40] / 1000
    hits_km, found = spice.dskxv(False, str(code), [], 0.0, frame, 3 * targets_km, -targets_km)
    assert all(found)
    np.testing.assert_allclose(hits_km, targets_km, atol=1e-9)


@pytest.mark.parametrize("subdivisions", [0, 6])
def test_the_dsks_index_has_room_for_coarse_and_for_fine_meshes(tmp_path, spice, subdivisions):
    from astroslam_ros.io.archives import dsk

    ball = trimesh.creation.icosphere(subdivisions, radius=400.0)
    files = dsk.kernel_files(shapes.model_of(ball), dsk.choose_target("Eros", True))
    (tmp_path / "ball.bds").write_bytes(files["shape.bds"])
    spice.furnsh(str(tmp_path / "ball.bds"))
    target_km = ball.triangles_center[:1] / 1000
    hits_km, _ = spice.dskxv(False, "EROS", [], 0.0, "IAU_EROS", 3 * target_km, -target_km)
    np.testing.assert_allclose(hits_km, target_km, atol=1e-9)


def test_a_labs_model_is_said_to_be_too_small_for_spices_rays(tmp_path, spice, capsys):
    assert astroslam("shape", shapes.save_run(tmp_path, shapes.mission(body={"radius": 0.05}))) == 0
    assert "often miss" in capsys.readouterr().out


def test_a_frame_is_checked_before_the_work_and_may_come_from_a_kernel(out, spice, given, capsys):
    for frame, cause in (("COMET", "--kernels"), ("IAU_EROS", "centred on body 2000433")):
        assert astroslam("shape", out, "--frame", frame) == 2
        assert cause in capsys.readouterr().err
    assert given.levels is None
    assert astroslam("shape", out, "--naif-id", 1000012) == 0
    kernel = out.parent / "comet.tf"
    kernel.write_text((out / "shape.tf").read_text().replace("ASTROSLAM_G", "COMET"))
    options = "--naif-id", 1000012, "--frame", "comet", "--kernels", kernel
    assert astroslam("shape", out, *options) == 0
    assert list(spice.dskobj(str(out / "shape.bds"))) == [1000012]
    assert not (out / "shape.tf").exists()


def test_a_dsk_that_cannot_be_made_is_explained(out, tmp_path, monkeypatch, capsys):
    in_radii = shapes.save_run(tmp_path / "radii", shapes.mission(length_unit="body_radius"))
    assert astroslam("shape", in_radii) == 0
    printed = capsys.readouterr().out
    assert "body radii³" in printed
    assert "a DSK is in kilometres" in printed
    monkeypatch.setitem(sys.modules, "spiceypy", None)
    assert astroslam("shape", out) == 0
    assert "pip install spiceypy" in capsys.readouterr().out
    assert names(out) == names(in_radii) == {"shape.ply", "shape.obj", "shape.json"}


def test_input_that_has_moved_is_asked_for_and_taken_in_any_form(out, tmp_path, given, capsys):
    moved = (tmp_path / "sequence").rename(tmp_path / "moved")
    assert astroslam("shape", out) == 2
    assert "--input" in capsys.readouterr().err
    assert astroslam("shape", out, "--input", moved) == 0
    (moved / "attitude.csv").write_text(f"time,qx,qy,qz,qw\n{shapes.TIMES_S[0]},0,0,0,1\n")
    assert astroslam("convert", moved, "-o", out / "bag") == 0
    given.levels = None
    assert astroslam("shape", out) == 0
    assert given.levels == list(range(100, 112))


def test_another_runs_input_is_refused(out, tmp_path, capsys):
    (tmp_path / "sequence/images.csv").write_text("time,file\n5,images/000000.png\n")
    assert astroslam("shape", out) == 2
    assert "no image at any time of the run" in capsys.readouterr().err


def test_bad_images_are_left_out_and_a_bad_verdict_is_told(tmp_path, given, capsys):
    out = shapes.save_run(tmp_path, verdict="doubtful", reasons=("The lens is suspect.",))
    images = sorted((tmp_path / "sequence/images").iterdir())
    images[0].write_bytes(b"broken")
    shutil.copy(images[3], images[4])
    cv2.imwrite(str(images[7]), np.zeros((5, 5), np.uint8))
    assert astroslam("shape", out) == 0
    assert given.levels == [100 + k for k in range(12) if k not in (0, 4, 7)]
    told = capsys.readouterr().err
    assert told.count("1 of 12 images were left out") == 3
    assert "The lens is suspect." in told


def test_the_inputs_mask_and_the_runs_both_hold(tmp_path, given, capsys):
    out = shapes.save_run(tmp_path, settings={"frontend": {"mask": str(tmp_path / "gone.png")}})
    for path, row in ((tmp_path / "sequence/mask.png", 3), (tmp_path / "mask.png", 9)):
        mask = np.full((shapes.CAMERA.height, shapes.CAMERA.width), 255, np.uint8)
        mask[row] = 0
        cv2.imwrite(str(path), mask)
    assert astroslam("shape", out) == 2
    assert "--mask" in capsys.readouterr().err
    assert astroslam("shape", out, "--mask", tmp_path / "mask.png") == 0
    assert np.flatnonzero(given.hidden.all(axis=1)).tolist() == [3, 9]


def test_ctrl_c_and_a_full_disk_leave_the_earlier_shape(out, monkeypatch, capsys):
    assert astroslam("shape", out) == 0
    before = {name: (out / name).read_bytes() for name in names(out)}
    for place, error, status in (
        ("io.shape_files.write_shape_summary", OSError(28, "No space left on device"), 1),
        ("cli.shape_run.reconstruct", KeyboardInterrupt(), 130),
    ):

        def fail(*_, error=error):
            raise error

        monkeypatch.setattr(f"astroslam_ros.{place}", fail)
        assert astroslam("shape", out) == status
        assert {name: (out / name).read_bytes() for name in names(out)} == before
    assert "Stopped by SIGINT" in capsys.readouterr().err


def test_a_new_run_moves_the_shape_aside(out):
    assert astroslam("shape", out) == 0
    written = names(out)
    assert names(prepare_output(out)) == written
    assert not names(out)


@pytest.mark.parametrize("mine", [{"shape.obj"}, {"shape.obj", "shape.json"}])
def test_a_users_own_model_is_neither_replaced_nor_moved(out, capsys, mine):
    for name in mine:
        (out / name).write_text("mine")
    assert astroslam("shape", out) == 2
    assert "shape.obj" in capsys.readouterr().err
    assert load_run(out).shape is None
    prepare_output(out, overwrite=True)
    assert {name for name in names(out) if (out / name).read_text() == "mine"} == mine


def test_a_users_own_file_is_kept_beside_an_earlier_shape(out, capsys):
    assert astroslam("shape", out) == 0
    (out / "shape.tf").write_text("mine")
    assert astroslam("shape", out) == 2
    assert "shape.tf" in capsys.readouterr().err
    prepare_output(out, overwrite=True)
    assert names(out) == {"shape.tf"}


def test_an_emptied_summary_is_written_anew(out):
    assert astroslam("shape", out) == 0
    (out / "shape.json").write_text("")
    assert astroslam("shape", out) == 0
    assert read_shape_files(out).summary.vertices == len(MODEL.vertices_G)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("shape.json", b'"format": 1', b'"format": 2', "reads format 1, not 2"),
        ("shape.json", b'"volume"', b'"bulk"', "volume"),
        ("shape.ply", b"int views", b"int looks", "no property views"),
        ("shape.ply", b"end_header", b"", "PLY"),
    ],
)
def test_a_damaged_shape_is_named(out, capsys, name, old, new, cause):
    assert astroslam("shape", out) == 0
    (out / name).write_bytes((out / name).read_bytes().replace(old, new))
    assert astroslam("evaluate", out) == 2
    *_, line = capsys.readouterr().err.splitlines()
    assert name in line
    assert cause in line
    assert astroslam("shape", out) == 0
