"""Runs of bad position fixes, and good fixes that show the estimate to be wrong."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from flights import Flight, amended
from ideal_tracks import ideal_tracks, solve

from astroslam_ros.core import rotations
from astroslam_ros.core.measurements import Fix, Tracks

SIGMA_M = 0.002


@cache
def flown(*overrides):
    fixes = f"instruments.fixes={{interval_s: 1.5, sigma_m: {SIGMA_M}}}"
    return Flight("lab", "frames=26", "instruments.rate_hz=2", fixes, *overrides)


def fly(flight, sees=True, **options):
    dark = [Tracks(time_s) for time_s in flight.truth.times_s]
    return solve(flight, ideal_tracks(flight) if sees else dark, **options)


@cache
def clean(sees):
    return fly(flown(), sees)


def with_bad_fixes(flight, first, count, sigmas, scattered=False):
    samples, rng = list(flight.simulation.samples()), np.random.default_rng(0)
    rows = [row for row, sample in enumerate(samples) if isinstance(sample, Fix)]
    for row in rows[first : first + count]:
        direction = rotations.unit(rng.normal(size=3) if scattered else [1, 2, -2])
        samples[row] = replace(samples[row], r_I=samples[row].r_I + sigmas * SIGMA_M * direction)
    return samples


def kinds(run):
    return [event.kind for event in run.result.events]


def test_good_fixes_give_no_event():
    assert kinds(clean(True)) == kinds(clean(False)) == []


@pytest.mark.parametrize(
    ("first", "count", "sigmas", "scattered", "sees"),
    [
        (0, 6, 10, False, True),
        (1, 2, 1000, False, True),
        (8, 6, 10, False, True),
        (8, 4, 100, True, True),
        (0, 3, 150, False, False),
        (8, 6, 20, False, False),
    ],
)
def test_a_run_of_bad_fixes_is_refused_and_is_no_burn(first, count, sigmas, scattered, sees):
    run = fly(flown(), sees, samples=with_bad_fixes(flown(), first, count, sigmas, scattered))
    assert run.online_m < 2.5 * clean(sees).online_m
    assert kinds(run).count("fix_rejected") == count
    assert [kind for kind in kinds(run) if kind != "fix_rejected"] in (
        [],
        ["fix_suspect", "fix_cleared"],
    )


def test_fixes_that_jump_for_good_stay_suspect():
    run = fly(flown(), samples=with_bad_fixes(flown(), 5, 99, 150))
    [suspect] = run.events("fix_suspect")
    assert "0.3" in suspect.message
    assert "centre of mass" in suspect.message
    assert set(kinds(run)) == {"fix_rejected", "fix_suspect"}
    assert run.online_m < 2.5 * clean(True).online_m


def test_good_fixes_show_a_burn_in_the_dark():
    burn = "{start_s: 8.2, duration_s: 0.5, delta_v_I: [0.01, 0.01, 0], reported: false}"
    run = fly(flown("flight.hold_rad_s=0", f"flight.burns=[{burn}]"), sees=False)
    assert run.event_times_s("burn") == pytest.approx([8.5], abs=1.5)
    assert kinds(run).count("fix_rejected") <= 2
    assert not run.events("fix_suspect")
    assert run.final_m < 2 * clean(False).final_m


def test_good_fixes_overrule_a_first_position_far_outside_its_sigma_and_say_so():
    mission = flown().mission
    position = tuple(np.add(mission.initial_state.position, [0, 20 * SIGMA_M, 0]))
    run = fly(flown(), mission=amended(mission, initial_state={"position": position}))
    assert np.linalg.norm(run.online.position_L[-1]) < 4 * SIGMA_M
    assert "first state" in run.events("fix_suspect")[-1].message
    assert not run.events("fix_cleared")
    assert not run.events("burn")
