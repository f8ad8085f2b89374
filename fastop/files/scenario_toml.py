"""Scenarios as TOML files."""

import json
import re
import tomllib
import warnings
from collections.abc import Collection, Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from fastop._checks.fields import Setting, declared
from fastop._checks.options import MAX_STATIONS, MAX_TARGET_PAIRS, MAX_UAVS, NONE
from fastop._checks.scalars import refuse_too_many
from fastop._checks.units import wavelength_of
from fastop._model import layout
from fastop._model.changes import with_changes
from fastop._model.conditions import Conditions
from fastop._model.mission import Mission
from fastop._model.network import Network, Station
from fastop._model.scenario import OWN_SETTINGS, SETTINGS, SLOT_SETTINGS, Scenario, Uav
from fastop.files.output import atomic_file
from fastop.files.text import PathLike, read_text
from fastop.files.versions import Format

# Version 2 only adds keys. Its number makes release 0.1 ask for an upgrade, not reject them as typing errors.
SCENARIO = Format("scenario", (lambda document: document,))


def _by_table() -> dict[str, dict[str, Setting]]:
    tables: dict[str, dict[str, Setting]] = {}
    for name, each in (*SETTINGS.items(), *declared(Network).items(), *declared(Station).items()):
        tables.setdefault(each.table, {})[name] = each
    panel = {name: declared(Station)[name] for name in layout.PANEL_KEYS}
    return tables | {layout.TABLE: declared(layout.Layout) | panel, "uav": declared(Uav) | declared(Mission)}


_DECLARED = _by_table()
# Each table's keys, and the fields that they set. A key without its table means the first that has it.
_TABLES = {
    table: {each.key or name: name for name, each in settings.items()}
    | ({"carrier_frequency": "wavelength"} if "wavelength" in settings else {})
    for table, settings in _DECLARED.items()
}
_NETWORK_TABLES = ("network", "station", layout.TABLE)
# Release 0.2 refuses these keys, so a scenario that does not use them is written without them.
_WRITTEN_IF_USED = ("certify", "interpolation")
_REPEATED = {"station": "a station", "uav": "a UAV"}  # the tables that may come more than once
_INDEXED = re.compile(r"(station|uav)\s*\[\s*(-?\d{1,9})\s*\]")
_MAX_LINES = 10 * MAX_TARGET_PAIRS
_MAX_BYTES = 32_000_000  # the largest fleet, each UAV with the largest mission, takes about 28 MB
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")  # as "C:\temp" has, once TOML has read its \t
_NOT_UNICODE = re.compile(r"[\ud800-\udfff]")
# Web pages and word processors put these where a space was typed.
_ODD_SPACE = r"[\xa0\u2000-\u200a\u202f\u3000]"
_STRING_OR_COMMENT = r""""{3}(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*"""


class _Entry(NamedTuple):
    table: str
    key: str
    value: Any
    member: int | None = None  # which of a repeated table's; None for all


def read_scenario(path: PathLike) -> Scenario:
    """Read a scenario. Whatever the file leaves out takes its default.

    path: a TOML file, such as `write_scenario` and the command `fastop example` write.

    >>> write_scenario("short.toml", Scenario(slots=50))
    >>> read_scenario("short.toml").slots
    50
    """
    path = Path(path)
    text = read_text(path, _MAX_LINES, max_bytes=_MAX_BYTES).lines().read()
    try:
        document = tomllib.loads(_with_plain_spaces(text))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}{_syntax_hint(text, str(error))}") from None
    except RecursionError:
        raise ValueError(f"{path} is not valid TOML: its brackets nest too deeply") from None
    try:
        scenario = _build(document, path.parent)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None
    if not document.keys() & _NETWORK_TABLES and not any(document.get(table) for table in _TABLES):
        warnings.warn(f"{path} sets nothing, so every default applies", UserWarning, stacklevel=2)
    return scenario


def write_scenario(path: PathLike, scenario: Scenario) -> None:
    """Write every value, so that the file reads back equal even if the defaults change.

    path: the TOML file to write.
    scenario: a `Scenario`.

    >>> write_scenario("large.toml", Scenario(system=fastop.System(tx_antennas=256)))
    """
    if callable(scenario.policy):
        raise ValueError("a scenario whose policy is a function cannot be written; name a built-in policy")
    path = Path(path)
    folder, lines = path.absolute().parent, [f"format_version = {SCENARIO.version}"]
    system = scenario.system
    owners: list[tuple[str, Any]] = [(system._TABLE, system)]
    owners += [("station", each) for each in system._listed_stations]
    owners += [(table, scenario) for table in ("flight", "track", "validate")]
    owners += [("mission", scenario.mission), ("conditions", scenario.conditions)]
    if scenario.uavs:
        owners += [("fleet", scenario), *(("uav", each) for each in scenario.uavs)]
    for table, owner in owners:
        entries = []
        for name, each in _DECLARED[table].items():
            if name == "serving_station" and not system._listed_stations:
                continue  # the plane has no other
            if scenario.uavs and table != "uav" and name in OWN_SETTINGS:
                continue
            if name in _WRITTEN_IF_USED and getattr(owner, name) == each.default:
                continue
            holder = owner.mission if table == "uav" and name in declared(Mission) else owner
            if (value := getattr(holder, name, None)) is not None:
                if isinstance(value, Path):
                    value = _file_name(each.key or name, value, folder)
                entries.append(f"{each.key or name} = {_toml(value)}")
        if entries:
            lines += ["", _heading(table), *entries]
    with atomic_file(path, inputs=[scenario.track, scenario.saved_flight]) as temporary:
        temporary.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def changes_from_text(assignments: Iterable[str]) -> dict[str, Any]:
    """Changes for `with_changes`, from texts such as `slots=500` or `station[1].elevation=10 deg`."""
    entries = []
    whole: dict[str, Any] = {}
    for assignment in assignments:
        label, equals, text = (part.strip() for part in assignment.partition("="))
        if not (label and equals and text):
            raise ValueError(f"needs KEY=VALUE, such as tx_antennas=128, not {assignment!r}")
        if label == "conditions":
            if whole:
                raise ValueError("gives conditions twice")
            whole[label] = _conditions_from(text)
            continue
        table, _, key = label.rpartition(".")
        table = table.removesuffix(".mission") if table.startswith("uav") else table
        key, index = key.replace("-", "_"), None
        if indexed := _INDEXED.fullmatch(table):
            table, index = indexed[1], int(indexed[2])
        for kind, one in _REPEATED.items():
            if table.startswith(kind) and table != kind:
                raise ValueError(f"name {one} by its index from 0, as in {kind}[0].{key}, not {label!r}")
        if table:
            _check_keys({table: {key: text}})
        elif not (table := _home(key)):
            raise ValueError(_unknown_key(key, "", [each for keys in _TABLES.values() for each in keys]))
        bare_path = _DECLARED[table][_TABLES[table][key]].unit == "path" and text[0] not in "'\""
        value = text if bare_path else _value_of(text)
        entries.append(_Entry(table, key, None if _unsets(key, text) else value, index))
    return whole | _changes(entries, Path())


def _conditions_from(text: str) -> Conditions | None:
    if text.lower() == NONE:
        return None
    if not isinstance(table := _value_of(text), dict):
        raise ValueError(f"conditions must be {NONE}, or a table such as {{}} or {{load=0.1}}, not {text!r}")
    _check_keys({"conditions": table})
    return Conditions(**table)


def _unsets(key: str, text: str) -> bool:
    """TOML has no word for the None that lifts a mission's constraint, or a codebook."""
    optional = declared(Mission) | declared(Conditions)
    return text.lower() == NONE and key in optional and optional[key].default is None


def _with_plain_spaces(text: str) -> str:
    """Strings keep theirs, which may be part of a file's name."""
    return re.sub(f"(?s)({_STRING_OR_COMMENT})|{_ODD_SPACE}", lambda found: found[1] or " ", text)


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
    refuse_too_many("stations", document.get("station"), MAX_STATIONS)
    refuse_too_many("UAVs", document.get("uav"), MAX_UAVS)
    if "uav" in document:
        document["uav"] = [
            _flat_uav(index, each) for index, each in enumerate(_repeats("uav", document["uav"]))
        ]
    _check_keys(document)
    entries = [
        _Entry(table, key, value, index)
        for table, content in document.items()
        for index, each in enumerate(_repeats(table, content))
        for key, value in each.items()
    ]
    scenario = Scenario()
    if layout.TABLE in document:
        scenario = Scenario(system=Network(stations=layout.hexagonal_grid()))
    elif document.keys() & _NETWORK_TABLES:
        count = len(_repeats("station", document.get("station", {})))
        scenario = Scenario(system=Network(stations=(Station(),) * count))
    changes = _changes(entries, folder)
    if "conditions" in document:
        changes["conditions"] = Conditions()
    if ("conditions" in document or changes.get("certify") is True) and not changes.keys() & SLOT_SETTINGS:
        changes = {"scope": "flight"} | changes  # one slot has neither
    if "uav" in document:
        if not document["uav"]:
            raise ValueError("uav is empty: write a [[uav]] table for each UAV")
        changes = {"uavs": (Uav(),) * len(document["uav"]), "policy": "lookahead"} | changes
    return with_changes(scenario, changes)


def _flat_uav(index: int, table: Any) -> dict[str, Any]:
    """A UAV's keys, with those of its [uav.mission] among them."""
    if not isinstance(table, dict):
        raise ValueError("uav must be tables: write [[uav]] for each UAV, with its keys below it")
    mission = table.pop("mission", {})
    if not isinstance(mission, dict):
        raise ValueError(f"uav[{index}]: mission must be one table, such as {{end = [30, 10]}}")
    for key in mission:
        if key in table:
            raise ValueError(f"uav[{index}] gives {key} twice")
        if key in declared(Uav):
            raise ValueError(f"{key!r} belongs in [[uav]], not in [uav.mission]")
    return table | mission


def _repeats(table: str, content: Any) -> list[Any]:
    return content if table in _REPEATED and isinstance(content, list) else [content]


def _changes(entries: list[_Entry], folder: Path) -> dict[str, Any]:
    """Changes for `with_changes`, from a file's keys and the ways that it may write a value."""
    if {"carrier_frequency", "wavelength"} <= {each.key for each in entries}:
        raise ValueError("give wavelength or carrier_frequency, not both")
    changes = {}
    for table, key, value, member in entries:
        name = _TABLES[table][key]
        if key == "carrier_frequency":
            value = wavelength_of(key, value)
        elif _DECLARED[table][name].unit == "path":
            value = _file_path(key, value, folder)
        elif isinstance(value, str) and not _holds(_DECLARED[table][name], value):
            value = value.lower() if _holds(_DECLARED[table][name], value.lower()) else value
        if table == layout.TABLE and name in layout.PANEL_KEYS:
            name = f"station.{name}"
        elif table in _REPEATED:
            name = f"{table}.{name}" if member is None else f"{table}[{member}].{name}"
        if name in changes:
            raise ValueError(f"gives {key} twice")
        changes[name] = value
    return changes


def _holds(setting: Setting, text: str) -> bool:
    """Whether the setting keeps this text as it is, as it does one of its choices but never a quantity."""
    try:
        held = setting.check("", text)
    except (TypeError, ValueError):
        return False
    return isinstance(held, str) and held == text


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
            f"[{_home(key)}] {key} must be a path in quotes, with / between folders, not {name!r}"
        )
    path = folder / name
    # A scenario written on Windows should still find its files elsewhere.
    return folder / name.replace("\\", "/") if "\\" in name and not path.exists() else path


def _heading(table: str) -> str:
    return f"[[{table}]]" if table in _REPEATED else f"[{table}]"


def _home(key: str, in_network: bool = False) -> str:
    """The table that a key belongs in, or nothing."""
    homes = [table for table, keys in _TABLES.items() if key in keys]
    return homes[1] if in_network and homes[1:] and homes[0] == "system" else next(iter(homes), "")


def _check_keys(document: dict[str, Any]) -> None:
    for table, content in document.items():
        parts = _repeats(table, content)
        if table in _TABLES and all(isinstance(each, dict) for each in parts):
            continue
        if table in _TABLES and table != "station":
            raise ValueError(f"{table} must be a table: write [{table}] once, with its keys below it")
        if not isinstance(content[0] if isinstance(content, list) and content else content, dict):
            raise ValueError(_unknown_key(table, " above the first table", ()))
        nearest = get_close_matches(table.lower(), _TABLES, n=1, cutoff=0.5)
        hint = f"did you mean {_heading(nearest[0])}?" if nearest else f"the tables are {', '.join(_TABLES)}"
        raise ValueError(f"unknown table [{table}]; {hint}")
    in_network = bool(document.keys() & _NETWORK_TABLES)
    if layout.TABLE in document and "station" in document:
        raise ValueError(
            f"give [{layout.TABLE}] or [[station]] tables, not both: the grid lists the stations"
        )
    if in_network and "system" in document:
        raise ValueError(
            "give [system], the paper's plane, or a [network] with its [[station]] tables, not both; "
            "[network] takes the powers, the filter and the other keys that they share"
        )
    for table, content in document.items():
        for key in (key for each in _repeats(table, content) for key in each if key not in _TABLES[table]):
            raise ValueError(_unknown_key(key, f" in {_heading(table)}", _TABLES[table], in_network))


def _unknown_key(key: str, place: str, own: Collection[str], in_network: bool = False) -> str:
    """`own` has the keys that belong in that place."""
    problem, home = f"unknown key {key!r}{place}", _home(key, in_network)
    if in_network and home == "system":
        return f"{key!r} belongs to the paper's plane, [system], and a network has no such key"
    if re.search("density|psd" if in_network else "density|psd|bandwidth", key.lower()):
        if in_network:
            return f"{problem}; give noise_power over the whole band, as bandwidth sets only the ranging"
        return f"{problem}; the model has no bandwidth, so give noise_power over the whole band"
    if home:
        return f"{key!r} belongs in {_heading(home)}, not{place}"
    if key.lower() in ("uav", "uavs", "starts", "missions"):
        return f"{problem}; write a [[uav]] table for each UAV"
    if key in ("station", "stations"):
        return f"{problem}; write a [[station]] table for each station"
    known = [each for table, keys in _TABLES.items() if not in_network or table != "system" for each in keys]
    nearest = get_close_matches(key.lower(), [*(own or ["format_version"]), *known], n=1, cutoff=0.55)
    if not nearest:
        return f"{problem}; choose from {', '.join(dict.fromkeys(own) or map(_heading, _TABLES))}"
    home = "" if nearest[0] in own else _home(nearest[0], in_network)
    return f"{problem}; did you mean {nearest[0]!r}{f' in {_heading(home)}' if home else ''}?"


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
