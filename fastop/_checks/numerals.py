"""Numbers as people write them: decimal commas, grouped thousands and typeset minus signs."""

import re
from collections.abc import Iterable

MISSING = frozenset({"", "-", "--", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"})

_TYPESET = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_TYPESET |= {ord(each) + 0xFEE0: each for each in "0123456789.,+-"}  # their full-width forms
_PLAIN = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[., '])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d+)?"
)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def is_number(cell: str) -> bool:
    cell = cell.strip().translate(_TYPESET)
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that these cells prove to be decimal: 0,5 proves the comma, and 1,500 nothing."""
    marks: set[str] = set()
    for cell in cells:
        cell = cell.translate(_TYPESET)
        if _PLAIN.fullmatch(cell) and not _EITHER.fullmatch(cell):
            marks.update(mark for mark in ".," if mark in cell)
    return marks


def with_decimal_point(cell: str, decimal_mark: str | None) -> str:
    """The same number as Python spells it. `decimal_mark` settles 1,500 and 1.500; None settles neither."""
    text = cell if cell.isascii() else cell.translate(_TYPESET)
    either = _EITHER.fullmatch(text)
    if either and either[1] != decimal_mark:
        raise ValueError(
            f"{cell!r} could be {text.replace(',', '.')} or {text.replace(either[1], '')}; "
            "use one decimal mark throughout and no thousands separators"
        )
    if _PLAIN.fullmatch(text):
        return text.replace(",", ".")
    if grouped := _GROUPED.fullmatch(text):
        return text.replace(grouped["group"], "").replace(",", ".")
    raise ValueError(f"{cell[:40]!r} is not a number")
