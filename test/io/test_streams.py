import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.streams import stamp_order


def order_of(times_s):
    events = []
    order = stamp_order(np.array(times_s, float), "images.csv", events)
    return order.tolist(), " ".join(event.message for event in events)


@settings(derandomize=True, deadline=None)
@given(st.permutations(range(30)))
def test_a_shuffle_is_undone(times_s):
    order, _ = order_of(times_s)
    assert [times_s[row] for row in order] == list(range(30))


@pytest.mark.parametrize("again_s", [np.arange(20), np.arange(8) + 0.5, np.arange(60) + 0.25])
def test_a_second_pass_is_not_interleaved_with_the_first(again_s):
    order, warnings = order_of([*range(20), *again_s])
    assert order == list(range(20))
    assert "time starts again" in warnings


@pytest.mark.parametrize(
    "times_s",
    [[*range(20), *range(6), *range(20, 40)], [*range(20, 40), *range(20)]],
    ids=["a burst of stale rows", "parts joined in the wrong order"],
)
def test_late_rows_are_no_second_pass(times_s):
    order, warnings = order_of(times_s)
    assert [times_s[row] for row in order] == sorted(times_s)
    assert "out of order" in warnings


def test_nanoseconds_from_zero_are_not_taken_for_seconds():
    with pytest.raises(InputError, match="time_ns"):
        order_of(np.arange(10) * 1e9)
