"""What someone with only pictures has: a body that turns before a camera that stands still."""

from functools import cache

import cv2

from astroslam_ros.core.measurements import Frame
from astroslam_ros.sim.scenario_files import load_scenario
from astroslam_ros.sim.simulation import Simulation

FRAMES, INTERVAL_S, PERIOD_S, RANGE_M = 12, 400, 15465.8, 3200


@cache
def _flight():
    settings = [
        *(f"frames={FRAMES}", f"rate_hz={1 / INTERVAL_S}", "lens.scale=0.3", "flight.burns=[]"),
        *("mission.body.gm=0", "mission.initial_state.velocity=[0,0,0]"),
        "shape.terrain.boulders=1000",
    ]
    simulation = Simulation(load_scenario("bennu", settings))
    images = [each.image for each in simulation.measurements() if isinstance(each, Frame)]
    return images, simulation.camera.focal_px


def write(folder, frames=FRAMES):
    """Write the first images into a folder, and return their focal length."""
    images, focal_px = _flight()
    folder.mkdir(exist_ok=True)
    for number, image in enumerate(images[:frames]):
        cv2.imwrite(str(folder / f"{number}.png"), image)
    return focal_px
