"""NMEA 0183 sentences, through pynmea2.

Clock: the UTC time of day. Only GGA and GNS have a height, in metres above sea level.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fastop.files.text import opening_text
from fastop.files.tracks.decoding import fields_of, library
from fastop.files.tracks.log import NO_FIX, Log

_KINDS = ("GGA", "GNS", "RMC", "GLL")  # the best first
# A receiver's binary messages may lie between the sentences.
_SENTENCE = re.compile(rf"\$[A-Z]{{2}}(?:{'|'.join(_KINDS)}),[\w.,+-]*(?:\*[0-9A-Fa-f]{{2}})?")
_IN_A_CELL = re.compile(r'(?m)^(?!NMEA,)[ -~]*[,;\t"]\$[A-Z]{5},')


def recognises(head: bytes) -> bool:
    text = opening_text(head)
    return bool(_SENTENCE.search(text)) and not _IN_A_CELL.search(text)


def read(path: Path) -> Iterator[Log]:
    pynmea2 = library("pynmea2", path)
    sentences = _SENTENCE.findall(opening_text(path.read_bytes()))
    # Where the others have a checksum, a sentence without one was cut short.
    checked = 2 * sum("*" in each for each in sentences) > len(sentences)
    records: dict[str, list[dict[str, Any]]] = defaultdict(list)
    damaged: Counter[str] = Counter()
    for sentence in sentences:
        kind = sentence[3:6]
        try:
            records[kind].append(_record(kind, pynmea2.parse(sentence, check=checked)))
        except (ValueError, AttributeError, TypeError):
            damaged[kind] += 1
    if not records:
        raise ValueError(
            f"{path} has no sound NMEA position: every sentence is damaged or fails its checksum"
        )
    for kind in filter(records.get, _KINDS):
        fields = fields_of(path, records[kind])
        yield fields.log(
            f"NMEA {kind} sentences",
            drop={NO_FIX: fields.false("fix")},
            notes=[f"Skipped {damaged[kind]:,} of them as damaged."] if damaged[kind] else [],
            time="time",
            lat="lat",
            lon="lon",
            msl="altitude (m)",
        )


def _record(kind: str, sentence: Any) -> dict[str, Any]:
    if kind == "GGA":
        fix = bool(sentence.gps_qual)
    elif kind == "GNS":
        fix = bool(sentence.mode_indicator.strip("N"))
    else:
        fix = sentence.status == "A"
    return {
        "time": sentence.timestamp and sentence.timestamp.strftime("%H:%M:%S.%f"),
        "lat": sentence.latitude,
        "lon": sentence.longitude,
        "altitude": getattr(sentence, "altitude", None),
        "fix": fix and bool(sentence.lat_dir and sentence.lon_dir),
    }
