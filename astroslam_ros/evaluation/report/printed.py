"""Draws charts, scenes and frames with Matplotlib, as PDF and PNG files. No browser is needed."""

from __future__ import annotations

import io
import math
import warnings
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LightSource, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatter
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from astroslam_ros.evaluation.report.chart import Chart, Panel
from astroslam_ros.evaluation.report.frames import Gallery
from astroslam_ros.evaluation.report.scene import PLAIN_COLOUR, Painted, Scene
from astroslam_ros.evaluation.units import Unit
from astroslam_ros.io.files.atomic import write_bytes

_WIDTH_IN = 7.2
"""Both columns of a journal page."""
_ELEVATION_DEG, _AZIMUTH_DEG = 23, -45
_TOWARD_EYE = np.array([1.0, -1.0, 0.6])
_LAMP_DEG = (170, 40)
"""Its compass bearing and height: to the left of the eye, and above it."""
_GALLERY_COLUMNS = 4
_LINES = {"line": "-", "dashed": "--", "dotted": ":"}
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e9ee",
    "axes.axisbelow": True,
    "lines.linewidth": 1.1,
    "pdf.fonttype": 42,  # Publishers refuse the default, Type 3.
    "text.parse_math": False,  # A run's name may hold a dollar sign.
    "text.usetex": False,
}


def export(figure: Chart | Scene | Gallery, folder: Path) -> None:
    """Write NAME.pdf and NAME.png."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Data has no positive values")
        if isinstance(figure, Chart):
            drawn = _chart(figure)
        else:
            drawn = _scene(figure) if isinstance(figure, Scene) else _gallery(figure)
        for kind in ("png", "pdf"):
            content = io.BytesIO()
            drawn.savefig(content, format=kind, dpi=200)
            write_bytes(folder / f"{figure.name}.{kind}", content.getvalue())
            drawn.set_layout_engine(None)  # A second layout would embed the fonts twice over.


def _figure(title: str, height_in: float) -> Figure:
    figure = Figure((_WIDTH_IN, height_in), layout="constrained")
    figure.suptitle(title)
    return figure


def _chart(chart: Chart) -> Figure:
    figure = _figure(chart.title, height_in=0.9 + 1.25 * chart.height)
    grid = figure.subplots(chart.rows, len(chart.columns), sharex=True, squeeze=False)
    for column, (heading, panels) in zip(grid.T, chart.columns.items(), strict=True):
        if chart.x_log:
            column[0].set_xscale("log")
            _plain_log_labels(column[0].xaxis)
        for axes, panel in zip(column, panels, strict=True):
            _panel(axes, panel, chart.x_unit)
        column[0].set_title(heading)
        column[-1].set_xlabel(chart.x_unit.label(chart.x_label))
    figure.align_ylabels()
    _legend(figure, {s.label: (s.colour, s.style == "dashed") for s in chart.legend})
    return figure


def _panel(axes: Axes, panel: Panel, x_unit: Unit) -> None:
    for series in panel.series:
        x, y = series.points(x_unit, panel.unit)
        if series.style == "band":
            axes.fill(x, y, color=series.colour, alpha=0.13, linewidth=0)
        elif series.style == "marks" or len(x) == 1:
            axes.plot(x, y, "d", color=series.colour, markersize=3)
        else:
            axes.plot(x, y, _LINES[series.style], color=series.colour)
    axes.set_ylabel(panel.unit.label(panel.label))
    if limit := panel.limit:
        axes.set_ylim(-limit / panel.unit.size, limit / panel.unit.size)
    if panel.log:
        axes.set_yscale("log")
        _plain_log_labels(axes.yaxis)
    if panel.categories:
        axes.set_yticks(range(len(panel.categories)), panel.categories)
        axes.set_ylim(-0.5, len(panel.categories) - 0.5)


def _plain_log_labels(axis: Axis) -> None:
    """The default labels are mathtext, which is switched off."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))


def _scene(scene: Scene) -> Figure:
    figure, unit = _figure(scene.title, height_in=5.4), scene.unit
    axes: Any = figure.add_subplot(projection="3d", computed_zorder=False)
    if scene.mesh is not None:
        vertices, faces = scene.mesh[0] / unit.size, scene.mesh[1]
        axes.plot_trisurf(
            *vertices.T, triangles=faces, color="#e8eaed", lw=0, rasterized=True, antialiased=False
        )
    if scene.painted is not None:
        _paint(axes, scene.painted, unit)
    if cloud := scene.cloud:
        low, high = np.array(cloud.limits_m) / cloud.unit.size
        points, values = cloud.points_G / unit.size, cloud.values_m / cloud.unit.size
        style = {"vmin": low, "vmax": high, "s": 0.3 if scene.paths else 4, "lw": 0}
        # Matplotlib has no depth buffer: the far side's landmarks go under the shape.
        near = (points - np.median(points, axis=0)) @ _TOWARD_EYE > 0
        for side, zorder in (~near, 0.6), (near, 1.5):
            dots = axes.scatter(
                *points[side].T, c=values[side], zorder=zorder, depthshade=False, **style
            )
        figure.colorbar(dots, label=cloud.unit.label(cloud.label), shrink=0.6, pad=0.1)
    for path in scene.paths:
        axes.plot(*path.points_G.T / unit.size, "--" if path.is_truth else "-", color=path.colour)
    box = scene.box_G / unit.size
    for name, ends in zip("xyz", box.T, strict=True):
        axes.set(**{f"{name}lim": ends, f"{name}label": unit.label(name)})
    axes.set_box_aspect(box[1] - box[0], zoom=0.92)
    axes.locator_params(nbins=5)
    axes.view_init(elev=_ELEVATION_DEG, azim=_AZIMUTH_DEG)
    _legend(figure, {path.label: (path.colour, path.is_truth) for path in scene.paths})
    return figure


def _paint(axes: Any, painted: Painted, unit: Unit) -> None:
    colours = matplotlib.colormaps[painted.colours].with_extremes(bad=PLAIN_COLOUR)
    scale = ScalarMappable(Normalize(*painted.limits), colours)
    faces = Poly3DCollection(
        painted.vertices_G[painted.faces] / unit.size,
        facecolors=scale.to_rgba(painted.values[painted.faces].mean(axis=1)),
        shade=True,
        lightsource=LightSource(*_LAMP_DEG),
        linewidths=0,
        antialiased=False,
        rasterized=True,
    )
    axes.add_collection3d(faces)
    axes.figure.colorbar(scale, ax=axes, label=painted.label, shrink=0.6, pad=0.1)


def _gallery(gallery: Gallery) -> Figure:
    rows = math.ceil(len(gallery.pictures) / _GALLERY_COLUMNS)
    figure = _figure(gallery.title, height_in=0.3 + 2.0 * rows)
    for k, picture in enumerate(gallery.pictures, 1):
        axes = figure.add_subplot(rows, _GALLERY_COLUMNS, k)
        axes.imshow(picture.image_bgr[..., ::-1])
        axes.set_title(picture.caption, fontsize=7)
        axes.set_axis_off()
    return figure


def _legend(figure: Figure, entries: dict[str, tuple[str, bool]]) -> None:
    """From labels, each with its colour and whether it is dashed."""
    if entries:
        lines = [
            Line2D([], [], color=c, ls="--" if dashed else "-") for c, dashed in entries.values()
        ]
        legend = figure.legend(
            lines, ["-"] * len(lines), loc="outside lower center", ncols=5, frameon=False
        )
        # Set afterwards, since Matplotlib drops a label that starts with an underscore.
        for text, label in zip(legend.get_texts(), entries, strict=True):
            text.set_text(label)
