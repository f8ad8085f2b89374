"""ArduPilot's .bin and .log files, through pymavlink."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from fastop.files.text import opening_text
from fastop.files.tracks.decoding import decoding, fields_of, library, whole_text
from fastop.files.tracks.log import Log
from fastop.files.tracks.loggers import ardupilot

_FORMAT_MESSAGE = b"\xa3\x95\x80"
_STATUS = {"XKF1": "XKF4", "NKF1": "NKF4", "EKF1": "EKF4"}  # where each filter reports on itself
_HAS_POSITION = 0b11000  # in the report's SS: a relative or an absolute one
_WANTED = [*ardupilot.MESSAGES, *_STATUS.values()]
_WANTED_LINE = re.compile(rf"^(?:FMT|{'|'.join(_WANTED)}),.*", re.MULTILINE)


def recognises(head: bytes) -> bool:
    return head.startswith(_FORMAT_MESSAGE) or bool(
        re.search(r"(?m)^FMT, ?\d+, ?\d+, ?\w", opening_text(head))
    )


def read(path: Path) -> Iterator[Log]:
    readers = library("pymavlink.DFReader", path)
    with path.open("rb") as stream:
        is_binary = stream.read(3) == _FORMAT_MESSAGE
    records: dict[str, list[dict[str, Any]]] = defaultdict(list)
    with ExitStack() as stack:
        if is_binary:
            # The compiled indexer writes a line to the terminal for each damaged byte.
            quiet = {"init_arrays_fast": readers.DFReader_binary.init_arrays}
            source, reader = path, type("Reader", (readers.DFReader_binary,), quiet)
        else:
            # pymavlink needs UTF-8 and a last line feed, and recurses over lines that it does not know.
            source, reader = Path(stack.enter_context(TemporaryDirectory())) / "log", readers.DFReader_text
            source.write_text("\n".join(_WANTED_LINE.findall(whole_text(path))) + "\n", encoding="utf-8")
        with decoding(path, "an ArduPilot log"), closing(reader(str(source))) as log:
            while message := log.recv_match(type=_WANTED):
                records[message.get_type()].append(message.to_dict())
    for name in ardupilot.MESSAGES:
        reports = [each["SS"] for each in records[_STATUS.get(name, "")] if "SS" in each]
        if reports and not any(each & _HAS_POSITION for each in reports):
            continue  # with nothing to aid it, a filter only wanders about its origin
        if records[name] and (found := ardupilot.describe(fields_of(path, records[name]), name)):
            yield found
