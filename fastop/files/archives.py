"""Named arrays in versioned .npz and MATLAB .mat files."""

import re
import warnings
import zipfile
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
        if stream.read(10) == b"MATLAB 7.3":
            raise ValueError(f"{path} is a MATLAB 7.3 file; save it again with save(..., '-v7')")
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

    # Text columns become cell arrays, which MATLAB does not pad. Compression adds a checksum.
    cells = {
        name: each.astype(object) for name, each in arrays.items() if each.dtype.kind in "UT" and each.ndim
    }
    savemat(stream, arrays | cells, oned_as="column", do_compression=True)


def _read_mat(stream: BinaryIO) -> dict[str, NDArray[Any]]:
    from scipy.io import loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an unreadable variable is reported when it is asked for
        return {name: np.asarray(value) for name, value in loadmat(stream).items()}


def _matlab_name(name: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_]+", "_", name).strip("_")
    # Leave room for the number that tells repeats apart.
    return (name if name[:1].isalpha() else f"column_{name}")[: _MATLAB_NAME_LENGTH - 6]
