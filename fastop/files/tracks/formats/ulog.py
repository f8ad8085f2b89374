"""PX4's .ulg files, through pyulog."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from fastop.files.tables.reader import table_of
from fastop.files.tracks.decoding import decoding, library
from fastop.files.tracks.log import Fields, Log
from fastop.files.tracks.loggers import px4


def recognises(head: bytes) -> bool:
    return head.startswith(b"ULog\x01\x12\x35")


def read(path: Path) -> Iterator[Log]:
    pyulog = library("pyulog", path)
    with decoding(path, "a ULog"), path.open("rb") as stream:
        ulog = pyulog.ULog(stream, list(px4.TOPICS))
    damage = ["The file is damaged in places, which were skipped."] if ulog.file_corruption else []
    for topic in sorted(ulog.data_list, key=lambda each: (px4.TOPICS.index(each.name), each.multi_id)):
        if log := px4.describe(Fields(table_of(path, topic.data)), topic.name):
            yield replace(log, notes=[*log.notes, *damage])
