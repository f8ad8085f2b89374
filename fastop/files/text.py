"""Bytes to text, for every file that people write or export."""

import codecs
import io
import math
import os
import re
from pathlib import Path
from typing import NamedTuple, TextIO

PathLike = str | os.PathLike[str]

_BLOCK_BYTES = 1 << 22
# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY_FORMATS = {
    b"PK\x03\x04": "a workbook or zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"ULog\x01": "a PX4 ULog",
    b"H Product:Blackbox": "a blackbox log (convert it with blackbox_decode)",
    b"#ROSBAG": "a ROS bag (convert a topic with rostopic echo -p)",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"MATLAB 7.3 MAT": "a MATLAB file",
}
# Windows-1252 with its five unused bytes filled in, so that any bytes can be given back.
_WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_SECOND_BYTE_A0 = "\uf7a0"  # half a Chinese or Japanese character, which must not be stripped as a blank
_ESCAPES = {ord(_WESTERN[byte]): 0xDC00 + byte for byte in range(128, 256)} | {ord(_SECOND_BYTE_A0): 0xDCA0}
# Western text has accents among plain letters, and signs apart from them. Other code pages break that.
_NOT_WESTERN = re.compile(
    rb"""
    [\x81-\x83\x86-\x90\x98-\x9f]                       # unused or rare in Windows-1252
    | [\x80-\xff]{3} | (?<![A-Za-z]) [\x80-\xff]{2}     # a word of another script
    | (?<![A-Za-z\xc0-\xff]) [\xc0-\xff] [@-~] (?![a-z])  # one character of two bytes
    | [\x80-\xaf\xb1\xb4\xb6-\xbf] [@-~]                # a sign, other than a unit's, before a letter
    | ([A-Za-z]{3} | [\xc0-\xff]) [\x80-\x92\x95-\xbf]  # or at the end of a word
    """,
    re.VERBOSE,
)


class Text(NamedTuple):
    """A file's content as UTF-8, which takes less memory than a `str` in a stream."""

    utf8: bytes
    notes: tuple[str, ...]
    unknown_encoding: bool = False  # letters beyond ASCII only stand for bytes; see `original_bytes`

    def lines(self) -> TextIO:
        return io.TextIOWrapper(io.BytesIO(self.utf8), encoding="utf-8")


class TooManyLines(ValueError):
    pass


def read_text(path: Path, max_lines: int, encoding: str | None = None, max_bytes: float = math.inf) -> Text:
    """Decode a file as `encoding`, by its byte-order mark, or as UTF-16, UTF-8 or Windows-1252."""
    data = _read_bytes(path, max_lines, max_bytes)
    if not data.startswith(codecs.BOM_UTF8):
        for signature, kind in _BINARY_FORMATS.items():
            if data.startswith(signature):
                raise ValueError(f"{path} is {kind}, not text; save or export it as plain text")
    encoding = encoding or _wide_encoding(data)
    notes: tuple[str, ...] = ()
    unknown = False
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(
            f"unknown encoding {encoding!r}; use a name such as cp1251, gbk or shift_jis"
        ) from None
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"{path} is damaged {encoding.upper()} text: {error.reason}") from None
        data = data.removeprefix(codecs.BOM_UTF8)
        text, unknown = codecs.charmap_decode(data, "strict", _WESTERN)[0], bool(_NOT_WESTERN.search(data))
        notes = ("Read the text as Windows-1252, as it is not UTF-8; if letters look wrong, save as UTF-8.",)
        if unknown:
            text = re.sub("(?<=[^\0-\x7f])\xa0", _SECOND_BYTE_A0, text)
            notes = ("The text is not UTF-8, and its encoding is unknown; numbers are unaffected.",)
    # Loggers that lose power leave NULs at the end, DOS tools a Ctrl-Z, and joined files inner marks.
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"{path} is not text, or is damaged: row {row} holds a NUL byte")
    return Text(text.encode(), notes, unknown)


def original_bytes(text: str) -> str:
    """Text of an unknown encoding, in the form that the "surrogateescape" handler writes as it was read."""
    return text.translate(_ESCAPES)


def opening_text(head: bytes) -> str:
    """A file's first bytes as text, good enough to find a signature in."""
    return head.decode(_wide_encoding(head) or "utf-8", "replace").replace("\ufeff", "")


def _read_bytes(path: Path, max_lines: int, max_bytes: float) -> bytes:
    blocks, feeds, returns = [], 0, 0
    try:
        with path.open("rb") as stream:
            while block := stream.read(_BLOCK_BYTES):
                feeds += block.count(b"\n")
                returns += block.count(b"\r")
                if max(feeds, returns) > max_lines:
                    raise TooManyLines(f"{path} has more than {max_lines:,} lines")
                blocks.append(block)
                if sum(map(len, blocks)) > max_bytes:
                    raise ValueError(f"{path} is above the limit of {max_bytes:,} bytes")
                if not block.strip(b"\0"):  # padding or an endless device: no text follows
                    break
    except OSError as error:
        raise type(error)(f"cannot read {path}: {error.strerror}") from None
    return b"".join(blocks)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, mostly-ASCII UTF-16 shows as a NUL in every other byte.
    head = data[:512]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 8 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
