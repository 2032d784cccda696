"""A mission in which every term of the dynamics matters, and numerical derivatives."""

from dataclasses import replace

import numpy as np

from astroslam_ros.core import rotations
from astroslam_ros.core.mission import Mission
from astroslam_ros.dynamics.inputs import Inputs, Leg, Turn
from astroslam_ros.dynamics.model import Dynamics

SPAN_S = 3000.0
BURN = "thrust_error@1000.000000"
THRUST = (Leg(1000.0), Leg(500.0, np.array([4e-6, -3e-6, 2e-6]), BURN), Leg(1500.0))
SCALES = np.repeat([1.0, 4e-4, 1000.0, 0.05, 1.0], 3)
"""The size of each of the error state's parts."""


def tumbler(**noise):
    """A tumbling point mass near the Sun, whose centre of mass is off the origin of G."""
    return Mission(
        body={
            "gm": 4.9,
            "gm_sigma": 0.05,
            "radius": 250.0,
            "attitude": [0.1, -0.5, 0.7, 0.5],
            "spin": [1.5e-4, -1e-4, 4e-4],
            "spin_sigma": 1e-6,
            "inertia": [[0.6, 0.03, -0.02], [0.03, 0.8, 0.01], [-0.02, 0.01, 1.0]],
            "inertia_sigma": 0.005,
            "center_of_mass": [12.0, -7.0, 20.0],
            "gravity": {"kaula": 0.0},
            "heliocentric_position": [1.2e10, -0.9e10, 0.3e10],
        },
        spacecraft={
            "srp_acceleration": 1e-8,
            "srp_acceleration_sigma": 1e-9,
            "camera_mount": {"rotation": [0.5, 0.5, -0.5, 0.5], "translation": [1.0, 2.0, -0.5]},
        },
        noise={"acceleration": 1e-5, "spin_acceleration": 1e-8, "gyro_bias_sigma": 1e-6} | noise,
        initial_state={
            "time": 0.0,
            "position": [900.0, -500.0, 300.0],
            "position_sigma": 2.0,
            "velocity": [0.03, 0.05, -0.02],
            "velocity_sigma": 5e-4,
        },
    )


def start(**noise):
    """The tumbler's dynamics, its first estimate, and inputs with a turn and a burn."""
    dynamics = Dynamics(tumbler(**noise))
    prior = dynamics.prior(0.0)
    prior = replace(prior, state=replace(prior.state, R_IS=rotations.exp([0.4, -1.1, 0.7])))
    by_bias_s = -SPAN_S * rotations.exp([0.1, 0.0, -0.2])
    turn = Turn(rotations.exp([0.2, 0.1, -0.4]), 1e-8, by_bias_s)
    return dynamics, prior, Inputs(SPAN_S, turn, THRUST)


def differences(function, steps):
    """The Jacobian at zero by central differences."""
    columns = [(function(step) - function(-step)) / (2 * step.sum()) for step in np.diag(steps)]
    return np.column_stack(columns)
