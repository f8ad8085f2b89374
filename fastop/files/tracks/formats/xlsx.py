"""Excel workbooks, through openpyxl. Each sheet is read as its CSV export would be."""

import csv
import io
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from fastop.files.tables.reader import Table, parse_table
from fastop.files.text import Text
from fastop.files.tracks.columns import is_track_heading
from fastop.files.tracks.decoding import decoding, library


def recognises(head: bytes) -> bool:
    parts = (b"[Content_Types].xml", b"xl/", b"docProps/", b"_rels/")
    return head.startswith(b"PK\x03\x04") and any(part in head for part in parts)


def read(path: Path) -> Iterator[Table]:
    openpyxl, sheets = library("openpyxl", path), {}
    with (
        decoding(path, "an Excel workbook"),
        path.open("rb") as stream,
        closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as workbook,
    ):
        for sheet in workbook.worksheets:
            sheet.reset_dimensions()  # some writers state them wrongly
            text = io.StringIO()
            csv.writer(text).writerows(map(_cell, row) for row in sheet.iter_rows(values_only=True))
            sheets[sheet.title] = text.getvalue()
    failures = []
    for title, content in sheets.items():
        try:
            table = parse_table(path, Text(content.encode(), ()), is_track_heading)
        except ValueError as error:
            failures.append(error)
        else:
            notes = (f"Of {len(sheets)} sheets, read {title!r}.",) if len(sheets) > 1 else ()
            yield replace(table, notes=notes + table.notes)
    if failures and len(failures) == len(sheets):
        raise failures[0]


def _cell(value: object) -> object:
    return f"{value.total_seconds():f}s" if isinstance(value, timedelta) else value
