"""The live nodes, fed against the wall clock."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from astroslam_ros.benchmark.report import FREQUENCY, Figure, Report
from astroslam_ros.benchmark.workspace import Workspace
from astroslam_ros.evaluation.units import TIME
from astroslam_ros.nodes.playback.live_benchmark import LiveFigures, measure_live

REQUIRED_RATE_HZ = 30.0
MOST_LATENCY_PERIODS = 4
"""Of the images, for the 99th percentile."""
LEAST_POSE_SHARE = 0.95
"""Of the gyro's rate. Both rates are measured over a short window, so they never agree exactly."""
NOTABLE_STOLEN_SHARE = 0.01


def measure_rates(
    sequence: Path | None, rates_hz: Sequence[float], frames: int, work: Workspace
) -> list[Report]:
    """Without a sequence, each rate gets one rendered at that rate, which keeps the lab's spin."""
    sequences = [sequence or work.live_sequence(frames, rate_hz) for rate_hz in rates_hz]
    reports = []
    for played, rate_hz in zip(sequences, rates_hz, strict=True):
        work.say(f"Playing at {rate_hz:g} Hz")
        reports.append(live_report(played.name, measure_live(played, rate_hz)))
    return reports


def live_report(name: str, live: LiveFigures) -> Report:
    """Dropped frames and latency have targets only up to the required rate."""
    is_required = live.rate_hz <= REQUIRED_RATE_HZ
    most_dropped = 0 if is_required else None
    most_s = MOST_LATENCY_PERIODS / live.rate_hz if is_required else None
    least_hz = LEAST_POSE_SHARE * live.gyro_rate_hz or None
    figures = [
        Figure("frames_sent", "Frames sent", live.frames_sent, None),
        Figure("frames_dropped", "Frames dropped", live.frames_dropped, None, most=most_dropped),
        Figure("latency_median_s", "Image stamp to pose, median", live.latency_median_s, TIME),
        Figure("latency_p99_s", "  99th percentile", live.latency_p99_s, TIME, most=most_s),
        Figure("gyro_rate_hz", "Gyro rate", live.gyro_rate_hz, FREQUENCY),
        Figure("pose_rate_hz", "Pose rate", live.pose_rate_hz, FREQUENCY, least=least_hz),
        Figure("pose_worst_gap_s", "Longest gap between poses", live.pose_worst_gap_s, TIME),
    ]
    title = f"Live nodes at {live.rate_hz:g} Hz on {name}"
    note = f"This machine's host withheld {100 * live.stolen_share:.0f} % of the processors' time."
    notes = [note] if live.stolen_share >= NOTABLE_STOLEN_SHARE else []
    data = {"rate_hz": live.rate_hz, "stolen_share": live.stolen_share}
    return Report(title, figures, data, notes)
