import numpy as np
import pytest

from astroslam_ros.benchmark.accuracy import Accuracy
from astroslam_ros.benchmark.fault_report import FaultTrial, faults_report
from astroslam_ros.campaign.fault_table import FAULTS, draw_changes
from astroslam_ros.io.settings import merged
from astroslam_ros.sim.scenario import Scenario
from astroslam_ros.sim.scenario_files import load_scenario


def trial(fault, seed=0, verdict="ok", causes=(), error_m=1.0):
    ours, blind = Accuracy(error_m, 2 * error_m, 3.0), Accuracy(10.0, 40.0, 3.0)
    return FaultTrial(fault, seed, {}, verdict, (), causes, ours, blind, 3.0)


@pytest.mark.parametrize(
    ("fault", "verdict", "causes", "expected"),
    [
        ("focal", "ok", (), ""),
        ("focal", "doubtful", (), "detected"),
        ("focal", "ok", ("calibration_suspect",), "detected named"),
        ("focal", "ok", ("burn",), "other_cause false_burn"),
        ("focal", "ok", ("calibration_suspect", "clock_suspect"), "detected named other_cause"),
        ("mount-tilt", "ok", ("mount_suspect", "calibration_suspect"), "detected named"),
        ("burn", "ok", ("burn",), "detected named"),
        ("none", "ok", (), ""),
        ("none", "ok", ("clutter",), "detected other_cause"),
    ],
)
def test_a_run_is_scored_by_what_it_said(fault, verdict, causes, expected):
    scored = trial(fault, verdict=verdict, causes=causes)
    keys = ("detected", "named", "other_cause", "false_burn")
    assert [key for key in keys if getattr(scored, key)] == expected.split()


def test_errors_are_compared_with_the_clean_run_of_the_same_seed_and_sensors():
    trials = [
        trial("none", error_m=100.0, verdict="failed"),
        trial("good-fixes", seed=0, error_m=1.0),
        trial("good-fixes", seed=1, error_m=2.0),
        trial("wild-fixes", seed=0, error_m=3.0, causes=("burn",)),
        trial("wild-fixes", seed=1, error_m=2.0, causes=("fix_rejected",)),
    ]
    report = faults_report("Faults", trials)
    figures, row = report.as_dict()["figures"], report.as_dict()["faults"]["wild-fixes"]
    assert (figures["faulty_runs"], figures["named"], figures["false_burns"]) == (2, 1, 1)
    assert (figures["clean_runs"], figures["false_alarms"]) == (3, 1)
    assert (row["median"]["final_to_clean"], row["worst"]["final_to_clean"]) == (2, 3)
    assert (row["worst"]["final_to_no_images"], row["worst"]["online_to_no_images"]) == (0.3, 0.15)
    said, cost = report.details
    assert said.rows[-1] == ["wild-fixes", "fix_rejected", "2", "1", "1", "1", "1"]
    assert cost.rows[-1][:2] == ["wild-fixes", "2.00 (3.00)"]


@pytest.mark.parametrize("name", ["lab", "vesta", "bennu"])
def test_each_fault_makes_a_scenario_of_its_own(name):
    clean = load_scenario(name, ["frames=40"])
    made = {
        Scenario.model_validate(merged(clean.model_dump(), draw_changes(fault, clean)))
        for fault in FAULTS
    }
    assert clean in made
    assert len(made) == len(FAULTS)


def test_the_seed_picks_the_size_and_the_axis():
    first, again, second = (
        draw_changes("gyro-bias", load_scenario("lab", [f"seed={seed}"]))["instruments"][
            "gyro_bias"
        ]
        for seed in (0, 0, 1)
    )
    assert first == again
    assert np.cross(first, second).any()
    assert 2e-3 <= np.linalg.norm(first) <= 1e-2
