"""The page: a scene, a panel, and two controls that change only how the run is drawn."""

from __future__ import annotations

import threading
import time

import viser

from astroslam_ros.view.panel import Panel
from astroslam_ros.view.scene import VIEWPOINTS, Scene
from astroslam_ros.view.server import Server
from astroslam_ros.view.snapshot import Snapshot

FIELD_OF_VIEW_RAD = 0.75
FITTING_ASPECT = 1.1
"""The least width over height at which a viewpoint shows all that it should."""
NEAR_UNITS = 1e-3
DELIVERY_S = 0.5
"""How long the last drawing is given to reach the browsers. viser has no receipt for it."""


class Page:
    """Serves the page until ``close``. A browser that has it open then keeps the last drawing."""

    def __init__(self, host: str, port: int) -> None:
        self.server = server = Server(host, port)
        self._scene, self._panel = Scene(server.scene), Panel(server.gui)
        self._snapshot = Snapshot()
        self._lock = threading.Lock()  # the controls call back on threads of their own
        server.initial_camera.fov, server.initial_camera.near = FIELD_OF_VIEW_RAD, NEAR_UNITS
        with self._panel.key:
            server.gui.add_button_group("Look at", VIEWPOINTS).on_click(self._on_viewpoint)
            self._true_scale = server.gui.add_checkbox("True scale", False)
        self._true_scale.on_update(lambda _: self.show())
        server.on_client_connect(self._on_connect)
        self.show()

    def show(self, snapshot: Snapshot | None = None) -> None:
        """Draw a snapshot, or the last one again."""
        with self._lock, self.server.atomic():
            before, self._snapshot = self._snapshot, snapshot or self._snapshot
            self._scene.draw(self._snapshot, magnify=not self._true_scale.value)
            self._panel.draw(self._snapshot, self._scene.scale)
        if before.online is None or before.mission is None:
            self._aim_every_eye()

    def close(self) -> None:
        """Stop serving."""
        if self.server.is_watched:
            self.server.flush()
            time.sleep(DELIVERY_S)
        self.server.stop()

    def _aim_every_eye(self) -> None:
        first = self.server.initial_camera
        first.position, first.look_at = self._scene.viewpoint(VIEWPOINTS[0])
        if self._snapshot.online is not None:
            for client in self.server.get_clients().values():
                self._aim(client, VIEWPOINTS[0])

    def _on_connect(self, client: viser.ClientHandle) -> None:
        """The scene narrows just afterwards, as the panel takes its place."""
        fitted = _farther(client.camera)
        self._aim(client, VIEWPOINTS[0])

        @client.camera.on_update
        async def keep_in_frame(camera: viser.CameraHandle) -> None:
            nonlocal fitted
            if (farther := _farther(camera)) != fitted:
                target, ratio, fitted = camera.look_at, farther / fitted, farther
                with client.atomic():
                    camera.position = target + ratio * (camera.position - target)
                    camera.look_at = target

    def _on_viewpoint(self, event: viser.GuiEvent[viser.GuiButtonGroupHandle]) -> None:
        if event.client is not None and event.target.value in VIEWPOINTS:
            self._aim(event.client, event.target.value)

    def _aim(self, client: viser.ClientHandle, viewpoint: str) -> None:
        eye, target = self._scene.viewpoint(viewpoint)
        with client.atomic():
            client.camera.position = target + _farther(client.camera) * (eye - target)
            client.camera.look_at = target


def _farther(camera: viser.CameraHandle) -> float:
    """The field of view is vertical, so a narrow scene is seen from this many times as far."""
    return max(FITTING_ASPECT * camera.image_height / max(camera.image_width, 100), 1.0)
