"""The arithmetic, on numbers whose answers are known."""

import json

import numpy as np
import pytest

from astroslam_ros.benchmark.accuracy import Accuracy
from astroslam_ros.benchmark.long_run import Leg, long_report
from astroslam_ros.benchmark.process import Cost, measure_python
from astroslam_ros.benchmark.report import Figure, Report, to_json
from astroslam_ros.benchmark.seeds import Trial, seeds_report
from astroslam_ros.benchmark.shape import shape_report
from astroslam_ros.benchmark.speed import speed_report
from astroslam_ros.core.errors import AstroSlamError


def outcome(report):
    """The figures by key, and the keys of those that miss their target."""
    plain = report.as_dict()
    return plain["figures"], {key for key, each in plain["targets"].items() if not each["met"]}


@pytest.mark.parametrize(
    ("value", "met"), [(1.9, False), (2, True), (4.5, True), (4.6, False), (np.nan, False)]
)
def test_a_target_includes_its_bounds(value, met):
    assert Figure("x", "X", value, least=2, most=4.5).met is met


def test_a_row_shows_its_target():
    assert Figure("x", "X", 3, None, most=0).cells() == ["X", "3", "at most 0", "NO"]
    assert Figure("x", "X", np.nan).cells() == ["X", "-", "", ""]


def test_json_has_null_for_what_is_not_finite():
    report = Report("T", [Figure("x", "X", np.nan)], {"gaps": [np.inf]})
    [written] = json.loads(to_json("live", [report]))["reports"]
    assert (written["figures"], written["gaps"]) == ({"x": None}, [None])


def test_speed_is_a_ratio_of_medians():
    figures, missed = outcome(speed_report("", [12, 90, 11], [4, 5, 1]))
    assert figures == {"run_s": 12, "baseline_s": 4, "ratio": 3}
    assert missed == {"ratio"}


def test_the_shapes_cost_is_a_ratio_to_the_runs_and_has_targets_for_a_short_run():
    costs = Cost(150.0, 900_000_000), Cost(30.0, 300_000_000)
    short, long = (shape_report("lab", frames, *costs).as_dict() for frames in (130, 500))
    assert (short["figures"]["time_ratio"], short["figures"]["memory_ratio"]) == (5, 3)
    assert [target["met"] for target in short["targets"].values()] == [False, True]
    assert not long["targets"]


def test_a_long_run_compares_its_last_tenth_with_its_second():
    timing_s = np.column_stack([np.repeat([50.0, 1, 9, 9, 9, 9, 9, 9, 9, 3], 4), np.ones(40)])
    short = Leg(Cost(1, 900_000_000), Accuracy(1, 2, 3), timing_s[:4])
    whole = Leg(Cost(9, 1_620_000_000), Accuracy(0.5, 2.1, 3), timing_s)
    figures, missed = outcome(long_report("", short, whole))
    assert (figures["cost_ratio"], figures["memory_ratio"]) == pytest.approx((2, 1.8))
    assert missed == {"cost_ratio", "long_peak_bytes", "long_online_rms_m"}


def test_one_overconfident_seed_counts_in_the_mean():
    rows = [(1, 2, 3), (2, 4, 3), (9, 6, 12)]
    trials = [Trial(k, Accuracy(*row), Accuracy(0, 10 * k, 2)) for k, row in enumerate(rows)]
    figures, missed = outcome(seeds_report("", trials))
    assert [figures[f"final_rms_{each}_m"] for each in ("median", "mean", "worst")] == [2, 4, 9]
    assert (figures["online_rms_worst_m"], figures["dynamics_only_rms_mean_m"]) == (6, 10)
    assert (figures["nees_mean"], missed) == (6, {"nees_mean"})


def test_peak_memory_is_the_childs_and_not_its_parents():
    ballast = b"x" * 200_000_000
    small, large = (measure_python("-c", f"b'x' * {size}").peak_bytes for size in (1, 10**8))
    assert small < 10**8 < large < len(ballast)


def test_a_process_that_fails_is_not_a_measurement():
    with pytest.raises(AstroSlamError, match="failed: ValueError: no good"):
        measure_python("-c", "raise ValueError('no good')")
