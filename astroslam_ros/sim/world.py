"""The content of a world file: what is true in the simulated lab and unknown to the nodes."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from astroslam_ros.core.schema import NonNegative, Positive, Section, Vector3
from astroslam_ros.io.formats.yaml_files import load_model
from astroslam_ros.sim.sensor import Sensor
from astroslam_ros.sim.shape import ShapeSettings
from astroslam_ros.sim.surroundings import Clutter


class World(Section):
    """How the simulated lab departs from its testbed file, which also sets the sensors' noise."""

    format: Literal[1] = 1
    start_offset: Vector3 = (0.12, 0.04, 0.1)
    """Where the platform rests, from the start of the lead-in: metres in x and y, then yaw."""
    floor_tilt_rad: NonNegative = 1e-4
    """The seed picks the direction."""
    mass_error: Annotated[float, Field(gt=-1)] = 0.05
    """The share by which mass and inertia exceed the testbed file's."""
    thrust_sigma: Annotated[float, Field(ge=0, le=0.3)] = 0.05
    """Of each thruster's force, as a share."""
    valve_lag_s: Positive = 0.005
    gyro_rate_hz: Positive = 50.0
    gyro_bias_sigma_rad_s: NonNegative | None = None
    """By default the testbed file's. With a larger one, the bias surprises the navigator."""
    image_rate_hz: Positive = 1.0
    shape: ShapeSettings = ShapeSettings(axis_ratios=(0.55, 0.45), lumpiness=0.08)
    sensor: Sensor = Sensor()
    clutter: Clutter = Clutter()
    """These three are as in a scenario file."""


def load_world(path: str | Path | None) -> World:
    """A world file, or the default world when no path is given. A mesh lies beside the file."""
    world = load_model(path, World) if path else World()
    if not path or world.shape.mesh is None:
        return world
    mesh = Path(path).parent / world.shape.mesh.expanduser()
    return world.model_copy(update={"shape": world.shape.model_copy(update={"mesh": mesh})})
