import itertools

import pytest

from astroslam_ros.core.read_ahead import read_ahead


def test_items_come_in_order_and_an_error_in_its_place():
    def items():
        yield from range(10)
        raise OSError("unreadable")

    ahead = read_ahead(items())
    assert list(itertools.islice(ahead, 10)) == list(range(10))
    with pytest.raises(OSError, match="unreadable"):
        next(ahead)


def test_it_reads_only_a_few_ahead():
    source = itertools.count()
    ahead = read_ahead(source, depth=3)
    next(ahead)
    ahead.close()
    assert next(source) <= 4
