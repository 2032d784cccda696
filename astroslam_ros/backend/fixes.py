"""Screens position fixes, and adds them to the graph."""

from __future__ import annotations

import math

import numpy as np

from astroslam_ros.backend.graph import KeyframeGraph
from astroslam_ros.core.estimates import POSITION, Estimate
from astroslam_ros.core.measurements import Event
from astroslam_ros.dynamics.sensors import Sensors

GATE_CHI2 = 50.0


class FixGate:
    """Refuses a fix far from the estimate, unless the one before was far from it too."""

    def __init__(self, graph: KeyframeGraph, sensors: Sensors) -> None:
        self._graph = graph
        self._sensors = sensors
        self._doubted = False

    def admit(self, predicted: Estimate) -> None:
        """Tie the waiting fixes to the newest keyframe, whose prediction this is."""
        for fix in self._sensors.take_fixes():
            inputs = self._sensors.inputs(predicted.state, fix.time_s)
            then = self._graph.dynamics.advance(predicted, inputs)
            miss_I = fix.r_I - then.state.r_I
            spread = then.covariance[POSITION, POSITION] + fix.sigma_m**2 * np.eye(3)
            doubted = bool(miss_I @ np.linalg.solve(spread, miss_I) > GATE_CHI2)
            if doubted and not self._doubted:
                message = f"it lies {math.hypot(*miss_I):.3g} m from the estimate"
                self._sensors.events.add(Event(fix.time_s, "fix_rejected", message))
            else:
                self._graph.add_fix(fix, inputs)
            self._doubted = doubted
