"""The rules for running nodes, which ``ros2 launch`` and ``astroslam up`` both follow."""

from __future__ import annotations

import os

RESPAWNS = 5
SAVING_TIME_S = 300.0
"""How long a node may take to stop, before it is killed."""


def is_worth_restarting(status: int, restarted: int) -> bool:
    """Neither a clean end (0) nor bad input (2) gets better by starting again."""
    return status not in (0, 2) and restarted < RESPAWNS


def discovery_variables(local: bool) -> dict[str, str]:
    """Variables that keep a local launch's DDS on this machine, unless the user says otherwise."""
    variable = "ROS_AUTOMATIC_DISCOVERY_RANGE"
    return {variable: "LOCALHOST"} if local and variable not in os.environ else {}
