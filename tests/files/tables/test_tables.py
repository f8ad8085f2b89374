import re

import numpy as np
import pytest

from fastop.files.tables import reader as tables

CLEAN = "name,x,y\nSüd,1.5,-2.25\n007,1234.5,0.125\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return tables.read_table(path, lambda text: text.lower() in ("x", "y"))

    return read


SAME_TABLE = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": EUROPEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "blanks": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "sep line": "sep=;\n" + EUROPEAN,
    "title": "Survey of x, y and more\nMade,2024,5\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n \n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "savetxt header": "# " + CLEAN,
    "comment": CLEAN + "# the end\n",
    "rule under the header": CLEAN.replace("y\n", "y\n,-,---\n"),
    "total": CLEAN + "Total,1236,-2.125\n",
    "repeated header": CLEAN + "name,x,y\n",
    "typeset minus": CLEAN.replace("-", "−"),
    "full-width digits": CLEAN.replace("1.5", "１．５"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "european thousands": EUROPEAN.replace("1234,5", "1.234,5"),
    "power cut": CLEAN + "\0" * 40,
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_form_gives_the_clean_table(read, form):
    table = read(SAME_TABLE[form])
    assert table.header == ["name", "x", "y"]
    assert table.columns[0].tolist() == ["Süd", "007"]
    assert [table.numbers(1).tolist(), table.numbers(2).tolist()] == [[1.5, 1234.5], [-2.25, 0.125]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\nx,y\n1,2\n\n3,abc\n", "row 6, column 'y': 'abc' is not a number"),
        ('x,y,note\n1,2,"a\nb"\n3,1_0,c\n', "row 4, column 'y': '1_0' is not a number"),
        ("x,y\n1,inf\n", "row 2, column 'y': inf is not a finite number"),
        ("x,y\n1,1e999\n", "row 2, column 'y': 1e999 is not a finite number"),
        ('x,y\n1.5,"1,234"\n', "row 2, column 'y': '1,234' could be 1.234 or 1234"),
        ("x;y\n1,5;1.234\n", "row 2, column 'y': '1.234' could be 1.234 or 1234"),
        ("x\ty\n1\t1,234\n", "could be 1.234 or 1234"),
        ("x,y\n1,2\n1,5,2,5\n", "row 3: 4 cells for 2 columns"),
        ('x,y,note\n1,2,"open\n3,4,b\n', "row 2: a quotation mark"),
        ("x,y\n,\n", "no rows"),
        (" \n", "is empty"),
        ("Just some words.\n", "no known header"),
        (b"PK\x03\x04abc", "workbook"),
        (b"x,y\n1,\x002\n", "row 2 holds a NUL"),
    ],
)
def test_errors_name_the_place_and_the_cause(read, content, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(content).numbers(1)


def test_three_decimals_follow_the_rest_of_the_file(read):
    assert read("x;y\n1;1,234\n").numbers(1) == [1.234]
    assert read("x\ty\n0,5\t1,234\n").numbers(1) == [1.234]
    assert read("x;y\n0.5;1.234\n").numbers(1) == [1.234]


def test_missing_cells_are_nan(read):
    table = read("x,y\n1,\n2,N/A\n3\n4,5\n")
    np.testing.assert_array_equal(table.numbers(1), [np.nan, np.nan, np.nan, 5])
    assert "too few cells in 1 row (row 4)" in table.notes[0]


def test_unknown_header_and_no_header(read):
    assert read("Log\na;b\n1,5;2\n").header == ["a", "b"]
    table = read("My log\n0,5 1,5 2\n1,5 2,5 3\n")
    assert table.header is None
    assert table.numbers(1).tolist() == [1.5, 2.5]


def test_unit_row_joins_the_header(read):
    assert read("x,y\n[ft],[m]\n1,2\n").header == ["x (ft)", "y (m)"]


@pytest.mark.parametrize("rows", [11, 1000])
def test_row_limit(read, monkeypatch, rows):
    monkeypatch.setattr(tables, "MAX_ROWS", 10)
    assert len(read("x,y\n" + "1,2\n" * 10).rows) == 10
    with pytest.raises(ValueError, match="limit of 10"):
        read("x,y\n" + "1,2\n" * rows)


def test_rows_keep_their_order_across_blocks(read):
    table = read("x,y\n" + "".join(f"{i},{i / 7!r}\n" for i in range(3000)))
    assert table.numbers(1).tolist() == [i / 7 for i in range(3000)]
    assert table.rows[-1] == 3001


def test_a_named_encoding(tmp_path):
    path = tmp_path / "table.csv"
    path.write_bytes("name,x,y\nМосква,1,2\n".encode("cp1251"))
    assert tables.read_table(path, "xy".__contains__, "cp1251").columns[0].tolist() == ["Москва"]
    with pytest.raises(ValueError, match="unknown encoding 'klingon'"):
        tables.read_table(path, "xy".__contains__, "klingon")


def test_long_numbers_that_need_respelling(read):
    table = read("x;y\n" + "1,5;1 700 000 000 003 000 000\n" * 50)
    for _ in range(3):
        assert table.numbers(1).tolist() == [1.700000000003e18] * 50
