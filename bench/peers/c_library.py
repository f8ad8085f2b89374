"""Builds a C peer for this machine, and loads it."""

import ctypes
import os
import shlex
import subprocess
from pathlib import Path

_COMPILE = ["-O3", "-march=native", "-ffast-math", "-fopenmp", "-fPIC", "-c"]
# Linking with -ffast-math can make the library flush denormals to zero in the whole process.
_LINK = ["-fopenmp", "-shared"]


class BuildError(Exception):
    """This machine has no C compiler with OpenMP."""


def build(source: Path, folder: Path) -> ctypes.CDLL:
    compiler = shlex.split(os.environ.get("CC", "cc"))
    compiled, library = folder / f"{source.stem}.o", folder / f"{source.stem}.so"
    try:
        for arguments in [*_COMPILE, source, "-o", compiled], [*_LINK, compiled, "-lm", "-o", library]:
            subprocess.run([*compiler, *arguments], check=True, capture_output=True, text=True)
        return ctypes.CDLL(str(library))
    except subprocess.CalledProcessError as error:
        raise BuildError(f"cannot build the C peer: {error.stderr.strip() or error}") from error
    except OSError as error:
        raise BuildError(f"cannot build the C peer: {error}") from error
