from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files import limits
from astroslam_ros.io.tabular.tables import read_table, write_table

CLEAN = "time,wx,wy\n1531202708.125,0.5,-1e-05\n1531202709.5,1.25,2\n"

SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "code page": f"Gyromètre, 5 °C\n{CLEAN}".encode("cp1252"),
    "Shift JIS": f"ジャイロ\n{CLEAN}".encode("cp932"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "commas, but times with points": CLEAN.replace(",", ";").replace(";0.5", ";0,5"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "   "),
    "header case": CLEAN.replace("time,wx,wy", " Time , W_X,WY "),
    "commented header": CLEAN.replace("time,wx,wy", "#timestamp [s],wx (rad/s),wy"),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "two files joined": CLEAN.replace("05\n", "05\ntime,wx,wy\n"),
    "reordered, extra": 'wy,n,time,wx\n-1e-05,"a,b",1531202708.125,0.5\n2,,1531202709.5,"1.25"',
    "dates": "time,wx,wy\n2018-07-10T06:05:08.125Z,.5,\u22121E-5\n2018-07-10 06:05:09.5,1.25,+2",
    "nanoseconds": "time,wx,wy\n1531202708125000000,0.5,-1e-05\n1531202709500000000,1.25,2\n",
    "units row": CLEAN.replace("wy\n", "wy\ns,rad/s,rad/s\n"),
    "units row in part": CLEAN.replace("wy\n", "wy\n,,\nUnits,[rad s^-1],-\n"),
    "units rows, two files joined": CLEAN.replace("05\n", "05\ntime,wx,wy\n").replace(
        "wy\n", "wy\ns,1,1\n"
    ),
    "dashes for units": CLEAN.replace("wy\n", "wy\n-,,-\n"),
    "comment under the header": CLEAN.replace("wy\n", "wy\n# cold, dark, still\n"),
    "named unit": "time_ms,wx,wy\n1531202708125,0.5,-1e-05\n1531202709500,1.25,2\n",
}

REFUSED = {
    "": "empty",
    "1,2,3\n": "no header row",
    "time,wx,wyy\n1,2,3\n": "line 1: no column 'wy' .is 'wyy' meant",
    "time,wx,wy,WX\n1,2,3,4\n": "more than one column could be 'wx'",
    "time,wx,wy\n1,2,3\n2,abc,3\n": "line 3, column wx: 'abc' is not a number",
    "time,wx,wy\n1,,3\n": "line 2, column wx: the cell is empty",
    "time,wx,wy\n1,1_0,3\n": "not a number",
    "time,wx,wy\n1,2\n": "line 2: expected 3 cells, found 2",
    "time,wx,wy\n1,2,5,3,5\n": "decimal commas",
    "time;wx;wy\n1;1.234;2,5\n": "'1.234' could hold a decimal mark or a thousands separator",
    "time\twx\twy\n1\t1,234\t2\n": "thousands separator",
    "time,wx,wy\n01/02/2024 10:00:00,2,3\n": "line 2, column time: .* is not a time",
    "time,wx,wy\n#N/A,2,3\n": "line 2, column time: '#N/A' is not",
    "time,wx,wy\nnan,2,3\n": "not a possible time",
    "time,wx,wy\n1531202708125,2,3\n": "ambiguous: name the column time_ms",
    "time,wx,wy\n" + "1.5312E+09,2,3\n" * 3: "spreadsheet has rounded",
    "time,wx [rpm],wy\n1,2,3\n": "column wx: unknown unit 'rpm'",
    "time,wx,wy\ns,rad/s,rpm\n1,2,3\n": "line 2, column wy: unknown unit 'rpm'",
    "time,wx,wy\nmin,,\n1,2,3\n": "line 2, column time: unknown unit of time 'min'",
    "time,wx [deg/s],wy\ns,rad/s,\n": "column wx: the header says 'deg/s', not 'rad/s'",
    "time,wx,wy\n1,2,3\ns,deg/s,deg/s\n": "line 3, column wx: 'deg/s' is not a number",
    "time,wx,wy\n1,nan,3\n": "not a finite number",
    "PK\x03\x04": "spreadsheet",
}


def read(folder, content, **options):
    path = folder / "gyro.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, ("wx", "wy"), **options)


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    table = read(tmp_path, content)
    assert table.times_s.tolist() == [1531202708.125, 1531202709.5]
    assert table.values.tolist() == [[0.5, -1e-5], [1.25, 2.0]]


@pytest.mark.parametrize(("content", "cause"), REFUSED.items())
def test_what_is_malformed_or_ambiguous_is_refused_with_its_place(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"gyro.csv: .*{cause}"):
        read(tmp_path, content)


def test_a_unit_in_the_header_is_applied(tmp_path):
    table = read(tmp_path, "time,wx [deg/s],wy\n0,180,1\n")
    assert table.values[0] == pytest.approx([np.pi, 1])


@pytest.mark.parametrize("units", ["ms,deg/s,mrad/s", "(ms),(°/s),(mrad/s)", "# ms, deg/s, mrad/s"])
def test_a_row_of_units_is_applied(tmp_path, units):
    table = read(tmp_path, f"time,wx,wy\n{units}\n1500,180,1\n")
    assert table.times_s.tolist() == [1.5]
    assert table.values[0] == pytest.approx([np.pi, 1e-3])


@pytest.mark.parametrize("gap", ["", " ", "n/a", "N/A", "#N/A", "NA", "null", "-", "#DIV/0!"])
def test_a_gap_reads_as_nan_and_costs_its_row_if_it_is_the_time(tmp_path, gap):
    table = read(tmp_path, f"time,wx,wy\n{gap},1,1\n1,{gap},1\n2,3,4\n", finite=False)
    np.testing.assert_equal((table.times_s, table.values), ([1, 2], [[np.nan, 1], [3, 4]]))
    assert table.timeless_lines == [2]


def test_sensor_faults_can_pass(tmp_path):
    table = read(tmp_path, "time,wx,wy\n0,NaN,inf\n1,,\n", finite=False)
    np.testing.assert_equal(table.values, [[np.nan, np.inf], [np.nan, np.nan]])


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(limits.TABLE_BYTES + 1)
    with pytest.raises(InputError, match="limit is 256 MB"):
        read_table(tmp_path / "big.csv")


@settings(derandomize=True, deadline=None)
@given(
    rows=st.lists(st.tuples(st.integers(0, 2 * 10**18), *[st.floats(allow_nan=False)] * 2)),
    delimiter=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_every_number_comes_back_exactly(tmp_path_factory, rows, delimiter, encoding):
    folder = tmp_path_factory.getbasetemp()
    times_s = np.array([row[0] / 10**9 for row in rows])
    values = np.array([row[1:] for row in rows]).reshape(-1, 2)
    write_table(folder / "clean.csv", ("wx", "wy"), times_s, values)
    text = (folder / "clean.csv").read_text().replace(",", delimiter)
    saved = text.replace(".", ",") if delimiter == ";" else text
    table = read(folder, saved.encode(encoding), finite=False)
    np.testing.assert_equal((table.times_s, table.values), (times_s, values))


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.binary() | st.text('0123456789.,;e-+:T"\n# nan', max_size=40).map(str.encode))
def test_any_content_is_read_or_refused(tmp_path_factory, rows):
    with suppress(InputError):
        table = read(tmp_path_factory.getbasetemp(), b"time,wx,wy\n" + rows)
        assert np.isfinite(table.values).all()
        assert np.isfinite(table.times_s).all()
