"""``astroslam run`` against the least that any feature tracker has to do."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path
from statistics import median

import cv2

from astroslam_ros.benchmark.process import measure_run
from astroslam_ros.benchmark.report import Figure, Report
from astroslam_ros.benchmark.workspace import Workspace
from astroslam_ros.core.errors import InputError
from astroslam_ros.evaluation.units import TIME
from astroslam_ros.io.inputs import is_bag, open_input
from astroslam_ros.io.sequence import read_image_list

ORB_FEATURES = 1400
MOST_RATIO = 1.0


def measure_speed(sequence: Path, repeats: int, colmap: bool, work: Workspace) -> list[Report]:
    """The two take turns, so that a change in the machine's load falls on both."""
    if is_bag(sequence):
        raise InputError("the baseline reads image files: use `astroslam convert` first", sequence)
    camera = open_input(sequence).camera
    _, files = read_image_list(sequence, [])
    output = work.path / "speed-result"
    work.say("Warming the caches")
    measure_run(sequence, output)
    run_s, baseline_s = [], []
    for repeat in range(repeats):
        work.say(f"Repeat {repeat + 1} of {repeats}")
        baseline_s.append(time_baseline(files))
        run_s.append(measure_run(sequence, output).wall_s)
    reports = [speed_report(f"Speed on {sequence}, {len(files)} images", run_s, baseline_s)]
    if colmap:
        from astroslam_ros.benchmark.colmap import measure_colmap  # It needs the benchmark extra.

        work.say("Running COLMAP")
        reports.append(measure_colmap(files, camera, median(run_s)))
    return reports


def speed_report(title: str, run_s: Sequence[float], baseline_s: Sequence[float]) -> Report:
    """The medians and their ratio."""
    figures = [
        Figure("run_s", "astroslam run, whole process", median(run_s), TIME),
        Figure("baseline_s", "ORB loop, one thread", median(baseline_s), TIME),
        Figure("ratio", "Run over ORB loop", median(run_s) / median(baseline_s), most=MOST_RATIO),
    ]
    note = f"Medians of {len(run_s)}, with warm caches. The loop's time has no start-up in it."
    return Report(title, figures, {"run_s": run_s, "baseline_s": baseline_s}, [note])


def time_baseline(files: Sequence[Path]) -> float:
    """The seconds that ``match_frames`` takes on one thread."""
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        started_s = time.perf_counter()
        match_frames(files)
        return time.perf_counter() - started_s
    finally:
        cv2.setNumThreads(threads)


def match_frames(files: Sequence[Path]) -> int:
    """Read each image, find ORB features, and match them to the last image's. Gives the count."""
    orb, matcher = cv2.ORB.create(ORB_FEATURES), cv2.BFMatcher(cv2.NORM_HAMMING)
    last, matches = None, 0
    for file in files:
        image = cv2.imread(str(file), cv2.IMREAD_GRAYSCALE)
        descriptors = None if image is None else orb.detectAndCompute(image, None)[1]
        if descriptors is not None and last is not None:
            matches += len(matcher.match(descriptors, last))
        last = descriptors
    return matches
