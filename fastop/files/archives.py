"""Named arrays in versioned .npz and MATLAB .mat files."""

import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from fastop.files.output import atomic_file
from fastop.files.tables.headings import distinct
from fastop.files.versions import Format

ARCHIVE_SUFFIXES = (".npz", ".mat")

_MATLAB_NAME_LENGTH = 63
# Octave's `iskeyword`, which includes MATLAB's.
_KEYWORD = re.compile(
    "break|case|catch|classdef|continue|do|else|elseif|for|function|global|if|otherwise|parfor|persistent"
    "|return|spmd|switch|try|until|unwind_protect|unwind_protect_cleanup|while|end|end_try_catch"
    "|end_unwind_protect|end(arguments|classdef|enumeration|events|for|function|if|methods|parfor"
    "|properties|spmd|switch|while)"
)
# How Octave's text, binary, HDF5 and zipped files begin.
_OCTAVE_SIGNATURES = (b"# ", b"Octave-1-", b"\x89HDF", b"\x1f\x8b")
# The MAT-file format's codes for types of data, and for classes of array.
_INT8, _INT32, _UINT32, _MATRIX, _COMPRESSED, _UTF16, _UTF32 = 1, 5, 6, 14, 15, 17, 18
_CELL_CLASS, _CHAR_CLASS = 1, 4


def write_archive(path: Path, kind: Format, values: Mapping[str, Any]) -> None:
    """Write `values` beside `fastop_format`, which names `kind`, and `format_version`."""
    for_matlab = path.suffix.lower() == ".mat"
    names = map(_matlab_name, values) if for_matlab else (re.sub(r"[/\\]", "_", name) for name in values)
    arrays = dict(
        zip(
            distinct(["fastop_format", "format_version", *names]),
            map(np.asarray, [kind.name, kind.version, *values.values()]),
            strict=True,
        )
    )
    with atomic_file(path) as temporary, temporary.open("wb") as stream:
        (_write_mat if for_matlab else _write_npz)(stream, arrays)


def read_archive(path: Path, kind: Format) -> dict[str, NDArray[Any]]:
    """The arrays of a file that `write_archive` wrote, brought up to date. MATLAB's have two axes or more."""
    suffix = path.suffix.lower()
    if suffix not in ARCHIVE_SUFFIXES:
        raise ValueError(f"cannot load a {kind.name} from {path}: only .npz and .mat files hold a whole one")
    try:
        stream = path.open("rb")
    except OSError as error:
        raise type(error)(f"cannot read {path}: {error.strerror}") from None
    with stream:
        head = stream.read(10)
        if head == b"MATLAB 7.3":
            raise ValueError(f"{path} is a MATLAB 7.3 file; save it again with save(..., '-v7')")
        if suffix == ".mat" and head.startswith(_OCTAVE_SIGNATURES):
            raise ValueError(f"{path} is in one of Octave's own formats; save it again with save('-v7', ...)")
        stream.seek(0)
        try:
            arrays = _read_mat(stream) if suffix == ".mat" else _read_npz(stream)
        except Exception as error:  # the decoders raise a dozen kinds for damaged bytes
            raise ValueError(f"{path} is damaged, or is not a {suffix} file saved by fastop") from error
    found, version = (arrays.get(name, np.empty(0)).ravel() for name in ("fastop_format", "format_version"))
    if found.dtype.kind != "U" or version.dtype.kind not in "iuf" or (len(found), len(version)) != (1, 1):
        raise ValueError(f"{path} is not a {kind.name} saved by fastop: it has no format name and version")
    if found[0] != kind.name:
        raise ValueError(f"{path} holds a fastop {found[0]}, not a {kind.name}")
    try:
        return kind.upgraded(arrays, version[0].item())
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _write_npz(stream: BinaryIO, arrays: dict[str, NDArray[Any]]) -> None:
    # np.savez takes names as keywords, so it cannot store a column called "file".
    with zipfile.ZipFile(stream, "w") as archive:
        for name, array in arrays.items():
            if array.dtype.kind in "OT":
                array = np.array(array.tolist(), dtype=str)
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _read_npz(stream: BinaryIO) -> dict[str, NDArray[Any]]:
    with np.load(stream, allow_pickle=False) as archive:
        return {name: np.asarray(archive[name]) for name in archive.files}


def _write_mat(stream: BinaryIO, arrays: dict[str, NDArray[Any]]) -> None:
    from scipy.io import savemat  # slow to load

    # SciPy adds a header only at the start of the stream. Compression adds a checksum.
    savemat(stream, {})
    for name, array in arrays.items():
        if array.dtype.kind in "UT" or (array.dtype.kind == "O" and set(map(type, array.flat)) == {str}):
            packed = zlib.compress(_text_variable(name, array))
            stream.write(struct.pack("=II", _COMPRESSED, len(packed)) + packed)
        else:
            savemat(stream, {name: _doubles_if_exact(array)}, oned_as="column", do_compression=True)


def _doubles_if_exact(array: NDArray[Any]) -> NDArray[Any]:
    """MATLAB gives a result the narrowest class among its operands, so that 1 / int64(32) is 0."""
    exact = array.dtype.kind == "f" or (
        array.dtype.kind in "iu"
        and -(2**53) <= int(array.min(initial=0)) <= int(array.max(initial=0)) <= 2**53
    )
    return array.astype(np.float64, copy=False) if exact else array


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)


def _matrix(name: str, array_class: int, shape: tuple[int, int], content: bytes) -> bytes:
    flags, size = struct.pack("=II", array_class, 0), struct.pack("=ii", *shape)
    return _element(
        _MATRIX, _element(_UINT32, flags) + _element(_INT32, size) + _element(_INT8, name.encode()) + content
    )


def _characters(name: str, text: str) -> bytes:
    """SciPy writes only UTF-8, of which Octave keeps as many bytes as there are characters.

    One unit for each character leaves no room for readers to disagree about the length.
    """
    kind, codec, mark = (_UTF32, "utf-32", 4) if max(text, default="") > "\uffff" else (_UTF16, "utf-16", 2)
    units = text.encode(codec, "replace")[mark:]  # in this machine's byte order, as SciPy's header says
    return _matrix(name, _CHAR_CLASS, (min(len(text), 1), len(text)), _element(kind, units))


def _text_variable(name: str, array: NDArray[Any]) -> bytes:
    """One text, or a column of them as a cell array, which MATLAB does not pad."""
    if not array.ndim:
        return _characters(name, array.item())
    cells = b"".join(_characters("", text) for text in array.tolist())
    return _matrix(name, _CELL_CLASS, (len(array), 1), cells)


def _read_mat(stream: BinaryIO) -> dict[str, NDArray[Any]]:
    from scipy.io import loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an unreadable variable is reported when it is asked for
        return {name: np.asarray(value) for name, value in loadmat(stream).items()}


def _matlab_name(name: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_]+", "_", name).strip("_")
    valid = name[:1].isalpha() and not _KEYWORD.fullmatch(name)
    # Leave room for the number that tells repeats apart.
    return (name if valid else f"column_{name}")[: _MATLAB_NAME_LENGTH - 6]
