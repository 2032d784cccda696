"""Each built-in camera, against real pixels or the results of the USGS's ALE and ISIS."""

import json
import shutil

import cv2
import numpy as np
import pytest
import spiceypy as spice
from astropy.io import fits
from scipy.spatial.transform import Rotation

from astroslam_ros.core import rotations
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.archives import cameras, clock, kernels, products
from astroslam_ros.io.archives.importer import Options, import_archive
from astroslam_ros.io.archives.instrument import find_instrument, stored_camera
from astroslam_ros.io.archives.label import Label
from astroslam_ros.io.archives.one_camera import common_instrument
from astroslam_ros.io.archives.orientation import find_orientation
from astroslam_ros.io.formats.mesh_files import load_mesh
from astroslam_ros.io.inputs import open_input

HAYABUSA, HAYABUSA2, NEAR = -130, -37, -93
SUN, EARTH, EROS, ITOKAWA = 10, 399, 2000433, 2025143
FULL = (1024, 1024)

# Each mission's clock at the time of ALE's test image: a count, its time, and seconds a count.
CLOCKS = {
    HAYABUSA: (628608847696 / 256, 182440479.595576, 0.0312493423215499),
    HAYABUSA2: (1010434051.4414061, 502402903.6609814, 0.03124960401656723),
    NEAR: (125932731000.0, 3794569.319, 0.0009999996686499998),
}
AMICA_ET, ONC_ET, MSI_ET = 182502855.87767982, 502404366.34876287, 4750816.53996159
"""ALE's mid-exposure times, from hayabusaamica_isd.json, hayabusa2_isd.json and msi_isd.json."""

AMICA_LABEL = """PDS_VERSION_ID = PDS3
RECORD_TYPE = FIXED_LENGTH
RECORD_BYTES = 2880
^IMAGE = ("ST_1_V.FIT", 2)
INSTRUMENT_ID = "AMICA"
TARGET_NAME = "25143 ITOKAWA"
START_TIME = 2005-10-13T19:13:11
STOP_TIME = 2005-10-13T19:13:11
EXPOSURE_DURATION = .0218 <SECOND>
LINE_DISPLAY_DIRECTION = UP
OBJECT = IMAGE
  LINES = 128
  LINE_SAMPLES = 128
  SAMPLE_BITS = 8
  SAMPLE_TYPE = MSB_UNSIGNED_INTEGER
END_OBJECT = IMAGE
END
"""


def fixed_frame(code, name, spacecraft, relative_to="J2000", R_relative_frame=None):
    R = np.eye(3) if R_relative_frame is None else R_relative_frame
    return {
        f"FRAME_{name}": code,
        f"FRAME_{code}_NAME": name,
        f"FRAME_{code}_CLASS": 4,
        f"FRAME_{code}_CLASS_ID": code,
        f"FRAME_{code}_CENTER": spacecraft,
        f"TKFRAME_{code}_RELATIVE": relative_to,
        f"TKFRAME_{code}_SPEC": "MATRIX",
        f"TKFRAME_{code}_MATRIX": R.T.ravel().tolist(),
    }


def camera_kernel(code, name, spacecraft, relative_to="J2000", R=None, **keywords):
    stated = {"FOV_FRAME": name, **keywords}
    return {
        **fixed_frame(code, name, spacecraft, relative_to, R),
        **{f"INS{code}_{key}": value for key, value in stated.items()},
        f"SCLK_DATA_TYPE_{-spacecraft}": 1,
        f"SCLK01_TIME_SYSTEM_{-spacecraft}": 2 if spacecraft == NEAR else 1,
        f"SCLK01_N_FIELDS_{-spacecraft}": 1,
        f"SCLK01_MODULI_{-spacecraft}": 2e12,
        f"SCLK01_OFFSETS_{-spacecraft}": 0,
        f"SCLK01_OUTPUT_DELIM_{-spacecraft}": 1,
        f"SCLK_PARTITION_START_{-spacecraft}": 0,
        f"SCLK_PARTITION_END_{-spacecraft}": 2e12,
        f"SCLK01_COEFFICIENTS_{-spacecraft}": CLOCKS[spacecraft],
    }


def amica_kernel():
    optics = {"FOCAL_LENGTH": 0.1208, "PIXEL_SIZE": 0.000012, "PIXEL_LINES": 1024}
    return camera_kernel(-130102, "HAYABUSA_AMICA", HAYABUSA, **optics)


def onc_kernel(R_IF=None):
    optics = {"FOCAL_LENGTH": 10.44, "PIXEL_SIZE": 0.013, "CCD_CENTER": (512.5, 512.5)}
    return camera_kernel(-37120, "HAYABUSA2_ONC-W2", HAYABUSA2, R=R_IF, **optics)


def msi_kernel(R_IB=None, R_BF=None):
    bus = "NEAR_SC_BUS_PRIME"
    return {
        **fixed_frame(-93000, bus, NEAR, "J2000", R_IB),
        **camera_kernel(-93001, "NEAR_MSI", NEAR, bus, R_BF, BORESIGHT=(1, 0, 0)),
    }


@pytest.fixture
def samples(shared):
    return shared / "samples"


@pytest.fixture
def ocams(samples):
    with kernels.loaded([samples / "spice" / "orex_mapcam_bennu"]):
        yield


@pytest.fixture
def write_kernels(samples, tmp_path):
    def write(variables, et=0.0, positions_km=()):
        """The generic kernels, these variables, and bodies at rest: (body, centre, position)."""
        folder = tmp_path / "kernels"
        folder.mkdir()
        for name in ("naif0012.tls", "pck00010.tpc"):
            shutil.copy(samples / "spice" / "orex_mapcam_bennu" / name, folder)
        lines = ["\\begindata"]
        for key, value in variables.items():
            lines += [f"{key} = (", *map(repr, np.atleast_1d(value).tolist()), ")"]
        (folder / "mission.tf").write_text("\n".join([*lines, ""]))
        if positions_km:
            handle = spice.spkopn(str(folder / "flight.bsp"), "flight", 0)
            for body, centre, r_km in positions_km:
                span, states = (et - 10, et + 10), np.tile([*r_km, 0.0, 0.0, 0.0], (2, 1))
                spice.spkw09(handle, body, centre, "J2000", *span, "s", 1, 2, states, span)
            spice.spkcls(handle)
        return folder

    return write


@pytest.fixture
def imported(tmp_path):
    def run(product, folder, **options):
        import_archive([product], tmp_path / "out", Options([folder], overwrite=True, **options))
        return open_input(tmp_path / "out")

    return run


def pixels_of(points_G, sequence):
    """Where the sequence's truth and calibration put points of the body in its first image."""
    truth = sequence.truth()
    R_GS = rotations.from_quaternion(truth.q_GS[0])
    return sequence.camera.project((points_G - truth.r_SG_G[0]) @ R_GS)


def lit_pixels(sequence, share_of_brightest):
    image = next(iter(sequence.frames())).image
    return np.argwhere(image > share_of_brightest * image.max())[:, ::-1]


def test_earth_is_where_its_geometry_says_in_a_real_onc_image(samples, write_kernels, imported):
    """No part of this geometry depends on how the image is stored."""
    product = samples / "pds" / "hyb2_onc_20151203_000006_w2f_l2a.fit"
    header = fits.getheader(product, 1)
    # ALE's state of the spacecraft and the Sun 8.7 hours later, from the Earth, in km and km/s.
    later_km = [30.1556, -21415.8643, 29138.0411, 1.54094576, 5.33122610, -3.53890923]
    sun_km = np.array([-48916727.0, -127647230.0, -55336272.0])
    et = ONC_ET - 31491.54
    r_km = spice.prop2b(398600.4, later_km, et - ONC_ET)[:3]
    assert np.linalg.norm(r_km) == pytest.approx(header["S_DISTHE"], rel=1e-4)
    # The spacecraft's +z is within a degree of the Sun, and the camera is mounted 121 degrees off.
    view_I = spice.radrec(1.0, *np.radians([header["S_RA"], header["S_DEC"]]))
    sun_F = [-np.sin(np.radians(121)), 0.0, np.cos(np.radians(121))]
    R_IF = spice.twovec(view_I, 3, sun_km, 1).T @ spice.twovec([0.0, 0.0, 1.0], 3, sun_F, 1)
    folder = write_kernels(onc_kernel(R_IF), et, [(HAYABUSA2, EARTH, r_km), (EARTH, SUN, -sun_km)])

    def seen_and_predicted(**options):
        sequence = imported(product, folder, overrides=["body.gm=3.986e14"], **options)
        return lit_pixels(sequence, 0.25).mean(axis=0), pixels_of(np.zeros((1, 3)), sequence)[0]

    seen, predicted = seen_and_predicted()
    assert seen == pytest.approx([561, 775], abs=1)
    # A degree of roll, the lens's distortion and the Earth's phase are each about 5 pixels.
    assert seen == pytest.approx(predicted, abs=12)
    assert seen_and_predicted(axes="+x,-y")[0] == pytest.approx([561, 248], abs=1)


@pytest.mark.filterwarnings("ignore:Error validating header")
@pytest.mark.parametrize(
    "R_BF", [np.eye(3), np.array([[0.0, 0, 1], [0, -1, 0], [1, 0, 0]])], ids=["naif", "isis"]
)
def test_eros_is_where_its_shape_says_in_a_real_msi_image(shared, write_kernels, imported, R_BF):
    """In the frame of NAIF's instrument kernel, and in that of ISIS's copy."""
    product = shared / "samples" / "pds" / "m0126865998f4_2p_iof.lbl"
    header = fits.getheader(product.with_suffix(".fit"))

    def numbered(first, count):
        return np.array([header[f"NEAR-{first + k:03d}"] for k in range(count)])

    R_IB, near_km, eros_km = spice.q2m(numbered(19, 4)).T, numbered(23, 3), numbered(27, 3)
    misalignment = Rotation.from_euler("zy", [-0.0277221, -0.082635], degrees=True).as_matrix()
    positions_km = [(NEAR, EROS, near_km - eros_km), (EROS, SUN, eros_km)]
    folder = write_kernels(msi_kernel(R_IB, misalignment @ R_BF), 4727836.9, positions_km)
    sequence = imported(product, folder, overrides=["body.gm=4.463e5"])

    shape = load_mesh(next((shared / "shapes").glob("eros*")))
    outline = np.zeros((sequence.camera.height, sequence.camera.width), np.uint8)
    for corners in np.rint(pixels_of(shape.vertices, sequence)[shape.faces]).astype(np.int32):
        cv2.fillConvexPoly(outline, corners, 1)
    x, y = lit_pixels(sequence, 0.2).T
    assert outline[y, x].mean() > 0.95
    for mirrored in (outline[::-1], outline[:, ::-1], outline[::-1, ::-1]):
        assert mirrored[y, x].mean() < 0.9


@pytest.fixture
def import_amica(write_kernels, imported, tmp_path):
    def run(**keywords):
        stored = np.arange(128, dtype=np.uint8)[:, None].repeat(128, axis=1)
        fits.writeto(tmp_path / "st_1_v.fit", stored, fits.Header({"BINNING": 8, **keywords}))
        (tmp_path / "st_1_v.lbl").write_text(AMICA_LABEL, newline="\r\n")
        positions_km = [(HAYABUSA, ITOKAWA, [0, 0, -7.0]), (ITOKAWA, SUN, [0, 0, 1.5e8])]
        folder = write_kernels(amica_kernel(), AMICA_ET, positions_km)
        sequence = imported(tmp_path / "st_1_v.lbl", folder)
        with kernels.loaded([folder]):
            late_s = sequence.frame_times_s[0] - spice.et2datetime(AMICA_ET).timestamp()
        return sequence, stored, late_s

    return run


@pytest.mark.parametrize("count", [2457499394, "2457499394"])
def test_amica_takes_its_time_and_binning_from_the_fits_header(import_amica, caplog, count):
    sequence, stored, late_s = import_amica(TI_0=count)
    assert late_s == pytest.approx(0, abs=1e-5)
    assert np.array_equal(next(iter(sequence.frames())).image, stored)
    assert sequence.camera.fx == pytest.approx(120.8 * 83.33333333 / 8)
    assert not caplog.records

    # ISIS's model: undistorted = distorted (1 - 2.8e-5 r^2), in mm. It moves a corner 1.5 pixels.
    corner_mm = np.full(2, 63.5 * 8 * 0.012)
    ray = np.r_[corner_mm * (1 - 2.8e-5 * corner_mm @ corner_mm), 120.8]
    assert sequence.camera.project(ray[None])[0] == pytest.approx([127, 127], abs=0.01)


@pytest.mark.parametrize("keywords", [{}, {"TI_0": 2458542208}, {"TI_0": "soon"}])
def test_amica_without_a_fitting_count_says_that_its_time_is_coarse(import_amica, caplog, keywords):
    _, _, late_s = import_amica(**keywords)
    assert late_s == pytest.approx(-0.684, abs=1e-3)
    assert "times may be a second off" in caplog.text


ONC_FIELDS = {
    "NAIFNAME": "HAYABUSA2_ONC-W2",
    "DATE-BEG": "2015-12-03T08:44:58.177",
    "DATE-END": "2015-12-03T08:44:58.179",
    "XPOSURE": 0.00272,
    "SCCL-BEG": "1/1010480858",
}
MSI_FIELDS = {
    "INSTRUMENT_ID": "MSI",
    "START_TIME": "2000-02-25T11:39:11.972",
    "EXPOSURE_DURATION": {"value": 765.0, "units": "ms"},
    "SPACECRAFT_CLOCK_START_COUNT": 126888978.154,
}


@pytest.mark.parametrize(
    ("kernel", "fields", "size", "et", "focal_px"),
    [
        (onc_kernel, ONC_FIELDS, FULL, ONC_ET, 10.44 * 76.923076923077),
        (msi_kernel, MSI_FIELDS, (537, 412), MSI_ET, 166.85 * 62.5),
    ],
    ids=["onc", "msi"],
)
def test_time_and_focal_length_are_ales(write_kernels, kernel, fields, size, et, focal_px):
    folder = write_kernels(kernel())
    label = Label(folder, fields)
    with kernels.loaded([folder]):
        instrument = find_instrument(None, label, True)
        found_et = clock.mid_exposure_et(label, instrument.spacecraft)
        camera = stored_camera(instrument, label, size)
    assert found_et == pytest.approx(et, abs=1e-5, rel=0)
    assert (camera.fx, camera.fy) == pytest.approx((focal_px, focal_px))


def test_a_window_of_msi_needs_a_calibration(write_kernels):
    folder = write_kernels(msi_kernel())
    label = Label(folder, MSI_FIELDS)
    with kernels.loaded([folder]), pytest.raises(InputError, match="--camera"):
        stored_camera(find_instrument(None, label, True), label, (537, 100))


@pytest.mark.usefixtures("ocams")
@pytest.mark.parametrize(
    ("middle", "tolerance_s"), [({}, 1e-5), ({"MIDOBS": "2019-03-03T10:59:40.282"}, 1e-3)]
)
def test_a_mapcam_header_gives_ales_time(samples, tmp_path, middle, tolerance_s):
    wanted = json.loads((samples / "spice" / "expected" / "osirisrex_isd.json").read_text())
    header = {"INSTRUME": "OCAMS", "CAMERAID": 0, "SCLK_STR": "3/0604882742.23115"}
    header |= {"DATE_OBS": "2019-03-03T10:59:40.279", "EXPTIME": 5.285275, **middle}
    fits.writeto(tmp_path / "map.fits", np.zeros((4, 4)), fits.Header(header))
    label = products.read_label(tmp_path / "map.fits")
    instrument = find_instrument(None, label, True)
    assert instrument.frame == "ORX_OCAMS_MAPCAM"
    et = clock.mid_exposure_et(label, instrument.spacecraft)
    assert et == pytest.approx(wanted["center_ephemeris_time"], abs=tolerance_s, rel=0)


def polycam(path, name=None, **fields):
    label = Label(path, {"INSTRUME": "OCAMS", "CAMERAID": 2, **fields})
    return label, find_instrument(name, label, True)


@pytest.mark.usefixtures("ocams")
@pytest.mark.parametrize(
    ("name", "fields", "focal_mm"),
    [
        (None, {"MTR_POS": 630}, 610.7459),
        (None, {"MTR_POS": 17371, "PCNAIFID": "N/A"}, 628.9),
        (None, {"PCNAIFID": "-64500"}, 610.7459),
        ("ORX_OCAMS_POLYCAM", {"MTR_POS": 630}, 610.7459),
        ("-64593", {"MTR_POS": 630}, 628.9),
    ],
)
def test_polycam_has_the_focal_length_of_its_focus(tmp_path, name, fields, focal_mm):
    """These are the values of ISIS's addendum, which overrides the mission's kernel."""
    label, instrument = polycam(tmp_path, name, **fields)
    assert instrument.frame == "ORX_OCAMS_POLYCAM"
    assert stored_camera(instrument, label, FULL).fx == pytest.approx(focal_mm / 0.0085)


@pytest.mark.usefixtures("ocams")
def test_every_focus_position_of_the_kernel_finds_its_own_id(tmp_path):
    for code in cameras.POLYCAM_FOCUS_IDS:
        (steps,) = kernels.numbers(f"INS{code}_MOTOR_POSITION")
        assert polycam(tmp_path, MTR_POS=steps)[1].id == code


@pytest.mark.usefixtures("ocams")
@pytest.mark.parametrize("fields", [{}, {"MTR_POS": 0}, {"MTR_POS": 99999}])
def test_an_unknown_focus_draws_a_warning(tmp_path, caplog, fields):
    assert common_instrument([polycam(tmp_path, **fields)], is_calibrated=False).id == -64360
    assert "no focus position" in caplog.text


@pytest.mark.usefixtures("ocams")
def test_a_sequence_has_one_camera_and_nearly_one_focus(tmp_path):
    def taken(*positions):
        return [polycam(tmp_path / f"{steps}.fits", MTR_POS=steps) for steps in positions]

    assert common_instrument(taken(630, 810, 990), is_calibrated=False).id == -64501
    with pytest.raises(InputError, match=r"610.746 mm in 630.fits and 628.9 mm in 17371.fits"):
        common_instrument(taken(17371, 630), is_calibrated=False)
    assert common_instrument(taken(17371, 630), is_calibrated=True).id == -64593
    with pytest.raises(InputError, match="ORX_OCAMS_MAPCAM, ORX_OCAMS_POLYCAM"):
        common_instrument([*taken(630), polycam(tmp_path, CAMERAID=0)], is_calibrated=True)


@pytest.mark.parametrize(
    ("folder", "code", "isis_reverses_lines"),
    [
        ("dawn_fc_ceres", -203110, True),
        ("dawn_fc_ceres", -203120, True),
        ("orex_mapcam_bennu", -64360, False),
        ("orex_mapcam_bennu", -64361, False),
        ("orex_mapcam_bennu", -64362, False),
    ],
)
def test_axes_are_those_of_isis(samples, folder, code, isis_reverses_lines):
    """ISIS's addendum gives x and y as (constant, per sample, per line), after its import."""
    label = Label(samples, {})
    with kernels.loaded([samples / "spice" / folder]):
        instrument = find_instrument(str(code), label, True)
        _, sample_xy, line_xy = np.sign([instrument.numbers(f"TRANS{axis}") for axis in "XY"]).T
        wanted = [[*sample_xy, 0], [*(-line_xy if isis_reverses_lines else line_xy), 0]]
        for axes in (None, instrument.known.axes):
            found = find_orientation(axes, instrument, label)
            assert [found.sample_F.tolist(), found.line_F.tolist()] == wanted
