"""The frames of an animation, read by Pillow, or of a video, read by OpenCV's FFmpeg."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import PIL.Image
import PIL.ImageSequence

from astroslam_ros.core.arrays import Image
from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files import limits
from astroslam_ros.io.imagery.image_files import ImageTooLargeError

ANIMATION_SUFFIXES = (".gif", ".apng", ".png", ".webp", ".tif", ".tiff")
VIDEO_SUFFIXES = (
    *(".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".wmv", ".ogv"),
    *(".flv", ".ts", ".mts", ".m2ts", ".3gp"),
)
_ANIMATION_FORMATS = ("GIF", "PNG", "WEBP", "TIFF")
_FFMPEG_QUIET = "-8"


class Shown(NamedTuple):
    """A grey frame, and when a player would show it. A file with no timing gives zero."""

    time_s: float
    image: Image


def frames(path: Path, problems: list[str]) -> Iterator[Shown]:
    """Every frame that can be decoded. If the file ends early, ``problems`` gets a clause."""
    is_animation = path.suffix.lower() in ANIMATION_SUFFIXES
    return (_animation_frames if is_animation else _video_frames)(path, problems)


def _animation_frames(path: Path, problems: list[str]) -> Iterator[Shown]:
    elapsed_ms = 0.0
    try:
        with PIL.Image.open(path, formats=_ANIMATION_FORMATS) as animation:
            for frame in PIL.ImageSequence.Iterator(animation):
                _check_size(frame.width, frame.height, path)
                yield Shown(elapsed_ms / 1000, _grey(frame, path))
                elapsed_ms += frame.info.get("duration", 0)
    except PIL.Image.DecompressionBombError:
        raise InputError(ImageTooLargeError().cause, path) from None
    # Pillow's GIF reader runs off the end of a cut file with an IndexError.
    except (OSError, ValueError, SyntaxError, IndexError, TypeError):
        problems.append("the file is cut short or damaged")


def _grey(frame: PIL.Image.Image, path: Path) -> Image:
    if frame.mode.startswith("I;16"):
        return np.asarray(frame).astype(np.uint16)
    if frame.mode in ("I", "F"):
        raise InputError("32-bit pixels are not supported: save 8 or 16 unsigned bits", path)
    # What is transparent is sky, whatever colour the palette gives it.
    sky = PIL.Image.new("RGBA", frame.size, "black")
    shown = PIL.Image.alpha_composite(sky, frame.convert("RGBA"))
    return cv2.cvtColor(np.asarray(shown), cv2.COLOR_RGBA2GRAY)


def _video_frames(path: Path, problems: list[str]) -> Iterator[Shown]:
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", _FFMPEG_QUIET)
    # By its descriptor, since FFmpeg reads a colon or a % in a name as a protocol or a pattern,
    # and OpenCV takes no name that is not valid Unicode.
    with path.open("rb") as file:
        capture = cv2.VideoCapture(f"/dev/fd/{file.fileno()}", cv2.CAP_FFMPEG)
    try:
        width, height = map(capture.get, (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT))
        _check_size(int(width), int(height), path)
        time_s = 0.0
        while True:
            is_read, image_bgr = capture.read()
            if not is_read:
                break
            # OpenCV 4.5 can give zero for the last frames, which the decoder had held back.
            stamp_s, step_s = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000, _step_s(capture)
            is_first = capture.get(cv2.CAP_PROP_POS_FRAMES) <= 1
            time_s = stamp_s if is_first or stamp_s > time_s else time_s + step_s
            yield Shown(time_s, cv2.cvtColor(image_bgr, cv2.COLOR_BGR2GRAY))
        # Some containers give only a length, from which OpenCV estimates the count.
        count, stated = capture.get(cv2.CAP_PROP_POS_FRAMES), capture.get(cv2.CAP_PROP_FRAME_COUNT)
        if count < 0.9 * stated and time_s < 0.9 * stated * _step_s(capture):
            problems.append(f"only {count:.0f} of its {stated:.0f} frames can be decoded")
    finally:
        capture.release()


def _step_s(capture: cv2.VideoCapture) -> float:
    rate_hz = capture.get(cv2.CAP_PROP_FPS)
    return 1 / rate_hz if rate_hz > 0 else 0.0


def _check_size(width: int, height: int, path: Path) -> None:
    if width * height > limits.IMAGE_PIXELS:
        raise InputError(ImageTooLargeError().cause, path)
