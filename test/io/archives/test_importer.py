"""vesta-rc3, archived as Dawn would have, must come back as it was."""

import shutil

import numpy as np
import pytest
import spiceypy as spice
import trimesh
from pds_archive import Archive

from astroslam_ros.core import rotations
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Attitude
from astroslam_ros.io.archives.importer import Options, import_archive
from astroslam_ros.io.calibration import save_camera
from astroslam_ros.io.inputs import open_input


@pytest.fixture(scope="module")
def archive(shared):
    return Archive(shared / "sequences" / "vesta-rc3", frames=3)


@pytest.fixture(scope="module")
def kernels(archive, shared, tmp_path_factory):
    return archive.write_kernels(
        tmp_path_factory.mktemp("dawn") / "k", shared / "samples" / "spice"
    )


@pytest.fixture
def products(archive, tmp_path):
    return archive.write_pds3(tmp_path / "data", binning=4)


@pytest.fixture
def run(tmp_path):
    def run(folder, **options):
        import_archive([folder], tmp_path / "out", Options(overwrite=True, **options))
        return open_input(tmp_path / "out")

    return run


def assert_same_sequence(imported, archive, position_m, velocity_m_s):
    count, truth, wanted = len(archive.images), imported.truth(), archive.truth
    assert imported.frame_times_s == pytest.approx(wanted.times_s[:count], abs=1e-4, rel=0)
    assert np.abs(truth.r_SG_G - wanted.r_SG_G[:count]).max() < position_m
    assert np.abs(truth.v_G - wanted.v_G[:count]).max() < velocity_m_s
    assert np.abs(truth.w_G - wanted.w_G[:count]).max() < 1e-11

    attitudes = [item for item in imported.measurements() if isinstance(item, Attitude)]
    for k, (attitude, frame) in enumerate(zip(attitudes, imported.frames(), strict=True)):
        R_IS = rotations.from_quaternion(attitude.q_IS)
        assert rotations.angle_between(R_IS, archive.R_IS[k].as_matrix()) < 1e-5
        levels = frame.image * (archive.images[k].max() / frame.image.max())
        assert np.abs(levels - archive.images[k]).mean() < 0.5

    camera, mission = archive.recording.camera, imported.mission
    assert pytest.approx(camera.K, abs=0.1) == imported.camera.K
    assert imported.camera.distortion == pytest.approx(camera.distortion, abs=1e-3)
    assert rotations.angle_between(mission.initial_R_IG, archive.mission.initial_R_IG) < 1e-5
    assert mission.body.gm == archive.mission.body.gm
    assert mission.body.sun_I == pytest.approx(archive.mission.body.sun_I, abs=1e-6)
    assert mission.initial_state.position == pytest.approx(archive.r_I[0], abs=2)


@pytest.mark.parametrize("standard", ["pds3", "pds4", "fits"])
def test_products_with_kernels(archive, kernels, run, tmp_path, caplog, standard):
    folder = getattr(archive, f"write_{standard}")(tmp_path / "data")
    assert_same_sequence(run(folder, kernels=[kernels]), archive, 2, 1e-4)
    assert not caplog.records


def test_dawn_labels_need_no_kernels(archive, run, tmp_path, caplog):
    imported = run(archive.write_pds3(tmp_path / "data", detached=True))
    assert_same_sequence(imported, archive, 3, 5e-3)
    assert imported.mission.initial_state.position_sigma == 50
    assert not caplog.records


def test_binned_pixels_keep_their_lines_of_sight(archive, products, run):
    ray = np.array([[0.03, -0.02, 1.0]])
    whole = archive.recording.camera.project(ray)
    assert run(products).camera.project(ray) == pytest.approx((whole + 0.5) / 4 - 0.5, abs=0.01)


@pytest.mark.parametrize(
    ("pattern", "kind"),
    [
        ("*.tls", "LSK"),
        ("*.tsc", "SCLK"),
        ("*.tf", "FK"),
        ("*.ti", "IK"),
        ("*.tpc", "PCK"),
        ("*.bsp", "SPK"),
        ("*.bc", "CK"),
    ],
)
def test_a_missing_kernel_is_named(products, kernels, run, tmp_path, pattern, kind):
    rest = shutil.copytree(kernels, tmp_path / "k", ignore=shutil.ignore_patterns(pattern))
    with pytest.raises(InputError, match=rf"\({kind}, "):
        run(products, kernels=[rest])
    assert spice.ktotal("ALL") == 0


def test_a_meta_kernel_counts_paths_from_its_own_folder(products, kernels, run, tmp_path):
    shutil.copytree(kernels, tmp_path / "k")
    names = sorted((file.name for file in kernels.iterdir()), key=lambda name: "pck0" not in name)
    listed = "\n".join(f"'$ROOT/+'\n'{name}'" for name in names)
    meta = tmp_path / "mk" / "dawn.tm"
    meta.parent.mkdir()
    meta.write_text(
        f"\\begindata\nPATH_VALUES = '../k'\nPATH_SYMBOLS = 'ROOT'\nKERNELS_TO_LOAD = ({listed})\n"
    )
    assert run(products, kernels=[meta]).frame_count == 3
    (tmp_path / "k" / "flight.bc").unlink()
    with pytest.raises(InputError, match=r"not there: \.\./k/flight\.bc"):
        run(products, kernels=[meta])


def test_the_generic_pole_draws_a_warning(products, kernels, run, caplog):
    run(products, kernels=[kernels, kernels / "pck00009.tpc"])
    assert "degrees from the measured one" in caplog.text


@pytest.mark.parametrize("axes", ["-x,-y", "+y,+x"])
def test_wrong_axes_draw_a_warning_with_the_right_ones(products, run, caplog, axes):
    run(products, axes=axes)
    assert "--axes=+x,-y fits better" in caplog.text


def test_several_filters_need_a_choice(archive, products, run):
    archive.write_pds3(products / "green", filter_number=2, binning=4)
    with pytest.raises(InputError, match="filters 1, 2: pick one with --filter"):
        run(products)
    assert run(products, filter="2").camera.fx == pytest.approx(150.11 / 0.014004 / 4)


def test_two_versions_of_one_exposure_are_refused(products, run):
    shutil.copy(next(products.iterdir()), products / "RAW.IMG")
    with pytest.raises(InputError, match="the same exposure"):
        run(products)


def test_a_cut_download_stops_the_import_unless_skipped(products, run, caplog):
    (products / "INDEX.LBL").write_text('PDS_VERSION_ID = PDS3\r\n^TABLE = "INDEX.TAB"\r\nEND\r\n')
    cut = products / "FC21B0001F1.IMG"
    cut.write_bytes(cut.read_bytes()[:9000])
    with pytest.raises(InputError, match=r"FC21B0001F1.IMG: no pixels.*--skip-bad"):
        run(products)
    assert run(products, skip_bad=True).frame_count == 2
    assert cut.name in caplog.text


def test_overrides_and_a_given_calibration(archive, products, run, tmp_path):
    assert run(products, overrides=["body.gm_sigma=1e6"]).mission.body.gm_sigma == 1e6
    save_camera(tmp_path / "camera.yaml", archive.recording.camera)
    with pytest.raises(InputError, match="not for images of 256 x 256"):
        run(products, camera=tmp_path / "camera.yaml")
    given = Camera(256, 256, 2680.0, 2681.0, 127.0, 128.0)
    save_camera(tmp_path / "camera.yaml", given)
    assert run(products, camera=tmp_path / "camera.yaml").camera == given


def test_shapes_arrive_in_metres(products, run, tmp_path):
    ball = trimesh.creation.icosphere(1, radius=260.0)
    ball.export(tmp_path / "km.obj")
    handle = spice.dskopn(str(tmp_path / "km.bds"), "shape", 0)
    index = spice.dskmi2(ball.vertices, ball.faces + 1, 1.0, 1, 10**4, 10**4, 10**4, True, 10**6)
    bounds = (-np.pi, np.pi, -np.pi / 2, np.pi / 2, 200.0, 300.0, 0.0, 1e9)
    segment = (2000004, 1, 2, "IAU_VESTA", 1, np.zeros(10), *bounds)
    spice.dskw02(handle, *segment, ball.vertices, ball.faces + 1, *index)
    spice.dskcls(handle, True)
    for name in ("km.obj", "km.bds"):
        vertices = run(products, shape=tmp_path / name).shape().vertices
        assert np.linalg.norm(vertices, axis=1) == pytest.approx(260e3)

    ball.apply_scale(0.01).export(tmp_path / "other.stl")
    with pytest.raises(InputError, match="in m or in km"):
        run(products, shape=tmp_path / "other.stl")
