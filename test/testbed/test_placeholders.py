import pytest
from closed_loop import measured

from astroslam_ros.core.errors import InputError
from astroslam_ros.testbed.config import Testbed
from astroslam_ros.testbed.placeholders import VITAL, placeholders
from astroslam_ros.testbed.plan import Plan
from astroslam_ros.testbed.plan_files import write_plan
from astroslam_ros.testbed.planning import load_testbed
from astroslam_ros.testbed.tracker import Tracker


def test_the_defaults_stay_placeholders_when_a_plan_writes_them_out(tmp_path):
    write_plan(tmp_path, Plan(Testbed(orbit={"duration_s": 2})))
    assert placeholders(load_testbed(tmp_path / "testbed.yaml")) == list(VITAL)


def test_the_same_thrusters_in_another_order_are_not_measured():
    reordered = Testbed(platform={"thrusters": Testbed().platform.thrusters[::-1]})
    assert "platform.thrusters" in placeholders(reordered)


@pytest.mark.parametrize("key", VITAL)
def test_one_placeholder_keeps_real_valves_closed(key):
    section, name = key.split(".")
    content = measured(Testbed(orbit={"duration_s": 2})).model_dump()
    del content[section][name]
    plan = Plan(Testbed.model_validate(content))
    tracker = Tracker(plan, real_valves=True)
    tracker.observe(plan.platform(0.0, plan.orbit(plan.orbit.start_s)))
    for request in (tracker.arm, tracker.brake):
        with pytest.raises(InputError, match=f"measure {key}, and set"):
            request(0.0)
    assert not tracker.step(0.0).armed
