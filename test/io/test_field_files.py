"""A mission's gravity field, from its own rows and from standard files."""

import math
import re

import pytest
from numpy.testing import assert_allclose

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.mission import load_mission, parse_mission, save_mission

MISSION = """
body:
  radius: 9000
  attitude: [0, 0, 0, 1]
  gravity: {file: fields/body.txt}
"""
ROWS = [[2, 0, -0.05, 0, 1e-4, 0], [2, 1, 0, 0, 1e-4, 1e-4], [2, 2, 0.08, -0.03, 2e-4, 3e-4]]
HEADER = " 0.16E+02, 0.4463E-03, 0.2E-08,   30,   30,    1, 0.0E+00, 0.0E+00      \r\n"
TABLE = (
    "    1,    0, 0.0E+00, 0.0E+00, 0.0E+00, 0.0E+00\r\n"
    "    2,    0,-0.5E-01, 0.0E+00, 0.1E-03, 0.0E+00\r\n"
    "    2,    1, 0.0E+00, 0.0E+00, 0.1E-03, 0.1E-03\r\n"
    "    2,    2, 0.8E-01,-0.3E-01, 0.2E-03, 0.3E-03\r\n"
    "   30,   30, 0.1E-05, 0.1E-05, 0.1E-05, 0.1E-05\r\n"
)
SHADR = HEADER + TABLE
LABEL = 'PDS_VERSION_ID = PDS3\nDESCRIPTION = "of\n 433 Eros"\nEND\nCCSD$$MARKER##mark##\n'
ICGEM = """A model of a long body. Its
radius is not this.
begin_of_head ======
product_type           gravity_field
earth_gravity_constant 0.4463D+06
radius                 1.6d4
errors                 calibrated_and_formal
key L M C S sigma C sigma S
end_of_head ======
gfc 0 0 1.0 0.0 0.0 0.0 0.0 0.0
gfc 2 2 .8D-01 -.3D-01 2D-4 3D-4 1e-9 1e-9
gfc 2 0 -.5D-01 0 1D-4 0 1e-9 0
gfc 2 1 0 0 1D-4 1D-4 1e-9 1e-9
"""


@pytest.fixture
def load(tmp_path):
    def load(field, mission=MISSION):
        (tmp_path / "fields").mkdir(exist_ok=True)
        (tmp_path / "fields" / "body.txt").write_bytes(field.encode())
        (tmp_path / "mission.yaml").write_text(mission)
        return load_mission(tmp_path / "mission.yaml")

    return load


@pytest.mark.parametrize(
    "text",
    [
        SHADR,
        SHADR.replace(",", " ").replace("E", "D"),
        LABEL + SHADR,
        SHADR.replace("0.16E+02, 0.4463E-03, 0.2E-08", "16000, 446300, 2"),
        SHADR.replace("0.16E+02, 0.4463E-03", "0.4463E-03, 0.16E+02"),
        ICGEM,
    ],
    ids=["SHADR", "Fortran", "label", "metres", "GM first", "ICGEM"],
)
def test_every_form_gives_the_same_field(load, text):
    body = load(text).body
    assert_allclose(body.gravity.coefficients, ROWS)
    assert body.gravity.reference_radius == 16000
    assert (body.gm, body.gm_sigma) == pytest.approx((446300, 0 if text is ICGEM else 2))


def test_a_table_with_no_header_takes_the_missions_radius(load):
    mission = MISSION.replace("{file", "{reference_radius: 16000, file")
    assert_allclose(load(TABLE, mission).body.gravity.coefficients, ROWS)


@pytest.mark.parametrize(
    "text",
    [SHADR.replace("30,    1,", "30,    0,"), ICGEM.replace("errors", "norm unnormalized\nerrors")],
)
def test_unnormalised_coefficients_are_normalised(load, text):
    flattening, _, elongation = load(text).body.gravity.terms
    assert (flattening.C, elongation.C, elongation.S_sigma) == pytest.approx(
        (-0.05 / math.sqrt(5), 0.08 / math.sqrt(5 / 12), 3e-4 / math.sqrt(5 / 12))
    )


def test_the_missions_own_gm_is_kept(load):
    body = load(SHADR, MISSION + "  gm: 450000").body
    assert (body.gm, body.gm_sigma) == (450000, 0)


def test_a_saved_mission_does_not_need_the_file(load, tmp_path):
    mission = load(SHADR)
    save_mission(tmp_path / "saved.yaml", mission)
    (tmp_path / "fields" / "body.txt").unlink()
    assert load_mission(tmp_path / "saved.yaml") == mission
    assert parse_mission(mission.model_dump_json(exclude_none=True), "a topic") == mission
    with pytest.raises(InputError, match=r"body\.txt"):
        load_mission(tmp_path / "mission.yaml")


def test_a_mission_from_a_topic_or_a_bag_reads_no_file():
    with pytest.raises(InputError, match="only a mission file can name a field file"):
        parse_mission(MISSION, "a topic")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("PDS_VERSION_ID = PDS3\nEND\n", "holds no coefficients"),
        (TABLE, "body.gravity.reference_radius: body.txt has no header"),
        (SHADR.replace("0.16E+02", "265"), "its reference radius is 265000 m"),
        (SHADR.replace("30,    1,", "30,    2,"), "line 1: the normalisation state"),
        (SHADR.replace("0.0E+00      ", "12"), "reference longitude and latitude"),
        (SHADR.replace("0.8E-01", "0.8E-O1"), "line 5: expected a number, not '0.8E-O1'"),
        (SHADR.replace("0.8E-01", "0,08"), "line 5: expected n, m, C, S"),
        (SHADR[:-20], "line 6: expected n, m, C, S"),
        (SHADR.replace("2,    1,", "2,    0,"), "line 4: degree 2 and order 0 come twice"),
        (SHADR.replace("2,    1,", "2,    3,"), "2 and 3 are no degree and order"),
        (SHADR.replace("1,    0, 0.0E+00", "1, 0, 0.02"), "about the centre of mass"),
        (SHADR.replace("1,    0, 0.0E+00", "0, 0, 8.4"), "a model of the shape"),
        (ICGEM.replace("end_of_head", ""), "needs the line end_of_head"),
        (ICGEM.replace("radius    ", ""), "its header lacks radius"),
        (ICGEM.replace("gravity_field", "topography"), "line 4: product_type must be"),
        (ICGEM.replace("gfc 2 0", "gfct 2 0"), "line 12: only the rows of a constant field"),
    ],
    ids=lambda value: value[:30].strip(),
)
def test_a_bad_file_is_named(load, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(text)


def given(rows):
    return "{file: fields/body.txt}", f"{{reference_radius: 16000, coefficients: {rows}}}"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("radius: 9000", "radius: 9000\n  gm: 0.000446"), "body.gm: body.txt gives 446300"),
        (("{file", "{reference_radius: 9000, file"), "body.txt gives 16000 m"),
        (("{file", "{reference_radius: 16000, coefficients: [[2, 0, 1, 0]], file"), "not both"),
        (("  attitude: [0, 0, 0, 1]\n", ""), "give attitude"),
        (("body:\n  radius: 9000", "initial_state: {range: 5.0e+4}\nbody:"), "body.radius: this"),
        (("file: fields/body.txt", "coefficients: [[2, 0, 1, 0]]"), "reference_radius is required"),
        (("file: fields/body.txt", "reference_radius: 16"), "is one in kilometres?"),
        (given([[2, 0, -0.05]]), "a row is n, m, C, S"),
        (given([[1, 0, 0.1, 0]]), "n from 2 to 20"),
        (given([[2, 0, -0.05, 0.01]]), "its S must be 0"),
        (given([[2, 2, 0.1, 0, -1, 0]]), "a sigma below zero"),
        (given([[2, 0, 0.1, 0]] * 2), "are given 2 times"),
    ],
)
def test_a_mistake_in_the_mission_is_named(load, change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(SHADR, MISSION.replace(*change))
