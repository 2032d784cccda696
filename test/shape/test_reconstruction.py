"""Whole reconstructions of small rendered bodies."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import small_bodies as bodies
import trimesh
from scipy.spatial import KDTree
from small_bodies import CAMERA, PIXEL_M, RANGE_M, direction, shot_of

from astroslam_ros.core.errors import InputError
from astroslam_ros.core.pose import CameraPose
from astroslam_ros.evaluation.surface import Surface
from astroslam_ros.shape import reconstruction
from astroslam_ros.shape.reconstruction import reconstruct
from astroslam_ros.shape.shot import Shot


def judged(model, body, seen):
    """The mesh, which must be one closed piece, and its errors."""
    mesh = trimesh.Trimesh(model.vertices_G, model.faces, process=False)
    assert mesh.is_volume
    assert mesh.euler_number == 2
    errors_px = Surface(model.vertices_G, model.faces).distances_m(body.vertices_G[seen][::20])
    median_px, p90_px = np.percentile(errors_px / PIXEL_M, [50, 90])
    volume_error = mesh.volume / body.mesh().volume - 1
    return SimpleNamespace(mesh=mesh, median_px=median_px, p90_px=p90_px, volume=volume_error)


def share_facing_inward(mesh):
    inward = np.sum((mesh.triangles_center - mesh.center_mass) * mesh.face_normals, axis=1) < 0
    return np.average(inward, weights=mesh.area_faces)


def unreadable():
    raise InputError("the image is damaged")


def test_two_lobes_and_their_neck():
    body = bodies.two_lobes()
    shots = bodies.hover(body, sun_deg=(20, 25))
    seen, told = bodies.well_seen(body, shots), []

    model = reconstruct(shots, CAMERA, bodies.landmarks_on(body, seen), lambda *a: told.append(a))

    errors = judged(model, body, seen)
    assert errors.median_px < 0.2
    assert errors.p90_px < 0.8
    assert abs(errors.volume) < 0.04
    # Some ground faces the centre, which no radius for each direction could describe.
    assert share_facing_inward(errors.mesh) > share_facing_inward(body.mesh()) / 2 > 0.01

    # The south is in polar night.
    _, _, northward = errors.mesh.vertex_normals.T
    matched = model.views > 0
    assert matched[np.abs(northward) < 0.5].mean() > 0.9
    assert matched[northward < -0.97].mean() < 0.05
    assert model.views.max() <= len(shots)
    assert np.median(model.sigma_m[~matched]) > 2 * np.median(model.sigma_m[matched])
    off_m = Surface(body.vertices_G, body.faces).distances_m(model.vertices_G[::5])
    # The sigmas are set for rougher ground than this, so here they may be cautious.
    assert 0.2 < np.percentile(off_m / model.sigma_m[::5], 68) < 1.3

    # It takes light from many directions to tell albedo from slope.
    often = model.views >= 10
    _, nearest = KDTree(body.vertices_G).query(model.vertices_G[often])
    assert np.corrcoef(model.brightness[often], body.albedo[nearest])[0, 1] > 0.9
    assert 0 <= model.brightness.min() < model.brightness.max() <= 1

    assert told[0] == ("Reading images", 0, len(shots))
    assert all(0 <= done <= total for _, done, total in told)
    assert {stage for stage, done, total in told if done == total} == {each[0] for each in told}


def test_a_poor_camera_in_a_cluttered_room_with_no_known_sun():
    """Distortion, a mirror, 16 bits, jumping levels, a mask, a rig, and images of no use."""
    body, rng = bodies.potato(), np.random.default_rng(0)
    camera = replace(CAMERA, distortion=(-8.0, 0.0, 0.0, 0.0, 0.0))
    clean = bodies.hover(body, camera=camera)
    seen = bodies.well_seen(body, clean, camera)
    hidden = np.zeros((camera.height, camera.width), bool)
    hidden[50:95, :52] = True
    rig, mirror, shots = rng.uniform(60, 200, (18, camera.width)), np.diag([-1.0, 1, 1]), []
    for shot in clean:
        image = shot.image()[:, ::-1].astype(float)
        image[-len(rig) :], image[hidden] = rig, 0
        image = (rng.uniform(500, 3000) + rng.uniform(50, 200) * image).astype(np.uint16)
        pose = CameraPose(mirror @ shot.pose.R_CG, mirror @ shot.pose.r_GC_C)
        shots.append(shot_of(pose, None, image))
    night = rng.normal(1000, 100, hidden.shape).astype(np.uint16)
    shots[4] = shot_of(shots[4].pose, None, night)
    shots[11] = Shot(shots[11].pose, None, unreadable)
    astray = replace(shots[20].pose, r_GC_C=shots[20].pose.r_GC_C + np.array([0.5, 0, 0]))
    shots[20] = replace(shots[20], pose=astray)
    landmarks_G = np.vstack([bodies.landmarks_on(body, seen), [[9.0, 0, 4], [np.nan, 0, 0]]])

    errors = judged(reconstruct(shots, camera, landmarks_G, hidden=hidden), body, seen)

    assert errors.median_px < 0.2
    assert errors.p90_px < 0.6
    assert abs(errors.volume) < 0.02


def test_the_night_side_is_not_cut_away_at_ninety_degrees_of_phase():
    body, sun_G = bodies.potato(), direction(0, 90)
    positions_G = [RANGE_M * direction(each, 0) for each in range(0, 360, 15)]
    shots = bodies.photograph(body, positions_G, [sun_G] * len(positions_G))
    seen = bodies.well_seen(body, shots)

    model = reconstruct(shots, CAMERA, bodies.landmarks_on(body, seen))

    errors = judged(model, body, seen)
    assert errors.median_px < 0.2
    # The lit half alone would be 50 % short. The guess at the rest is within its own sigma.
    assert abs(errors.volume) < 0.25
    _, _, z = model.vertices_G.T
    assert abs(z.min() - body.vertices_G[:, 2].min()) < 2 * model.sigma_m[z.argmin()]
    assert not model.views[z < -0.2].any()


def test_an_approach_until_the_body_overfills_the_image(monkeypatch):
    """It has more images than are used, and gives the same mesh each time."""
    monkeypatch.setattr(reconstruction, "MAX_VIEWS", 24)
    body, camera = bodies.potato(), replace(CAMERA, width=64, height=64, cx=31.5, cy=31.5)
    ranges_m, longitudes_deg = np.geomspace(8 * RANGE_M, 0.8 * RANGE_M, 36), 10 * np.arange(36)
    positions_G = [r * direction(each, 0) for r, each in zip(ranges_m, longitudes_deg, strict=True)]
    suns_G = [direction(each + 25, 0) for each in longitudes_deg]
    clean, read = bodies.photograph(body, positions_G, suns_G, camera), []
    shots = [
        replace(shot, image=lambda k=k: read.append(k) or clean[k].image())
        for k, shot in enumerate(clean)
    ]
    landmarks_G = bodies.landmarks_on(body, bodies.well_seen(body, clean, camera))

    model = reconstruct(shots, camera, landmarks_G)

    assert read == sorted(set(read))
    assert len(read) == 24
    errors = judged(model, body, bodies.well_seen(body, clean[-10:], camera))
    assert errors.median_px < 0.3
    assert abs(errors.volume) < 0.1
    again = reconstruct(shots, camera, landmarks_G)
    for name, values in vars(model).items():
        np.testing.assert_array_equal(getattr(again, name), values)


def darkened(shots, landmarks_G):
    return [shot_of(each.pose, each.sun_G, 0 * each.image()) for each in shots], landmarks_G


def from_one_place(shots, landmarks_G):
    return shots[:1] * 5, landmarks_G


def with_noise_for_ground(shots, landmarks_G):
    rng = np.random.default_rng(0)
    images = [np.where(s.image() > 20, rng.integers(80, 200, s.image().shape), 4) for s in shots]
    return [
        shot_of(s.pose, s.sun_G, i.astype(np.uint8)) for s, i in zip(shots, images, strict=True)
    ], landmarks_G


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda shots, points: (shots, points[:5]), "20 landmarks, and the run has 5"),
        (lambda shots, points: (shots, np.empty(0)), "20 landmarks, and the run has 0"),
        (lambda shots, points: (shots, points * (1, 1, 0)), "lie in one plane"),
        (lambda shots, points: ([], points), "3 images of lit ground, and has 0"),
        (lambda shots, points: (shots, points + np.array([0, 0, 9])), "5 point away"),
        (darkened, "5 are dark, masked or unreadable"),
        (from_one_place, "no ground could be matched"),
        (with_noise_for_ground, "no ground could be matched"),
    ],
)
def test_too_little_to_go_on_is_refused_with_the_cause(spoil, cause):
    body = bodies.potato()
    shots = bodies.hover(body, longitudes_deg=range(0, 50, 10))
    shots, landmarks_G = spoil(shots, bodies.landmarks_on(body, bodies.well_seen(body, shots)))
    with pytest.raises(InputError, match=cause):
        reconstruct(shots, CAMERA, landmarks_G)
