"""Pictures of some frames, with their tracks drawn in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.errors import InputError
from astroslam_ros.evaluation.runs import Run
from astroslam_ros.evaluation.units import TIME
from astroslam_ros.io.inputs import frames_at
from astroslam_ros.io.run_images import find_input

_MOST_PICTURES = 8
SIDE_PX = 720
_TRAIL_BGR, _FEATURE_BGR = (0, 130, 255), (90, 255, 60)
_SUBPIXEL_BITS = 4


@dataclass(frozen=True)
class Picture:
    """A square part of one frame."""

    caption: str
    image_bgr: Array


@dataclass(frozen=True)
class Gallery:
    """The pictures of one run."""

    name: str
    """The stem of its exported files."""
    title: str
    caption: str
    pictures: list[Picture]


def _picture_times_s(run: Run) -> list[float]:
    """The stamps of the frames to show, spread over the run."""
    times_s = sorted(run.result.track_samples)
    rows = np.linspace(0, len(times_s) - 1, min(len(times_s), _MOST_PICTURES))
    return [times_s[round(row)] for row in rows]


def find_images(run: Run, folder: Path, source: Path | None) -> dict[float, Image]:
    """The images to show, from a source, else from the run's input or the bag it recorded."""
    times_s, summary = _picture_times_s(run), run.summary
    if source is not None:
        return frames_at(source, times_s, summary.image_topic, summary.interval)
    try:
        return find_images(run, folder, find_input(folder, summary)) if times_s else {}
    except (InputError, OSError):
        return {}  # Results travel without their inputs. The gallery's caption says what to do.


def gallery(name: str, run: Run, images: Mapping[float, Image]) -> Gallery:
    """Where an image is lacking, its tracks are drawn on black."""
    times_s, samples = _picture_times_s(run), run.result.track_samples
    unit = TIME.unit(float(np.ptp(run.result.final.times_s)))
    pictures = [
        Picture(
            f"{unit.text(time_s - run.start_s)}: {len(samples[time_s])} tracks",
            draw_tracks(images.get(time_s), samples[time_s]),
        )
        for time_s in times_s
    ]
    caption = "Green dots are features, and orange lines lead to where they were a keyframe before."
    if any(time_s not in images for time_s in times_s):
        caption += " Some images were not found: name the run's sequence or bag with --input."
    return Gallery(name, f"Frames of {run.name}", caption, pictures)


def draw_tracks(image: Image | None, tracks_px: Array) -> Array:
    """The part of an image around its tracks (N x 4: the pixel, then the earlier one)."""
    tracks_px = tracks_px[np.isfinite(tracks_px[:, :2]).all(axis=1)]
    ends_px = np.where(np.isfinite(tracks_px), tracks_px, tracks_px[:, [0, 1, 0, 1]])
    ends_px = ends_px.reshape(-1, 2, 2)
    to_picture = crop(ends_px[:, 0], (1, 1) if image is None else image.shape)
    picture = np.zeros((SIDE_PX, SIDE_PX, 3), np.uint8)
    if image is not None:
        picture[:] = cut_out(image, to_picture)[..., None]
    ends = (ends_px * to_picture[0, 0] + to_picture[:, 2]) * 2**_SUBPIXEL_BITS
    lines = list(ends.clip(-1e6, 1e6).round().astype(np.int32))
    cv2.polylines(picture, lines, False, _TRAIL_BGR, 2, cv2.LINE_AA, _SUBPIXEL_BITS)
    for line in lines:
        radius = 4 << _SUBPIXEL_BITS
        cv2.circle(picture, line[0].tolist(), radius, _FEATURE_BGR, -1, cv2.LINE_AA, _SUBPIXEL_BITS)
    return picture


def cut_out(image: Image, to_picture: Array) -> Array:
    """The part that ``crop`` gives, as uint8 with its brightest ground a light grey."""
    grey = cv2.warpAffine(image, to_picture, (SIDE_PX, SIDE_PX), flags=cv2.INTER_CUBIC)
    white = max(float(np.percentile(grey, 99.8)), 1.0)
    return np.asarray((grey * (205 / white)).clip(0, 255), np.uint8)


def crop(pixels: Array, shape: tuple[int, ...], margin: float = 1.4) -> Array:
    """The 2 x 3 map from the image to a square around these pixels, or around all of it."""
    if len(pixels) < 10 and (shape != (1, 1) or not len(pixels)):
        pixels, margin = np.array([[0, 0], [shape[1] - 1, shape[0] - 1]]), 1.0
    low, high = pixels.min(axis=0), pixels.max(axis=0)
    scale = SIDE_PX / max(margin * (high - low).max(), 64.0)
    return np.column_stack([scale * np.eye(2), (SIDE_PX - 1 - scale * (low + high)) / 2])
