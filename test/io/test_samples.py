import numpy as np
import pytest

from astroslam_ros.core.errors import InputError
from astroslam_ros.io import streams
from astroslam_ros.io.tabular.samples import read_stream


def read(folder, sensor, *rows):
    path, events = folder / f"{sensor.name}.csv", []
    path.write_text("\n".join([",".join(["time", *sensor.columns]), *rows]))
    return read_stream(sensor, path, events), [event.message for event in events]


@pytest.mark.parametrize("gap", ["", "n/a", "NaN"])
def test_a_gap_in_the_gyro_is_left_for_the_estimator_to_reject(tmp_path, gap):
    stream, warnings = read(tmp_path, streams.GYRO, "1,0,0,0", f"2,0,{gap},0", "3,0,0,0")
    assert [bool(streams.GYRO.fault(sample)) for sample in stream] == [False, True, False]
    assert not warnings


@pytest.mark.parametrize("gap", ["", "n/a", "NaN"])
@pytest.mark.parametrize("sensor", [streams.FIXES, streams.THRUST], ids=lambda sensor: sensor.name)
def test_a_fix_or_a_thrust_with_a_gap_is_left_out_with_a_warning(tmp_path, sensor, gap):
    rest = ",5" * (len(sensor.columns) - 1)
    rows = f"1{rest},5", f"2{rest},{gap}", f"{gap}{rest},5", f"4{rest},5"
    stream, (warning,) = read(tmp_path, sensor, *rows)
    assert stream.times_s.tolist() == [1, 4]
    assert np.all(stream.values == 5)
    assert warning.endswith("left out: 2, the first on line 3")


def test_a_table_with_no_time_at_all_is_refused(tmp_path):
    with pytest.raises(InputError, match="no row has a time"):
        read(tmp_path, streams.GYRO, ",0,0,0", "n/a,0,0,0")
