"""A few frames of every kind of measurement, for the tests of reading and writing."""

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.measurements import Attitude, Fix, Frame, Gyro, Thrust
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Trajectory
from astroslam_ros.io.formats.ply import Mesh
from astroslam_ros.io.sequence import SequenceWriter

START_S = 1531202708.125
STEP_S = 60.0
CAMERA = Camera(64, 48, 200.0, 201.0, 31.5, 23.5, (-0.1, 0.01, 0.0, 0.0, 0.0))
SHAPE = Mesh(250.0 * np.eye(3), np.array([[0, 1, 2]]))

# The camera rolls about its axis, which stays on the body.
_R_IS = rotations.exp([0.4, -0.9, 0.3])
_W_S = np.array([0.0, 0.0, 1e-3])
_R_I = -3000.0 * _R_IS[:, 2]


def mission(**changes):
    """The mission, with changes such as ``body={"gm": 1}``."""
    content = {
        "body": {
            "name": "Ryūgū",
            "gm": 5.0,
            "radius": 250.0,
            "attitude": [0.0, 0.6, 0.0, 0.8],
            "spin": [0.0, 0.0, 4e-4],
        },
        "initial_state": {
            "position": _R_I.tolist(),
            "position_sigma": 10.0,
            "velocity": [0.0, 0.01, 0.0],
            "velocity_sigma": 0.002,
        },
    }
    for section, keys in changes.items():
        content[section] = content.get(section, {}) | keys
    return Mission.model_validate(content)


def measurements(frames=8):
    """In the order in which a Recording gives them."""
    random = np.random.default_rng(0)
    made = []
    for tick in range(3 * frames - 2):
        elapsed_s = tick * STEP_S / 3
        time_s = START_S + elapsed_s
        q_IS = rotations.to_quaternion(_R_IS @ rotations.exp(_W_S * elapsed_s))
        made += [Attitude(time_s, q_IS), Gyro(time_s, _W_S + random.normal(0, 1e-7, 3))]
        if tick in (3, 4):
            made.append(Thrust(time_s, np.array([1e-5, 0.0, -2e-5]) * (4 - tick)))
        if tick == 6:
            made.append(Fix(time_s, _R_I + 1.5, 12.3))
        if tick % 3 == 0:
            made.append(Frame(time_s, random.integers(0, 256, (48, 64), np.uint8)))
    return made


def truth(frames=8):
    random = np.random.default_rng(1)
    r, v, w = random.normal(size=(3, frames, 3))
    q = rotations.unit(random.normal(size=(frames, 4)))
    return Trajectory(START_S + STEP_S * np.arange(frames), 3000 * r, q, v, w)


def write(folder, items=None, **changes):
    with SequenceWriter(folder, mission(**changes), CAMERA) as writer:
        for item in measurements() if items is None else items:
            writer.add(item)
        writer.add_truth(truth(), SHAPE)
    return folder


def assert_same(found, expected):
    """Two series of dataclasses agree in every bit."""
    found, expected = list(found), list(expected)
    assert [type(item) for item in found] == [type(item) for item in expected]
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_equal(vars(one), vars(other))
