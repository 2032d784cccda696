import numpy as np
import pytest

from astroslam_ros.sim.lab import Lab
from astroslam_ros.sim.world import World, load_world
from astroslam_ros.testbed.commands import Command
from astroslam_ros.testbed.config import Testbed
from astroslam_ros.testbed.devices.vicon_packet import parse
from astroslam_ros.testbed.plan import Plan

PLAN = Plan(Testbed(asteroid={"vicon_object": "rock"}))


def speed_after_a_second(command, **world):
    lab = Lab(PLAN, World(**world), seed=0)
    for _ in range(100):
        lab.step(command)
    return np.linalg.norm(lab.platform.motion.v_I)


def test_rests_until_armed_then_slides_down_the_floor():
    assert speed_after_a_second(Command(0.0, 0.05, False, (True,) * 12)) == 0
    sliding_m_s = speed_after_a_second(Command(0.0, 0.05, True, (False,) * 12))
    assert sliding_m_s == pytest.approx(9.80665e-4)


def test_a_valve_closes_when_its_command_expires():
    command = Command(0.0, 0.045, True, (True, *[False] * 11))
    speed_m_s = speed_after_a_second(command, floor_tilt_rad=0, thrust_sigma=0, mass_error=0.2)
    assert speed_m_s == pytest.approx(2.0 * 0.045 / 180.0, rel=1e-3)


def test_the_devices_have_the_stated_noise():
    lab, positions, rates = Lab(PLAN, World(), seed=0), [], []
    for _ in range(600):
        lab.step(None)
        packet = parse(lab.vicon_datagram())
        positions.append(packet.objects["rock"].r_I - PLAN.r_GI_I)
        rates.append(lab.gyro())
    assert packet.frame == 600
    assert np.std(positions) == pytest.approx(1e-4, rel=0.1)
    assert np.std(rates[1::2] - np.mean(rates[1::2], axis=0)) == pytest.approx(
        1e-4 * np.sqrt(50), rel=0.1
    )


def test_a_worlds_mesh_lies_beside_its_file(tmp_path):
    (tmp_path / "world.yaml").write_text("shape: {mesh: rock.ply}")
    assert load_world(tmp_path / "world.yaml").shape.mesh == tmp_path / "rock.ply"
