import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import ValidationError

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.mission import Mission


def from_pole(position=(3000.0, -1000.0, 2000.0), **body):
    pole = {"ra_deg": 85.46, "dec_deg": -60.36, "sigma_deg": 2.0}
    return Mission(
        body={"gm": 4.9, "radius": 250.0, "pole": pole, "period": 15000.0} | body,
        initial_state={
            "position": position,
            "position_sigma": 10.0,
            "velocity": [0.0, 0.0, 0.0],
            "velocity_sigma": 0.01,
        },
    )


def test_the_pole_puts_z_on_the_spin_and_x_under_the_spacecraft():
    mission = from_pole()
    R_IG = mission.initial_R_IG
    x, y, _ = R_IG.T @ mission.initial_state.position
    assert_allclose(R_IG.T @ R_IG, np.eye(3), atol=1e-14)
    assert np.linalg.det(R_IG) == pytest.approx(1)
    assert math.degrees(math.atan2(R_IG[1, 2], R_IG[0, 2])) == pytest.approx(85.46)
    assert math.degrees(math.asin(R_IG[2, 2])) == pytest.approx(-60.36)
    assert x > 0
    assert y == pytest.approx(0, abs=1e-9)
    assert_allclose(mission.initial_w_G, [0, 0, 2 * math.pi / 15000], atol=1e-18)


def test_a_given_attitude_defines_g_and_the_pole_only_the_spin():
    mission = from_pole(attitude=[0.0, 0.0, 0.0, 1.0])
    assert_allclose(mission.initial_R_IG, np.eye(3))
    assert_allclose(mission.initial_w_G, mission.body.pole.direction_I * 2 * math.pi / 15000)


def test_the_sigmas_of_pole_and_period_become_the_spins():
    covariance = from_pole(period_sigma=150.0).initial_w_covariance_G
    shares = np.sqrt(covariance.diagonal()) / (2 * math.pi / 15000)
    assert_allclose(shares, [math.radians(2), math.radians(2), 0.01])


def test_a_first_position_on_the_pole_defines_no_frame():
    with pytest.raises(ValidationError, match="define no frame"):
        from_pole(position=(3000 * from_pole().body.pole.direction_I).tolist())


def test_what_is_left_out_is_named_stays_out_of_a_dump_and_cannot_be_used():
    mission = Mission(body={"radius": 250.0, "period": 15000.0})
    state = ("initial_state.position", "initial_state.velocity")
    assert mission.unknown == ("body.gm", "body.pole", "body.spin", *state)
    assert from_pole().unknown == ()
    values = mission.model_dump(mode="json", exclude_none=True)
    assert "gm" not in values["body"]
    assert values["initial_state"] == {}
    assert Mission(**values) == mission
    for name in ("time_scale_s", "initial_R_IG", "initial_w_G"):
        with pytest.raises(InputError, match=r"must give .*body\.(pole|spin)"):
            getattr(mission, name)


def test_metres_need_one_length_and_a_range_excludes_a_position():
    assert Mission.from_pictures().length_unit == "body_radius"
    assert Mission.from_pictures(5.0).initial_state.range_m == 5
    with pytest.raises(ValidationError, match="images give no scale"):
        Mission(body={"gm": 4.9})
    with pytest.raises(ValidationError, match="not both"):
        Mission(initial_state={"range": 1.0, "position": [1.0, 0.0, 0.0], "position_sigma": 1.0})
