"""Shape models whose measures are known, and a stored run that has looked at one."""

from dataclasses import replace

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from astroslam_ros.core.camera import Camera
from astroslam_ros.core.measurements import Frame
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.result import Result, Trajectory
from astroslam_ros.core.shape_model import ShapeModel
from astroslam_ros.io.formats.summary import Provenance
from astroslam_ros.io.results import write_result
from astroslam_ros.io.sequence import SequenceWriter

SEMI_AXES_M = np.array([300.0, 240.0, 200.0])
RANGE_M, SPIN_RAD_S, GM = 5000.0, 4e-4, 6.0
TIMES_S = 1.6e9 + 1300.0 * np.arange(12)
CAMERA = Camera(96, 80, 500.0, 500.0, 47.5, 39.5)
PIXEL_M = RANGE_M / CAMERA.focal_px


def model_of(mesh, sigma_m=1.0, seen=True):
    count = len(mesh.vertices)
    return ShapeModel(
        np.array(mesh.vertices),
        np.array(mesh.faces),
        np.linspace(0.2, 0.8, count),
        np.broadcast_to(np.where(seen, 5, 0), count),
        np.broadcast_to(sigma_m, count).astype(float),
    )


def ellipsoid(subdivisions=3):
    return trimesh.creation.icosphere(subdivisions).apply_scale(SEMI_AXES_M)


def mission(**changes):
    """A hover on the x of I, with the Sun behind the camera."""
    content = {
        "body": {
            "name": "Bennu",
            "gm": GM,
            "radius": 250.0,
            "attitude": [0.0, 0.0, 0.0, 1.0],
            "spin": [0.0, 0.0, SPIN_RAD_S],
            "sun_direction": [1.0, 0.0, 0.0],
        },
        "initial_state": {
            "position": [RANGE_M, 0.0, 0.0],
            "position_sigma": 10.0,
            "velocity": [0.0, 0.0, 0.0],
            "velocity_sigma": 0.002,
        },
    }
    for key, value in changes.items():
        content[key] = content.get(key, {}) | value if isinstance(value, dict) else value
    return Mission.model_validate(content)


def hover(times_s=TIMES_S, sigma_m=10.0):
    R_GI = Rotation.from_rotvec(np.outer(TIMES_S[0] - times_s, [0, 0, SPIN_RAD_S]))
    R_IS = Rotation.from_matrix([[0, 0, -1], [1, 0, 0], [0, -1, 0]])
    count = len(times_s)
    return Trajectory(
        times_s,
        R_GI.apply([RANGE_M, 0, 0]),
        (R_GI * R_IS).as_quat(),
        np.zeros((count, 3)),
        np.tile([0, 0, SPIN_RAD_S], (count, 1)),
        np.tile(np.diag([sigma_m**2] * 3 + [1e-8] * 3), (count, 1, 1)),
        np.tile(1e-12 * np.eye(6), (count, 1, 1)),
    )


def result(learned=None, **changes):
    learned = {"gm": GM, "gm_sigma": 0.0} | (learned or {})
    timing_s = np.full((len(TIMES_S), 2), 0.01)
    made = Result(hover(), hover(), ellipsoid(2).vertices, timing_s, 12, 0, learned, (), {})
    samples = {float(time_s): np.full((3, 4), 40.0) for time_s in TIMES_S[::4]}
    return replace(made, **{"verdict": "ok", "track_samples": samples} | changes)


def save_run(folder, told=None, **changes):
    """``folder``/sequence, whose image k is all of the level 100 + k, and ``folder``/out."""
    told = told or mission()
    with SequenceWriter(folder / "sequence", told, CAMERA) as writer:
        for k, time_s in enumerate(TIMES_S):
            writer.add(Frame(time_s, np.full((CAMERA.height, CAMERA.width), 100 + k, np.uint8)))
        writer.add_truth(hover(), ellipsoid())
    write_result(folder / "out", result(**changes), Provenance(told, CAMERA, folder / "sequence"))
    return folder / "out"
