"""A circular orbit about a spinning body, and results with errors known in advance."""

import sys
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from astroslam_ros.cli.main import main
from astroslam_ros.core.measurements import Event
from astroslam_ros.core.result import Result, Trajectory
from astroslam_ros.io.results import write_result
from astroslam_ros.io.truth import write_truth


class Orbit:
    """The orbit lies in the x-y plane of I and the body is tilted, so no axis is a special case."""

    start_s = 1.6e9
    radius_m = 3000.0
    body_radius_m = 250.0

    def __init__(self, count=40):
        elapsed_s = 300.0 * np.arange(count)
        rate, w_G = 2e-5, np.array([0.0, 0.0, 4e-4])
        R_IG = Rotation.from_euler("x", 0.4) * Rotation.from_rotvec(np.outer(elapsed_s, w_G))
        self.R_GL = R_IG.inv() * Rotation.from_rotvec(np.outer(elapsed_s, [0, 0, rate]))
        self.truth = Trajectory(
            self.start_s + elapsed_s,
            self.R_GL.apply([self.radius_m, 0, 0]),
            (self.R_GL * Rotation.from_rotvec([0.3, -1.2, 0.5])).as_quat(),
            self.R_GL.apply([0, rate * self.radius_m, 0]),
            np.tile(w_G, (count, 1)),
        )
        self.mesh = trimesh.creation.icosphere(3).apply_scale(
            self.body_radius_m * np.array([1.25, 1.0, 0.8])
        )

    def estimate(self, error_L, sigma_L=(2.0, 3.0, 6.0)):
        """The truth, off by a position error that is given along the orbit's axes."""
        R_GL = self.R_GL.as_matrix()
        pose = np.tile(1e-8 * np.eye(6), (len(R_GL), 1, 1))
        pose[:, :3, :3] = R_GL @ np.diag(np.square(sigma_L)) @ R_GL.transpose(0, 2, 1)
        return replace(
            self.truth,
            r_SG_G=self.truth.r_SG_G + self.R_GL.apply(error_L),
            pose_covariance_G=pose,
            rate_covariance_G=np.tile(np.diag([1e-6] * 3 + [1e-14] * 3), (len(R_GL), 1, 1)),
        )

    def result(self, **changes):
        """7 m off in the end and 14 m online, with a map that is 5 m too far along x."""
        times_s = self.truth.times_s
        pixels = np.random.default_rng(0).uniform(20, 100, (30, 2))
        result = Result(
            final=self.estimate([2.0, -3.0, 6.0]),
            online=self.estimate([4.0, -6.0, 12.0]),
            landmarks_G=self.mesh.triangles_center[::5] + np.array([5.0, 0.0, 0.0]),
            timing_s=np.tile([0.02, 0.01], (len(times_s), 1)),
            keyframes=len(times_s) // 2,
            loop_closures=1,
            learned={"spin": [0, 0, 4e-4], "spin_sigma": [1e-7] * 3, "gm": 10.8, "gm_sigma": 0.25},
            events=(Event(times_s[-1], "loop_closure", "41 landmarks seen again"),),
            settings={"frontend": {"tracker": "patch"}, "backend": {"dynamics": True}},
            track_samples={float(t): np.hstack([pixels, pixels - 4]) for t in times_s[::20]},
        )
        return replace(result, **changes)

    def save(self, folder, truth=True, **changes):
        """Write that result as a folder, with its truth inside unless told otherwise."""
        write_result(folder, self.result(**changes))
        if truth:
            write_truth(folder / "truth", self.truth, self.mesh)
        return folder


@pytest.fixture
def astroslam(monkeypatch, capsys):
    """Runs the command line in this process, and gives its status, output and errors."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["astroslam", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return (ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def orbit():
    return Orbit()


@pytest.fixture(scope="session")
def long_orbit():
    return Orbit(count=4000)
