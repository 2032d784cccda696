import math

import pytest

from astroslam_ros.evaluation.units import ANGLE, LENGTH, RATE, SHARE, SPEED, TIME


@pytest.mark.parametrize(
    ("quantity", "value", "text"),
    [
        (LENGTH, 0.00046, "0.460 mm"),
        (LENGTH, -9.9999, "-10.0 m"),
        (LENGTH, 5.48e6, "5480 km"),
        (LENGTH, math.nan, "nan µm"),
        (SPEED, 0.0123, "12.3 mm/s"),
        (ANGLE, 1e-4, "20.6 arcsec"),
        (ANGLE, math.pi, "180 deg"),
        (RATE, 2 * math.pi / 90, "4.00 deg/s"),
        (RATE, 2 * math.pi / 36000, "36.0 deg/h"),
        (TIME, 119, "119 s"),
        (TIME, 27000, "7.50 h"),
        (SHARE, 0.015, "1.50 %"),
    ],
)
def test_values_are_given_in_a_unit_that_suits_them(quantity, value, text):
    assert quantity.text(value) == text
