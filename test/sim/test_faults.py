import numpy as np
import pytest

from astroslam_ros.core.measurements import Attitude, Gyro
from astroslam_ros.io.inputs import open_input
from astroslam_ros.sim.scenario_files import load_scenario
from astroslam_ros.sim.simulation import Simulation


def simulate(*overrides):
    return Simulation(load_scenario("lab", ["frames=4", "lens.scale=0.1", *overrides]))


def with_fault(kind):
    return simulate(f"faults=[{{kind: {kind}, start_s: 2, duration_s: 1}}]")


def images(simulation):
    return [frame.image for frame in simulation.frames()]


@pytest.fixture(scope="module")
def clean():
    return images(simulate())


@pytest.mark.parametrize(
    ("kind", "holds"),
    [
        ("dark", lambda image, clean: not image.any()),
        ("noise", lambda image, clean: image.std() > 70),
        ("saturated", lambda image, clean: image.min() == 255),
        ("gain", lambda image, clean: np.abs(image - clean[2] / 2).max() <= 0.5),
        ("resized", lambda image, clean: image.shape == (51, 64)),
        ("frozen", lambda image, clean: np.array_equal(image, clean[1])),
        ("stale", lambda image, clean: np.array_equal(image, clean[0])),
        ("truncated", lambda image, clean: image is None),
    ],
)
def test_an_image_fault_touches_only_its_frames(clean, kind, holds):
    spoiled = images(with_fault(kind))
    assert holds(spoiled[2], clean)
    assert all(np.array_equal(spoiled[k], clean[k]) for k in (0, 1, 3))


def test_dropped_frames_leave_the_truth_too():
    simulation = with_fault("dropped")
    times_s = [frame.time_s for frame in simulation.frames()]
    assert np.diff(times_s).tolist() == [1, 2]
    assert simulation.truth().times_s.tolist() == times_s


def test_faults_survive_the_folder(tmp_path):
    simulate("faults=[{kind: truncated, start_s: 3}, {kind: attitude_nan, start_s: 1}]").write(
        tmp_path
    )
    *_, last_attitude = (m for m in open_input(tmp_path).measurements() if isinstance(m, Attitude))
    assert np.isnan(last_attitude.q_IS).all()
    assert "truncated" in list(open_input(tmp_path).frames())[3].problem


@pytest.mark.parametrize(
    ("kind", "holds"),
    [
        ("attitude_nan", lambda q, true: np.isnan(q).all()),
        ("attitude_zero", lambda q, true: not q.any()),
        ("attitude_flip", lambda q, true: np.array_equal(q, -true)),
        ("attitude_wild", lambda q, true: np.abs(np.sum(q * true, axis=1)).mean() < 0.7),
    ],
)
def test_an_attitude_fault_touches_only_its_samples(kind, holds):
    q, true = (
        np.array([s.q_IS for s in simulation.samples() if isinstance(s, Attitude)])
        for simulation in (with_fault(kind), simulate())
    )
    assert holds(q[40:60], true[40:60])
    assert np.array_equal(q[np.r_[:40, 60:62]], true[np.r_[:40, 60:62]])


def test_gaps_make_a_late_start_or_an_early_end():
    simulation = simulate(
        "faults=[{kind: attitude_gap, duration_s: 1}, {kind: gyro_gap, start_s: 2}]"
    )
    first_s = simulation.mission.initial_state.time
    assert min(s.time_s for s in simulation.samples() if isinstance(s, Attitude)) == first_s + 1
    assert max(s.time_s for s in simulation.samples() if isinstance(s, Gyro)) < first_s + 2


@pytest.mark.parametrize(
    ("clutter", "least", "most"),
    [
        ("hot_pixels=20", 10, 20),
        ("stars=20", 50, 900),
        ("boom=true", 100, 900),
        ("wall=0.3", 9000, 13056),
    ],
)
def test_clutter_shows_around_the_body(clean, clutter, least, most):
    image = images(simulate(f"clutter.{clutter}"))[0]
    assert least <= np.count_nonzero(image[clean[0] == 0]) <= most
    assert np.median(np.abs(image.astype(int) - clean[0])[clean[0] > 100]) < 3
