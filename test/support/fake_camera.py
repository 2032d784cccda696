"""Aravis's GigE Vision camera server, dressed as a Flea3. Use it in a private network only.

Run as a script, it serves until it is ended.
"""

import signal
import tempfile
from pathlib import Path

from skipping import require

from astroslam_ros.core.errors import AstroSlamError
from astroslam_ros.testbed.devices.aravis_camera import load_aravis

try:
    Aravis = load_aravis()
except AstroSlamError as error:
    require(False, str(error))

ADDRESS = "127.0.0.1"
SERIAL = "17042"
SENSOR_SIZE = (640, 512)

_REGISTERS = {
    "SensorHeight": 0x118,
    "SensorWidth": 0x11C,
    "Gain": 0x110,
    "GainAuto": 0x114,
    "ExposureTime": 0x120,
    "Acquisition": 0x124,
    "FramePeriod": 0x138,
    "TickFrequency": 0x940,
    # The Flea3's own features, at addresses that the server leaves free.
    "AcquisitionFrameRateEnabled": 0x1A0,
    "GammaEnabled": 0x1A4,
    "SharpnessEnabled": 0x1A8,
    "AcquisitionFrameRateAuto": 0x1AC,
    "ExposureAuto": 0x1B0,
    "ReverseX": 0x1B4,
    "ReverseY": 0x1B8,
    "pgrPixelBigEndian": 0x1BC,
    "DecimationHorizontal": 0x1C0,
    "DecimationVertical": 0x1C4,
}
_VENDOR_NAME_ADDRESS = 0x48
_AT_POWER_ON = {
    "SensorWidth": SENSOR_SIZE[0],
    "SensorHeight": SENSOR_SIZE[1],
    "GainAuto": 2,
    "GammaEnabled": 1,
    "SharpnessEnabled": 1,
    "AcquisitionFrameRateAuto": 1,
    "ExposureAuto": 1,
    "ReverseX": 1,
    "ReverseY": 1,
    "pgrPixelBigEndian": 1,
    "DecimationHorizontal": 2,
    "DecimationVertical": 2,
    # The server stamps with the host's time. This makes its clock 20 ppm slow, and hours behind.
    "TickFrequency": 1_000_020_000,
}


def _feature_xml(name):
    kind, entries = "Integer" if name.startswith("Decimation") else "Boolean", ""
    if name.endswith("Auto"):
        kind = "Enumeration"
        entries = "".join(
            f'<EnumEntry Name="{entry}"><Value>{value}</Value></EnumEntry>'
            for value, entry in enumerate(["Off", "Continuous"])
        )
    return (
        f'<{kind} Name="{name}">{entries}<pValue>{name}Reg</pValue></{kind}>'
        f'<IntReg Name="{name}Reg"><Address>{_REGISTERS[name]}</Address><Length>4</Length>'
        "<AccessMode>RW</AccessMode><pPort>Device</pPort><Endianess>BigEndian</Endianess></IntReg>"
    )


def _flea3_xml():
    plain = Aravis.FakeCamera.new(SERIAL)
    xml, _ = plain.get_genicam_xml()
    added = "".join(_feature_xml(name) for name in list(_REGISTERS)[-10:])
    return xml.replace("</RegisterDescription>", added + "</RegisterDescription>")


class FakeCamera:
    """Pixel (x, y) of frame k is (x + y + k) % 255, at an exposure of 10 ms and no gain."""

    def __init__(self):
        with tempfile.TemporaryDirectory() as folder:
            description = Path(folder, "flea3.xml")
            description.write_text(_flea3_xml())
            self._server = Aravis.GvFakeCamera.new_full(ADDRESS, SERIAL, str(description))
        camera = self._server.get_fake_camera()
        for name, value in _AT_POWER_ON.items():
            camera.write_register(_REGISTERS[name], value)
        vendor = b"Point Grey Research\0"
        for at in range(0, len(vendor), 4):
            camera.write_register(_VENDOR_NAME_ADDRESS + at, int.from_bytes(vendor[at : at + 4]))

    def register(self, name):
        return self._server.get_fake_camera().read_register(_REGISTERS[name])[1]

    def lose_packets(self, share):
        self._server.set_property("gvsp-lost-ratio", share)

    def unplug(self):
        self._server = None


if __name__ == "__main__":
    camera = FakeCamera()
    signal.pause()
