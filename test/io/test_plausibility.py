from dataclasses import replace

import numpy as np
import pytest
import small_sequence
from small_sequence import START_S, measurements

from astroslam_ros.core import rotations
from astroslam_ros.core.errors import InputError
from astroslam_ros.core.measurements import Attitude, Fix, Gyro
from astroslam_ros.io import streams
from astroslam_ros.io.checks import plausibility
from astroslam_ros.io.inputs import open_input

POSITION = np.array(small_sequence.mission().initial_state.position)
POLE = {"ra_deg": 0.0, "dec_deg": 16.26}


def changed(kind, change):
    items = (change(item) if isinstance(item, kind) else item for item in measurements())
    return [item for item in items if item is not None]


def turned_away(sample):
    R_IS = rotations.from_quaternion(sample.q_IS) @ rotations.exp([1.0, 0.0, 0.0])
    return replace(sample, q_IS=rotations.to_quaternion(R_IS))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial_state": {"position": POSITION / 1000}}, "initial_state.position: .*kilometres"),
        ({"initial_state": {"position": -POSITION}}, "initial_state.position: .*reversed"),
        ({"initial_state": {"time": 0.0}}, "initial_state.time: .*not on the clock"),
        ({"initial_state": {"velocity": [0, 1e300, 0]}}, "initial_state.velocity: .*faster"),
        ({"body": {"radius": 0.25}}, "body.radius: .*kilometres"),
        ({"body": {"gm": 5e-9}}, "body.gm: .*kilometres"),
        ({"body": {"gm": 7e10}}, "body.gm: .*a mass"),
        ({"body": {"spin": [0, 0, 0.023]}}, "body.spin: .*degrees"),
        ({"body": {"spin": None, "pole": POLE, "period": 4.3}}, "body.period: .*hours"),
        ({"body": {"attitude": [0.8, 0, 0.6, 0], "pole": POLE}}, "body.attitude: .*scalar-first"),
        ({"body": {"heliocentric_position": [1.5e8, 0, 0]}}, "heliocentric_position: .*kilometres"),
        ({"noise": {"attitude": 20}}, "noise.attitude: .*arcseconds"),
        ({"spacecraft": {"camera_mount": {"rotation": [1, 0, 0, 0]}}}, "mount.*scalar-first"),
    ],
)
def test_a_slip_in_the_mission_is_caught(tmp_path, changes, message):
    folder = small_sequence.write(tmp_path, **changes)
    with pytest.raises(InputError, match=f"mission.yaml: .*{message}"):
        open_input(folder)
    assert open_input(folder, checks=False).frame_count == 8


@pytest.mark.parametrize(
    ("kind", "change", "message"),
    [
        (Attitude, lambda s: replace(s, q_IS=np.roll(s.q_IS, 1)), "attitude.csv: .*scalar-first"),
        (Attitude, lambda s: replace(s, q_IS=s.q_IS * [1, 1, 1, -1]), "attitude.csv: .*inverse"),
        (Attitude, lambda s: replace(s, q_IS=s.q_IS * 0), "no quaternion has length 1"),
        (Attitude, lambda s: replace(s, time_s=s.time_s - START_S), "attitude.csv: .*one clock"),
        (Attitude, turned_away, "would not be in view, but 57 degrees off"),
        (Gyro, lambda s: replace(s, w_S=np.degrees(s.w_S)), "gyro.csv: .*degrees"),
        (Fix, lambda s: replace(s, r_I=s.r_I / 1000), "fixes.csv: .*kilometres"),
    ],
)
def test_a_slip_in_the_samples_is_caught(tmp_path, kind, change, message):
    with pytest.raises(InputError, match=message):
        open_input(small_sequence.write(tmp_path, changed(kind, change)))


@pytest.mark.parametrize(
    "change",
    [
        lambda s: turned_away(s) if s.time_s < START_S + 330 else s,
        lambda s: turned_away(s) if s.time_s > START_S + 30 else s,
        lambda s: s if s.time_s > START_S + 300 else None,
        lambda s: replace(s, q_IS=s.q_IS * np.nan) if s.time_s < START_S + 200 else s,
        lambda s: replace(s, q_IS=-s.q_IS),
    ],
    ids=["found late", "lost early", "tracker starts late", "faults first", "sign flipped"],
)
def test_a_legitimate_run_is_not_refused(tmp_path, change):
    assert open_input(small_sequence.write(tmp_path, changed(Attitude, change))).events == ()


def test_a_poor_prior_is_not_refused(tmp_path):
    state = {"position": POSITION + np.array([0, 1500, 0]), "position_sigma": 800.0}
    assert open_input(small_sequence.write(tmp_path, initial_state=state)).events == ()


def test_a_gyro_on_another_clock_earns_a_warning(tmp_path):
    items = changed(Gyro, lambda s: replace(s, time_s=s.time_s - START_S))
    (event,) = open_input(small_sequence.write(tmp_path, items)).events
    assert "gyro.csv" in event.message


@pytest.mark.parametrize("name", ["ryugu-hayabusa2", "vesta-rc3", "astros-lab", "bennu-orbit"])
def test_the_sample_sequences_pass_and_their_slips_do_not(shared, name):
    recording = open_input(shared / "sequences" / name)
    assert recording.events == ()

    def with_values(sensor, change):
        stream = recording.streams[sensor]
        slipped = {sensor: replace(stream, values=change(stream.values))}
        return replace(recording, streams=recording.streams | slipped)

    def with_body(**keys):
        body = recording.mission.body.model_copy(update=keys)
        return replace(recording, mission=recording.mission.model_copy(update={"body": body}))

    slips = [
        (with_values(streams.ATTITUDE, lambda q: np.roll(q, 1, axis=1)), "scalar-first"),
        (with_body(radius=recording.mission.body.radius / 1000), "kilometres"),
        (with_body(spin=tuple(np.degrees(recording.mission.body.spin))), "degrees"),
    ]
    if streams.GYRO in recording.streams:
        slips.append((with_values(streams.GYRO, np.degrees), "degrees"))
    for slipped, question in slips:
        with pytest.raises(InputError, match=question):
            plausibility.check(slipped)
