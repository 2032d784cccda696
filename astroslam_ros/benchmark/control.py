"""The control loop's rate beside navigation, over its rate alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from astroslam_ros.benchmark.report import FREQUENCY, Figure, Report
from astroslam_ros.evaluation.units import TIME
from astroslam_ros.nodes.playback.control_benchmark import ControlFigures, Steps
from astroslam_ros.testbed.config import Limits

LEAST_RATE_RATIO = 0.95


class _Timing(NamedTuple):
    rate_hz: float = np.nan
    period_p99_s: float = np.nan
    worst_period_s: float = np.nan
    worst_pose_age_s: float = np.nan


def control_report(name: str, control: ControlFigures) -> Report:
    """The worst cases are held against the default limits of a testbed file.

    Beyond the first the valves close between two commands, and beyond the second the tracker
    disarms.
    """
    alone, beside = _timing(control.alone), _timing(control.beside)
    limits = Limits()
    figures = [
        Figure("frames_sent", "Frames sent", control.frames_sent, None),
        Figure("frames_navigated", "Frames navigated", control.frames_navigated, None),
        *_compared("rate_hz", "Rate", alone, beside),
        Figure("rate_ratio", "  ratio", beside.rate_hz / alone.rate_hz, least=LEAST_RATE_RATIO),
        *_compared("period_p99_s", "Period's 99th percentile", alone, beside),
        *_compared("worst_period_s", "Worst period", alone, beside, limits.command_lifetime_s),
        Figure("worst_period_ratio", "  ratio", beside.worst_period_s / alone.worst_period_s),
        *_compared("worst_pose_age_s", "Oldest pose used", alone, beside, limits.pose_age_s),
    ]
    title = f"The trajectory tracker, with navigation at {control.rate_hz:g} Hz on {name}"
    steps = {"alone": len(control.alone.times_s), "beside": len(control.beside.times_s)}
    return Report(title, figures, {"rate_hz": control.rate_hz, "steps": steps})


def _timing(steps: Steps) -> _Timing:
    periods_s = np.diff(steps.times_s)
    if not len(periods_s):
        return _Timing()
    return _Timing(
        rate_hz=float(1 / periods_s.mean()),
        period_p99_s=float(np.percentile(periods_s, 99)),
        worst_period_s=float(periods_s.max()),
        worst_pose_age_s=float(steps.pose_ages_s.max()),
    )


def _compared(
    key: str, label: str, alone: _Timing, beside: _Timing, most: float | None = None
) -> list[Figure]:
    quantity = FREQUENCY if key == "rate_hz" else TIME
    return [
        Figure(f"alone_{key}", f"{label}, alone", getattr(alone, key), quantity),
        Figure(f"beside_{key}", "  beside navigation", getattr(beside, key), quantity, most=most),
    ]
