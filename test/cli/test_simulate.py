import sys

import numpy as np
import pytest
from typer.testing import CliRunner

from astroslam_ros.cli.main import build_app
from astroslam_ros.io.inputs import open_input


def simulate(*arguments):
    return CliRunner().invoke(build_app(), ["simulate", *map(str, arguments)])


def test_writes_a_sequence_with_truth(tmp_path):
    options = ("--frames", 3, "--rate", 2, "--seed", 7, "--set", "lens.scale=0.1")
    assert simulate("lab", "-o", tmp_path, *options).exit_code == 0
    recording = open_input(tmp_path)
    assert np.diff(recording.truth().times_s) == pytest.approx([0.5, 0.5])
    assert [frame.image.shape for frame in recording.frames()] == [(102, 128)] * 3
    assert len(recording.shape().faces) > 1000


def test_an_unknown_scenario_lists_the_known_ones(tmp_path):
    assert "approach, bennu, lab, low-orbit, terminator, vesta" in str(
        simulate("moon", "-o", tmp_path).exception
    )


def test_without_embree_it_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "embreex", None)
    assert "astroslam-ros[sim]" in str(simulate("lab", "-o", tmp_path).exception)
