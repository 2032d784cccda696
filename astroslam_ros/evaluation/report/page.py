"""The report as one HTML page that needs no network."""

from __future__ import annotations

import base64
import json
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import cv2
import jinja2
from plotly.offline import get_plotlyjs

from astroslam_ros.core.arrays import Array
from astroslam_ros.evaluation.report import interactive
from astroslam_ros.evaluation.report.chart import Chart, run_colour
from astroslam_ros.evaluation.report.contents import Section
from astroslam_ros.evaluation.report.scene import Scene
from astroslam_ros.evaluation.runs import Run
from astroslam_ros.evaluation.units import TIME

FORMAT = 1
_YEAR_2001_S = 1e9
_YEAR_2100_S = 4.1e9


def render(runs: Sequence[Run], sections: Sequence[Section]) -> str:
    """The page about some runs."""
    return fill(
        "page.html",
        __package__,
        format=FORMAT,
        runs=[(run.name, run_colour(k), _description(run)) for k, run in enumerate(runs)],
        verdicts=[(run.name, run.result.verdict, run.result.reasons) for run in runs],
        sections=sections,
    )


def fill(template: str, package: str, **values: Any) -> str:
    """page.html, or a package's template that extends it, with Plotly's script and all inside."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(p, ".") for p in (package, __package__)]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"plot": _plot, "jpeg": _jpeg}
    environment.tests["scene"] = lambda figure: isinstance(figure, Scene)
    environment.tests["chart"] = lambda figure: isinstance(figure, Chart)
    return environment.get_template(template).render(values, plotly_js=get_plotlyjs())


def _description(run: Run) -> str:
    times_s = run.result.final.times_s
    # Simulated and device clocks start anywhere, and a date would then mislead.
    if _YEAR_2001_S < run.start_s < _YEAR_2100_S:
        start = f"{datetime.fromtimestamp(run.start_s, UTC):%Y-%m-%d %H:%M:%S} UTC"
    else:
        start = f"stamp {run.start_s:.3f} s"
    body = f" of {run.summary.body.name}" if run.summary.body else ""
    text = f"{len(times_s)} images{body} over {TIME.text(times_s[-1] - run.start_s)}, from {start}"
    return "; ".join([text, *([] if run.truth else ["no truth"]), *run.warnings])


def _plot(figure: Chart | Scene) -> Any:
    """As plain data, which the template then writes so that no text in it can end its tag."""
    return json.loads(interactive.draw(figure).to_json())


def _jpeg(image_bgr: Array) -> str:
    _, encoded = cv2.imencode(".jpg", image_bgr, [cv2.IMWRITE_JPEG_QUALITY, 85])
    return f"data:image/jpeg;base64,{base64.b64encode(encoded.tobytes()).decode()}"
