from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from astroslam_ros.io.tabular import times


@settings(derandomize=True, deadline=None)
@given(st.integers(-(2**31) * 10**9, 2**31 * 10**9))
def test_a_time_passes_unchanged_through_a_stamp_and_through_text(stamp_ns):
    time_s = times.from_nanoseconds(stamp_ns)
    sec, nanosec = times.to_stamp(time_s)
    assert times.from_stamp(SimpleNamespace(sec=sec, nanosec=nanosec)) == time_s
    assert float(times.format_time(time_s)) == time_s


def test_a_stamp_has_no_digits_that_the_time_was_not_written_with():
    assert times.to_stamp(1637268821.05) == (1637268821, 50_000_000)


@pytest.mark.parametrize(
    "text",
    [
        "2018-07-10T06:05:08.25Z",
        "2018-07-10 06:05:08.250000000",
        "2018-07-10T15:05:08,25+09:00",
        "2018/07/10 06:05:08.25 UTC",
        "20180710T060508.25Z",
    ],
)
def test_dates(text):
    assert times.parse_date(text) == 1531202708.25


@pytest.mark.parametrize("text", ["10/07/2018 06:05:08", "2018-13-10T06:05:08", "06:05:08"])
def test_what_is_no_iso_date(text):
    assert times.parse_date(text) is None
