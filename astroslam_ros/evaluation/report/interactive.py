"""Draws charts and scenes with Plotly, for the page."""

from __future__ import annotations

import html
import textwrap
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.evaluation.report.chart import Chart, Panel, Series
from astroslam_ros.evaluation.report.scene import PLAIN_COLOUR, Cloud, Painted, Scene
from astroslam_ros.evaluation.units import Unit

_PANEL_PX = 165
_GRID = "#e6e9ee"
_DASHES = {"line": "solid", "dashed": "6px,5px", "dotted": "2px,2px"}
_RELIEF = {
    "ambient": 0.45,
    "diffuse": 0.7,
    "specular": 0.0,
    "fresnel": 0.0,
    "facenormalsepsilon": 0,
    "vertexnormalsepsilon": 0,
}
_LAMP = {"x": -100, "y": 100, "z": 0}
_CLOSER = 0.93
"""A shape alone leaves the corners of its box empty."""
_AXIS = {
    "gridcolor": _GRID,
    "zerolinecolor": "#b9c0ca",
    "automargin": True,
    "title_standoff": 8,
    "ticklabelstandoff": 4,
}
_LAYOUT = {
    "template": "none",
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#26303c"},
    "showlegend": True,
    "legend": {
        "orientation": "h",
        "x": 0,
        "y": 1,
        "yref": "container",
        "yanchor": "top",
        "traceorder": "normal",
    },
}


def draw(figure: Chart | Scene) -> go.Figure:
    """The Plotly figure of a chart or a scene."""
    return _chart(figure) if isinstance(figure, Chart) else _scene(figure)


def _plain(text: str) -> str:
    """Plotly reads tags and links in labels."""
    return html.escape(text, quote=False)


def _chart(chart: Chart) -> go.Figure:
    figure = make_subplots(
        chart.rows,
        len(chart.columns),
        shared_xaxes="all",
        column_titles=list(chart.columns),
        horizontal_spacing=0.09,
        vertical_spacing=0.05,
    )
    x_unit, legend = chart.x_unit, chart.legend
    figure.update_xaxes(_AXIS, hoverformat=".5~g")
    if chart.x_log:
        figure.update_xaxes(_log_axis([series.x for series in chart.series]))
    figure.update_xaxes(title_text=x_unit.label(chart.x_label), row=chart.rows)
    for col, panels in enumerate(chart.columns.values(), 1):
        for row, panel in enumerate(panels, 1):
            figure.update_yaxes(_y_axis(panel), row=row, col=col)
            for series in panel.series:
                trace = _trace(series, x_unit, panel.unit)
                trace.showlegend = any(series is listed for listed in legend)
                figure.add_trace(trace, row=row, col=col)
    figure.update_annotations(font_size=13)
    margin = {"l": 60, "r": 15, "t": 55, "b": 45}
    return figure.update_layout(_LAYOUT, height=100 + int(_PANEL_PX * chart.height), margin=margin)


def _y_axis(panel: Panel) -> dict[str, Any]:
    axis = {**_AXIS, "title_text": panel.unit.label(panel.label), "hoverformat": ".6~g"}
    if limit := panel.limit:
        reach = limit / panel.unit.size
        return axis | {"autorangeoptions": {"clipmin": -reach, "clipmax": reach}}
    if panel.categories:
        count = len(panel.categories)
        return axis | {
            "tickvals": list(range(count)),
            "ticktext": [_plain(name) for name in panel.categories],
            "range": [-0.5, count - 0.5],
            "zeroline": False,
        }
    if panel.log:
        return axis | _log_axis([series.y for series in panel.series])
    return axis | {"exponentformat": "power"}


def _log_axis(arrays: list[Array]) -> dict[str, Any]:
    """Plain numbers at every digit, at 1, 2 and 5, or at decades, as the span has room for."""
    values = np.concatenate([np.empty(0), *arrays])
    decades = np.ptp(np.log10(values[values > 0])) if np.any(values > 0) else 0.0
    step = {"dtick": "D1" if decades < 0.7 else "D2" if decades < 3 else 1} if decades < 8 else {}
    return {"type": "log", "tickformat": "~g", **step}


def _trace(series: Series, x_unit: Unit, y_unit: Unit) -> go.Scatter:
    x, y = series.points(x_unit, y_unit)
    label, colour = _plain(series.label), series.colour
    trace = go.Scatter(x=x, y=y, name=label, legendgroup=label, mode="lines")
    if series.style == "band":
        trace.update(fill="toself", fillcolor=colour, opacity=0.13, line_width=0, hoverinfo="skip")
    elif series.style == "marks":
        notes = ["<br>".join(map(_plain, textwrap.wrap(note, 70))) for note in series.notes]
        marker = {"color": colour, "symbol": "diamond-tall", "size": 9}
        trace.update(mode="markers", marker=marker, text=notes, hoverinfo="x+text")
    else:
        trace.update(line={"color": colour, "width": 1.6, "dash": _DASHES[series.style]})
        trace.update(mode="lines" if len(x) > 1 else "markers", hoverlabel_namelength=-1)
    return trace


def _scene(scene: Scene) -> go.Figure:
    figure, unit, box_G = go.Figure(), scene.unit, scene.box_G
    if scene.mesh is not None:
        figure.add_trace(_mesh(*scene.mesh, unit))
    if scene.painted is not None:
        figure.add_traces(_painted(scene.painted, unit))
    if scene.cloud is not None:
        figure.add_trace(_cloud(scene.cloud, unit, size_px=1.2 if scene.paths else 2.2))
    for path in scene.paths:
        # As a line, the truth would vanish inside an estimate that is close to it.
        figure.add_scatter3d(
            **_xyz(path.points_G, unit),
            mode="markers" if path.is_truth else "lines",
            line={"color": path.colour, "width": 4},
            marker={"color": path.colour, "size": 1.6},
            name=_plain(path.label),
        )
    axes = {
        f"{name}axis": {
            "title_text": unit.label(name),
            "range": ends,
            "gridcolor": "#c9cfd8",
            "zeroline": False,
            "showbackground": True,
            "backgroundcolor": "#f6f8fb",
            "showspikes": False,
            "tickfont_size": 10,
            "nticks": 6,
        }
        for name, ends in zip("xyz", (box_G.T / unit.size).tolist(), strict=True)
    }
    sides = 1.6 * rotations.unit(box_G[1] - box_G[0])
    view = {"aspectratio": dict(zip("xyz", sides, strict=True)), "dragmode": "turntable"}
    eye = np.array([1.35, -1.35, 0.8]) * (1.0 if scene.painted is None else _CLOSER)
    camera = {"eye": dict(zip("xyz", eye.tolist(), strict=True)), "center": {"z": -0.12}}
    margin = {"l": 0, "r": 0, "t": 25, "b": 0}
    return figure.update_layout(
        _LAYOUT, scene={**axes, **view, "camera": camera}, height=520, margin=margin
    )


def _mesh(vertices_G: Array, faces: Array, unit: Unit) -> go.Mesh3d:
    return go.Mesh3d(
        **_xyz(vertices_G, unit),
        **dict(zip("ijk", faces.T, strict=True)),
        name="true shape",
        showlegend=True,
        hoverinfo="skip",
        color="#e3e5e8",
        opacity=0.75,
        lighting={"ambient": 0.7, "diffuse": 0.45, "specular": 0.0, "facenormalsepsilon": 0},
    )


def _painted(painted: Painted, unit: Unit) -> list[go.Mesh3d]:
    """The faces that have values, and the plain ones."""
    low, high = painted.limits
    colouring = {"cmin": low, "cmax": high, "colorscale": painted.colours}
    has_values = np.isfinite(painted.values)[painted.faces].all(axis=1)
    meshes = []
    for is_painted in np.unique(has_values):
        used, faces = np.unique(painted.faces[has_values == is_painted], return_inverse=True)
        mesh = go.Mesh3d(
            **_xyz(painted.vertices_G[used], unit),
            **dict(zip("ijk", faces.reshape(-1, 3).T, strict=True)),
            lighting=_RELIEF,
            lightposition=_LAMP,
        )
        if is_painted:
            mesh.update(colouring, intensity=painted.values[used].astype(np.float32))
            mesh.update(colorbar=_colour_bar(painted.label))
            mesh.update(hovertemplate="%{intensity:.3~g}<extra></extra>")
        else:
            mesh.update(color=PLAIN_COLOUR, hoverinfo="skip")
        meshes.append(mesh)
    return meshes


def _colour_bar(label: str) -> dict[str, Any]:
    title = {"text": label, "side": "bottom", "font": {"size": 12}}
    place = {"orientation": "h", "y": 0, "yanchor": "top", "thickness": 8, "len": 0.6}
    return {"title": title, **place, "outlinewidth": 0}


def _cloud(cloud: Cloud, unit: Unit, size_px: float) -> go.Scatter3d:
    marker = {
        "size": size_px,
        "color": (cloud.values_m / cloud.unit.size).astype(np.float32),
        "cmin": cloud.limits_m[0] / cloud.unit.size,
        "cmax": cloud.limits_m[1] / cloud.unit.size,
        "colorscale": "Viridis",
        "colorbar": _colour_bar(cloud.unit.label(cloud.label)),
    }
    return go.Scatter3d(
        **_xyz(cloud.points_G, unit),
        mode="markers",
        marker=marker,
        name="landmarks",
        hovertemplate=f"%{{marker.color:.3~g}} {cloud.unit.symbol}<extra></extra>",
    )


def _xyz(points_G: Array, unit: Unit) -> dict[str, Array]:
    return dict(zip("xyz", (points_G.T / unit.size).astype(np.float32), strict=True))
