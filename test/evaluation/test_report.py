"""What the report holds. How it behaves in a browser is in test_report_browser.py."""

import shutil
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from astroslam_ros.core.measurements import Event
from astroslam_ros.core.result import Trajectory
from astroslam_ros.evaluation.loading import load_run, run_names
from astroslam_ros.evaluation.report import contents, details, frames, page, printed
from astroslam_ros.evaluation.report.chart import Panel, Series
from astroslam_ros.evaluation.runs import Run
from astroslam_ros.evaluation.tables import comparison
from astroslam_ros.evaluation.units import LENGTH, TIME
from astroslam_ros.io.formats.summary import Summary


def figures_of(*runs):
    sections = contents.sections(runs, [{}] * len(runs))
    return {figure.name: figure for section in sections for figure in section.figures}


def test_error_charts_hold_the_errors_inside_three_sigma_bands(orbit, tmp_path):
    chart = figures_of(load_run(orbit.save(tmp_path)))["position_error"]
    for panel, error_m, sigma_m in zip(
        chart.columns["Online"], [4, -6, 12], [2, 3, 6], strict=True
    ):
        band, line = (series.points(chart.x_unit, panel.unit) for series in panel.series)
        assert_allclose(line[1], error_m)
        assert_allclose(band[1], np.repeat([3 * sigma_m, -3 * sigma_m], 40))
    assert (chart.x_unit.symbol, line[0][-1]) == ("h", 3.25)


def test_the_final_trajectory_has_bands_and_a_nees_of_its_own(orbit, tmp_path):
    final = orbit.estimate([2.0, -3.0, 6.0], sigma_L=(1.0, 1.0, 2.0))
    run = load_run(orbit.save(tmp_path, final=final))
    figures = figures_of(run)
    for kind in ("position", "attitude", "velocity", "spin"):
        for panel in figures[f"{kind}_error"].columns["Final"]:
            assert [series.style for series in panel.series] == ["band", "line"]
    bands_m = [panel.series[0].y for panel in figures["position_error"].columns["Final"]]
    assert_allclose(np.transpose(bands_m), np.tile([3, 3, 6], (40, 1)))
    (panel,) = figures["consistency"].columns["Position NEES"]
    nees = {series.style: series.y.mean() for series in panel.series}
    assert nees == pytest.approx({"line": 22, "dotted": 12, "dashed": 3})


def test_a_final_trajectory_with_no_covariance_stands_beside_one_that_has_it(orbit, tmp_path):
    final = replace(orbit.result().final, pose_covariance_G=None, rate_covariance_G=None)
    bare = load_run(orbit.save(tmp_path / "bare", final=final))
    full = load_run(orbit.save(tmp_path / "full"))
    radial, *_ = figures_of(bare, full)["position_error"].columns["Final"]
    assert [series.label for series in radial.series if series.style == "band"] == ["full"]
    table = comparison([bare, full])
    columns = dict(zip(table.header, zip(*table.rows, strict=True), strict=True))
    assert (columns["Final NEES"], columns["Online NEES"]) == (("-", "3.00"), ("12.0", "12.0"))
    assert "Final NEES" not in comparison([bare]).header


def test_without_truth_the_estimates_and_their_revisions_remain(orbit):
    figures = figures_of(Run("out", orbit.result()))
    expected = {"trajectory", "map", "revision", "pose", "rates", "frames", "timeline", "timing"}
    assert set(figures) == expected
    assert comparison([Run("out", orbit.result())]).rows == [["out", "7.00 m", "256", "1"]]
    assert_allclose(figures["revision"].columns["Position"][2].series[-1].y, 6, atol=0.01)


def test_a_result_of_one_bare_pose_still_makes_a_page(orbit):
    pose = Trajectory(np.zeros(1), np.ones((1, 3)), np.array([[0.0, 0.0, 0.0, 1.0]]))
    nothing = {"events": (), "learned": {}, "settings": {}, "track_samples": {}}
    result = orbit.result(
        final=pose,
        online=pose,
        landmarks_G=np.empty((0, 3)),
        timing_s=np.full((1, 2), np.nan),
        **nothing,
    )
    runs = [Run("out", result)]
    assert set(figures_of(*runs)) == {"trajectory", "revision", "pose"}
    assert "from stamp 0.000 s; no truth" in page.render(runs, contents.sections(runs, [{}]))


def test_the_timeline_has_a_row_for_any_kind_of_event(orbit):
    events = (Event(orbit.start_s + 60, "solar_flare", "a"), Event(orbit.start_s, "lost", "b"))
    ((panel,),) = figures_of(Run("out", orbit.result(events=events)))["timeline"].columns.values()
    marks = panel.series[0]
    assert [panel.categories[round(y)] for y in marks.y] == ["solar flare", "lost"]
    assert marks.x.tolist() == [60, 0]


def test_runs_side_by_side_share_one_truth_and_show_where_their_settings_differ(orbit):
    on = Run("on", orbit.result(), orbit.truth)
    settings = on.result.settings | {"backend": {"dynamics": False}}
    off = Run("off", orbit.result(settings=settings), orbit.truth)
    assert [path.label for path in figures_of(on, off)["trajectory"].paths] == [
        "on",
        "off",
        "truth",
    ]
    differing, shared = details.settings_tables([on, off])
    assert differing.rows == [["backend.dynamics", "true", "false"]]
    assert shared.rows == [["frontend.tracker", "patch"]]


def test_constants_come_with_their_sigmas_and_units(orbit):
    rows = dict(details.constants_table([Run("out", orbit.result())]).rows)
    assert rows["gm"] == "10.8 ± 0.25 m³/s²"
    assert rows["spin"].splitlines()[2] == "82.506 ± 0.021 deg/h"


def test_folders_of_one_name_are_told_apart():
    assert run_names([Path("/x/a/out"), Path("/x/b/out"), Path("/x/b/out")]) == [
        "a/out",
        "b/out",
        "b/out",
    ]


def test_a_long_curve_is_thinned_without_losing_its_peaks():
    y = np.zeros(100_000)
    y[[12_345, 54_321]] = 9.0, -7.0
    _, drawn = Series("", "", np.arange(1e5), y).points(TIME.unit(1), LENGTH.unit(1))
    assert (len(drawn) < 4000, drawn.max(), drawn.min()) == (True, 9, -7)


def test_wide_bands_are_cut_off_but_no_error_is():
    x = np.arange(50.0)
    bands = [Series("", "", x, y, "band") for y in (np.r_[1e4, np.ones(49)], np.full(50, 1e5))]
    panel = Panel("", [*bands, Series("", "", x, np.r_[np.ones(49), -30.0])], LENGTH)
    assert (30 < panel.limit < 40, panel.unit.symbol) == (True, "m")


def test_maps_of_one_body_share_a_colour_scale(orbit, tmp_path):
    swollen = orbit.save(tmp_path / "b", landmarks_G=1.1 * orbit.mesh.vertices)
    figures = figures_of(load_run(orbit.save(tmp_path / "a")), load_run(swollen))
    assert figures["map_1"].cloud.limits_m == figures["map_2"].cloud.limits_m
    assert figures["map_1"].cloud.limits_m[1] > 20


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_tracks_are_drawn_on_their_features(dtype):
    image, pixels = np.zeros((300, 400), dtype), np.array([[50, 40], [330, 250]] * 5)
    for x, y in pixels:
        image[y - 5 : y + 6, x - 5 : x + 6] = np.iinfo(dtype).max
    picture = frames.draw_tracks(image, np.hstack([pixels, np.full((10, 2), np.nan)]))
    green = picture[..., 1] > picture[..., 2].astype(int) + 100
    assert_allclose(
        np.argwhere(green).std(axis=0), np.argwhere(picture[..., 1] > 100).std(axis=0), atol=1
    )
    assert_allclose(
        np.argwhere(green).mean(axis=0), np.argwhere(picture[..., 1] > 100).mean(axis=0), atol=3
    )


@pytest.mark.parametrize("live", [False, True])
def test_images_come_from_the_input_or_the_recording_and_may_be_gone(orbit, tmp_path, live):
    sequence = tmp_path / ("bag" if live else "sequence")
    sequence.mkdir()
    cv2.imwrite(str(sequence / "a.png"), np.full((120, 120), 77, np.uint8))
    (sequence / "images.csv").write_text(f"time,file\n{orbit.start_s},a.png\n")
    run = Run("out", orbit.result(), summary=Summary(input=None if live else str(sequence)))
    assert frames.find_images(run, tmp_path, None)[orbit.start_s][0, 0] == 77
    shutil.rmtree(sequence)
    assert (
        "--input" in frames.gallery("frames", run, frames.find_images(run, tmp_path, None)).caption
    )


def test_the_recording_stands_in_for_an_input_that_is_gone(orbit, tmp_path):
    (tmp_path / "bag").mkdir()
    cv2.imwrite(str(tmp_path / "bag/a.png"), np.full((120, 120), 77, np.uint8))
    (tmp_path / "bag/images.csv").write_text(f"time,file\n{orbit.start_s},a.png\n")
    run = Run("out", orbit.result(), summary=Summary(input=str(tmp_path / "gone")))
    assert frames.find_images(run, tmp_path, None)[orbit.start_s][0, 0] == 77


def test_figures_export_as_pdf_and_png(astroslam, orbit, tmp_path):
    out = orbit.save(tmp_path / r"_$\nonsense{$ 竜宮", truth=False)
    status, output, _ = astroslam("report", out, "--figures", tmp_path / "figures")
    assert (status, output.splitlines()[-1]) == (0, f"Report: {out / 'report.html'}")
    for name in figures_of(load_run(out)):
        assert (tmp_path / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert cv2.imread(str(tmp_path / f"figures/{name}.png")).std() > 5


def test_figures_of_the_true_shape_export_too(orbit, tmp_path):
    figures = figures_of(load_run(orbit.save(tmp_path / "out")))
    for name in ("map", "landmark_error"):
        printed.export(figures[name], tmp_path)
        assert cv2.imread(str(tmp_path / f"{name}.png")).std() > 5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing"], "missing: no such folder"),
        (["out", "--truth", "missing"], "missing: no such folder"),
        (["out", "--input", "missing"], "missing"),
        (["out", "--truth", "out", "--truth", "out"], "--truth: given 2 times"),
        (["out", "-o", "out/summary.json"], "must name an .html file"),
    ],
)
def test_bad_input_gets_one_line(astroslam, orbit, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(orbit.save(tmp_path / "out").parent)
    status, _, errors = astroslam("report", *arguments)
    assert (status, errors.count("\n"), cause in errors) == (2, 1, True)
    assert not (tmp_path / "out/report.html").exists()
