"""Dates in the names that missions, cameras and people give to images."""

import pytest

from astroslam_ros.io.footage.name_dates import time_in_name
from astroslam_ros.io.tabular.times import parse_date


@pytest.mark.parametrize(
    ("stem", "date"),
    [
        ("hyb2_onc_20180710_060508_tvf_l2a", "2018-07-10T06:05:08"),
        ("20190328T200344S309_pol_iofL2pan", "2019-03-28T20:03:44.309"),
        ("20190328T182543S3900_pol_iofL2pan_V001", "2019-03-28T18:25:43.39"),
        ("ROS_CAM1_20140801T130717F_256_f", "2014-08-01T13:07:17"),
        ("NAC_2014-08-06T02.43.16.574Z_ID30", "2014-08-06T02:43:16.574"),
        ("N20140806T024316574ID30F22", "2014-08-06T02:43:16.574"),
        ("FC21B0003112_11205060002F1C", "2011-07-24T06:00:02"),
        ("Vesta_FC21A0038582_15170161546F6F", "2015-06-19T16:15:46"),
        ("2018-07-10T06:05:08.25Z", "2018-07-10T06:05:08.25"),
        ("2018-07-10_06-05-08-250", "2018-07-10T06:05:08.25"),
        ("Screenshot 2018-07-10 at 06.05.08", "2018-07-10T06:05:08"),
        ("IMG_20180710_060508_003", "2018-07-10T06:05:08"),
        ("20180710060508", "2018-07-10T06:05:08"),
        ("1531202708", "2018-07-10T06:05:08"),
        ("frame_1531202708.125", "2018-07-10T06:05:08.125"),
        ("1531202708125", "2018-07-10T06:05:08.125"),
        ("1531202708125000000", "2018-07-10T06:05:08.125"),
    ],
)
def test_a_date_is_read(stem, date):
    assert time_in_name(stem) == parse_date(date)


@pytest.mark.parametrize(
    "stem", ["000017", "ST_2482160259_v", "m0126865998f4_2p_iof", "20181310_060508", "20180710"]
)
def test_counters_and_spacecraft_clocks_are_no_dates(stem):
    assert time_in_name(stem) is None
