"""What the star tracker, the gyro, the thrusters, ground tracking and the altimeter report."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from astroslam_ros.core import rotations
from astroslam_ros.core.arrays import Array
from astroslam_ros.core.measurements import Attitude, Fix, Gyro, Sample, Thrust
from astroslam_ros.core.mission import Altimeter
from astroslam_ros.sensors.altimeter import Range
from astroslam_ros.sim import faults
from astroslam_ros.sim.orbit import Orbit, span_s, thrust_I
from astroslam_ros.sim.pointing import Steering
from astroslam_ros.sim.scenario import Scenario

STAMP_DECIMALS = 6
HOLD_ROW_RAD = 0.15
"""Of the controller's own motion: the interval at which its thrust is reported."""

Surface = Callable[[Array, Array], Array]
"""The ranges to the body along N rays in G, as ``Imager.ranges_m`` gives them."""


class Telemetry:
    """Every sample of a flight but the images. Times count from the first image."""

    def __init__(self, scenario: Scenario, orbit: Orbit, steering: Steering, end_s: float) -> None:
        self._scenario, self._orbit, self._steering = scenario, orbit, steering
        rate_hz = scenario.instruments.rate_hz
        # One sample past the last image, so that its attitude can be interpolated.
        self._times_s = np.round(np.arange(int(end_s * rate_hz) + 2) / rate_hz, STAMP_DECIMALS)

    def samples(
        self, first_stamp_s: float, rng: np.random.Generator, surface: Surface | None = None
    ) -> Iterator[Sample]:
        """All of them, in stamp order. Only an altimeter needs the surface."""
        # Each source draws from the stream of its place, so a new one goes last.
        ranges = partial(self._ranges, surface)
        sources: list[Callable[[float, np.random.Generator], Iterator[Sample]]]
        sources = [self._attitudes, self._rates, self._thrusts, self._fixes, ranges]
        streams = [
            source(first_stamp_s, own)
            for source, own in zip(sources, rng.spawn(len(sources)), strict=True)
        ]
        return heapq.merge(*streams, key=lambda sample: sample.time_s)

    def _attitudes(self, first_stamp_s: float, rng: np.random.Generator) -> Iterator[Sample]:
        times_s, trouble = self._times_s, self._scenario.faults
        (wild,) = rng.spawn(1)
        error_rad = rng.normal(0, self._scenario.mission.noise.attitude, (len(times_s), 3))
        q_IS = (self._steering.R_IS(times_s) * Rotation.from_rotvec(error_rad)).as_quat()
        q_IS *= np.where(q_IS[:, 3:] < 0, -1, 1)
        for k in np.flatnonzero(~faults.during(trouble, "attitude_gap", times_s)):
            q = faults.spoil_attitude(q_IS[k], trouble, times_s[k], wild)
            yield Attitude(stamp(first_stamp_s, times_s[k]), q)

    def _rates(self, first_stamp_s: float, rng: np.random.Generator) -> Iterator[Sample]:
        instruments, noise = self._scenario.instruments, self._scenario.mission.noise
        if not instruments.gyro:
            return
        times_s = self._times_s
        bias = rng.normal(instruments.gyro_bias, noise.gyro_bias_sigma)
        error = rng.normal(bias, noise.gyro * math.sqrt(instruments.rate_hz), (len(times_s), 3))
        w_S = self._steering.w_S(times_s) + error + self._bias_drift_rad_s(*rng.spawn(1))
        for k in np.flatnonzero(~faults.during(self._scenario.faults, "gyro_gap", times_s)):
            yield Gyro(stamp(first_stamp_s, times_s[k]), w_S[k])

    def _bias_drift_rad_s(self, rng: np.random.Generator) -> Array:
        """(N, 3): how far the gyro's bias has moved at each sample, by its ramp and its walk."""
        instruments, times_s = self._scenario.instruments, self._times_s
        step_rad_s = instruments.gyro_bias_walk / math.sqrt(instruments.rate_hz)
        walk = rng.normal(0, step_rad_s, (len(times_s), 3)).cumsum(axis=0)
        drift: Array = np.outer(times_s, instruments.gyro_bias_ramp) + walk
        return drift

    def _thrusts(self, first_stamp_s: float, rng: np.random.Generator) -> Iterator[Sample]:
        """Each reported burn has one error, and a row at every sample, as S turns under it.

        The thrust that holds the orbit is so small that its error is left out.
        """
        told = []
        for burn in sorted(self._orbit.burns, key=span_s):
            sigma = self._scenario.mission.noise.thrust_fraction * math.hypot(*burn.delta_v_I)
            if burn.reported and span_s(burn)[1] > 0:
                delta_v_I = tuple(rng.normal(burn.delta_v_I, sigma))
                told.append(burn.model_copy(update={"delta_v_I": delta_v_I}))
        rows_s: set[float] = set()
        for start_s, stop_s in map(span_s, told):
            inside = (self._times_s > start_s + 1e-3) & (self._times_s < stop_s - 1e-3)
            rows_s |= {max(start_s, 0.0), stop_s, *self._times_s[inside]}
        flight, last_s = self._scenario.flight, self._times_s[-1]
        is_held = flight.hold_reported and flight.hold_rad_s
        if is_held:
            rows_s |= set(np.arange(0.0, last_s, HOLD_ROW_RAD / flight.hold_rad_s).round(3))
        for time_s in sorted(t for t in rows_s if t <= last_s):
            a_I = thrust_I(told, time_s) + (self._orbit.holding_I(time_s) if is_held else 0)
            R_SI = self._steering.R_IS(np.array([time_s]))[0].inv()
            yield Thrust(stamp(first_stamp_s, time_s), R_SI.apply(a_I))

    def _fixes(self, first_stamp_s: float, rng: np.random.Generator) -> Iterator[Sample]:
        fixes = self._scenario.instruments.fixes
        if fixes is None:
            return
        (wild,) = rng.spawn(1)
        shift_I = rotations.unit(wild.standard_normal(3))
        for time_s in np.arange(fixes.interval_s, self._times_s[-1], fixes.interval_s):
            r_I = rng.normal(self._orbit.at(np.array([time_s])).r_I[0], fixes.sigma_m)
            r_I += fixes.sigma_m * faults.fix_error_sigmas(
                self._scenario.faults, time_s, shift_I, wild
            )
            yield Fix(stamp(first_stamp_s, time_s), r_I, fixes.sigma_m)

    def _ranges(
        self, surface: Surface | None, first_stamp_s: float, rng: np.random.Generator
    ) -> Iterator[Sample]:
        """range = distance along the beam + bias + noise, or zero if the beam misses the body."""
        readings, spacecraft = (
            self._scenario.instruments.altimeter,
            self._scenario.mission.spacecraft,
        )
        if readings is None:
            return
        assert surface is not None
        times_s = np.round(np.arange(0.0, self._times_s[-1], readings.interval_s), STAMP_DECIMALS)
        motion, R_IS = self._orbit.at(times_s), self._steering.R_IS(times_s)
        origin_S, direction_S = spacecraft.altimeter_beam_S
        R_GI = motion.R_IG.inv()
        distances_m = surface(
            R_GI.apply(motion.r_I + R_IS.apply(origin_S)), R_GI.apply(R_IS.apply(direction_S))
        )
        (wild,) = rng.spawn(1)
        bias_m = rng.normal(0, (spacecraft.altimeter or Altimeter()).bias_sigma)
        errors_m = rng.normal(bias_m, readings.sigma_m, len(times_s))
        ranges_m = np.where(np.isfinite(distances_m), distances_m + errors_m, 0.0)
        for time_s, range_m in zip(times_s.tolist(), ranges_m.tolist(), strict=True):
            reported_m = faults.spoil_range(range_m, self._scenario.faults, time_s, wild)
            yield Range(stamp(first_stamp_s, time_s), reported_m, readings.sigma_m)


def stamp(first_stamp_s: float, time_s: float | Array) -> float:
    """The stamp of a time, rounded so that a file gives it back exactly."""
    return round(first_stamp_s + float(time_s), STAMP_DECIMALS)
