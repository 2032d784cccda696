"""Small simulated flights, rendered once, and the navigator's runs over them."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np

from astroslam_ros.core.measurements import Frame
from astroslam_ros.evaluation.trajectory import trajectory_errors
from astroslam_ros.io.settings import load_settings
from astroslam_ros.navigator import Navigator
from astroslam_ros.sim.renders import Renders
from astroslam_ros.sim.scenario_files import load_scenario
from astroslam_ros.sim.simulation import Simulation

NEES_LIMIT = 25.0
"""An honest position covariance passes this in one frame of 60,000."""


@lru_cache(maxsize=4)
def renders_of(*body_and_lens):
    """Most flights share their body, and many their views. To bound memory, few are kept."""
    return Renders()


class Flight:
    """A simulation whose measurements are kept. Its times count from the first image."""

    def __init__(self, name, *overrides, renders=None):
        # As on a platform that logs no thrust: a test's only thrust is that of its own burns.
        scenario = load_scenario(name, ["lens.scale=0.5", "flight.hold_reported=false", *overrides])
        self._recipe = (name, *overrides)
        self._renders = renders or renders_of(scenario.shape, scenario.seed, scenario.lens)
        self.simulation = Simulation(scenario, self._renders)
        self.mission, self.camera = self.simulation.mission, self.simulation.camera
        self.truth = self.simulation.truth()
        self.start_s = self.truth.times_s[0]

    def but(self, *overrides):
        """This flight with more keys of its scenario set. Views that stay are not traced again."""
        return Flight(*self._recipe, *overrides, renders=self._renders)

    @cached_property
    def measurements(self):
        return list(self.simulation.measurements())

    @property
    def frames(self):
        return [item for item in self.measurements if isinstance(item, Frame)]

    def until(self, end_s):
        return [item for item in self.measurements if item.time_s - self.start_s < end_s]

    def spoil(self, measurements, kind, start_s, end_s, change):
        """Change the measurements of one kind in a window. A change to None drops them."""
        changed = (
            change(item)
            if isinstance(item, kind) and start_s <= item.time_s - self.start_s < end_s
            else item
            for item in measurements
        )
        return [item for item in changed if item is not None]

    def navigator(self, *settings, preset="default", mission=None, saved_map=None):
        chosen = load_settings(preset, overrides=list(settings))
        return Navigator(mission or self.mission, self.camera, chosen, saved_map)

    def fly(self, measurements=None, *settings, **options):
        navigator = self.navigator(*settings, **options)
        estimates = list(navigator.run(self.measurements if measurements is None else measurements))
        return Run(self.truth, estimates, navigator.result())


@cache
def lab():
    """A rotation and a fifth of the mock asteroid, which most tests share or cut short."""
    return Flight("lab", "frames=110")


@cache
def clean_run(end_s=np.inf):
    return lab().fly(lab().until(end_s))


@dataclass
class Run:
    truth: object
    estimates: list
    result: object

    @cached_property
    def final(self):
        return trajectory_errors(self.result.final, self.truth)

    @cached_property
    def online(self):
        return trajectory_errors(self.result.online, self.truth)

    @property
    def final_m(self):
        return rms(self.final.position_L)

    @property
    def online_m(self):
        return rms(self.online.position_L)

    @property
    def tracked(self):
        return np.array([estimate.tracked for estimate in self.estimates])

    def events(self, kind):
        return [event for event in self.result.events if event.kind == kind]

    def event_times_s(self, kind):
        return [event.time_s - self.truth.times_s[0] for event in self.events(kind)]

    def assert_sound(self):
        """No wrong pose was given as a sure one, and the run ends on landmarks."""
        assert self.online.position_nees.max() < NEES_LIMIT
        assert self.tracked[-1] > 20
        assert not self.events("solver")


def rms(vectors):
    return float(np.sqrt(np.mean(np.sum(vectors**2, axis=1))))


def repaint(paint):
    """A change for ``Flight.spoil``, from a function of the image."""
    return lambda frame: replace(frame, image=paint(frame.image))


def darken(frame):
    rng = np.random.default_rng(int(frame.time_s))
    return replace(frame, image=rng.integers(2, 6, frame.image.shape, np.uint8))


def amended(mission, **sections):
    """A mission with some keys of some sections changed."""
    values = mission.model_dump()
    for name, changes in sections.items():
        values[name] |= changes
    return type(mission).model_validate(values)


def assert_same_rows(a, b, rows=slice(None)):
    """Two trajectories agree to the last bit."""
    for name, values in vars(a).items():
        if values is not None:
            np.testing.assert_array_equal(values[rows], getattr(b, name)[rows], err_msg=name)
