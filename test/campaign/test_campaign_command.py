"""``astroslam campaign`` on real clusters, with runs of a few tiny images."""

import csv
import html
import json
import os
import re
import shlex
import shutil
import signal
import socket
import sys
from pathlib import Path
from types import SimpleNamespace

import cv2
import dask_cluster
import numpy as np
import psutil
import pytest
import trimesh
from command_line import astroslam, astroslam_process
from dask_cluster import DEADLY_SEED, Cluster, fly_or_die, wait_until
from distributed import Client

from astroslam_ros.campaign import cluster as clients
from astroslam_ros.campaign import software
from astroslam_ros.campaign.folder import open_folder
from astroslam_ros.campaign.plan import make_plan
from astroslam_ros.campaign.workers import Tasks, Workers
from astroslam_ros.cli import campaign_run
from astroslam_ros.core.errors import AstroSlamError

BLIND = ("lab", "--preset", "dynamics-only", "--frames", 3)
SEEDS = 3


def rows_of(folder):
    if not (folder / "runs.csv").exists():
        return []
    with (folder / "runs.csv").open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """A scenario that names a mesh, and settings that name a mask."""
    folder = tmp_path_factory.mktemp("inputs")
    trimesh.creation.icosphere(2).export(folder / "my body.obj")
    scenario = "base: lab\nshape: {mesh: my body.obj}\nlens: {scale: 0.125}\n"
    (folder / "scenario.yaml").write_text(scenario)
    mask = np.full((128, 160), 255, np.uint8)
    mask[:, :70] = 0
    cv2.imwrite(str(folder / "mask.png"), mask)
    (folder / "settings.yaml").write_text("frontend: {mask: mask.png}\n")
    words = [folder / "scenario.yaml", "--config", folder / "settings.yaml", "--frames", 6]
    words += ["--sweep", "backend.min_sightings=2,3", "--fault", "burn", "--fault", "gyro-bias"]
    return SimpleNamespace(folder=folder, words=["campaign", *words])


@pytest.fixture(scope="module")
def resumed(inputs, tmp_path_factory):
    """A campaign with one local worker: stopped as a terminal does it, then made longer."""
    folder = tmp_path_factory.mktemp("resumed")
    words = [*inputs.words, "-o", folder, "--jobs", 1]
    with astroslam_process(*words, "--runs", SEEDS - 1, start_new_session=True) as process:
        wait_until(lambda: rows_of(folder) or process.poll() is not None, "the first run")
        family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]
        hosts = {each.laddr.ip for member in family for each in member.net_connections()}
        os.killpg(process.pid, signal.SIGINT)
        _, errors = process.communicate()
    first = SimpleNamespace(status=process.returncode, errors=errors, rows=rows_of(folder))
    written = {path: path.stat().st_mtime_ns for path in (folder / "runs").iterdir()}
    assert astroslam(*words, "--runs", SEEDS) == 0
    return SimpleNamespace(folder=folder, first=first, written=written, hosts=hosts, family=family)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        cluster.add_worker("lasting")
        yield cluster
    finally:
        cluster.close()


def test_the_local_cluster_is_on_loopback_alone(resumed):
    assert resumed.hosts == {"127.0.0.1"}


def test_ctrl_c_ends_cleanly_and_keeps_the_finished_runs(resumed):
    first = resumed.first
    assert first.status == 130
    assert 1 <= len(first.rows) < 2 * (SEEDS - 1)
    assert first.errors.splitlines()[len(first.rows) :] == [
        f"Stopped with {4 - len(first.rows)} of 4 runs to go. The same command resumes."
    ]
    assert not [p for p in resumed.family if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


def test_resuming_flies_only_the_missing_runs(resumed):
    rows = rows_of(resumed.folder)
    assert rows[: len(resumed.first.rows)] == resumed.first.rows
    assert {path: path.stat().st_mtime_ns for path in resumed.written} == resumed.written
    places = [(int(row["seed"]), row["backend.min_sightings"]) for row in rows]
    assert places == [(seed, value) for seed in range(SEEDS) for value in "23"]
    assert {row["status"] for row in rows} == {"done"}
    assert len({row["final_rms_m"] for row in rows[::2]}) == SEEDS


def test_the_reports_command_repeats_the_worst_run(resumed, tmp_path, monkeypatch, capsys):
    worst = max(rows_of(resumed.folder), key=lambda row: float(row["final_rms_m"]))
    page = (resumed.folder / "report.html").read_text()
    command = html.unescape(re.search("<pre><code>(.*)</code>", page)[1])
    assert command == worst["command"]
    monkeypatch.chdir(tmp_path)
    *steps, evaluate = (shlex.split(step)[1:] for step in command.split(" && "))
    assert [astroslam(*step) for step in steps] == [0, 0]
    assert f"Verdict: {worst['verdict']}" in capsys.readouterr().out
    assert astroslam(*evaluate, "--json") == 0
    scores = json.loads(capsys.readouterr().out)
    for estimate in ("online", "final"):
        found = scores[estimate]["position_m"]["rms"], scores[estimate]["position_nees"]
        expected = float(worst[f"{estimate}_rms_m"]), float(worst[f"{estimate}_nees"])
        assert found == pytest.approx(expected, rel=1e-9)


def kill_in_a_run(client, process, name):
    """The worker is frozen first, so that it cannot finish between our look and its death."""
    [address] = (a for a, w in client.scheduler_info()["workers"].items() if w["name"] == name)

    def frozen_in_a_run():
        process.send_signal(signal.SIGSTOP)
        if client.processing([address])[address]:
            return True
        process.send_signal(signal.SIGCONT)

    wait_until(frozen_in_a_run, "the worker to be in a run")
    process.kill()


def test_two_workers_without_the_files_give_the_same_bytes_though_one_is_killed(
    inputs, resumed, cluster, tmp_path
):
    cluster.add_worker("doomed")
    words = [*inputs.words, "-o", tmp_path, "--runs", SEEDS, "--scheduler", cluster.address]
    with Client(cluster.address, set_as_default=False) as client:
        client.wait_for_workers(2)
        with astroslam_process(*words) as process:
            wait_until((tmp_path / "campaign.json").exists, "the inputs to be read")
            hidden = shutil.move(inputs.folder, f"{inputs.folder}-hidden")
            try:
                wait_until(lambda: rows_of(tmp_path), "the first run")
                kill_in_a_run(client, cluster.processes["doomed"], "doomed")
                printed, errors = process.communicate()
            finally:
                shutil.move(hidden, inputs.folder)
    assert process.returncode == 0, errors
    assert "lost the worker" in errors
    assert "Mean NEES" in printed
    for name in ("runs.csv", "report.html"):
        assert (tmp_path / name).read_bytes() == (resumed.folder / name).read_bytes()


def test_a_run_that_kills_its_workers_is_a_row_and_gets_another_chance(
    cluster, tmp_path, monkeypatch
):
    words = ["campaign", *BLIND, "-o", tmp_path, "--runs", 2]
    with monkeypatch.context() as patch:
        patch.setattr(campaign_run, "fly", fly_or_die)
        assert astroslam(*words, "--jobs", 1) == 0
    rows = rows_of(tmp_path)
    assert [row["status"] for row in rows] == ["crashed", "done"]
    assert (rows[DEADLY_SEED]["final_rms_m"], rows[DEADLY_SEED]["verdict"]) == ("", "")
    assert "its worker died each of 3 times" in (tmp_path / "report.html").read_text()
    assert astroslam(*words, "--scheduler", cluster.file) == 0
    assert [row["status"] for row in rows_of(tmp_path)] == ["done"] * 2


def test_a_campaign_with_no_result_has_its_rows_and_fails(cluster, tmp_path):
    words = [*BLIND, "--fault", "other-mode", "--scheduler", cluster.address]
    assert astroslam("campaign", *words, "-o", tmp_path, "--runs", 1) == 1
    [row] = rows_of(tmp_path)
    assert (row["status"], row["fault"]) == ("refused", "other-mode")
    assert "--no-checks" not in row["command"]
    assert "another mode of the camera" in (tmp_path / "report.html").read_text()


def wait_for_a_worker(cluster):
    with Client(cluster.address, set_as_default=False) as client:
        client.wait_for_workers(1)


def test_a_worker_of_another_version_is_refused(cluster, tmp_path, monkeypatch, capsys):
    wait_for_a_worker(cluster)
    ours = software.versions() | {"numpy": "0.1"}
    monkeypatch.setattr(software, "versions", lambda: ours)
    words = [*BLIND, "-o", tmp_path, "--runs", 1, "--scheduler", cluster.address, "--wait", 0]
    assert astroslam("campaign", *words) == 1
    assert f"numpy {np.__version__}, not 0.1. Install" in capsys.readouterr().err
    assert not rows_of(tmp_path)


def test_a_worker_that_lacks_a_module_is_refused(cluster):
    wait_for_a_worker(cluster)
    tasks = Tasks(fly_or_die, [0], str, str)  # Its module is not on this worker's path.
    with pytest.raises(AstroSlamError, match=r"lacks astroslam.*No module named 'dask_cluster'"):
        list(Workers(scheduler=cluster.address, wait_s=0).results(tasks, print))


def test_a_fit_worker_is_waited_for_beside_an_unfit_one(tmp_path, monkeypatch):
    cluster, said = Cluster(tmp_path), []

    def say(text):
        said.append(text)
        if text.startswith("Warning"):
            monkeypatch.setenv("PYTHONPATH", str(Path(dask_cluster.__file__).parent))
            cluster.add_worker("fit")

    try:
        cluster.add_worker("unfit")
        tasks = Tasks(dask_cluster.square, [3], int, str)
        found = list(Workers(scheduler=cluster.address, wait_s=600).results(tasks, say))
    finally:
        cluster.close()
    assert found == [(3, 9)]
    assert any("leaving out the worker" in text for text in said)


def test_a_scheduler_with_no_workers_is_told_and_so_is_its_end(tmp_path):
    tasks, cluster = Tasks(abs, [0], int, str), Cluster(tmp_path)
    try:
        with pytest.raises(AstroSlamError, match="has had no workers for 0 s"):
            list(Workers(scheduler=cluster.address, wait_s=0).results(tasks, print))
        with pytest.raises(AstroSlamError, match="no longer answers"):
            list(Workers(scheduler=cluster.address).results(tasks, lambda _: cluster.close()))
    finally:
        cluster.close()


def test_a_stopped_overwrite_does_not_advise_deleting_its_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(campaign_run, "_fly", lambda *_: None)
    astroslam("campaign", *BLIND, "-o", tmp_path, "--runs", 1, "--overwrite")
    assert "The same command without --overwrite resumes." in capsys.readouterr().err


@pytest.mark.parametrize("more", [[], ["--overwrite"]])
def test_an_unreachable_scheduler_is_told_and_costs_no_file(more, tmp_path, monkeypatch, capsys):
    with open_folder(tmp_path, make_plan("lab", ["frames=3"], presets=["dynamics-only"])):
        (tmp_path / "report.html").write_text("earlier")
    monkeypatch.setattr(clients, "CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        words = ["-o", tmp_path, "--runs", 1, "--scheduler", address, *more]
        assert astroslam("campaign", *BLIND, *words)
    assert f"no Dask scheduler answered at {address}" in capsys.readouterr().err
    assert (tmp_path / "report.html").read_text() == "earlier"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--sweep", "phase_deg"], "expected KEY=VALUE,VALUE"),
        (["--sweep", "phase_deg=10,200"], "--sweep: phase_deg: should be less than"),
        (["--sweep", "backend.dynamic=true"], "did you mean 'dynamics'"),
        (["--sweep", "seed=1,2"], "count up from --seed"),
        (["--sweep", "frames=4,5"], "given twice"),
        (["--sweep", "fault=none,gremlins"], "choose from none"),
        (["--set", "shape.mesh=nowhere.ply"], "no such file"),
        (["--scheduler", "127.0.0.1:port"], "expected an address"),
        (["--scheduler", "nowhere.json"], "no such file"),
        (["--scheduler", __file__], "not a scheduler file"),
        (["--scheduler", ""], "the address is empty"),
        (["--scheduler", "127.0.0.1:1", "--jobs", 1], "not both"),
    ],
)
def test_bad_input_is_refused(words, cause, tmp_path, capsys):
    assert astroslam("campaign", *BLIND, "-o", tmp_path, "--runs", 1, *words) == 2
    assert cause in capsys.readouterr().err


def test_without_dask_a_campaign_names_its_extra_and_a_benchmark_runs(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert astroslam("campaign", *BLIND, "-o", Path("nowhere"), "--runs", 1) == 1
    assert "pip install 'astroslam-ros[campaign]'" in capsys.readouterr().err
    keys = ["--set", "lens.scale=0.1", "--set", "frames=2"]
    assert astroslam("benchmark", "seeds", "--seeds", 1, "--jobs", 2, *keys) == 0
    assert "one job at a time" in capsys.readouterr().err
