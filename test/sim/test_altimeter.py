import numpy as np
import pytest

from astroslam_ros.core import rotations
from astroslam_ros.io.inputs import open_input
from astroslam_ros.sensors.altimeter import SENSOR, Range
from astroslam_ros.sim import simulation as simulation_module
from astroslam_ros.sim.scenario_files import load_scenario
from astroslam_ros.sim.simulation import Simulation

EXACT = "instruments.altimeter={interval_s: 1, sigma_m: 1e-9}"


def simulate(*overrides):
    return Simulation(load_scenario("lab", ["frames=4", "lens.scale=0.1", *overrides]))


def returns(simulation):
    return [sample for sample in simulation.samples() if isinstance(sample, Range)]


def ranges_m(*overrides):
    return np.array([sample.range_m for sample in returns(simulate(*overrides))])


def distance_to_triangles_m(origin, direction, shape):
    """Solves a + u (b - a) + v (c - a) = origin + distance direction, for every triangle."""
    a, b, c = shape.vertices_G[shape.faces.T]
    matrices = np.stack([b - a, c - a, np.broadcast_to(-direction, a.shape)], axis=2)
    u, v, distance_m = np.linalg.solve(matrices, (origin - a)[..., None]).squeeze().T
    return distance_m[(u >= 0) & (v >= 0) & (u + v <= 1)].min()


@pytest.mark.parametrize(
    "overrides",
    [
        (),
        (
            "mission.spacecraft.altimeter={origin: [0.03, 0, -0.2], direction: [-0.02, 0.01, 2]}",
            "mission.body.center_of_mass=[0.004, -0.003, 0.002]",
            "body_frame=pole",
            "start_s=3",
        ),
        ("mission.spacecraft.camera_mount={rotation: [.5, .5, .5, .5], translation: [.3, 0, .1]}",),
    ],
)
def test_a_range_ends_on_the_true_shape(overrides):
    simulation = simulate(EXACT, *overrides)
    truth, samples = simulation.truth(), returns(simulation)
    origin_S, direction_S = simulation.mission.spacecraft.altimeter_beam_S
    assert [sample.time_s for sample in samples] == truth.times_s.tolist()
    for sample, r_SG_G, q_GS in zip(samples, truth.r_SG_G, truth.q_GS, strict=True):
        R_GS = rotations.from_quaternion(q_GS)
        beam_G = (r_SG_G + R_GS @ origin_S, R_GS @ direction_S)
        expected_m = distance_to_triangles_m(*beam_G, simulation.shape())
        assert sample.range_m == pytest.approx(expected_m, abs=1e-5)


def test_a_beam_that_misses_gives_zero():
    away = "pointing.away=[{start_s: 0.2, duration_s: 2.6, slew_s: 0.7}]"
    noisy = "instruments.altimeter={interval_s: 1, sigma_m: 0.01}"
    assert (ranges_m(noisy, away) == 0).tolist() == [False, True, True, False]


def test_the_noise_has_its_sigma():
    exact_m, noisy_m = (
        ranges_m(f"instruments.altimeter={{interval_s: 0.005, sigma_m: {sigma_m}}}")
        for sigma_m in (1e-9, 0.01)
    )
    assert np.std(noisy_m - exact_m) == pytest.approx(0.01, rel=0.1)


def test_the_bias_is_one_draw_from_its_sigma():
    exact_m = ranges_m(EXACT)
    small_m, large_m = (
        ranges_m(EXACT, f"mission.spacecraft.altimeter.bias_sigma={sigma_m}") - exact_m
        for sigma_m in (0.01, 0.03)
    )
    assert np.ptp(small_m) < 1e-12
    assert 1e-5 < abs(small_m[0]) < 0.04
    assert large_m == pytest.approx(3 * small_m)


@pytest.mark.parametrize(
    ("kind", "least", "most"), [("altimeter_zero", 1.0, 1.0), ("altimeter_wild", 0.1, 0.5)]
)
def test_a_fault_touches_only_its_returns(kind, least, most):
    fault = f"faults=[{{kind: {kind}, start_s: 1, duration_s: 2}}]"
    before, *during, after = np.abs(ranges_m(EXACT, fault) / ranges_m(EXACT) - 1)
    assert before == after == 0
    assert least <= min(during) <= max(during) <= most


def test_an_altimeter_changes_no_other_measurement():
    others = [item for item in simulate(EXACT).measurements() if not isinstance(item, Range)]
    np.testing.assert_equal(list(map(vars, others)), list(map(vars, simulate().measurements())))


def test_only_an_altimeters_samples_need_the_body(monkeypatch):
    monkeypatch.delattr(simulation_module, "Imager")
    assert list(simulate().samples())
    assert simulate(EXACT).truth().times_s.size == 4


def test_the_sequence_has_the_ranges_and_the_prior_the_device(tmp_path):
    simulation = simulate(EXACT, "mission.spacecraft.altimeter.bias_sigma=0.01")
    simulation.write(tmp_path)
    recording = open_input(tmp_path)
    assert list(recording.streams[SENSOR]) == returns(simulation)
    altimeter = recording.mission.spacecraft.altimeter
    assert (altimeter.sigma, altimeter.bias_sigma) == (1e-9, 0.01)
    assert load_scenario(tmp_path / "truth" / "scenario.yaml") == simulation.scenario
    assert simulate().mission.spacecraft.altimeter is None
