"""The report's section on the shape model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import cv2
import numpy as np

from astroslam_ros.core import raster
from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.shape_model import ShapeModel
from astroslam_ros.core.thinning import stride
from astroslam_ros.evaluation.report import frames
from astroslam_ros.evaluation.report.rendering import render
from astroslam_ros.evaluation.report.scene import Painted, Scene
from astroslam_ros.evaluation.runs import Run
from astroslam_ros.evaluation.shape_tables import gravity_tables, measures_table, shape_error_tables
from astroslam_ros.evaluation.tables import Table
from astroslam_ros.evaluation.units import TIME
from astroslam_ros.evaluation.visibility import Visibility
from astroslam_ros.io.viewpoints import Viewpoint, viewpoints

_MODEL_CELLS, _MAP_CELLS = 90, 55
"""Vertices along the body: for its relief, and for what is only painted on it."""
_MOST_PAIRS = 3
_MARGIN = 1.1


def tables(run: Run) -> list[Table]:
    """Its measures, its gravity and its errors, if the run has a shape."""
    if run.shape is None:
        return []
    measures = measures_table(f"Shape of {run.name}", run.shape.summary)
    gravity = gravity_tables(run.shape.summary, run.result.learned)
    return [measures, *gravity, *shape_error_tables(run)]


def figures(run: Run, images: Mapping[float, Image], suffix: str) -> list[Scene | frames.Gallery]:
    """The model, how well it is known, and some of those images beside it. Names get the suffix."""
    if run.shape is None or run.setup is None:
        return []
    scenes = [replace(each, name=each.name + suffix) for each in _scenes(run, run.shape.model)]
    mission, camera = run.setup
    views = [view for view in viewpoints(run.result, mission) if view.time_s in images]
    visibility = Visibility(run.shape.model.vertices_G, run.shape.model.faces)
    unit, pictures = TIME.unit(float(np.ptp(run.result.final.times_s))), []
    for view in views[:: stride(len(views), _MOST_PAIRS)]:
        pair = _pair(run.shape.model, visibility, view, camera, images[view.time_s])
        pictures += [
            frames.Picture(
                f"{unit.text(view.time_s - run.start_s)}: {label}",
                cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR),
            )
            for label, grey in zip(("image", "model"), pair, strict=True)
        ]
    light = "the camera, as the mission gives no Sun" if mission.body.sun_I is None else "the Sun"
    caption = f"Each image, then the model from the same smoothed pose, lit from {light}."
    title = f"Images of {run.name} beside the model"
    return [*scenes, frames.Gallery(f"shape_frames{suffix}", title, caption, pictures)]


def _scenes(run: Run, model: ShapeModel) -> list[Scene]:
    def scene(name: str, title: str, caption: str, painted: Painted, cells: int) -> Scene:
        title, painted = f"{title}, for {run.name}", painted.simplified(cells)
        return Scene(name, title, length=run.length, painted=painted, caption=caption)

    mesh, unit = (model.vertices_G, model.faces), run.length.unit(float(np.median(model.sigma_m)))
    views, sigmas = np.where(model.views > 0, model.views, np.nan), model.sigma_m / unit.size
    brightness = Painted(*mesh, model.brightness, "Brightness", _span(model.brightness, 99), "gray")
    seen = Painted(*mesh, views, "Images", _span(views))
    doubt = Painted(*mesh, sigmas, unit.label("Sigma"), _span(2 * sigmas[model.views > 0]))
    unseen = "Grey ground was not matched, and is inferred."
    beyond = "The scale suits the ground that was seen. Unseen ground may lie far beyond it."
    scenes = [
        scene("shape", "The model", "It is simplified here.", brightness, _MODEL_CELLS),
        scene("shape_views", "Images that show each part", unseen, seen, _MAP_CELLS),
        scene("shape_sigma", "Expected error", beyond, doubt, _MAP_CELLS),
    ]
    if (errors := run.scores.shape) and run.surface:
        misses_px = np.full(len(errors.seen), np.nan)
        misses_px[errors.seen] = errors.distances_m / errors.pixel_m
        true_mesh = run.surface.vertices_G, run.surface.faces
        misses = Painted(*true_mesh, misses_px, "Distance from the model (px)", _span(misses_px))
        caption = "This is the true shape. Grey ground was never seen lit."
        scenes.append(scene("shape_errors", "True error", caption, misses, _MAP_CELLS))
    return scenes


def _span(values: Array, percentile: float = 95) -> tuple[float, float]:
    """From zero to all but the largest values."""
    known = values[np.isfinite(values)]
    return 0.0, (float(np.percentile(known, percentile)) if len(known) else 0.0) or 1.0


def _pair(
    model: ShapeModel, visibility: Visibility, view: Viewpoint, camera: Camera, image: Image
) -> tuple[Array, Array]:
    """The part of an image that holds the body, and the model there, as bright on the whole."""
    pixels, _ = raster.project(model.vertices_G, view.pose, camera)
    to_picture = frames.crop(pixels[camera.contains(pixels)], image.shape, _MARGIN)
    (zoom, _, right_px), (_, _, down_px) = to_picture
    zoomed = replace(
        camera,
        width=frames.SIDE_PX,
        height=frames.SIDE_PX,
        fx=zoom * camera.fx,
        fy=zoom * camera.fy,
        cx=zoom * camera.cx + right_px,
        cy=zoom * camera.cy + down_px,
    )
    real, drawn = frames.cut_out(image, to_picture), render(model, visibility, view, zoomed)
    drawn *= frames.cut_out(np.ones_like(image), to_picture) > 0
    gain = real[drawn > 0].sum() / drawn.sum() if drawn.any() else 0.0
    return real, (gain * drawn).clip(0, 255).astype(np.uint8)
