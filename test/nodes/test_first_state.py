from astroslam_ros.nodes.messages.first_state import mission_from, to_first_state
from astroslam_ros.sim.scenario_files import load_scenario
from astroslam_ros.testbed.planning import load_plan


def test_the_users_mission_takes_only_what_was_measured():
    plan = load_plan(None)
    measured = plan.mission(plan.desired_camera(3.0), plan.arm(0.0).at(3.0))
    message, own = to_first_state(measured, end_s=9.0), load_scenario("lab", []).mission
    assert mission_from(message, None) == measured
    mixed = mission_from(message, own)
    assert mixed.initial_state == measured.initial_state
    assert mixed.body.attitude == measured.body.attitude
    assert (mixed.noise, mixed.body.sun_direction) == (own.noise, own.body.sun_direction)
