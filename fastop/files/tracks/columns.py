"""Decides what each column of a user's own table holds, from its heading, and applies `--columns`."""

import re
from dataclasses import replace

from fastop.files.tables.headings import parse_heading
from fastop.files.tables.reader import Table
from fastop.files.tracks.log import INVALID, NO_FIX, Column, Log, Mask, says_no

# Within a role, earlier names are preferred.
_NAMES = {
    "time": "t time elapsed elapsedtime timeelapsed flytime flighttime seconds secs millis milliseconds "
    "timestamp timeboot timeus timems timeusec timebootms unixtime epoch datetime datetimeutc timeutc "
    "utctime utc timestamputc gpstime datetimelocal timelocal localtime updatetime updatetimelocal "
    "timeindex",
    "x": "x posx positionx xpos px",
    "y": "y posy positiony ypos py",
    "east": "east",
    "north": "north",
    "lat": "lat latitude gpslat gpslatitude",
    "lon": "lon lng long longitude gpslon gpslng gpslong gpslongitude",
    "z": "z posz positionz zpos up pz",
    "down": "down",
    "height": "heightabovetakeoff altitudeabovetakeoff relativealt relativealtitude relalt altrel "
    "altituderelative relhomealt height heightagl altitudeagl altagl agl",
    "msl": "msl amsl asl altmsl altitudemsl altamsl altitudeamsl altasl altitudeasl heightmsl hmsl "
    "altitudeabovesealevel heightabovesealevel absolutealtitude absalt gpsalt gpsaltitude elevation ele",
    "ellipsoid": "ellipsoid hae altellipsoid altitudeellipsoid heightellipsoid ellipsoidheight "
    "ellipsoidalheight",
    "alt": "alt altitude galt gpsheight gnssheight",
    "valid": "valid isvalid positionvalid posvalid gpsvalid",
    "fix": "fixtype gpsfixtype fix gpsfix fixquality",
    "satellites": "satellites sats nsats numsats satellitesused satellitesvisible gpsnum",
    "epv": "epv verticalaccuracy altitudeaccuracy",
}
_ROLES = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())}
_RUN_TOGETHER_UNITS = {"timeus": "us", "timeusec": "us", "timems": "ms", "timebootms": "ms"}
_RUN_TOGETHER_UNITS |= {"millis": "ms", "milliseconds": "ms", "seconds": "s", "secs": "s"}

# A heading is a name alone, a name among words that leave its meaning as it is, or only a hint at a name.
_NAMED, _QUALIFIED, _HINTED = range(3)
_HINTS = ("px", "py", "pz", "ele", "timeindex")  # also pixels, a stick and a count of rows
_NEUTRAL = (
    "(?:(?:position|pose|pos|location|loc|coordinates?|coords?|translation|global|local|world|gps|gnss|rtk|"
    "ins|ekf|nav|fused|barometric|baro|estimated|est|groundtruth|gt|current|decimal|uav|uas|drone|aircraft|"
    r"vehicle)\d*)"
)
_LONGEST_FIRST = "|".join(sorted(_ROLES.keys() - {"t", *_HINTS}, key=len, reverse=True))
_AMONG_NEUTRAL = re.compile(f"{_NEUTRAL}*?({_LONGEST_FIRST}){_NEUTRAL}*")
# What comes before the dot in velocity.z, Std.X or HOME.latitude.
_NOT_THE_POSITION = re.compile(
    "^(home|rc|app|details)"  # another object
    "|vel|speed|rate|acc|jerk|gyr|twist|linear|angular|wind"  # a rate
    "|std|^sd|sigma|dev|var|cov|err|rms|uncert|noise|bias|resid|innov|delta|offset"  # a deviation
    "|stick|cmd|command|control|ctrl|thrust|force|torque"  # a control
    "|mag|imu|grav|orient|quat|rot(?!or)|euler|attitude|gimbal"  # a direction
)
_PER_TIME = re.compile(r"(?i)/\s*(s|sec|min|h|hr)(?![a-z])")
_STICKS = {"ail", "rud", "thr"}
_AXES = ("x", "y", "z", "east", "north", "down")
_FLAGS = {"fix": NO_FIX, "satellites": NO_FIX, "valid": INVALID}
_SKIPPED = ("", "-", "_", "skip", "none")

HEIGHT_ROLES = ("z", "down", "height", "msl", "ellipsoid", "alt")
POSITION_ROLES = (("x", "y"), ("east", "north"), ("lat", "lon"))
COLUMNS_HINT = (
    'name the columns in order, as in --columns "t,x,y,z" or "t(ms),-,lat,lon,alt(ft)", '
    'or pick them, as in --columns "t=Clock(ms),lat=3,lon=4"'
)


def is_track_heading(text: str) -> bool:
    return _identify(text, 0) is not None


def headed_columns(table: Table) -> list[Column]:
    """The columns whose headings name a role, the preferred ones first."""
    found = [column for index, text in enumerate(table.header or ()) if (column := _identify(text, index))]
    if _STICKS & {parse_heading(text).name for text in table.header or ()}:
        found = [column for column in found if column.name != "ele"]
    # Any vector has an x, a y and a z, so a hint at them counts only in a table with no other position.
    hints = [column for column in found if column.doubt == _HINTED and column.role in _AXES]
    roles = {column.role for column in found if column not in hints}
    if any(map(roles.issuperset, POSITION_ROLES)):
        found = [column for column in found if column not in hints]
    surest = min((column.doubt for column in found if column.role == "time"), default=_NAMED)
    return sorted((each for each in found if each.role != "time" or each.doubt == surest), key=_preference)


def own_table(table: Table) -> Log:
    """A table that no adapter knows."""
    return Log("", table, headed_columns(table))


def with_choice(log: Log, choice: str | None) -> Log:
    """The log with `--columns` applied, and with the rows that its columns of flags rule out."""
    table = log.table
    entries = [entry.strip() for entry in re.split(r"[,;]", choice)] if choice and choice.strip() else []
    if entries and not any("=" in entry for entry in entries):
        chosen = _in_order(table, entries)
    elif not entries and table.header is None and not log.columns:
        raise ValueError(f"{table.path} has no header; {COLUMNS_HINT}")
    else:
        chosen = _picked(table, log.columns, entries)
    drop = dict(log.drop)
    if any(re.fullmatch(r"(fix|valid|satellites)\s*=.*", entry, re.IGNORECASE) for entry in entries):
        drop = {reason: mask for reason, mask in drop.items() if reason not in (NO_FIX, INVALID)}
    for column in chosen:
        if reason := _FLAGS.get(column.role):
            drop[reason] = _flagged(table, column) | drop.get(reason, False)
    units = {column.position: column.unit for column in log.columns if log.source}
    chosen = [column._replace(unit=column.unit or units.get(column.position, "")) for column in chosen]
    return replace(log, columns=chosen, drop=drop)


def _flagged(table: Table, column: Column) -> Mask:
    # MAVLink's fix type 1 means "no fix", while NMEA's fix quality 1 is a good one.
    flagged = says_no(
        table.columns[column.position], *(("1", "1.0") if column.name.endswith("fixtype") else ())
    )
    return flagged & ~flagged.all() if column.role == "satellites" else flagged  # some never count them


def _picked(table: Table, found: list[Column], entries: list[str]) -> list[Column]:
    picked = []
    for entry in filter(None, entries):
        wanted, equals, source = (part.strip() for part in entry.partition("="))
        if not equals:
            raise ValueError(f"--columns mixes {entry!r} with role=column pairs; {COLUMNS_HINT}")
        column = _role_named(wanted, 0)
        found = [other for other in found if not _displaces(column.role, other.role)]
        if source.lower() not in _SKIPPED:
            position, unit = _locate(table, source)
            picked.append(column._replace(position=position, unit=column.unit or unit))
    taken = [column.position for column in picked]
    if len(set(taken)) < len(taken):
        raise ValueError(f"--columns gives one column two roles: {','.join(entries)!r}")
    found = [column for column in found if column.position not in taken]
    return sorted(picked + found, key=_preference)


def _preference(column: Column) -> tuple[int, int]:
    return column.doubt, column.rank


def _identify(text: str, position: int) -> Column | None:
    group, _, member = text.partition(".")
    name, unit = parse_heading(text)
    doubt = _HINTED if name in _HINTS else _NAMED
    if name not in _ROLES and (among := _AMONG_NEUTRAL.fullmatch(name)):
        name, doubt = among[1], _QUALIFIED
    elif name not in _ROLES and member and not _NOT_THE_POSITION.search(group.lower()):
        (name, unit), doubt = parse_heading(member), _HINTED
    if name not in _ROLES or (_ROLES[name][0] != "time" and _PER_TIME.search(text)):
        return None
    return Column(*_ROLES[name], position, name, unit or _RUN_TOGETHER_UNITS.get(name, ""), doubt)


def _role_named(text: str, position: int) -> Column:
    column = _identify(text, position)
    if column is None:
        roles = ", ".join(["t", *list(_NAMES)[1:]])
        raise ValueError(f"--columns: unknown role {text!r}; use {roles}, or - to skip a column")
    return column._replace(rank=0, doubt=_NAMED)


def _in_order(table: Table, entries: list[str]) -> list[Column]:
    if len(entries) > len(table.columns):
        raise ValueError(f"--columns names {len(entries)} columns, but {table.path} has {len(table.columns)}")
    named = [(text, index) for index, text in enumerate(entries) if text.lower() not in _SKIPPED]
    columns = [_role_named(*each) for each in named]
    if table.header is None:
        return columns
    headed = [_identify(text, index) for index, text in enumerate(table.header)]
    for column in columns:
        here = headed[column.position]
        elsewhere = next(
            (each for each in headed if each and each.role == column.role and not each.doubt), None
        )
        if elsewhere and not (here and here.role == column.role):
            raise ValueError(
                f"--columns lists columns in the file's order, which makes {table.label(column.position)} "
                f"the {column.role} although there is a {table.label(elsewhere.position)}; "
                f'to pick columns, write pairs such as "{column.name}={table.header[elsewhere.position]}"'
            )
    units = [parse_heading(text).unit for text in table.header]
    return [column._replace(unit=column.unit or units[column.position]) for column in columns]


def _displaces(picked: str, other: str) -> bool:
    """Whether picking a column for one role rules out a recognised column of the other."""
    for pair in POSITION_ROLES:
        if picked in pair and other not in pair and any(other in each for each in POSITION_ROLES):
            return True
    return picked == other or (picked in HEIGHT_ROLES and other in HEIGHT_ROLES)


def _locate(table: Table, source: str) -> tuple[int, str]:
    """The position and unit of a column given by heading or by number, with an optional unit."""
    header = table.header or []
    name, unit = parse_heading(source)
    matches = [index for index, text in enumerate(header) if text.casefold() == source.casefold()]
    matches = matches or [index for index, text in enumerate(header) if parse_heading(text).name == name]
    if not matches and name.isdecimal() and 1 <= int(name) <= len(table.columns):
        matches = [int(name) - 1]
    if len(matches) > 1:
        raise ValueError(f"--columns: {table.path} has several columns {source!r}; give its number instead")
    if not matches:
        known = ", ".join(header) or f"numbered 1 to {len(table.columns)}"
        raise ValueError(f"--columns: {table.path} has no column {source!r}; its columns are {known}")
    if not header:
        return matches[0], unit
    own = _identify(header[matches[0]], 0) or parse_heading(header[matches[0]])
    return matches[0], unit or own.unit
