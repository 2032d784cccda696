"""Wraps a sequence of Vesta as Dawn would have archived it: image products and SPICE kernels."""

import shutil
from datetime import UTC, datetime

import numpy as np
import spiceypy as spice
from astropy.io import fits
from scipy.spatial.transform import Rotation

from astroslam_ros.io.inputs import open_input

DAWN, FC2, VESTA, SUN = -203, -203120, 2000004, 10
LEAD_S = 0.197
"""From START_TIME to mid-exposure: the shutter's delay and half of 8 ms."""
RECORD_BYTES, LABEL_RECORDS = 512, 4

PDS3 = """PDS_VERSION_ID = PDS3
RECORD_TYPE = FIXED_LENGTH
RECORD_BYTES = 512
^IMAGE = {pointer}
INSTRUMENT_ID = "FC2"
TARGET_NAME = "4 VESTA"
FILTER_NUMBER = "{filter}"
START_TIME = {start:%Y-%jT%H:%M:%S.%f}
EXPOSURE_DURATION = 8.000 <millisecond>
LINE_DISPLAY_DIRECTION = "UP"
QUATERNION = ({q[3]:.10f}, {q[0]:.10f}, {q[1]:.10f}, {q[2]:.10f})
SC_TARGET_POSITION_VECTOR = ({target})
SC_SUN_POSITION_VECTOR = ({sun})
OBJECT = IMAGE
  LINES = {lines}
  LINE_SAMPLES = {samples}
  SAMPLE_BITS = 32
  SAMPLE_TYPE = "PC_REAL"
  PIXEL_AVERAGING_WIDTH = {binning}
  PIXEL_AVERAGING_HEIGHT = {binning}
END_OBJECT = IMAGE
END
"""

PDS4 = """<?xml version="1.0" encoding="UTF-8"?>
<Product_Observational xmlns="http://pds.nasa.gov/pds4/pds/v1"
    xmlns:img="http://pds.nasa.gov/pds4/img/v1" xmlns:disp="http://pds.nasa.gov/pds4/disp/v1">
<Observation_Area>
  <Time_Coordinates><start_date_time>{start:%Y-%m-%dT%H:%M:%S.%f}Z</start_date_time>
  </Time_Coordinates>
  <Observing_System>
    <Observing_System_Component><name>Dawn</name><type>Host</type></Observing_System_Component>
    <Observing_System_Component><name>Framing Camera 2</name><type>Instrument</type>
    </Observing_System_Component>
  </Observing_System>
  <Target_Identification><name>(4) Vesta</name><type>Asteroid</type></Target_Identification>
  <Discipline_Area><img:exposure_duration unit="ms">8</img:exposure_duration></Discipline_Area>
</Observation_Area>
<File_Area_Observational>
  <File><file_name>{name}</file_name></File>
  <Array_2D_Image>
    <offset unit="byte">0</offset><axes>2</axes>
    <axis_index_order>Last Index Fastest</axis_index_order>
    <Element_Array><data_type>UnsignedMSB2</data_type></Element_Array>
    <Axis_Array><axis_name>Line</axis_name><elements>1024</elements>
      <sequence_number>1</sequence_number></Axis_Array>
    <Axis_Array><axis_name>Sample</axis_name><elements>1024</elements>
      <sequence_number>2</sequence_number></Axis_Array>
  </Array_2D_Image>
</File_Area_Observational>
</Product_Observational>
"""


class Archive:
    """The first frames of a sequence, with its truth turned into inertial states."""

    def __init__(self, sequence, frames):
        self.recording = open_input(sequence)
        self.truth = truth = self.recording.truth()
        self.mission = self.recording.mission
        self.images = [
            f.image for f, _ in zip(self.recording.frames(), range(frames), strict=False)
        ]
        since_s = truth.times_s - truth.times_s[0]
        R_IG = Rotation.from_quat(self.mission.body.attitude)
        R_IG *= Rotation.from_rotvec(truth.w_G * since_s[:, None])
        self.r_I, self.v_I = R_IG.apply(truth.r_SG_G), R_IG.apply(truth.v_G)
        self.R_IS = R_IG * Rotation.from_quat(truth.q_GS)

    def write_pds3(self, folder, detached=False, filter_number=1, binning=1):
        folder.mkdir(parents=True, exist_ok=True)
        for k, image in enumerate(self.images):
            name = f"FC21B{k:04d}F{filter_number}"
            stored = image[::-1].reshape(-1, binning, 1024 // binning, binning).mean(axis=(1, 3))
            r_I = self.r_I[k] - LEAD_S * self.v_I[k]
            label = PDS3.format(
                pointer=f'"{name}.IMG"' if detached else LABEL_RECORDS + 1,
                filter=filter_number,
                start=self._start(k),
                q=self.R_IS[k].inv().as_quat(),
                target=_kilometres(-r_I),
                sun=_kilometres(-r_I - self.mission.body.heliocentric_position),
                lines=stored.shape[0],
                samples=stored.shape[1],
                binning=binning,
            )
            text = label.replace("\n", "\r\n").encode().ljust(RECORD_BYTES * LABEL_RECORDS)
            pixels = (stored / 700).astype("<f4").tobytes()
            (folder / f"{name}.IMG").write_bytes(pixels if detached else text + pixels)
            if detached:
                (folder / f"{name}.LBL").write_bytes(text)
        return folder

    def write_pds4(self, folder):
        folder.mkdir(parents=True)
        for k, image in enumerate(self.images):
            (folder / f"{k}.dat").write_bytes((image[::-1] * 50.0).astype(">u2").tobytes())
            (folder / f"{k}.xml").write_text(PDS4.format(start=self._start(k), name=f"{k}.dat"))
        return folder

    def write_fits(self, folder):
        folder.mkdir(parents=True)
        for k, image in enumerate(self.images):
            unit = fits.ImageHDU(image[::-1].astype(np.int16) * 50)
            unit.header.update(INSTRUME="FC2", OBJECT="VESTA", EXPTIME=0.008)
            unit.header["DATE-OBS"] = f"{self._start(k):%Y-%m-%dT%H:%M:%S.%f}"
            fits.HDUList([fits.PrimaryHDU(), unit]).writeto(folder / f"{k}.fits")
        return folder

    def write_kernels(self, folder, samples):
        """Dawn's own text kernels, with an ephemeris and an attitude written from the truth."""
        folder.mkdir(parents=True)
        for kernel in (
            *(samples / "dawn_vir_vesta").glob("*.t[lspf]*"),
            samples / "dawn_fc_ceres" / "dawn_fc_v10.ti",
        ):
            shutil.copy(kernel, folder)
            spice.furnsh(str(kernel))
        try:
            ets = np.array([spice.datetime2et(_utc(time_s)) for time_s in self.truth.times_s])
            self._write_spk(folder / "flight.bsp", ets)
            self._write_ck(folder / "flight.bc", ets)
        finally:
            spice.kclear()
        return folder

    def _write_spk(self, path, ets):
        states = np.hstack([self.r_I, self.v_I]) / 1e3
        lead = spice.prop2b(self.mission.body.gm / 1e9, states[0], -10.0)
        ets, states = np.r_[ets[0] - 10, ets], np.vstack([lead, states])
        vesta = np.tile([*self.mission.body.heliocentric_position, 0, 0, 0], (len(ets), 1)) / 1e3
        handle = spice.spkopn(str(path), "flight", 0)
        for body, centre, rows in ((DAWN, VESTA, states), (VESTA, SUN, vesta)):
            span = (ets[0], ets[-1] + 1)
            times = np.r_[ets, span[1]]
            rows = np.vstack([rows, rows[-1] + np.r_[rows[-1, 3:], 0, 0, 0]])
            spice.spkw13(handle, body, centre, "J2000", *span, "s", 3, len(times), rows, times)
        spice.spkcls(handle)

    def _write_ck(self, path, ets):
        ticks = [spice.sce2c(DAWN, et + offset_s) for et in ets for offset_s in (-1, 1)]
        quaternions = np.roll(self.R_IS.inv().as_quat(), 1, axis=1).repeat(2, axis=0)
        rates = np.zeros((len(ticks), 3))
        handle = spice.ckopn(str(path), "flight", 0)
        span = (ticks[0], ticks[-1], FC2, "J2000", True, "s")
        spice.ckw03(handle, *span, len(ticks), ticks, quaternions, rates, 1, ticks[:1])
        spice.ckcls(handle)

    def _start(self, k):
        return _utc(self.truth.times_s[k] - LEAD_S)


def _utc(time_s):
    return datetime.fromtimestamp(time_s, UTC)


def _kilometres(vector_m):
    return ", ".join(f"{value / 1e3:.3f} <kilometer>" for value in vector_m)
