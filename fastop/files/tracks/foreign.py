"""Flight logs that fastop does not read, known by their first bytes, and what converts each."""

import re
from pathlib import Path

_FORMATS = {
    rb"(?m)^B\d{13}[NS]\d{8}[EW][AV]": (
        "an IGC flight record",
        "gpsbabel -i igc -f FILE -o gpx -F track.gpx",
    ),
    rb"(?s)\A(?=.{0,256}\0)(.{16}BUILD|LOGH)": ("a DJI aircraft's .DAT log", "DatCon, to CSV"),
    # An offset of 64 bits, the length of the flight's summary, a version and, since version 6, padding.
    rb"(?s)\A.{4}\0{4}(.\x01[\x01-\x1f]|..[\x06-\x1f].{9}\0{32})": (
        "a DJI app's binary flight record",
        "Airdata, PhantomHelp or dji-log-parser, to CSV",
    ),
    # Two sync bytes and a class. A capture may start in mid-message.
    rb"\A\xb5b|\xb5b[\x01\x02]": (
        "a u-blox receiver's raw UBX log",
        "u-center, to a CSV of NAV-PVT or NAV-POSLLH, or RTKLIB, to a .pos solution",
    ),
}


def refuse_foreign(path: Path, head: bytes) -> None:
    for signature, (kind, converter) in _FORMATS.items():
        if re.search(signature, head):
            raise ValueError(f"{path} is {kind}, which fastop does not read; convert it with {converter}")
