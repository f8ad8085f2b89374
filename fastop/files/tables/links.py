"""Tables of links: a position, its covariance and a target SNR in each row."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastop._results import Floats
from fastop.files.tables.headings import METRES, SQUARE_METRES, distinct, parse_heading, unit_scale
from fastop.files.tables.reader import Table, read_table
from fastop.files.text import PathLike

_REQUIRED = ("x", "y", "var_x", "var_y")
_ROLES = {"x": "x", "y": "y", "varx": "var_x", "vary": "var_y", "covxy": "cov_xy", "covyx": "cov_xy"}
_ROLES |= {"snr": "snr", "snrdb": "snr_db"}
_UNITS = {"x": METRES, "y": METRES, "snr": {"linear": 1.0}, "snr_db": {"db": 1.0}}
_HEIGHTS = ("z", "alt", "altitude", "height")
_EXPECTED = "x, y, var_x, var_y, optional cov_xy, and snr or snr_db"
_MAX_DECIBELS = 3000  # 10^(dB/10) overflows just above


@dataclass(frozen=True, eq=False)
class Links:
    """A checked table, with its values in SI units and linear SNRs."""

    table: Table
    roles: dict[str, int]
    position: Floats  # (n, 2)
    covariance: Floats  # (n, 2, 2)
    target_snr: Floats | None  # (n,)
    notes: tuple[str, ...]

    def with_results(
        self, results: Mapping[str, Floats], *, as_text: bool
    ) -> tuple[dict[str, Any], list[str]]:
        """The table's own columns followed by `results`, and notes on any that had to be renamed."""
        names, notes = [], []
        for index, name in enumerate(self.table.header or ()):
            if name.lower() in results:
                notes.append(f"Kept the table's own column {name!r} as 'input_{name}'.")
                name = f"input_{name}"
            names.append(name or f"column_{index + 1}")
        kept = {name: self._kept(index, as_text) for index, name in enumerate(distinct(names))}
        return kept | dict(results), notes

    def _kept(self, column: int, as_text: bool) -> NDArray[Any]:
        """A column as it was, but with decimal points; as numbers if wanted and nothing is lost."""
        cells, is_input = self.table.columns[column], column in self.roles.values()
        has_commas = (np.strings.find(cells, ",") >= 0).any()
        if as_text and not is_input and not has_commas:
            return cells
        # Between commas, a quoted "1,2" is more likely a list, unless the inputs are written so too.
        if has_commas and not is_input and self.table.delimiter == "," and not self._has_decimal_commas():
            return cells
        with suppress(ValueError):
            spelled, values = self.table.numerals(column)
            if as_text:
                return np.where(np.isnan(values), cells, spelled)
            if is_input or not _holds_identifiers(spelled):
                return values
        return cells

    def _has_decimal_commas(self) -> bool:
        return any(
            (np.strings.find(self.table.columns[each], ",") >= 0).any() for each in self.roles.values()
        )


def read_links(path: PathLike, *, needs_snr: bool = True) -> Links:
    """Read and check a table. An error names the row and the column."""
    table = read_table(path, lambda text: _role(text) is not None)
    roles, notes = _find_roles(table, needs_snr), list(table.notes)
    values = {role: _values(table, role, column) for role, column in roles.items()}
    x, y, var_x, var_y = (values[role] for role in _REQUIRED)
    cause = "x and y are both 0, and straight above the station there is no azimuth to steer to"
    table.require((x != 0) | (y != 0), roles["x"], cause)
    for role in ("var_x", "var_y"):
        table.require(values[role] > 0, roles[role], "a variance must be positive, not {}")
    cov_xy = values.get("cov_xy", np.zeros_like(x))
    if "cov_xy" in roles:
        cause = "with {} the covariance is not positive definite; |cov_xy| must be below sqrt(var_x var_y)"
        table.require(np.abs(cov_xy) < np.sqrt(var_x) * np.sqrt(var_y), roles["cov_xy"], cause)
    for index, text in enumerate(table.header or ()):
        name = parse_heading(text).name
        if "cov_xy" not in roles and index not in roles.values() and ("cov" in name or "xy" in name):
            notes.append(f"Took cov_xy as 0; if {table.label(index)} holds it, rename that to cov_xy.")
        if name in _HEIGHTS:
            notes.append(f"Did not use {table.label(index)}: every row is at the system's altitude.")
    covariance = np.column_stack([var_x, cov_xy, cov_xy, var_y]).reshape(-1, 2, 2)
    target_snr = _target_snr(table, roles, values)
    return Links(table, roles, np.column_stack([x, y]), covariance, target_snr, tuple(notes))


def _role(text: str) -> str | None:
    name, unit = parse_heading(text)
    return "snr_db" if (name, unit) == ("snr", "db") else _ROLES.get(name)


def _find_roles(table: Table, needs_snr: bool) -> dict[str, int]:
    if table.header is None:
        raise ValueError(f"{table.path} has no header; add a first row that names the columns {_EXPECTED}")
    roles: dict[str, int] = {}
    for index, text in enumerate(table.header):
        if role := _role(text):
            if role in roles:
                raise ValueError(f"{table.path}: columns {roles[role] + 1} and {index + 1} are both {role}")
            roles[role] = index
    missing = [role for role in _REQUIRED if role not in roles]
    if needs_snr and not missing and not roles.keys() & {"snr", "snr_db"}:
        missing = ["snr"]
    if missing:
        unused = {text.lower(): text for text in table.header if not _role(text)}
        nearest = get_close_matches(missing[0], unused, n=1, cutoff=0.45)
        hint = f" (is it {unused[nearest[0]]!r}?)" if nearest else ""
        hint += ", and no --limit to find the SNR for" if missing == ["snr"] else ""
        raise ValueError(
            f"{table.path} has no column {missing[0]!r}{hint}; it has {', '.join(table.header)}, "
            f"and needs {_EXPECTED}"
        )
    return roles


def _values(table: Table, role: str, column: int) -> Floats:
    values = table.numbers(column)
    table.require(~np.isnan(values), column, "the cell is empty or NaN, and needs a number")
    unit = parse_heading((table.header or [])[column]).unit
    return values * unit_scale(unit, _UNITS.get(role, SQUARE_METRES), f"{table.path}, {table.label(column)}")


def _target_snr(table: Table, roles: dict[str, int], values: dict[str, Floats]) -> Floats | None:
    linear = values.get("snr")
    if linear is not None:
        cause = "{} is negative, so it is probably in dB; name the column snr_db"
        table.require(linear >= 0, roles["snr"], cause)
    if "snr_db" not in roles:
        return linear
    table.require(values["snr_db"] < _MAX_DECIBELS, roles["snr_db"], "{} is too large to be in dB")
    converted = 10 ** (values["snr_db"] / 10)
    if linear is None:
        return converted
    agree = np.isclose(linear, converted, rtol=0.02, atol=0)  # room for dB rounded to one decimal
    table.require(agree, roles["snr_db"], "{} dB disagrees with the snr column; keep only one of them")
    return linear


def _holds_identifiers(cells: NDArray[Any]) -> bool:
    """Whether floats would lose leading zeros, as in 007, or the last digits of a long serial number."""
    lengths = np.strings.str_len(cells)
    padded = np.strings.startswith(cells, "0") & (lengths > 1)
    return bool((np.strings.isdigit(cells) & (padded | (lengths > 15))).any())
