"""Work that is shared between two threads."""

import threading

import pytest

from astroslam_ros.core.halves import LEAST_ROWS, in_halves, without_helper


@pytest.mark.parametrize("rows", [0, 1, LEAST_ROWS - 1, LEAST_ROWS, 1001])
def test_every_row_is_done_once_and_in_order(rows):
    parts = in_halves(lambda part: list(range(rows))[part], rows)
    assert [row for part in parts for row in part] == list(range(rows))


def test_both_halves_run_at_once():
    meeting = threading.Barrier(2, timeout=30)
    assert sorted(in_halves(lambda _: meeting.wait(), LEAST_ROWS)) == [0, 1]


def test_a_busy_helper_is_not_waited_for():
    def nested(_):
        return in_halves(lambda part: part.start, LEAST_ROWS)

    assert in_halves(nested, LEAST_ROWS) == [[0, LEAST_ROWS // 2]] * 2


def test_without_the_helper_the_parts_are_the_same_and_on_one_thread():
    with without_helper():
        alone = in_halves(lambda part: (part, threading.get_ident()), 101)
    assert alone == [(part, threading.get_ident()) for part in in_halves(lambda part: part, 101)]


def test_an_error_in_the_second_half_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        in_halves(lambda part: 1 / (part.stop - LEAST_ROWS), LEAST_ROWS)
