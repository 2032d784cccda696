import re
from contextlib import suppress
from importlib import resources

import pytest
import small_sequence
from hypothesis import given, settings
from hypothesis import strategies as st

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Mission
from astroslam_ros.io.checks import plausibility
from astroslam_ros.io.mission import load_mission, parse_mission, save_mission

TEXT = """\
body:
  name: Bennu
  gm: 4.892
  radius: 240.0
  attitude: [0.0, 0.0, 0.0, 1.0]
  spin: [0.0, 0.0, 0.0004]
initial_state:
  time: 1531202708.5
  position: [3000.0, 0.0, 0.0]
  position_sigma: 10.0
  velocity: [0.0, 0.04, 0.0]
  velocity_sigma: 0.002
"""
TEMPLATE = (resources.files("astroslam_ros.io") / "mission_template.yaml").read_text()


def test_a_saved_mission_comes_back(tmp_path):
    mission = small_sequence.mission(
        body={"name": "1e5", "inertia": [[2, 0, 0], [0, 3, 1], [0, 1, 4]]}
    )
    save_mission(tmp_path / "mission.yaml", mission)
    assert load_mission(tmp_path / "mission.yaml") == mission


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.0004", "4e-4"),
        ("240.0", "0240"),
        ("240.0", "'240'"),
        ("body:", "format: '1'\nbody:"),
        ("gm: ", "gm:\t"),
        ("gm: ", "gm:\u00a0"),
        ("\n", "\r\n"),
        ("1531202708.5", "2018-07-10T06:05:08.5Z"),
        ("1531202708.5", "1531202708500000000"),
        ("initial_state:", "noise:\n  # gyro: 1.0\ninitial_state:"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_mission_reads_the_same_however_it_was_typed(tmp_path, old, new, encoding):
    (tmp_path / "m.yaml").write_bytes(("# m³/s²\n" + TEXT.replace(old, new)).encode(encoding))
    assert load_mission(tmp_path / "m.yaml") == parse_mission(TEXT, "m.yaml")


@pytest.mark.parametrize("name", ["433", "no", "2018-07-10"])
def test_a_name_stays_text(name):
    assert parse_mission(TEXT.replace("Bennu", name), "m.yaml").body.name == name


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("radius", "raduis", "line 4, body.raduis: unknown key; did you mean 'radius'?"),
        ("  gm", "gm", "line 4"),
        ("  time:", "  radius:", "did you mean 'body.radius'?"),
        ("  position_sigma: 10.0\n", "", "position_sigma is required with position"),
        ("4.892", "-1", "line 3, body.gm: should be greater than or equal to 0, not -1"),
        ("4.892", "4,892", "use a decimal point"),
        ("4.892", "true", "line 3, body.gm: expected a number"),
        ("4.892", ".nan", "finite"),
        ("4.892", "1:30", "body.gm: should be a valid number"),
        ("4.892", "", "body.gm: the value is missing"),
        ("10.0", "[1, 2]", "initial_state.position_sigma: the list has too few values"),
        ("0.0004]", "0,0004]", "body.spin: the list has too many values"),
        ("0.0, 1.0]", "0.0, 2.0]", "body.attitude: a quaternion (x, y, z, w) must have length 1"),
        ("  name: Bennu", "  gm: 1", "line 3: not valid YAML: the key 'gm' is given twice"),
        ("  gm", "\tgm", "line 3: YAML is indented with spaces"),
        ("body:", "format: 2\nbody:", "format: should be 1"),
        ("Bennu", "[" * 100_000, "limit of 32 levels"),
        ("Bennu", "&a [*a]", "refers to the block that holds it"),
        ("Bennu", "!!python/name:os.system", "could not determine a constructor"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named_in_one_line(old, new, message):
    with pytest.raises(InputError, match=f"^m.yaml: .*{re.escape(message)}"):
        parse_mission(TEXT.replace(old, new), "m.yaml")


def test_aliases_cannot_multiply_past_the_limit():
    levels = [f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]" for n in range(1, 12)]
    with pytest.raises(InputError, match="limit of 50000 values"):
        parse_mission("\n".join(["k0: &k0 1", *levels]), "m.yaml")


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.integers(0, len(TEXT)),
    st.integers(0, 20),
    st.text("[]{}:,-&*!|#'\"\n\t 1e.a~?<", max_size=6),
)
def test_any_edit_is_read_or_refused(start, length, inserted):
    with suppress(InputError):
        edited = TEXT[:start] + inserted + TEXT[start + length :]
        assert isinstance(parse_mission(edited, "m.yaml"), Mission)


def test_the_template_is_sound_and_shows_every_key():
    plausibility.check_mission(parse_mission(TEMPLATE, "template"), "template")
    uncommented = re.sub(r"(?m)^(  +|(?=# length_unit))# (\w+: )", r"\1\2", TEMPLATE)
    # The position and the range exclude each other.
    mission, by_range = (
        parse_mission(re.sub(rf"(?m)^  {key}: .*", "", uncommented), "template")
        for key in ("range", "position")
    )
    start = mission.initial_state
    shown = start.model_fields_set | by_range.initial_state.model_fields_set
    assert shown == set(type(start).model_fields)
    for section in (
        mission,
        mission.body,
        mission.spacecraft,
        mission.spacecraft.altimeter,
        mission.noise,
    ):
        assert section.model_fields_set == set(type(section).model_fields)
