"""A recording through the navigator and into a result folder."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import cv2

from astroslam_ros.cli import telling
from astroslam_ros.cli.interrupts import StopRequest
from astroslam_ros.cli.progress_bar import progress_bar
from astroslam_ros.cli.run_view import RunView
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.errors import AstroSlamError, InputError
from astroslam_ros.core.estimates import Estimate
from astroslam_ros.core.measurements import Event
from astroslam_ros.core.result import Result
from astroslam_ros.core.settings import Settings
from astroslam_ros.io import results
from astroslam_ros.io.formats.summary import Provenance
from astroslam_ros.io.recording import Recording
from astroslam_ros.io.truth import write_truth
from astroslam_ros.navigator import Navigator


def navigate(
    recording: Recording,
    settings: Settings,
    output: Path | None = None,
    saved_map: dict[str, Array] | None = None,
    overwrite: bool = False,
    stop: StopRequest | None = None,
    interval_s: float | None = None,
    view: RunView | None = None,
) -> Result:
    """Run over a recording, or up to a request to stop. The result is saved in ``output``."""
    # Images are read ahead on the second core. OpenCV's threads would only spin beside that.
    cv2.setNumThreads(1)
    # The navigator comes first: if it refuses the map, the output folder is left untouched.
    navigator = Navigator(recording.mission, recording.camera, settings, saved_map)
    truth = recording.truth_to_copy() if output else None

    def open_log(folder: Path) -> results.OnlineLog:
        # A start-up writes its mission over the one that it was given, which must then move aside.
        read = [recording.camera_source, *([] if navigator.found else [recording.mission_source])]
        results.prepare_output(folder, overwrite, truth is not None, read)
        return results.OnlineLog(folder)

    # A start-up may fail, so an earlier result stays until it has succeeded.
    log = open_log(output) if output and not recording.mission.unknown else None
    if output and not log:
        results.check_output(output, overwrite)
    for event in recording.events:
        navigator.note(event)
    stop, last = stop or StopRequest(), None
    with progress_bar("Navigating", recording.frame_count) as advance:
        for estimate in _estimates(navigator, recording, stop, view):
            if last is None and navigator.found:
                telling.tell_assumed(navigator.found.assumptions)
                log = open_log(output) if output else None
            if log:
                log.append(estimate)
            if view:
                view.show(navigator, estimate)
            last = estimate
            advance()
    if last is None:
        why = f"stopped by {stop.received.name}" if stop.received else "every image was refused"
        raise AstroSlamError(f"{recording.path}: no estimate was made: {why}")
    if stop.received:
        navigator.note(Event(last.state.time_s, "interrupted", f"stopped by {stop.received.name}"))
    result = navigator.result()
    if output:
        given = Provenance(
            recording.mission,
            recording.camera,
            recording.path,
            recording.image_topic,
            interval_s=interval_s,
        )
        results.write_result(output, result, given)
        if truth is not None:
            write_truth(output / "truth", truth, recording.shape())
    if view:
        view.finish(result, is_whole=not stop.received)
    return result


def _estimates(
    navigator: Navigator, recording: Recording, stop: StopRequest, view: RunView | None
) -> Iterator[Estimate]:
    measurements = stop.until_then(recording.measurements())
    try:
        yield from navigator.run(view.noting_frames(measurements) if view else measurements)
    except InputError as error:
        if navigator.found or not recording.mission.unknown:
            raise
        # A start-up that was stopped short of images is no fault of the input.
        if not stop.received:
            raise InputError(error.cause, error.source or recording.path, error.place) from None


def describe(result: Result) -> str:
    """What a run came to, in a line or two."""
    counts = (
        f"{len(result.final.times_s)} images, {result.keyframes} keyframes, "
        f"{len(result.landmarks_G)} landmarks, {result.loop_closures} loop closures"
    )
    kinds = Counter(event.kind for event in result.events)
    events = ", ".join(f"{count} {kind}" for kind, count in kinds.most_common())
    return f"{counts}\nEvents, listed in summary.json: {events}" if events else counts
