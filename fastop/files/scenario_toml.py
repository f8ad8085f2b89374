"""Scenarios as TOML files."""

import json
import re
import tomllib
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from fastop._options import MAX_TARGET_PAIRS
from fastop._scenario import SETTINGS, Scenario, with_changes
from fastop._units import wavelength_of
from fastop.files.output import atomic_file
from fastop.files.text import PathLike, read_text
from fastop.files.versions import Format

# Version 2 only adds keys. Its number makes release 0.1 ask for an upgrade, not reject them as typing errors.
SCENARIO = Format("scenario", (lambda document: document,))

_FIELD_OF_KEY = {each.key or name: name for name, each in SETTINGS.items()} | {
    "carrier_frequency": "wavelength"
}
_HOME_OF_KEY = {key: SETTINGS[name].table for key, name in _FIELD_OF_KEY.items()}
_TABLES = {
    table: tuple(key for key, home in _HOME_OF_KEY.items() if home == table)
    for table in _HOME_OF_KEY.values()
}
_MAX_LINES = 10 * MAX_TARGET_PAIRS
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")  # as "C:\temp" has, once TOML has read its \t
_NOT_UNICODE = re.compile(r"[\ud800-\udfff]")


def read_scenario(path: PathLike) -> Scenario:
    """Read a scenario. Whatever the file leaves out takes its default."""
    path = Path(path)
    text = read_text(path, _MAX_LINES).lines().read()
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}{_syntax_hint(text, str(error))}") from None
    except RecursionError:
        raise ValueError(f"{path} is not valid TOML: its brackets nest too deeply") from None
    try:
        scenario = _build(document, path.parent)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None
    if not any(document.get(table) for table in _TABLES):
        warnings.warn(f"{path} sets nothing, so every default applies", UserWarning, stacklevel=2)
    return scenario


def write_scenario(path: PathLike, scenario: Scenario) -> None:
    """Write every value, so that the file reads back equal even if the defaults change."""
    path = Path(path)
    folder, lines = path.absolute().parent, [f"format_version = {SCENARIO.version}"]
    for table in _TABLES:
        owner, entries = {"system": scenario.system, "mission": scenario.mission}.get(table, scenario), []
        for name, each in SETTINGS.items():
            if each.table == table and (value := getattr(owner, name, None)) is not None:
                if isinstance(value, Path):
                    value = _file_name(each.key or name, value, folder)
                entries.append(f"{each.key or name} = {_toml(value)}")
        if entries:
            lines += ["", f"[{table}]", *entries]
    with atomic_file(path, inputs=[scenario.track, scenario.saved_flight]) as temporary:
        temporary.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def changes_from_text(assignments: Iterable[str]) -> dict[str, Any]:
    """Field names and values, from texts such as `slots=500` or `system.noise_power=-85 dBm`."""
    entries = {}
    for assignment in assignments:
        label, equals, text = (part.strip() for part in assignment.partition("="))
        if not (label and equals and text):
            raise ValueError(f"needs KEY=VALUE, such as tx_antennas=128, not {assignment!r}")
        table, _, key = label.replace("-", "_").rpartition(".")
        if table:
            _check_keys({table: {key: text}})
        elif key not in _HOME_OF_KEY:
            raise ValueError(_unknown_key(key, "", _HOME_OF_KEY))
        if key in entries:
            raise ValueError(f"gives {key} twice")
        bare_path = SETTINGS[_FIELD_OF_KEY[key]].unit == "path" and text[0] not in "'\""
        entries[key] = text if bare_path else _value_of(text)
    return _changes(entries, Path())


def _value_of(text: str) -> Any:
    """A TOML value. A list needs no brackets, and text no quotes, which a shell would take away."""
    for spelling in (text, text.lower(), f"[{text}]"):
        try:
            (value,) = tomllib.loads(f"value = {spelling}").values()
        except (ValueError, RecursionError):
            continue
        return value
    try:
        numbers = [float(part) for part in text.strip("[]()").split(",")]  # such as .5, which TOML refuses
    except ValueError:
        return text
    return numbers if len(numbers) > 1 else numbers[0]


def _build(document: dict[str, Any], folder: Path) -> Scenario:
    document = SCENARIO.upgraded(document, document.pop("format_version", 1))
    _check_keys(document)
    entries = {key: value for table in document.values() for key, value in table.items()}
    return with_changes(Scenario(), _changes(entries, folder))


def _changes(entries: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Field names and values, from a file's keys and the ways that it may write a value."""
    if {"carrier_frequency", "wavelength"} <= entries.keys():
        raise ValueError("give wavelength or carrier_frequency, not both")
    changes = {}
    for key, value in entries.items():
        name = _FIELD_OF_KEY[key]
        if key == "carrier_frequency":
            value = wavelength_of(key, value)
        elif SETTINGS[name].unit == "path":
            value = _file_path(key, value, folder)
        changes[name] = value
    return changes


def _file_name(key: str, path: Path, folder: Path) -> str:
    """What `_file_path` turns back into this path."""
    name = (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
    if _CONTROL.search(name) or _NOT_UNICODE.search(name) or _file_path(key, name, folder) != path:
        raise ValueError(
            f"a scenario cannot hold the path {name!r}, which would not read back; rename it without "
            "control characters, backslashes or bytes that are not UTF-8"
        )
    return name


def _file_path(key: str, name: Any, folder: Path) -> Path:
    if not isinstance(name, str) or not name or _CONTROL.search(name):
        raise ValueError(
            f"[{_HOME_OF_KEY[key]}] {key} must be a path in quotes, with / between folders, not {name!r}"
        )
    path = folder / name
    # A scenario written on Windows should still find its files elsewhere.
    return folder / name.replace("\\", "/") if "\\" in name and not path.exists() else path


def _check_keys(document: dict[str, Any]) -> None:
    for table, entries in document.items():
        if table in _TABLES and not isinstance(entries, dict):
            raise ValueError(f"{table} must be a table: write [{table}] once, with its keys below it")
        if not isinstance(entries, dict):
            raise ValueError(_unknown_key(table, " above the first table", ()))
        if table not in _TABLES:
            nearest = get_close_matches(table.lower(), _TABLES, n=1, cutoff=0.5)
            hint = f"did you mean [{nearest[0]}]?" if nearest else f"the tables are {', '.join(_TABLES)}"
            raise ValueError(f"unknown table [{table}]; {hint}")
        for key in entries:
            if key not in _TABLES[table]:
                raise ValueError(_unknown_key(key, f" in [{table}]", _TABLES[table]))


def _unknown_key(key: str, place: str, own: Iterable[str]) -> str:
    """`own` has the keys that belong in that place."""
    if key in _HOME_OF_KEY:
        return f"{key!r} belongs in [{_HOME_OF_KEY[key]}], not{place}"
    problem = f"unknown key {key!r}{place}"
    if re.search("density|psd|bandwidth", key.lower()):
        return f"{problem}; the model has no bandwidth, so give noise_power over the whole band"
    nearest = get_close_matches(key.lower(), [*(own or ["format_version"]), *_HOME_OF_KEY], n=1, cutoff=0.55)
    if not nearest:
        return f"{problem}; choose from {', '.join(own or (f'[{name}]' for name in _TABLES))}"
    elsewhere = f" in [{_HOME_OF_KEY[nearest[0]]}]" if nearest[0] in _HOME_OF_KEY.keys() - own else ""
    return f"{problem}; did you mean {nearest[0]!r}{elsewhere}?"


def _syntax_hint(text: str, message: str) -> str:
    number = re.search(r"line (\d+)", message)
    lines = text.split("\n")
    line = lines[int(number[1]) - 1 if number else -1].partition("#")[0].strip()
    hints = {
        r"[“”‘’]": 'use straight quotes, "',
        r"\\": "write paths with /, or in single quotes",
        r"=\s*[+-]?\d+,\d": "use a decimal point",
        r"=\s*(True|False|TRUE|FALSE)": "write true or false in lower case",
        r"=\s*([+-]?[\d.]+\s*[A-DF-Za-df-z]|[A-Za-z])": "put text, and a value with a unit, in quotes",
    }
    hint = next((f"; {hint}" for pattern, hint in hints.items() if re.search(pattern, line)), "")
    return f": {line[:80]!r}{hint}" if line else ""


def _toml(value: Any, nested: bool = False) -> str:
    if isinstance(value, tuple):
        if value and isinstance(value[0], tuple) and not nested:
            return "[\n" + "".join(f"    {_toml(row, True)},\n" for row in value) + "]"
        return f"[{', '.join(_toml(each, True) for each in value)}]"
    if value == float("inf"):
        return "inf"
    # JSON spells strings, booleans and finite numbers as TOML does, but TOML refuses a bare DEL,
    # and `read_text` drops a bare byte-order mark.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f").replace("\ufeff", r"\ufeff")
