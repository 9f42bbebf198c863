import tracemalloc

import numpy as np
import pytest
from hypothesis import given, strategies as st

from hyperbayes.core.errors import Cancelled, InputError
from hyperbayes.core.io.tables import delimited as text_tables, reader
from hyperbayes.core.io.tables.delimited import read_text_table
from hyperbayes.tests.support.listeners import Recorder

PLAIN = "site,dépth,450,460\nnorth 1,1.5,0.25,1250\nsouth 2,-2,0.125,987\n"
NUMBERS = [[1.5, 0.25, 1250], [-2, 0.125, 987]]


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", **options):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding) if type(text) is str else text)
        return read_text_table(tmp_path / "table.csv", **options)

    return run


def assert_plain(table):
    assert table.names == ("site", "dépth", "450", "460")
    assert table.cells(0) == ["north 1", "south 2"]
    assert table.numbers[:, 1:].tolist() == NUMBERS


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(read, encoding, newline):
    assert_plain(read(PLAIN.replace("\n", newline), encoding))


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " | "),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t").replace(".", ","),
        PLAIN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
        PLAIN.replace("1250", '"1,250"'),
        PLAIN.replace("1250", "1\u202f250").replace("-2", "−2"),
        PLAIN.replace("0.25", "25%").replace("0.125", "1.25E-01"),
        PLAIN.replace("1.5", '="1.5"').replace("987", "９８７"),
        'site,dépth,450,460\nnorth 1,"1,5","0,25",1250\nsouth 2,-2,"0,125",987',
        'site  dépth 450 460\n"north 1"  1.5\t0.25 1250\n "south 2" -2 0.125 987 \n',
        "sep=;\n" + PLAIN.replace(",", ";"),
        "Campaign, June 2020\n\n" + PLAIN,
        "Campaign,,,\nDate:,2020,,\n,,,\n" + PLAIN,
        "# made by hand\n" + PLAIN.replace("\nsouth", "\n# moved, 3 m\n\n,,,\nsouth"),
        PLAIN.replace("\n", ",,\n"),
        "".join(f",{line}\n" for line in PLAIN.splitlines()),
        PLAIN + "\nSource: field book\n\x1a",
        PLAIN.replace("\n", ",,\n").replace("1250,,", "1250,,see map"),
        PLAIN.replace("\nnorth", "\n,[m],%,%\nnorth"),
        "# " + PLAIN,
        PLAIN + "Total,-0.5,0.375,2237\n",
        PLAIN.replace("\nsouth", "\n\ufeffsite,dépth,450,460\nsouth"),
        PLAIN.replace("é", "e\u0301").replace("north 1", "north\xa01"),
    ],
)
def test_ways_of_saving_one_table(read, text):
    assert_plain(read(text))


def test_a_row_of_units_is_no_data(read):
    table = read("# wavelength,grass\nnm,%\n450,12\n460,13\n")
    assert table.names == ("wavelength", "grass")
    assert table.numbers.tolist() == [[450, 12], [460, 13]]


def test_notes_around_columns_of_numbers(read):
    table = read("3\n0.4 0.1\n0.5 0.2\n0.6 0.3\n\nA.ASC\nsieved to 25 um\n")
    assert (table.names, len(table)) == (("0.4", "0.1"), 2)


def test_unmarked_thousands_show_a_comma_to_be_decimal(read):
    assert read("a\tb\n990\t1,234\n1000\t2,345\n").numbers[:, 1].tolist() == [1.234, 2.345]


def test_row_names_as_r_writes_them(read):
    table = read('"a" "b"\n"1" 0.5 7\n"2" 0.25 8\n')
    assert table.names == ("", "a", "b")
    assert table.numbers[:, 1].tolist() == [0.5, 0.25]


@pytest.mark.parametrize("mark", ["", "NA", "n/a", "NaN", "#N/A", "#DIV/0!", "-", "-9999", "inf"])
def test_marks_for_a_missing_value(read, mark):
    table = read(PLAIN.replace("0.25", mark))
    table.require_numbers([1, 2, 3])
    assert np.isnan(table.numbers[:, 1:]).tolist() == [[False, True, False], [False] * 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (bytes(range(256)), "is not text"),
        (PLAIN.replace("987", "9_87"), "Line 3 .* '9_87' in column 4"),
        ("a,b\n450,about 1\n460,2\n470,3\n", "Line 2 .* 'about 1'"),
        (PLAIN + "east,1,2,3\n" * 3 + "west, far,1,2,3\n", "Line 7 .* has 5 cells"),
        (PLAIN + "east,1,2,3\n" * 3 + '"west,1,2,3\neast,1,2,3\n', "quotation marks"),
        ("wavelength,grass\n450,0,12\n460,0,13\n", "names 2 columns, but the rows have 3"),
        ("a b c\n1 2 3\n4 5\n6 7 8\n9 8 7\n", "Line 3"),
        ("a\tb\n1\t1,234\n2\t2,345\n", "decimals or thousands"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        table = read(text)
        table.require_numbers(range(1, len(table.names)))


@pytest.mark.parametrize("limit", ["MAX_TABLE_BYTES", "MAX_TABLE_CELLS", "MAX_TABLE_COLUMNS"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(reader if limit == "MAX_TABLE_CELLS" else text_tables, limit, 2)
    with pytest.raises(InputError, match="the limit is 2"):
        read(PLAIN)


@pytest.mark.slow
def test_a_long_table_takes_little_more_memory_than_its_numbers(tmp_path):
    values = np.random.default_rng(0).random((6000, 100)).round(12)
    np.savetxt(tmp_path / "t.csv", values, "%.12f", ",", header="a," * 99 + "b", comments="")
    tracemalloc.start()
    table = read_text_table(tmp_path / "t.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(table.numbers, values)
    assert peak < 2 * values.nbytes + 2**23
    with pytest.raises(Cancelled):
        read_text_table(tmp_path / "t.csv", Recorder(cancel_at=0.1).progress)


@given(
    rows=st.lists(st.lists(st.floats(-900, 1e6), min_size=3, max_size=3), min_size=1, max_size=6),
    style=st.sampled_from(
        [(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), (" ", ",")]
    ),
    form=st.sampled_from([".4f", ".6e"]),
)
def test_numbers_survive_any_separator_and_mark(tmp_path_factory, rows, style, form):
    cells = [[format(value, form) for value in row] for row in rows]
    lines = [style[0].join(row).replace(".", style[1]) for row in [["a", "b", "c"], *cells]]
    path = tmp_path_factory.getbasetemp() / "styled.csv"
    path.write_text("\n".join(lines))
    assert np.array_equal(read_text_table(path).numbers, np.array(cells, float))
