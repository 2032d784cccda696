"""A scenario, flown: the measurements, the prior and the truth."""

from __future__ import annotations

import heapq
import math
import os
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array, Image
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Frame, Measurement, Sample
from astroslam_ros.core.mission import Altimeter, Mission
from astroslam_ros.core.result import Trajectory
from astroslam_ros.io.formats.yaml_files import save_model
from astroslam_ros.io.sequence import SequenceWriter
from astroslam_ros.io.tabular.tables import read_table
from astroslam_ros.sim import faults
from astroslam_ros.sim.gravity import ShapeField
from astroslam_ros.sim.imager import Imager
from astroslam_ros.sim.instruments import Telemetry, stamp
from astroslam_ros.sim.orbit import Orbit
from astroslam_ros.sim.pointing import Steering
from astroslam_ros.sim.priors import draw_mission
from astroslam_ros.sim.renders import Renders
from astroslam_ros.sim.scenario import Scenario
from astroslam_ros.sim.shape import Shape, build_solid

TIMES, PRIOR, SAMPLES, EXPOSURE, SPOILING = range(5, 10)
"""Each has its own random stream, so more frames or a fault leave the rest as it was."""


class Simulation:
    """Gives what a recording gives. The body is built when its surface is first needed.

    Simulations that are given the same ``renders`` trace no view twice.
    """

    def __init__(self, scenario: Scenario, renders: Renders | None = None) -> None:
        scenario, field = _with_gravity(_with_phase_angle(scenario))
        self.scenario = scenario
        self._renders, self._mistakes = renders, scenario.mistakes
        self.camera = self._mistakes.told_camera(scenario.lens.camera())
        self._first_stamp_s = stamp(scenario.mission.initial_state.time or 0.0, scenario.start_s)
        self._times_s = self._image_times_s()
        """Of the exposures."""
        self._told_times_s = self._times_s + self._mistakes.late_s
        dropped = faults.during(scenario.faults, "dropped", self._times_s)
        # A stamp from before the flight began would have neither samples nor truth.
        self._kept = np.flatnonzero(~dropped & (self._told_times_s >= 0))
        self.frame_count = len(self._kept)
        if not self.frame_count:
            raise InputError("every image is dropped", place="faults")

        last_s = float(max(self._times_s[-1], self._told_times_s[-1]))
        end_s = last_s + 2 / scenario.instruments.rate_hz
        orbit = Orbit(
            scenario.mission, scenario.flight, scenario.start_s, end_s, scenario.seed, field
        )
        steering = Steering(scenario, orbit)
        self._telemetry = Telemetry(scenario, orbit, steering, last_s)
        self._motion, self._R_IS = orbit.at(self._times_s), steering.R_IS(self._times_s)
        self._orbit, self._steering = orbit, steering

        from_pole = scenario.body_frame == "pole"
        prior = draw_mission(
            _with_altimeter(scenario),
            self._motion,
            self._first_stamp_s,
            from_pole,
            self._rng(PRIOR),
        )
        self.mission = self._mistakes.told_mission(prior)
        """The prior. It defines G, which with ``body_frame: pole`` is not the shape's frame, B."""
        self._R_GB = self.mission.initial_R_IG.T @ self._motion.R_IG[0].as_matrix()

    def measurements(self) -> Iterator[Measurement]:
        """Everything in stamp order, with samples before a frame of the same stamp."""
        return heapq.merge(self.samples(), self.frames(), key=lambda item: item.time_s)

    def samples(self) -> Iterator[Sample]:
        """Everything but the images."""
        true = self._telemetry.samples(self._first_stamp_s, self._rng(SAMPLES), self._ranges_m)
        return map(self._mistakes.told_sample, true)

    def frames(self) -> Iterator[Frame]:
        """The images, rendered as they are asked for."""
        for frame, truncated in zip(self._whole_frames(), self._truncated, strict=True):
            yield Frame(frame.time_s, None, "the image file is cut short") if truncated else frame

    def truth(self) -> Trajectory:
        """The true states at the images' stamps, on the sensors' clock, in the G of the prior."""
        times_s, kept = np.maximum(self._told_times_s, 0), self._kept
        motion, R_IS = self._orbit.at(times_s), self._steering.R_IS(times_s)
        R_GI = Rotation.from_matrix(self._R_GB) * motion.R_IG.inv()
        return Trajectory(
            times_s=np.array([stamp(self._first_stamp_s, t) for t in times_s[kept]]),
            r_SG_G=R_GI.apply(motion.r_I)[kept] + self.mission.body.center_of_mass,
            q_GS=(R_GI * R_IS).as_quat()[kept],
            v_G=R_GI.apply(motion.v_I)[kept],
            w_G=motion.w_G[kept] @ self._R_GB.T,
        )

    def shape(self) -> Shape:
        """The rendered surface, in the G of the prior."""
        return self._imager.shape.rotated(self._R_GB)

    def write(
        self, folder: Path, overwrite: bool = False, on_frame: Callable[[], object] = lambda: None
    ) -> None:
        """Write a sequence folder, with the truth and the scenario in truth/."""
        with SequenceWriter(folder, self.mission, self.camera, overwrite) as writer:
            writer.add_truth(self.truth(), self.shape().mesh())
            for sample in self.samples():
                writer.add(sample)
            for frame in self._whole_frames():
                writer.add(frame)
                on_frame()
        save_model(folder / "truth" / "scenario.yaml", self.scenario)
        names = read_table(folder / "images.csv", label="file").labels
        for index in np.flatnonzero(self._truncated):
            os.truncate(folder / names[index], (folder / names[index]).stat().st_size // 2)

    @cached_property
    def _imager(self) -> Imager:
        return Imager(self.scenario, renders=self._renders)

    def _ranges_m(self, origins_G: Array, directions_G: Array) -> Array:
        return self._imager.ranges_m(origins_G, directions_G)

    @property
    def _truncated(self) -> Array:
        return faults.during(self.scenario.faults, "truncated", self._times_s[self._kept])

    def _whole_frames(self) -> Iterator[Frame]:
        shown = faults.shown_frames(self.scenario.faults, self._times_s)
        for index in self._kept:
            time_s = stamp(self._first_stamp_s, self._told_times_s[index])
            yield Frame(time_s, self._mistakes.told_image(self._exposure(shown[index])))

    def _exposure(self, index: int) -> Image:
        truth, trouble = self.scenario.mission, self.scenario.faults
        mount, time_s = truth.spacecraft.camera_mount, self._times_s[index]
        R_IS = self._R_IS[index].as_matrix()
        image = self._imager.image(
            R_IG=self._motion.R_IG[index].as_matrix(),
            R_IC=R_IS @ mount.R_SC,
            r_C_I=self._motion.r_I[index] + R_IS @ mount.r_CS_S,
            sun_I=None if faults.during(trouble, "dark", time_s[None])[0] else truth.body.sun_I,
            rng=self._rng(EXPOSURE, index),
        )
        return faults.spoil_image(image, trouble, time_s, self._rng(SPOILING, index))

    def _image_times_s(self) -> Array:
        jitter = self.scenario.time_jitter
        stray = self._rng(TIMES).uniform(-jitter, jitter, self.scenario.frames)
        stray[0] = 0.0
        times_s: Array = np.round((np.arange(len(stray)) + stray) / self.scenario.rate_hz, 4)
        return times_s

    def _rng(self, stream: int, index: int = 0) -> np.random.Generator:
        # A later flight round the same body has errors of its own.
        flight = round(self.scenario.start_s * 1e3)
        return np.random.default_rng([self.scenario.seed, stream, flight, index])


def _with_altimeter(scenario: Scenario) -> Mission:
    """The true mission, which also gives an altimeter's sigma, since a ROS 1 bag cannot."""
    mission, readings = scenario.mission, scenario.instruments.altimeter
    if readings is None:
        return mission
    given = mission.spacecraft.altimeter or Altimeter()
    altimeter = given.model_copy(update={"sigma": given.sigma or readings.sigma_m})
    spacecraft = mission.spacecraft.model_copy(update={"altimeter": altimeter})
    return mission.model_copy(update={"spacecraft": spacecraft})


def _with_gravity(scenario: Scenario) -> tuple[Scenario, ShapeField | None]:
    """The scenario with its centre of mass written out, and the field if it is the shape's."""
    if not scenario.gravity.of_shape:
        return scenario, None
    solid = build_solid(scenario.shape, scenario.mission.body.radius, scenario.seed)
    if scenario.gravity.finds_center_of_mass and not scenario.shape.principal_axes:
        values = scenario.model_dump()
        values["gravity"]["center_of_mass"] = "mission"
        values["mission"]["body"]["center_of_mass"] = solid.center_mass.tolist()
        scenario = Scenario.model_validate(values)
    body = scenario.mission.body
    return scenario, ShapeField(solid, body.gm, np.array(body.center_of_mass))


def _with_phase_angle(scenario: Scenario) -> Scenario:
    """Turns the Sun toward or away from the spacecraft's initial position."""
    if scenario.phase_deg is None:
        return scenario
    values = scenario.model_dump() | {"phase_deg": None}
    body, sun_I = values["mission"]["body"], scenario.mission.body.sun_I
    view_I = rotations.unit(scenario.mission.initial_state.position)
    axis_I = np.linalg.svd(np.array([view_I, sun_I]))[2][2]
    axis_I *= math.copysign(1.0, axis_I @ np.cross(view_I, np.asarray(sun_I)))
    new_sun_I = rotations.exp(math.radians(scenario.phase_deg) * axis_I) @ view_I
    for key, sign in (("sun_direction", 1), ("heliocentric_position", -1)):
        if body[key] is not None:
            body[key] = (sign * math.hypot(*body[key]) * new_sun_I).tolist()
    return Scenario.model_validate(values)
