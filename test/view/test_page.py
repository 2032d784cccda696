"""What the page is told to draw, and where it listens."""

import inspect
import socket
from dataclasses import replace

import circling
import numpy as np
import pytest
import small_sequence
import viser

from astroslam_ros.core import rotations
from astroslam_ros.core.errors import InputError
from astroslam_ros.view import HOST
from astroslam_ros.view.camera_picture import corner_rays
from astroslam_ros.view.errors import errors_of
from astroslam_ros.view.page import Page
from astroslam_ros.view.server import Server
from astroslam_ros.view.snapshot import OnlinePath, Snapshot, fits_truth
from astroslam_ros.view.sources import LiveTruth
from astroslam_ros.view.thinned import MAX_ITEMS


@pytest.fixture(scope="module")
def page():
    page = Page(HOST, 0)
    yield page
    page.close()


def path_of(times_s, range_m=3.0):
    path = OnlinePath()
    for time_s in times_s:
        path.extend(circling.estimate(time_s, range_m))
    return path


def snapshot(range_m, images=20):
    directions = rotations.unit(np.random.default_rng(0).normal(size=(10 * images, 3)))
    return Snapshot(
        mission=circling.mission(range_m),
        corners_C=corner_rays(small_sequence.CAMERA),
        online=path_of(range(images), range_m).trajectory(),
        landmarks_G=directions * range_m / 40,
        picture_bgr=np.full((48, 64, 3), images, np.uint8),
    )


def drawn(page, name):
    return page.server.scene.get_handle_by_name(name)


@pytest.mark.parametrize("range_m", [3.0, 5.48e6, 0.02])
def test_any_scale_is_drawn_alike_and_by_the_stated_factors(page, range_m):
    page.show(snapshot(range_m))
    scale, ellipsoid = page._scene.scale, drawn(page, "/covariance")
    assert np.linalg.norm(drawn(page, "/online").points, axis=2) == pytest.approx(1, abs=0.25)
    assert (scale.body, scale.ellipsoid) == (10, 10)
    radii_m = np.linalg.norm(drawn(page, "/map").points, axis=1) * scale.unit_m / scale.body
    assert radii_m == pytest.approx(range_m / 40, rel=1e-5)

    axes = rotations.from_quaternion(np.roll(ellipsoid.wxyz, -1)) * ellipsoid.scale
    sigmas_m = np.linalg.norm(axes, axis=1) * scale.unit_m / scale.ellipsoid / 3
    assert sigmas_m == pytest.approx(circling.SIGMAS * range_m, rel=1e-5)
    apex, *_, end = drawn(page, "/boresight").points.reshape(-1, 3)
    assert apex == pytest.approx(ellipsoid.position, abs=1e-6)
    assert end == pytest.approx(0, abs=1e-5)


def test_a_long_run_leaves_the_server_no_more_to_remember(page):
    counts = []
    for images in range(2, 40):
        page.show(snapshot(3.0, images))
        counts.append(len(page.server._websock_server.get_message_buffer().message_from_id))
    assert counts[-1] <= counts[15]
    assert len(path_of(range(3 * MAX_ITEMS)).trajectory().times_s) <= MAX_ITEMS + 1


def test_a_new_run_clears_the_scene_and_a_wild_map_draws(page):
    page.show(replace(snapshot(3.0, 1), landmarks_G=np.array([[np.nan, 0, 0], [0, 0, 0.1]])))
    assert len(drawn(page, "/map").points) == 1
    page.show(Snapshot())
    assert drawn(page, "/map") is None


def test_estimates_that_were_taken_back_or_are_not_finite_are_left_out():
    path = path_of([0, 1, 900, 2, 3])
    path.extend(replace(circling.estimate(4, 3.0), covariance=np.full((22, 22), np.nan)))
    assert path.trajectory().times_s.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("lead_s", [-0.5, 0.5])
def test_a_live_truth_gives_the_errors_whether_it_is_ahead_or_behind(lead_s):
    path, truth = OnlinePath(), LiveTruth()
    for tick in range(110):
        if tick % 20 == 19:
            path.extend(circling.estimate(tick / 20, 3.0))
            truth.want(path.times_s)
        time_s = tick / 20 + lead_s + 0.02
        truth.add(time_s, *circling.true_pose(time_s, 3.0))
    errors = errors_of(path.trajectory(), truth.trajectory())
    np.testing.assert_allclose(errors.position_L, [[3 * circling.ERROR, 0, 0]] * 5, atol=1e-6)


def test_no_truth_is_laid_over_a_frame_that_a_start_up_chose():
    assert fits_truth(small_sequence.mission())
    assert not fits_truth(small_sequence.mission(body={"attitude": None, "spin": None}))


def test_a_taken_port_gives_way_to_a_later_one():
    with socket.create_server((HOST, 0)) as taken:
        port = taken.getsockname()[1]
        server = Server(HOST, port)
    try:
        assert server.get_port() > port
        assert server.address == f"http://127.0.0.1:{server.get_port()}"
        socket.create_connection((HOST, server.get_port())).close()
    finally:
        server.stop()


def test_an_empty_host_does_not_mean_every_network():
    with pytest.raises(InputError, match="give an address"):
        Server("", 0)


def test_visers_only_way_to_a_public_tunnel_is_replaced():
    """By reading, since a call that got through would leave the machine."""
    whole, method = inspect.getmodule(viser.ViserServer), viser.ViserServer.request_share_url
    assert inspect.getsource(whole).count("ViserTunnel(") == 1
    assert "ViserTunnel(" in inspect.getsource(method)
    assert Server.request_share_url.__code__.co_names == ()
