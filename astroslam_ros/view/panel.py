"""The page's flat part: the verdict, the image, the errors and the legend."""

from __future__ import annotations

import math
from html import escape

import numpy as np
import viser
from viser import uplot

from astroslam_ros.core import verdict
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.result import Trajectory
from astroslam_ros.evaluation import units
from astroslam_ros.view import scene
from astroslam_ros.view.errors import Errors, errors_of
from astroslam_ros.view.snapshot import Snapshot

WIDTH_PX, KEY_PX = 400, 370
BADGES = {verdict.OK: "#2b8a3e", verdict.DOUBTFUL: "#b36b00", verdict.FAILED: "#c92a2a"}
LATE_IMAGES = 5
"""By how many images a live truth may trail the estimate."""
AXES = ("Radial", "Along track", "Across track")
STYLE = """<style>
.astroslam { padding: 2px 12px 8px; font-size: 13px; font-variant-numeric: tabular-nums }
.astroslam h1 { display: flex; justify-content: space-between; align-items: center; gap: 8px;
  margin: 0 0 2px; font-size: 17px; color: #f1f3f5 }
.astroslam h1 span { padding: 1px 12px; border-radius: 12px; font-size: 13px; white-space: nowrap }
.astroslam p { margin: 2px 0 }
.astroslam progress { width: 100%; accent-color: #56b4ff }
.astroslam table { width: 100%; border-collapse: collapse; table-layout: fixed; margin-top: 8px }
.astroslam th { font-weight: 400; color: #909296; border-bottom: 1px solid #373a40 }
.astroslam td, .astroslam th { padding: 1px 0; text-align: right }
.astroslam tr :first-child { text-align: left }
.astroslam i { display: inline-block; width: 10px; height: 10px; margin-right: 5px;
  border-radius: 5px }
.astroslam .legend { display: grid; grid-template-columns: auto auto }
/* viser fades the panel once its server has gone, but that is when the result is read. */
[style*="opacity: 0.5;"] { opacity: 0.9 !important }
</style>"""


class Panel:
    """Text from a mission or a verdict is escaped, so it can neither run nor fetch anything."""

    def __init__(self, gui: viser.GuiApi) -> None:
        gui.configure_theme(dark_mode=True, show_logo=False, show_share_button=False)
        gui.main_panel.dock_right()
        gui.main_panel.set_width(WIDTH_PX)
        gui.add_html(STYLE)
        self._heading = gui.add_html("")
        blank = np.zeros((1, 1, 3), np.uint8)
        self._picture = gui.add_image(blank, format="jpeg", jpeg_quality=85, visible=False)
        self._shown_bgr: Array | None = None
        self._table, self._caption = gui.add_html(""), gui.add_html("")
        self._chart = gui.add_uplot(
            (np.zeros(1),) * 3,
            _series(),
            scales={"x": uplot.Scale(time=False), "y": uplot.Scale(range=(0, None))},
            legend=uplot.Legend(show=False),
            height=140,
            visible=False,
        )
        window = gui.add_panel()
        self.key = window.add_tab("Scene")
        """A small window over the scene, with the legend. Controls may be added to it."""
        with self.key:
            self._legend = gui.add_html("")
        window.float(x=12, y=12, width=KEY_PX)

    def draw(self, snapshot: Snapshot, scale: scene.Scale) -> None:
        """Bring the panel up to date."""
        self._heading.content = _block(_heading(snapshot))
        picture_bgr = snapshot.picture_bgr
        self._picture.visible = picture_bgr is not None
        if picture_bgr is not None and picture_bgr is not self._shown_bgr:
            self._picture.image, self._shown_bgr = picture_bgr[..., ::-1], picture_bgr
        online, mission = snapshot.online, snapshot.mission
        for part in (self._table, self._caption, self._chart, self._legend):
            part.visible = online is not None and mission is not None
        if online is not None and mission is not None:
            length = units.LENGTH if mission.length_unit == "metre" else units.LENGTH_IN_RADII
            errors = errors_of(online, snapshot.truth)
            self._table.content = _block(_table(snapshot, errors, length))
            self._caption.content = _block(self._draw_chart(online, errors, length))
            self._legend.content = _block(_legend(snapshot, scale))

    def _draw_chart(self, online: Trajectory, errors: Errors, length: units.Quantity) -> str:
        """The position error's length under 3 sqrt(trace P). Returns the caption."""
        elapsed_s = online.times_s - online.times_s[0]
        bound_m = 3 * np.linalg.norm(errors.position_sigma_L, axis=1)
        error_m = np.linalg.norm(errors.position_L, axis=1)
        time, size = units.TIME.unit(max(elapsed_s[-1], 1.0)), length.unit(bound_m.max())
        self._chart.data = (elapsed_s / time.size, bound_m / size.size, error_m / size.size)
        curves = "error and its 3σ bound" if np.isfinite(error_m).any() else "3σ bound"
        return f"<p>Position {curves} ({size.symbol}) over time ({time.symbol})</p>"


def _series() -> tuple[uplot.Series, ...]:
    dots = uplot.Series_Points(show=False)
    bound = uplot.Series(
        stroke=_css(scene.COVARIANCE), fill=_css(scene.COVARIANCE, 0.12), points=dots
    )
    return uplot.Series(), bound, uplot.Series(stroke=_css(scene.ONLINE), width=2, points=dots)


def _heading(snapshot: Snapshot) -> str:
    name = snapshot.mission.body.name if snapshot.mission else ""
    level, share = snapshot.verdict.level, snapshot.share_done
    badge = f'<span style="background: {BADGES.get(level, "#495057")}">'
    lines = [snapshot.activity, *snapshot.verdict.reasons]
    return (
        f"<h1>{escape(name or 'AstroSLAM')} {badge}Verdict: {escape(level)}</span></h1>"
        + "".join(f"<p>{escape(line)}</p>" for line in lines)
        + (f'<progress value="{share:.3f}"></progress>' if share is not None else "")
    )


def _table(snapshot: Snapshot, errors: Errors, length: units.Quantity) -> str:
    """The errors at the latest image that has a true pose, unless the truth has ended."""
    assert snapshot.online is not None
    known = np.flatnonzero(np.isfinite(errors.attitude_rad))
    row = known[-1] if len(known) and known[-1] >= len(errors.attitude_rad) - LATE_IMAGES else -1
    bounds_m, bound_rad = 3 * errors.position_sigma_L[row], 3 * errors.attitude_sigma_rad[row]
    size, angle = length.unit(bounds_m.max()), units.ANGLE.unit(bound_rad)
    rows = [
        *zip(AXES, [size] * 3, errors.position_L[row], bounds_m, strict=True),
        ("Attitude", angle, errors.attitude_rad[row], bound_rad),
    ]
    cells = "".join(
        f"<tr><td>{name}</td><td>{unit.text(error) if math.isfinite(error) else 'no truth'}</td>"
        f"<td>{unit.text(bound)}</td></tr>"
        for name, unit, error, bound in rows
    )
    range_m = float(np.linalg.norm(snapshot.online.r_SG_G[-1]))
    facts = [
        f"Range {length.text(range_m)}. "
        f"{len(snapshot.landmarks_G)} landmarks, {snapshot.tracked} in use."
    ]
    if len(known):
        facts.append(f"Position RMS: {length.text(errors.position_rms_m)} online")
        if snapshot.smoothed is not None:
            rms_m = errors_of(snapshot.smoothed, snapshot.truth).position_rms_m
            facts[-1] += f", {length.text(rms_m)} smoothed" if math.isfinite(rms_m) else ""
    head = "<tr><th>Latest image</th><th>Error</th><th>3σ</th></tr>"
    return "".join(f"<p>{fact}</p>" for fact in facts) + f"<table>{head}{cells}</table>"


def _legend(snapshot: Snapshot, scale: scene.Scale) -> str:
    entries = [
        (scene.ONLINE, "Online path", True),
        (scene.MAP, f"Map{_times(scale.body)}", True),
        (scene.TRUTH, "True path", snapshot.truth is not None),
        (scene.COVARIANCE, f"3σ ellipsoid{_times(scale.ellipsoid)}", True),
        (scene.SMOOTHED, "Smoothed path", snapshot.smoothed is not None),
        (scene.CAMERA, "Camera", True),
    ]
    spans = "".join(
        f'<span><i style="background: {_css(colour)}"></i>{name}</span>'
        for colour, name, is_drawn in entries
        if is_drawn
    )
    return f'<p class="legend">{spans}</p>'


def _times(factor: float) -> str:
    return f", enlarged {factor:.0f}×" if factor > 1 else ""


def _css(colour: scene.Colour, opacity: float = 1.0) -> str:
    return f"rgba({', '.join(map(str, colour))}, {opacity})"


def _block(html: str) -> str:
    return f'<div class="astroslam">{html}</div>'
