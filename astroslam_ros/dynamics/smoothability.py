"""The paper's smoothability test: does the process noise reach every state?"""

from __future__ import annotations

import numpy as np

from astroslam_ros.core.estimates import BODY_ATTITUDE, POSITION, SPIN, VELOCITY
from astroslam_ros.dynamics.model import Dynamics, Inputs

_STATES = {"body attitude": BODY_ATTITUDE, "spin": SPIN, "position": POSITION, "velocity": VELOCITY}
TRIAL_RAD = 0.1
"""About a link's length. The rank is the same over any interval."""


def smoothability_warning(dynamics: Dynamics) -> str | None:
    """Name the states that the mission's noise cannot move, if there are any.

    The process noise over an interval is the controllability Gramian of the pair (F, L), so it
    has full rank exactly when the paper's PBH test passes. The noise that stands for the gravity
    field is left out, since it vanishes with the range.
    """
    dynamics = Dynamics(dynamics.mission, gravity_degree=0)
    prior = dynamics.prior(0.0)
    inputs = Inputs(prior.state.time_s + TRIAL_RAD * dynamics.time_scale_s)
    noise = dynamics.propagate(prior.state, prior.constants, inputs).noise
    stuck = [name for name, at in _STATES.items() if np.linalg.matrix_rank(noise[at, at]) < 3]
    if not stuck:
        return None
    return (
        f"no process noise reaches the {', '.join(stuck)}, so these are not smoothable and only "
        "a numerical floor keeps RelDyn solvable: set noise.acceleration and "
        "noise.spin_acceleration above zero"
    )
