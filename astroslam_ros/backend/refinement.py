"""Iterates to the solution: linearises the tracks and the exposures, and has iSAM2 solve.

iSAM2 linearises its own factors anew as it needs. The tracks' factors are linear to it, so when
and where they are linearised is decided here.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from astroslam_ros.backend.exposures import BLOCKS
from astroslam_ros.backend.graph import KeyframeGraph
from astroslam_ros.backend.mapper import Mapper
from astroslam_ros.backend.observations import Observations
from astroslam_ros.backend.orientation import Orientation
from astroslam_ros.backend.poles import Spin
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.calibration import LENS_BLOCKS, corrected_camera
from astroslam_ros.core.camera import Camera
from astroslam_ros.core.estimates import Estimate

MAX_ITERATIONS = 5
"""At one keyframe. One or two are usual."""
SETTLED_MISFIT = 3.0
"""Tracks that misfit by more than this were linearised too far from the solution."""
POLISH_ROUNDS = 2
"""After the graph has changed, or for the result. Each round linearises every track anew."""
MAX_POLISH_ROUNDS = 12
"""While the camera's calibration still moves."""
STALE_UNITS = 0.05
"""Of a usual mistake: once the calibration has moved this far, every track is linearised anew."""
LEAP_UNITS = 0.15


class Refinement:
    """Each method leaves the graph solved, or raises ``SolverError``."""

    def __init__(
        self, graph: KeyframeGraph, mapper: Mapper, observations: Observations, camera: Camera
    ) -> None:
        self._graph, self._mapper, self._observations = graph, mapper, observations
        self._camera = self._lens = camera
        self._polished_at = self._calibration()

    def converge(self, sighted: bool, moved: Mapping[int, Array] = {}) -> Estimate:
        """Solve for the newest keyframe. The tracks are first linearised with some poses moved."""
        graph, mapper = self._graph, self._mapper
        for _ in range(MAX_ITERATIONS):
            misfit = mapper.stage(graph.solver, moved) if sighted else 0.0
            graph.solver.update()
            moved = {}
            if misfit < SETTLED_MISFIT:
                break
        if sighted:
            mapper.absorb(graph.solver)
        self._observations.reweigh()
        return replace(graph.estimate(), tracked=mapper.tracked if sighted else 0)

    @property
    def has_leapt(self) -> bool:
        """Whether the calibration has moved so far that no earlier estimate foretells this one."""
        return self._moved_units() > LEAP_UNITS

    def follow_calibration(self, estimate: Estimate) -> Estimate:
        """After a keyframe with sightings has converged, bring the exposures up to date."""
        graph = self._graph
        if self._moved_units() > STALE_UNITS:
            self.polish(rounds=1)
            return self.converge(sighted=True)
        if graph.has_clock_offset:
            # The turn during the offset was partly a guess, and this keyframe has told more of it.
            moved = self._expose(graph.exposures.unsettled)
            self._observations.follow_camera(self._lens, self._lens)
            return self.converge(sighted=True, moved=moved)
        return estimate

    def polish(self, rounds: int = POLISH_ROUNDS, may_retime: bool = True) -> None:
        """Linearise every track again, and weigh every sample again.

        Copies of the graph share their chart, so a copy may not retime its keyframes.
        """
        graph, mapper = self._graph, self._mapper
        for count in range(1, MAX_POLISH_ROUNDS + 1):
            self._polished_at = self._calibration()
            moved = self._expose(self._open_keyframes(), may_retime)
            before, self._lens = self._lens, corrected_camera(self._camera, graph.constants())
            self._observations.follow_camera(before, self._lens)
            self._observations.reweigh(everything=True)
            mapper.refresh(graph.solver, most=None, stale_rad=0.0, moved=moved)
            mapper.stage(graph.solver, moved)
            graph.solver.update()
            if count >= rounds and self._moved_units() <= STALE_UNITS:
                break

    def start_over(self, orientation: Orientation | None, spin: Spin | None) -> None:
        """Go back to the dynamics alone, and then take in every track as it should have been.

        No keyframe with sightings may have been marginalised.
        """
        graph, exposures = self._graph, self._graph.exposures
        self._mapper.withdraw(graph.solver)
        self._observations.withdraw_beams()
        if spin and not graph.oldest:
            graph.respin(spin.w_I)
        for _ in range(MAX_ITERATIONS):
            graph.solver.update()
        if orientation:
            exposures.image_flip = np.array([orientation.roll_rad, orientation.mirrored], float)
        sighted, exposures.sighted = exposures.sighted, []  # the motion that they show is false
        graph.expose(self._open_keyframes())
        exposures.sighted = sighted
        self.polish(rounds=MAX_ITERATIONS)

    def _open_keyframes(self) -> range:
        """Those whose exposures may change: tracks that were marginalised hold theirs as it is."""
        return range(
            max(self._graph.oldest, self._mapper.frozen_until + 1), len(self._graph.times_s)
        )

    def _expose(self, keyframes: Sequence[int], retime: bool = False) -> dict[int, Array]:
        """Linearise some exposures anew. Returns the vectors that leave each camera where it is.

        It is the spacecraft that will move, so those are where the tracks must be linearised.
        """
        graph = self._graph
        poses = {k: graph.camera_pose(k) for k in keyframes if k >= graph.oldest}
        if retime:
            graph.retime(keyframes)
        graph.expose(keyframes)
        return {keyframe: graph.exposures[keyframe].vector_of(at) for keyframe, at in poses.items()}

    def _calibration(self) -> Array:
        graph = self._graph
        return graph.chart.variables(
            graph.solver.values, graph.chart.priors.estimated([*BLOCKS, *LENS_BLOCKS])
        )

    def _moved_units(self) -> float:
        return float(np.abs(self._calibration() - self._polished_at).max())
