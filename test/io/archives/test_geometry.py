"""Real kernels and labels, against the results of the USGS and of the missions."""

import csv
import json

import numpy as np
import pytest
import spiceypy as spice

from astroslam_ros.core import rotations
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.archives import clock, dawn, kernels, label_geometry, products
from astroslam_ros.io.archives.bodies import find_target
from astroslam_ros.io.archives.geometry import from_kernels
from astroslam_ros.io.archives.instrument import find_instrument, stored_camera
from astroslam_ros.io.archives.label import Label
from astroslam_ros.io.archives.orientation import find_orientation
from astroslam_ros.io.truth import read_truth

CERES_LABEL = "pds/FC21A0038582_15170161546F6F_pds3.lbl"
RC3_LABEL = "pds/FC21B0003112_11205060002F1C_trimmed.LBL"
MAPCAM_FIELDS = {
    "INSTRUMENT_ID": "MapCam",
    "TARGET_NAME": "(101955) Bennu",
    "START_TIME": "2019-03-03T10:59:40.279",
    "EXPOSURE_DURATION": {"value": 5.285275, "units": "Millisec"},
    "SPACECRAFT_CLOCK_START_COUNT": "3/0604882742.23115",
}


@pytest.fixture
def samples(shared):
    return shared / "samples"


def expected(samples, name):
    return json.loads((samples / "spice" / "expected" / f"{name}_isd.json").read_text())


def angle_from(R_IX, block):
    """The USGS gives quaternions with the scalar first, from J2000."""
    w, *xyz = block["quaternions"][0]
    return rotations.angle_between(R_IX.T, rotations.from_quaternion([*xyz, w]))


@pytest.mark.parametrize(
    ("folder", "name"), [("dawn_fc_ceres", "dawnfc"), ("orex_mapcam_bennu", "osirisrex")]
)
def test_agrees_with_the_usgs(samples, folder, name):
    wanted = expected(samples, name)
    is_dawn = name == "dawnfc"
    label = products.read_label(samples / CERES_LABEL) if is_dawn else Label(samples, MAPCAM_FIELDS)
    with kernels.loaded([samples / "spice" / folder]):
        instrument, target = find_instrument(None, label, True), find_target(None, label)
        et = clock.mid_exposure_et(label, instrument.spacecraft, instrument.shutter_delay_s)
        geometry = from_kernels(et, instrument, target)
        R_IG, w_G = target.rotation(et)
        camera = stored_camera(instrument, label, (1024, 1024))

    assert et == pytest.approx(wanted["center_ephemeris_time"], abs=1e-5, rel=0)
    assert angle_from(geometry.R_IF, wanted["instrument_pointing"]) < 1e-8
    assert angle_from(R_IG, wanted["body_rotation"]) < 1e-8
    assert R_IG @ w_G == pytest.approx(wanted["body_rotation"]["angular_velocities"][0])
    # Theirs is corrected for light time and aberration, which leave the direction as it is.
    r_I, v_I = (
        1e3 * np.array(wanted["instrument_position"][k][0]) for k in ("positions", "velocities")
    )
    assert spice.vsep(geometry.r_I, r_I) < 1e-6
    assert np.linalg.norm(geometry.r_I) == pytest.approx(np.linalg.norm(r_I), rel=1e-4)
    assert np.linalg.norm(geometry.v_I - v_I) < 1e-4 * np.linalg.norm(v_I)
    sun_I = 1e3 * np.array(wanted["sun_position"]["positions"][0])
    assert np.linalg.norm(geometry.heliocentric_position + sun_I) < 2e-4 * np.linalg.norm(sun_I)
    pixels_per_mm = max(wanted["focal2pixel_samples"])
    focal_px = wanted["focal_length_model"]["focal_length"] * pixels_per_mm
    assert (camera.fx, camera.cx, camera.cy) == pytest.approx((focal_px, 511.5, 511.5), abs=0.01)


def test_mapcam_lies_as_its_kernel_says(samples):
    label = Label(samples, MAPCAM_FIELDS)
    with kernels.loaded([samples / "spice" / "orex_mapcam_bennu"]):
        orientation = find_orientation(None, find_instrument(None, label, True), label)
    assert orientation.reverses_lines
    assert orientation.R_FC.T.tolist() == [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]


def test_built_in_constants_are_those_of_the_kernels(samples):
    label = products.read_label(samples / CERES_LABEL)

    def constants():
        cameras = [
            stored_camera(find_instrument(str(code), label, False), label, (1024, 1024))
            for code in (*range(-203118, -203110), *range(-203128, -203119))
        ]
        et = clock.start_et(label)
        return cameras, et, find_target(None, label).rotation(et)[0].tolist()

    with kernels.loaded([samples / "spice" / "dawn_fc_ceres"]):
        wanted = constants()
    with kernels.loaded([]):
        dawn.load_constants()
        assert constants() == wanted


def test_built_in_vesta_turns_as_the_usgs_has_it(samples):
    wanted = expected(samples, "dawnvir")["body_rotation"]
    with kernels.loaded([]):
        dawn.load_constants()
        target = find_target(None, products.read_label(samples / RC3_LABEL))
        assert angle_from(target.rotation(wanted["ephemeris_times"][0])[0], wanted) < 1e-8


def test_a_dawn_label_holds_at_its_start_time(samples):
    label = products.read_label(samples / CERES_LABEL)
    vectors = dict.fromkeys(("SC_TARGET_POSITION_VECTOR", "SC_SUN_POSITION_VECTOR"), (1, 1, 1))
    with kernels.loaded([samples / "spice" / "dawn_fc_ceres"]):
        with pytest.raises(InputError, match=r"SC_TARGET_POSITION_VECTOR: .* --kernels"):
            label_geometry.from_label(label)
        geometry = label_geometry.from_label(Label(label.path, {**label.fields, **vectors}))
        R_IF = spice.pxform("DAWN_FC2", "J2000", geometry.et)
    assert rotations.angle_between(geometry.R_IF, R_IF) < 1e-7


def test_the_rc3_label_gives_its_own_angles(samples):
    label = products.read_label(samples / RC3_LABEL)
    with kernels.loaded([]):
        dawn.load_constants()
        geometry = label_geometry.from_label(label)
        R_IG = find_target(None, label).rotation(geometry.et)[0]
        assert clock.stamps_s(np.array([geometry.et])) == pytest.approx(
            1311487202.137, abs=1e-5, rel=0
        )

    def longitude_latitude(vector):
        return np.degrees(spice.reclat(np.array(vector))[1:])

    assert longitude_latitude(geometry.R_IF[:, 2]) == pytest.approx(
        [295.784 - 360, -62.163], abs=1e-3
    )
    assert longitude_latitude(geometry.r_I @ R_IG) == pytest.approx([-58.3439, 15.1976], abs=1e-3)
    sun_G = -geometry.heliocentric_position @ R_IG
    assert longitude_latitude(sun_G) == pytest.approx([-48.7808, -26.7397], abs=1e-2)


def test_velocity_from_the_rounded_positions_of_rc3(samples, shared):
    with (samples / "dawn-rc3" / "rc3_labels.csv").open() as file:
        rows = list(csv.DictReader(file))
    labels = [
        {
            "START_TIME": row["utc"],
            "QUATERNION": [row[f"q{axis}"] for axis in "wxyz"],
            "SC_TARGET_POSITION_VECTOR": [row[f"sc2tgt_{axis}_km"] for axis in "xyz"],
            "SC_SUN_POSITION_VECTOR": [row[f"sc2sun_{axis}_km"] for axis in "xyz"],
        }
        for row in rows
    ]
    with kernels.loaded([]):
        dawn.load_constants()
        vesta = find_target("vesta", None)
        labelled = [label_geometry.from_label(Label(samples, fields)) for fields in labels]
        flight = label_geometry.carried_to([g.et for g in labelled], labelled, vesta.gm)
        v_G = [g.v_I @ vesta.rotation(g.et)[0] for g in flight]
    assert np.abs(v_G - read_truth(shared / "sequences" / "vesta-rc3").v_G).max() < 5e-3
