"""What goes into the report, and in which order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from astroslam_ros.core.arrays import Image
from astroslam_ros.evaluation.report import details, error_charts, frames, run_charts, scene, shapes
from astroslam_ros.evaluation.report.chart import Chart
from astroslam_ros.evaluation.runs import Run
from astroslam_ros.evaluation.tables import Table, comparison, error_tables

Figure = Chart | scene.Scene | frames.Gallery


@dataclass(frozen=True)
class Section:
    """Open tables, then figures, then tables folded away."""

    title: str
    tables: Sequence[Table] = field(default_factory=list)
    figures: Sequence[Figure] = field(default_factory=list)
    folded: Sequence[Table] = field(default_factory=list)


def sections(runs: Sequence[Run], images: Sequence[Mapping[float, Image]]) -> list[Section]:
    """The report on some runs, given images for each. What has nothing to show is left out."""
    errors = [table for run in runs for table in error_tables(run)]
    differing, shared = details.settings_tables(runs)
    galleries = [
        frames.gallery(f"frames_{k + 1}" if len(runs) > 1 else "frames", run, images[k])
        for k, run in enumerate(runs)
    ]
    events = [details.events_table(run) for run in runs]
    # A single map goes beside its trajectory, and several beside each other.
    maps, overview = scene.map_scenes(runs), [scene.trajectory_scene(runs)]
    if len(maps) == 1:
        overview.append(maps.pop())
    everything = [
        Section("Overview", [comparison(runs), *map(details.assumptions_table, runs)], overview),
        Section(
            "Errors",
            errors if len(runs) == 1 else [],
            _errors(runs),
            errors if len(runs) > 1 else [],
        ),
        Section("Tracking", figures=[error_charts.tracking_chart(runs)]),
        Section("Estimates", [details.constants_table(runs)], _estimates(runs)),
        Section("Map", figures=[*maps, error_charts.landmark_chart(runs)]),
        Section(
            "Shape",
            [table for run in runs for table in shapes.tables(run)],
            [
                figure
                for k, run in enumerate(runs)
                for figure in shapes.figures(run, images[k], f"_{k + 1}" if len(runs) > 1 else "")
            ],
        ),
        Section("Frames", figures=galleries),
        Section("Events", figures=[run_charts.timeline_chart(runs)], folded=events),
        Section("Timing", [details.cost_table(runs)], [run_charts.timing_chart(runs)]),
        Section("Settings", [differing], folded=[shared]),
    ]
    trimmed = map(_without_blanks, everything)
    return [section for section in trimmed if section.tables or section.figures or section.folded]


def _errors(runs: Sequence[Run]) -> list[Chart]:
    position, *others = (
        error_charts.error_chart(runs, kind)
        for kind in ("position", "attitude", "velocity", "spin")
    )
    return [position, error_charts.consistency_chart(runs), *others]


def _estimates(runs: Sequence[Run]) -> list[Chart]:
    return [
        error_charts.revision_chart(runs),
        run_charts.pose_chart(runs),
        run_charts.rate_chart(runs),
    ]


def _without_blanks(section: Section) -> Section:
    return Section(
        section.title,
        [table for table in section.tables if table.rows],
        [figure for figure in section.figures if not _blank(figure)],
        [table for table in section.folded if table.rows],
    )


def _blank(figure: Figure) -> bool:
    if isinstance(figure, Chart):
        return not any(np.isfinite(series.y).any() for series in figure.series)
    return isinstance(figure, frames.Gallery) and not figure.pictures
