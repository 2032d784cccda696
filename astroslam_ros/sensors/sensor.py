"""What a sensor declares: how its samples are stored, sent and checked, and what they measure."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from astroslam_ros.core.arrays import Array
from astroslam_ros.core.estimates import State
from astroslam_ros.core.measurements import Sample
from astroslam_ros.core.mission import Mission
from astroslam_ros.core.sharing import Shared

NOT_PROVIDED = -1.0
"""As the first element of one of an Imu message's covariances (REP 145)."""
LARGEST_NUMBER = 1e15
"""In SI units, nothing that is measured in the solar system is larger. Squares stay finite."""


@dataclass(frozen=True)
class Message:
    """A ROS message that carries a sample. The same two functions serve live topics and bags."""

    kind: str
    """Such as ``sensor_msgs/msg/Range``. It must start with a header."""
    read: Callable[[Any], list[float]]
    """The numbers of a message, in the order of the sensor's columns. NaN if it has none."""
    write: Callable[[Any], Mapping[str, Any]] | None = None
    """The fields for a sample, by dotted name, such as ``vector.x``. The rest keep their default.

    None for a message that is only read from bags.
    """
    withheld: Callable[[Any], str] = lambda message: ""
    """How a message declares that it has no sample, if the user is to be told so. Else empty."""


@dataclass(frozen=True)
class Ground:
    """The mapped surface where a beam meets it, as a plane."""

    point_G: Array
    """(3,) m."""
    normal_G: Array
    """(3,), of length 1."""
    variance_m2: float
    """Of the surface's distance along the beam, since it is interpolated between landmarks."""


@dataclass(frozen=True)
class Unknowns:
    """The solver's present values of all that a sample may depend on."""

    mission: Mission
    state: State
    """At the sample's own time."""
    constants: Mapping[str, Array]
    """The blocks of ``core.constants.CONSTANTS``, by name."""
    ground: Ground | None = None
    """Set for a sensor that has a beam."""


@dataclass(frozen=True)
class Residual:
    """The m numbers that the unknowns predict, less those measured, with their derivatives."""

    value: Array
    """(m,), in the measurement's own units."""
    covariance: Array
    """(m, m): of the measurement's noise."""
    by_state: Array
    """(m, 15): by the error state, whose parts ``core.estimates`` names."""
    by_constants: Mapping[str, Array] = field(default_factory=dict)
    """(m, size) for each block of constants that the residual depends on."""
    by_ground: Array | None = None
    """(m, 3): by ``Ground.point_G``."""


@dataclass(frozen=True, eq=False)
class Sensor(Shared):
    """One kind of sample. Every reader, writer, node and command works from these fields."""

    name: str
    """Its table in a sequence folder is NAME.csv, and ``--NAME-topic`` picks it in a bag."""
    kind: type[Sample]
    """A dataclass whose fields after ``time_s`` are the columns, in order."""
    columns: tuple[str, ...]
    sample: Callable[[float, Array], Sample]
    """The sample of a time and a row of those columns."""

    topic: str
    """Relative to the node's namespace."""
    frame: str
    """The ``frame_id`` of its messages."""
    messages: tuple[Message, ...]
    """The live topic has the first. A bag may hold any."""
    keyword: str = ""
    """If the message type could mean anything, a bag's topic must have this word in its name."""

    problem: Callable[[Any], str] = lambda sample: ""
    """Why a sample cannot be true, or nothing. The estimator rejects it, with an event."""
    faults_pass: bool = True
    """Whether a stored sample with NaN goes on to ``problem``. If not, the reader leaves it out."""
    positive: tuple[str, ...] = ()
    """Columns in which zero or less means a broken file."""
    slip: Callable[[Array, Mission], tuple[str, str] | None] = lambda rows, mission: None
    """From all N rows (N > 0): the columns and the cause of a likely slip of units, if any."""
    noun: str = ""
    """One sample, in the event NOUN_rejected. By default, the name."""

    residual: Callable[[Any, Unknowns], Residual] | None = None
    """Its factor. None for a sensor that drives the dynamics, and so is part of RelDyn."""
    unit: str = ""
    """Of the residual, for the event that tells of an outlier."""
    beam: Callable[[Mission], tuple[Array, Array]] | None = None
    """For a sensor that looks at the ground: the beam's origin (m) and unit direction, in S."""
    overrules: bool = True
    """Whether its outliers, if they agree, can show the mission to be wrong: see backend.gate."""
    continuous: bool = False
    """Whether the estimate of what it measures cannot jump, so that a sudden miss is its own."""
    lasts_rad: float = 0.0
    """Samples within this much motion have much the same error, so they share one's weight."""
    advice: str = "its frame, its units and its sigma"
    """What to check if it disagrees with the estimate for long, in the event NOUN_suspect."""

    @property
    def rejection(self) -> str:
        """The kind of the event that tells of a rejected sample."""
        return self.event("rejected")

    def event(self, what: str) -> str:
        """The kind of an event about its samples."""
        return f"{self.noun or self.name}_{what}"

    def row(self, sample: Sample) -> list[float]:
        """The inverse of ``sample``."""
        _, *values = vars(sample).values()
        return [float(number) for value in values for number in np.ravel(value).tolist()]

    def fault(self, sample: Sample) -> str:
        """Why a sample cannot be true, going by its own numbers alone. Empty if it can."""
        if problem := self.problem(sample):
            return problem
        is_absurd = any(abs(number) > LARGEST_NUMBER for number in self.row(sample))
        return "a sample holds an impossible number" if is_absurd else ""


def read_axes(vector: Any, axes: str = "xyz") -> list[float]:
    """The numbers of a message's Vector3, Point or Quaternion."""
    return [getattr(vector, axis) for axis in axes]


def write_axes(name: str, values: Array, axes: str = "xyz") -> dict[str, Any]:
    """The dotted fields of a Vector3, Point or Quaternion."""
    return {f"{name}.{axis}": float(value) for axis, value in zip(axes, values, strict=True)}
