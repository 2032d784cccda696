"""Tracks, estimates and guides, to and from astroslam_msgs. No number changes on the way."""

from __future__ import annotations

import array
import math
from dataclasses import replace

import numpy as np
from astroslam_msgs import msg

from astroslam_ros.core.estimates import Estimate, Guide, Landmarks, State
from astroslam_ros.core.measurements import Event, Outline, Swirl, Tracks
from astroslam_ros.nodes.messages.conversions import (
    BODY_FRAME,
    CAMERA_FRAME,
    INERTIAL_FRAME,
    SPACECRAFT_FRAME,
    from_stamp,
    from_vector,
    to_header,
    to_pose,
    to_sequence,
    to_stamp,
    to_vector,
)


def to_event(event: Event) -> msg.Event:
    """The message of an event."""
    return msg.Event(stamp=to_stamp(event.time_s), kind=event.kind, message=event.message)


def from_event(message: msg.Event) -> Event:
    """The event of a message."""
    return Event(from_stamp(message.stamp), message.kind, message.message)


def to_tracks(tracks: Tracks) -> msg.Tracks:
    """The message, less what only the node knows: the camera, the run's start and the timing."""
    return msg.Tracks(
        header=to_header(tracks.time_s, CAMERA_FRAME),
        ids=to_sequence(tracks.ids, "q"),
        pixels=to_sequence(tracks.pixels),
        keyframe=bool(tracks.keyframe),
        revisit=[] if tracks.revisit_time_s is None else [to_stamp(tracks.revisit_time_s)],
        revisit_ids=to_sequence(tracks.revisit_ids, "q"),
        revisit_pixels=to_sequence(tracks.revisit_pixels),
        view=array.array("B", tracks.view),
        events=[to_event(event) for event in tracks.events],
    )


def to_keyframe(tracks: Tracks) -> msg.Keyframe:
    """What goes with a keyframe's tracks. What they lack is zero."""
    swirl = tracks.swirl or Swirl(0.0, 0.0)
    return msg.Keyframe(
        header=to_header(tracks.time_s, SPACECRAFT_FRAME),
        outline=to_vector(tracks.outline.centre_S if tracks.outline else np.zeros(3)),
        swirl_rad=swirl.roll_rad,
        swirl_sigma_rad=swirl.sigma_rad,
        lead_rad=swirl.lead_rad,
    )


def from_tracks(message: msg.Tracks, keyframe: msg.Keyframe | None = None) -> Tracks:
    """The tracks of a message, and of the one that came with it."""
    time_s, keyframe = from_stamp(message.header.stamp), keyframe or msg.Keyframe()
    centre_S = from_vector(keyframe.outline)
    swirl = Swirl(keyframe.swirl_rad, keyframe.swirl_sigma_rad, keyframe.lead_rad)
    return Tracks(
        time_s=time_s,
        ids=np.array(message.ids, np.int64),
        pixels=np.reshape(message.pixels, (-1, 2)),
        keyframe=message.keyframe,
        revisit_time_s=from_stamp(message.revisit[0]) if message.revisit else None,
        revisit_ids=np.array(message.revisit_ids, np.int64),
        revisit_pixels=np.reshape(message.revisit_pixels, (-1, 2)),
        view=bytes(message.view),
        events=tuple(map(from_event, message.events)),
        outline=Outline(time_s, centre_S) if 0 < math.hypot(*centre_S) < math.inf else None,
        swirl=swirl if swirl.is_measured else None,
    )


def to_estimate(estimate: Estimate) -> msg.Estimate:
    """The message of an estimate."""
    state = estimate.state
    return msg.Estimate(
        header=to_header(state.time_s, BODY_FRAME),
        pose=to_pose(state.R_GS, state.r_SG_G),
        state=msg.State(
            header=to_header(state.time_s, INERTIAL_FRAME),
            body_attitude=state.R_IG.ravel(),
            spin=state.w_G,
            position=state.r_I,
            velocity=state.v_I,
            attitude=state.R_IS.ravel(),
            center_of_mass=state.center_of_mass_G,
        ),
        parameters=to_sequence(estimate.parameters),
        covariance=to_sequence(estimate.covariance),
        tracked=int(estimate.tracked),
        events=[to_event(event) for event in estimate.events],
    )


def from_estimate(message: msg.Estimate) -> Estimate:
    """The estimate of a message."""
    state = message.state
    return Estimate(
        state=State(
            time_s=from_stamp(state.header.stamp),
            R_IG=np.reshape(state.body_attitude, (3, 3)),
            w_G=state.spin,
            r_I=state.position,
            v_I=state.velocity,
            R_IS=np.reshape(state.attitude, (3, 3)),
            center_of_mass_G=state.center_of_mass,
        ),
        parameters=np.array(message.parameters),
        covariance=np.reshape(message.covariance, (math.isqrt(len(message.covariance)), -1)),
        tracked=message.tracked,
        events=tuple(map(from_event, message.events)),
    )


def to_constants(estimate: Estimate) -> msg.Constants:
    """The message of an estimate's further constants."""
    return msg.Constants(
        header=to_header(estimate.state.time_s, BODY_FRAME),
        names=list(estimate.further),
        sizes=[len(values) for values in estimate.further.values()],
        values=to_sequence(np.concatenate([np.empty(0), *estimate.further.values()])),
        covariance=to_sequence(estimate.further_covariance),
    )


def with_constants(estimate: Estimate, message: msg.Constants) -> Estimate:
    """An estimate with the further constants of a message."""
    values, rows = np.array(message.values), len(message.values)
    blocks = np.split(values, np.cumsum(message.sizes, dtype=int))
    return replace(
        estimate,
        further=dict(zip(message.names, blocks, strict=False)),
        further_covariance=np.reshape(message.covariance, (rows, len(estimate.covariance) + rows)),
    )


def to_guide(time_s: float, run: int, guide: Guide | None) -> msg.Guide:
    """The answer to the tracks of a time, also when there is no guide to give."""
    message = msg.Guide(header=to_header(time_s, BODY_FRAME), run=run)
    if guide is not None:
        message.estimate = [to_estimate(guide.estimate)]
        message.landmark_ids = to_sequence(guide.landmarks.ids, "q")
        message.landmark_points = to_sequence(guide.landmarks.points_G)
        message.rejected_ids = to_sequence(guide.rejected_ids, "q")
    return message


def from_guide(message: msg.Guide, constants: msg.Constants | None = None) -> Guide | None:
    """The guide of a message, if it has one, with the further constants of the same stamp."""
    if not message.estimate:
        return None
    estimate = from_estimate(message.estimate[0])
    return Guide(
        estimate=with_constants(estimate, constants) if constants else estimate,
        landmarks=Landmarks(
            np.array(message.landmark_ids, np.int64), np.reshape(message.landmark_points, (-1, 3))
        ),
        rejected_ids=np.array(message.rejected_ids, np.int64),
    )
