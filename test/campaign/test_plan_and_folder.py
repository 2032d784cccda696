"""Plans, folders and figures, with made-up outcomes and no cluster."""

import gc
import json

import cv2
import numpy as np
import pytest
import trimesh

from astroslam_ros.campaign import charts, flight, software, summary
from astroslam_ros.campaign.flight import fly
from astroslam_ros.campaign.folder import open_folder
from astroslam_ros.campaign.outcome import Errors, Outcome
from astroslam_ros.campaign.plan import make_plan
from astroslam_ros.core.errors import InputError
from astroslam_ros.navigator import Navigator
from astroslam_ros.sim.simulation import Simulation

FRAMES = 4


@pytest.fixture(scope="module")
def plan():
    return make_plan("lab", [f"frames={FRAMES}"])


def outcome(rng, claimed_sigma_m=1.0):
    """Its errors have a sigma of 1 m."""
    error_L = rng.standard_normal((FRAMES, 3))
    nees = np.sum(error_L**2, axis=1) / claimed_sigma_m**2
    by_image = np.column_stack([error_L, np.full((FRAMES, 3), claimed_sigma_m), nees])
    errors = Errors(float(np.sqrt(3 * np.mean(error_L**2))), float(nees.mean()), by_image)
    return Outcome("done", "ok", online=errors, final=errors)


def fill(path, plan, **options):
    with open_folder(path, plan, **options) as folder:
        folder.add(plan.run(0), outcome(np.random.default_rng(0)))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_sweeps_cross_and_every_cell_has_the_same_seeds_and_faults():
    sweeps = ["shape.axis_ratios=[1, 1],[0.5, 0.4]", "backend.dynamics=true, false"]
    plan = make_plan("lab", ["seed=5"], sweeps, ["paper", "default"], faults=["any"])
    runs = [plan.run(number) for number in plan.numbers(6)]
    assert [run.seed for run in runs] == [seed for seed in range(5, 11) for _ in range(8)]
    assert len({(run.seed, run.fault, json.dumps(run.changes)) for run in runs}) == 6
    assert len({run.fault for run in runs} - {"none", "good-fixes"}) > 2
    cell = plan.cells[3]
    assert cell.name == "preset=paper, shape.axis_ratios=[0.5, 0.4], backend.dynamics=false"
    assert cell.scenario.shape.axis_ratios == (0.5, 0.4)
    assert (cell.settings.frontend.tracker, cell.settings.backend.dynamics) == ("orb", False)


def test_a_mesh_that_needs_other_files_is_refused(tmp_path):
    for name, content in trimesh.exchange.gltf.export_gltf(trimesh.creation.box()).items():
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match="needs other files"):
        make_plan("lab", [f"shape.mesh={tmp_path / 'model.gltf'}"])


def test_a_dropped_image_keeps_its_place_and_a_run_leaves_nothing_in_memory():
    dropped = "faults=[{kind: dropped, start_s: 1.5, duration_s: 1}]"
    plan = make_plan("lab", ["frames=5", "time_jitter=0.4", dropped], presets=["dynamics-only"])
    gc.collect()
    before = sum(type(each) in (Navigator, Simulation) for each in gc.get_objects())
    by_image = fly(plan.run(0).flight()).final.by_image
    assert np.isnan(by_image).any(axis=1).tolist() == [False, False, True, False, False]
    assert sum(type(each) in (Navigator, Simulation) for each in gc.get_objects()) == before


def test_a_run_keeps_to_one_thread(plan, monkeypatch):
    monkeypatch.setattr(flight, "_fly", lambda *_: cv2.getNumThreads())
    before = cv2.getNumThreads()
    assert (fly(plan.run(0).flight()), cv2.getNumThreads()) == (1, before)


@pytest.mark.parametrize(("error", "status"), [(KeyError, "error"), (MemoryError, "crashed")])
def test_an_exception_is_an_outcome(error, status, plan, monkeypatch):
    def fail(*_):
        raise error(7)

    monkeypatch.setattr(flight, "Simulation", fail)
    assert fly(plan.run(0).flight()) == Outcome(status, reasons=(f"{error.__name__}: 7",))


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"overrides": ["frames=5"]}, "frames is 4, not 5"),
        ({"overrides": ["frames=4", "seed=1"]}, "seed is 0, not 1"),
        ({"overrides": ["frames=4"], "presets": ["paper"]}, "frontend.tracker is 'patch'"),
        ({"overrides": ["frames=4"], "faults": ["burn"]}, "fault is 'none', not 'burn'"),
        ({"sweeps": ["frames=4,5"]}, "swept values"),
    ],
)
def test_another_campaigns_folder_is_refused_untouched(other, cause, plan, tmp_path):
    fill(tmp_path, plan)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=cause):
        fill(tmp_path, make_plan("lab", **other))
    assert contents(tmp_path) == before


def test_runs_of_other_software_are_refused_unless_overwritten(plan, tmp_path, monkeypatch):
    fill(tmp_path, plan)
    (tmp_path / "notes.txt").write_text("mine")
    ours = software.versions() | {"astroslam": "9"}
    monkeypatch.setattr(software, "versions", lambda: ours)
    with pytest.raises(InputError, match="other software"):
        fill(tmp_path, plan)
    with open_folder(tmp_path, plan, overwrite=True) as folder:
        assert folder.records(print) == []
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["runs.csv", "report.html", "campaign.json"])
def test_somebody_elses_file_is_not_replaced(name, plan, tmp_path):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=f"is not a campaign, yet holds {name}"):
        fill(tmp_path, plan)
    assert contents(tmp_path) == {tmp_path / name: b"{}"}


def test_a_damaged_index_is_named_and_its_runs_are_kept(plan, tmp_path):
    fill(tmp_path, plan)
    (tmp_path / "campaign.json").write_text('{"format": 1,')
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"campaign\.json: is damaged"):
        fill(tmp_path, plan)
    assert contents(tmp_path) == before


def test_two_commands_cannot_share_a_folder(plan, tmp_path):
    with open_folder(tmp_path, plan), pytest.raises(InputError, match="is running"):
        fill(tmp_path, plan)


@pytest.mark.parametrize("kept_bytes", [0, 3, 500])
def test_a_damaged_run_counts_as_not_flown(kept_bytes, plan, tmp_path):
    fill(tmp_path, plan)
    with open_folder(tmp_path, plan) as folder:
        assert folder.records(print) == [(plan.run(0), outcome(np.random.default_rng(0)))]
        [path] = (tmp_path / "runs").iterdir()
        path.write_bytes(path.read_bytes()[:kept_bytes])
        said = []
        assert folder.records(said.append) == []
    assert "damaged" in said[0]


def test_no_wrong_byte_in_a_runs_directory_stops_a_campaign_or_changes_the_run(plan, tmp_path):
    fill(tmp_path, plan)
    [path] = (tmp_path / "runs").iterdir()
    content = path.read_bytes()
    with open_folder(tmp_path, plan) as folder:
        whole = folder.records(print)
        for at in range(len(content) - 100, len(content)):
            path.write_bytes(content[:at] + bytes([content[at] ^ 255]) + content[at + 1 :])
            assert folder.records(lambda _: None) in ([], whole)


def test_a_report_whose_runs_were_cleared_is_not_replaced_by_another_campaigns(plan, tmp_path):
    with open_folder(tmp_path, plan):
        (tmp_path / "report.html").write_text("a week's work")
    with pytest.raises(InputError, match="holds another campaign"):
        fill(tmp_path, make_plan("lab", ["frames=5"]))


def test_the_bounds_hold_95_in_100_honest_means():
    means = np.random.default_rng(0).chisquare(3, (20_000, 20)).mean(axis=1)
    low, high = summary.nees_bounds(20)
    assert (np.mean(means < low), np.mean(means > high)) == pytest.approx((0.025, 0.025), abs=0.004)


def test_a_sigma_claimed_at_half_its_size_shows_in_the_charts_and_the_table(plan):
    rng = np.random.default_rng(0)
    records = [(plan.run(number), outcome(rng, claimed_sigma_m=0.5)) for number in range(400)]
    envelope = {s.label: abs(s.y) for s in charts.envelope_chart("", "", records).series}
    assert envelope["claimed 3 sigma"] == pytest.approx(1.5)
    assert envelope["3 x RMS of the errors"] == pytest.approx(3, rel=0.1)
    nees = {s.label: s.y for s in charts.nees_chart("", "", records).series}
    assert nees["mean NEES of the runs"] == pytest.approx(12, rel=0.1)
    assert nees["95 % chi-square bounds"] == pytest.approx(3.245, abs=1e-3)
    errors, _ = summary.tables(plan, records)
    row = dict(zip(errors.header, errors.rows[0], strict=True))
    assert float(row["Mean NEES"]) == pytest.approx(12, rel=0.05)
    assert float(row["Within 3 sigma"].rstrip("%")) == pytest.approx(86.6, abs=1.5)
