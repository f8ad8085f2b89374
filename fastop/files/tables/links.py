"""Tables of links: a position, its covariance and a target SNR in each row."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastop._checks.arrays import Floats
from fastop._checks.numerals import MISSING, is_number
from fastop._model.network import Network
from fastop.files.tables.headings import METRES, SQUARE_METRES, distinct, parse_heading, unit_scale
from fastop.files.tables.reader import Table, read_table
from fastop.files.text import PathLike, original_bytes

_PAIRS = ("xy", "xz", "yz")
_CORRELATION = {"xy": "corr", "xz": "corr_xz", "yz": "corr_yz"}
_NAMES = {"x": "x", "y": "y", "z": "z", "snr": "snr", "snr_db": "snrdb", "station": "station stationindex"}
_NAMES |= {
    f"var_{a}": f"var{a} {a}var variance{a} {a}variance sigma{a}2 sigma2{a} σ{a}2 σ2{a}" for a in "xyz"
}
_NAMES |= {f"sigma_{a}": f"sigma{a} {a}sigma σ{a} std{a} {a}std sd{a} stdev{a} stddev{a}" for a in "xyz"}
_NAMES |= {f"cov_{p}": f"cov{p} cov{p[::-1]} {p}cov covariance{p}" for p in _PAIRS}
_NAMES |= {_CORRELATION[p]: f"corr{p} corr{p[::-1]} correlation{p} rho{p} ρ{p}" for p in _PAIRS}
_NAMES["corr"] += " corr correlation corrcoef rho ρ"
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_NETWORK_ROLES = {role for role in _NAMES if "z" in role} | {"station"}
# Each of these gives an entry of the covariance where the table lacks that entry itself.
_STAND_INS = {f"sigma_{a}": f"var_{a}" for a in "xyz"} | {_CORRELATION[p]: f"cov_{p}" for p in _PAIRS}
_UNITS = {prefix + axis: METRES for prefix in ("", "sigma_") for axis in "xyz"} | {"snr_db": {"db": 1.0}}
_UNITS |= {role: {"linear": 1.0} for role in ("snr", "station", *_CORRELATION.values())}
_HEIGHTS = ("z", "alt", "altitude", "height")
_EXPECTED = {
    "xy": "x, y, the variances var_x and var_y or the standard deviations sigma_x and sigma_y, "
    "optional cov_xy or corr, and snr or snr_db",
    "xyz": "for a network x, y, z, the variances var_x, var_y and var_z or the standard deviations sigma_x, "
    "sigma_y and sigma_z, optional cov_xy, cov_xz, cov_yz and station, and snr or snr_db",
}
_FLAT = 1e-14  # a correlation matrix with a smaller determinant is singular but for rounding
_MAX_DECIBELS = 3000  # 10^(dB/10) overflows just above


@dataclass(frozen=True, eq=False)
class Links:
    """A checked table, with its values in SI units and linear SNRs."""

    table: Table
    roles: dict[str, int]
    position: Floats  # (n, 2); (n, 3) for a network
    covariance: Floats  # (n, 2, 2); (n, 3, 3) for a network
    station: NDArray[np.int64]  # (n,)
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
        if self.table.unknown_encoding and as_text:
            kept = {original_bytes(name): _as_read(cells) for name, cells in kept.items()}
            notes.append("Labels keep their bytes, so the output has the same encoding as the table.")
        elif self.table.unknown_encoding:
            notes.append("Labels beyond ASCII will look wrong; write a .csv, or save the table as UTF-8.")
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


def read_links(
    path: PathLike, *, needs_snr: bool = True, encoding: str | None = None, network: Network | None = None
) -> Links:
    """Read and check a table, for the plane or for a network. An error names the row and the column."""
    axes = "xyz" if network else "xy"
    table = read_table(path, lambda text: _role(text, axes) is not None, encoding)
    roles, notes = _find_roles(table, needs_snr, axes), list(table.notes)
    values = {role: _values(table, role, column) for role, column in roles.items()}
    position = np.column_stack([values[axis] for axis in axes])
    station = _station(table, roles, values, len(network.stations) if network else 1)
    if network:
        sites = np.array([each.position for each in network.stations])[station]
        cause = "the position is that of the station itself, so there is no direction to steer to"
        table.require((position != sites).any(axis=1), roles["x"], cause)
        if "station" not in roles and len(network.stations) > 1:
            notes.append("Station 0 serves every row; a column named station can choose others.")
    else:
        cause = "x and y are both 0, and straight above the station there is no azimuth to steer to"
        table.require((position[:, 0] != 0) | (position[:, 1] != 0), roles["x"], cause)
    covariance, target_snr = _covariance(table, roles, values, axes), _target_snr(table, roles, values)
    notes += [
        f"Took {table.label(roles[role])} as the correlation of the errors in {pair[0]} and {pair[1]}."
        for pair, role in _CORRELATION.items()
        if role in roles
    ]
    notes.extend(_unused(table, roles, axes))
    return Links(table, roles, position, covariance, station, target_snr, tuple(notes))


def _station(table: Table, roles: dict[str, int], values: dict[str, Floats], count: int) -> NDArray[np.int64]:
    if "station" not in roles:
        return np.zeros(len(values["x"]), np.int64)
    has = f"the network's are 0 to {count - 1}" if count > 1 else "the network has only station 0"
    table.require(np.isin(values["station"], range(count)), roles["station"], f"{{}} is not a station: {has}")
    return values["station"].astype(np.int64)


def _covariance(table: Table, roles: dict[str, int], values: dict[str, Floats], axes: str) -> Floats:
    def variance(axis: str) -> Floats:
        if (role := f"var_{axis}") in roles:
            table.require(values[role] > 0, roles[role], "a variance must be positive, not {}")
            return values[role]
        sigma, column = values[f"sigma_{axis}"], roles[f"sigma_{axis}"]
        table.require(sigma > 0, column, "a standard deviation must be positive, not {}")
        table.require((sigma > 1e-150) & (sigma < 1e150), column, "{} is too extreme to square")
        return sigma**2

    matrix = np.zeros((len(values["x"]), len(axes), len(axes)))
    for index, axis in enumerate(axes):
        matrix[:, index, index] = variance(axis)
    sigma, correlations, column = np.sqrt(matrix.diagonal(axis1=1, axis2=2)), [], 0
    for (i, a), (j, b) in combinations(enumerate(axes), 2):
        bound = sigma[:, i] * sigma[:, j]
        if (role := f"cov_{a}{b}") in roles:
            cause = f"with {{}} the covariance is not positive definite; |{role}| must be below "
            table.require(np.abs(values[role]) < bound, roles[role], f"{cause}sqrt(var_{a} var_{b})")
            matrix[:, i, j] = matrix[:, j, i] = values[role]
        elif (role := _CORRELATION[a + b]) in roles:
            cause = "a correlation lies strictly between -1 and 1, not {}; rename the column if it is not one"
            table.require(np.abs(values[role]) < 1, roles[role], cause)
            matrix[:, i, j] = matrix[:, j, i] = values[role] * bound
        correlations.append(matrix[:, i, j] / bound)
        column = roles.get(role, column)
    if len(axes) == 3:
        xy, xz, yz = correlations
        cause = "the three correlations contradict each other, so the covariance is not positive definite"
        table.require(1 + 2 * xy * xz * yz - xy**2 - xz**2 - yz**2 > _FLAT, column, cause)
    return matrix


def _unused(table: Table, roles: dict[str, int], axes: str) -> list[str]:
    """Notes that name every column of numbers that plays no part."""
    notes, numeric = [], []
    given = {_STAND_INS.get(role, role) for role in roles}
    absent = [a + b for a, b in combinations(axes, 2) if f"cov_{a}{b}" not in given]
    for index, text in enumerate(table.header or ()):
        name = parse_heading(text).name
        if index in roles.values():
            continue
        if likely := [pair for pair in absent if pair in name] or (absent if "cov" in name else []):
            role = f"cov_{likely[0]}"
            notes.append(f"Took {role} as 0; if {table.label(index)} holds it, rename that to {role}.")
        elif name in _HEIGHTS and "z" not in axes:
            notes.append(f"Did not use {table.label(index)}: every row is at the system's altitude.")
        elif _mostly_numbers(table.columns[index]):
            numeric.append(table.label(index))
    if numeric:
        notes.append(f"Kept but did not use the numbers in {', '.join(numeric)}.")
    return notes


def _mostly_numbers(cells: NDArray[Any]) -> bool:
    filled = cells[cells != ""]
    sample = [cell for cell in filled[:: len(filled) // 200 + 1].tolist() if cell.lower() not in MISSING]
    return bool(sample) and 2 * sum(is_number(cell.rstrip("% ")) for cell in sample) >= len(sample)


def _as_read(cells: NDArray[Any]) -> NDArray[Any]:
    return np.array(list(map(original_bytes, cells.tolist())), dtype=object)


def _role(text: str, axes: str) -> str | None:
    name, unit = parse_heading(text)
    role = "snr_db" if (name, unit) == ("snr", "db") else _ROLES.get(name)
    return None if role in _NETWORK_ROLES and "z" not in axes else role


def _find_roles(table: Table, needs_snr: bool, axes: str) -> dict[str, int]:
    expected = _EXPECTED[axes]
    if table.header is None:
        raise ValueError(f"{table.path} has no header; add a first row that names the columns {expected}")
    roles: dict[str, int] = {}
    named = [_role(text, axes) for text in table.header]
    for index, role in enumerate(named):
        if role and _STAND_INS.get(role, "") not in named:
            if role in roles:
                raise ValueError(f"{table.path}: columns {roles[role] + 1} and {index + 1} are both {role}")
            roles[role] = index
    given = {_STAND_INS.get(role, role) for role in roles}
    missing = [role for role in (*axes, *(f"var_{axis}" for axis in axes)) if role not in given]
    if needs_snr and not missing and not roles.keys() & {"snr", "snr_db"}:
        missing = ["snr"]
    if missing:
        unused = {text.lower(): text for text in table.header if not _role(text, axes)}
        nearest = get_close_matches(missing[0], unused, n=1, cutoff=0.45)
        if missing[0] == "z":
            nearest = [text for text in unused if parse_heading(text).name in _HEIGHTS]
        hint = f" (is it {unused[nearest[0]]!r}?)" if nearest else ""
        if nearest and missing[0].startswith("var_"):
            hint = f" (is it {unused[nearest[0]]!r}? Name a standard deviation sigma_{missing[0][-1]})"
        hint += ", and no --limit to find the SNR for" if missing == ["snr"] else ""
        raise ValueError(
            f"{table.path} has no column {missing[0]!r}{hint}; it has {', '.join(table.header)}, "
            f"and needs {expected}"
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
