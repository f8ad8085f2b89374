"""DJI's subtitles, converted to a table. `abs_alt` can be tens of metres off, so only `rel_alt` is used."""

from dataclasses import replace

from fastop.files.tracks.columns import HEIGHT_ROLES, headed_columns
from fastop.files.tracks.log import Fields, Log


def describe(fields: Fields) -> Log | None:
    if not fields.has("rel_alt", "abs_alt") or fields.has_any("TimeUS", "time_boot_ms"):
        return None
    notes = ["Did not use abs_alt, which DJI derives from air pressure; --columns can pick it."]
    log = fields.log("a table of DJI subtitles", notes=notes, repeats_fixes=True, height="rel_alt (m)")
    others = [column for column in headed_columns(fields.table) if column.role not in HEIGHT_ROLES]
    return replace(log, columns=[*log.columns, *others])
