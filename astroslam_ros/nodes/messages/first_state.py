"""The message that starts navigation in the lab."""

from __future__ import annotations

from astroslam_msgs.msg import FirstState

from astroslam_ros.core.mission import Mission
from astroslam_ros.io.mission import parse_mission
from astroslam_ros.nodes.messages.conversions import INERTIAL_FRAME, to_header, to_stamp
from astroslam_ros.nodes.runtime import topics


def to_first_state(mission: Mission, end_s: float) -> FirstState:
    """The message for a mission whose first state was measured."""
    assert mission.initial_state.time is not None
    return FirstState(
        header=to_header(mission.initial_state.time, INERTIAL_FRAME),
        end=to_stamp(end_s),
        mission_json=mission.model_dump_json(exclude_none=True),
    )


def mission_from(message: FirstState, base: Mission | None) -> Mission:
    """The message's mission, or the user's own with the measured first state and body attitude."""
    measured = parse_mission(message.mission_json, topics.FIRST_STATE)
    if base is None:
        return measured
    body = base.body.model_copy(update={"attitude": measured.body.attitude})
    return base.model_copy(update={"body": body, "initial_state": measured.initial_state})
