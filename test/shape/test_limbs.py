"""Telling sky from shadow, and finding the limb."""

from dataclasses import replace

import numpy as np
import pytest
import small_bodies as bodies
from small_bodies import CAMERA, PIXEL_M

from astroslam_ros.core import rotations
from astroslam_ros.shape.limbs import estimate_sun_G, find_outline, measure_limb
from astroslam_ros.shape.mesh import Mesh
from astroslam_ros.shape.views import Developer

SIZE_M = 3.5


def seen(body, sun_deg, hidden=None, camera=CAMERA):
    (shot,) = bodies.hover(body, sun_deg, camera, longitudes_deg=[80])
    view = Developer(camera, hidden, body.vertices_G[::50]).develop(shot, shot.image(), 0.0)
    return view, Mesh(body.vertices_G, body.faces)


@pytest.mark.parametrize("sun_deg", [(5, 0), (50, 20), (-90, 0), (0, -80)])
@pytest.mark.parametrize("masked", [False, True])
def test_no_ground_is_taken_for_sky(sun_deg, masked):
    hidden = np.zeros((CAMERA.height, CAMERA.width), bool)
    hidden[60:80, 100:] = masked
    view, mesh = seen(bodies.two_lobes(), sun_deg, hidden)

    outline = find_outline(view, mesh, mesh.vertices_G[::50], SIZE_M)

    on_body = np.isfinite(mesh.drawn(view).depth_m)
    assert outline.sky_px[on_body].max() < 2
    assert np.mean(outline.sky_px[~on_body] > 0) > 0.2


@pytest.mark.parametrize("short_px", [-2.0, 0.0, 2.0])
def test_the_lit_limb_says_how_far_the_mesh_is_off(short_px):
    view, true = seen(bodies.potato(), (60, 0))
    mesh = Mesh(true.vertices_G - short_px * PIXEL_M * true.spread(true.normals_G, 20), true.faces)

    limb = measure_limb(find_outline(view, mesh, true.vertices_G[::50], SIZE_M), mesh, 5 * PIXEL_M)

    assert np.median(limb.offsets_m) / PIXEL_M == pytest.approx(short_px, abs=0.7)
    assert (mesh.normals_G[limb.vertices] @ view.sun_G > 0).all()


def test_an_outline_that_the_landmarks_contradict_is_not_used():
    view, mesh = seen(bodies.potato(), (70, 0))
    wrong = replace(view, sun_G=bodies.direction(80 - 70, 0))
    assert find_outline(wrong, mesh, mesh.vertices_G[::50], SIZE_M) is None


@pytest.mark.parametrize("fisheye", [False, True])
def test_the_sun_is_found_from_the_shading(fisheye):
    view, mesh = seen(bodies.potato(), (50, 20), camera=replace(CAMERA, fisheye=fisheye))
    assert rotations.apart_deg(estimate_sun_G(view, mesh), view.sun_G) < 12
