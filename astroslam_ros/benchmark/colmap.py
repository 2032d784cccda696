"""The peer: COLMAP's incremental structure from motion, on the CPU."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import pycolmap

from astroslam_ros.benchmark.report import Figure, Report
from astroslam_ros.core.camera import Camera
from astroslam_ros.evaluation.units import TIME


def measure_colmap(files: Sequence[Path], camera: Camera, run_s: float) -> Report:
    """Reconstruct once, and compare the time with that of our run."""
    pycolmap.logging.minloglevel = pycolmap.logging.FATAL.value
    with tempfile.TemporaryDirectory(prefix="astroslam-colmap-") as scratch:
        images = Path(scratch, "images")
        images.mkdir()
        for index, file in enumerate(files):  # COLMAP takes the order from the names.
            (images / f"{index:06d}{file.suffix}").symlink_to(file.absolute())
        started_s = time.perf_counter()
        registered = _reconstruct(images, camera, Path(scratch))
        wall_s = time.perf_counter() - started_s
    figures = [
        Figure("colmap_s", "Features, matching and mapping", wall_s, TIME),
        Figure("ratio", "COLMAP over astroslam run", wall_s / run_s),
        Figure("images", "Images", len(files), None),
        Figure("registered", "Registered in the largest model", max(registered, default=0), None),
    ]
    note = "One run on every core, with sequential matching and the calibration held fixed."
    return Report(f"COLMAP {pycolmap.__version__}", figures, {"models": registered}, [note])


def _reconstruct(images: Path, camera: Camera, scratch: Path) -> list[int]:
    """The number of images in each model."""
    database, cpu = scratch / "database.db", pycolmap.Device.cpu
    pycolmap.extract_features(
        database,
        images,
        camera_mode=pycolmap.CameraMode.SINGLE,
        reader_options=_calibration(camera),
        device=cpu,
    )
    pycolmap.match_sequential(database, device=cpu)
    options = pycolmap.IncrementalPipelineOptions(
        ba_refine_focal_length=False, ba_refine_extra_params=False
    )
    # By default a focal length over ten image widths is taken for a mistake, and no model is built.
    options.max_focal_length_ratio = max(10.0, 2 * camera.focal_px / camera.width)
    models = pycolmap.incremental_mapping(database, images, scratch, options)
    return [model.num_reg_images() for model in models.values()]


def _calibration(camera: Camera) -> pycolmap.ImageReaderOptions:
    # COLMAP has the first pixel's centre at 0.5.
    model, values = "PINHOLE", [camera.fx, camera.fy, camera.cx + 0.5, camera.cy + 0.5]
    if camera.fisheye:
        model, values = "OPENCV_FISHEYE", [*values, *camera.distortion]
    elif any(camera.distortion):
        model, values = "FULL_OPENCV", [*values, *camera.distortion, *[0.0] * 8][:12]
    return pycolmap.ImageReaderOptions(camera_model=model, camera_params=",".join(map(str, values)))
