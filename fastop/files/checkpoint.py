"""The counts of a long simulation, kept in a file so that it can resume."""

import hashlib
import json
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from fastop._checks.arrays import Floats
from fastop._checks.fields import public
from fastop.files.output import atomic_file
from fastop.files.text import PathLike
from fastop.files.versions import Format, NewerFormatError

CHECKPOINT = Format("checkpoint")

_SECONDS_BETWEEN_SAVES = 1.0
_WORK_PER_SAVE = 20  # a slow disk or a long flight still leaves the simulation this many times as long
_HEAD_BYTES = 256
_RELEASE = "fastop"  # among a sweep's settings: the release that began it. Any other may finish it.
_DIGESTS = {
    "system": "the system",
    "slot": "the position, sensing ratio or state covariance",
    "targets": "the target SNRs",
    "flight": "the flight",
    "start": "the flight's start",
    "bins": "the bins of its histograms",
    "sweep": "the system, the flight or the varied values",
}


@public("fastop.files")
class Checkpoint:
    """Pass as `checkpoint=` to a simulation or a sweep, which resumes from the file if it exists.

    path: the JSON file. One from other settings or in a newer format, or a foreign or damaged one, raises
        `ValueError` and is left untouched. A sweep that another release began resumes with a `UserWarning`.

    `resumed` is the number of trials, or of a sweep's points, that the last run found.

    >>> checkpoint, slot = Checkpoint("counts.json"), (fastop.System(), [3, 7], 1e-3, 0.5, 120)
    >>> runs = [fastop.simulate_slot(*slot, trials=1000, checkpoint=checkpoint) for _ in range(2)]
    >>> checkpoint.resumed
    1000
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self.resumed = 0
        self._next_save = -math.inf
        self._begun_by: dict[str, Any] = {}
        # For targets that were computed, and may differ by rounding: whether (done, sums) are theirs.
        self._fits_targets: Callable[[int, Floats], bool] | None = None

    def load(self, settings: dict[str, Any], width: int) -> tuple[int, Floats] | None:
        """The trials done and their `width` sums, or None if there is no file yet."""
        self.resumed = 0
        self._begun_by = {}
        if not self.path.exists():
            return None
        content = self._read()
        stored, done, sums = (content.get(key) for key in ("settings", "done", "sums"))
        if not (isinstance(stored, dict) and type(done) is int and isinstance(sums, list)):
            raise self._refusal("is damaged: a part is missing")
        differences = _differences(stored, settings)
        total = settings.get("points", settings.get("trials", 0))
        is_whole = 0 <= done <= total and [*map(type, sums)] == [float] * width
        may_be_rounding = differences == [_DIGESTS["targets"]] and is_whole and done > 0
        if may_be_rounding and self._fits_targets and self._fits_targets(done, np.array(sums)):
            differences = []
        if differences:
            raise self._refusal(f"is from other settings, which differ in {'; '.join(differences)}")
        if not is_whole:
            raise self._refusal("is damaged: its counts do not fit its settings")
        self.resumed = done
        if done and stored.get(_RELEASE) != settings.get(_RELEASE):
            self._begun_by = {_RELEASE: stored.get(_RELEASE)}
            warnings.warn(
                f"checkpoint {self.path} was begun by fastop {stored.get(_RELEASE)}. Its points are kept, "
                "though this release may plan them differently",
                UserWarning,
                stacklevel=4,  # the caller of `sweep`
            )
        return done, np.array(sums, dtype=np.float64)

    def save(self, settings: dict[str, Any], done: int, sums: Floats, *, final: bool) -> None:
        """Replace the file atomically. A save that is not `final` is skipped if the last was recent."""
        began = monotonic()
        if not final and began < self._next_save:
            return
        content = {"fastop_format": CHECKPOINT.name, "format_version": CHECKPOINT.version}
        content |= {"settings": settings | self._begun_by, "done": done, "sums": sums.tolist()}
        with atomic_file(self.path) as temporary:
            temporary.write_bytes(json.dumps(content | {"sha256": _checksum(content)}).encode() + b"\n")
        self._next_save = began + max(_SECONDS_BETWEEN_SAVES, _WORK_PER_SAVE * (monotonic() - began))

    def _read(self) -> dict[str, Any]:
        if not self.path.is_file():
            raise self._refusal("is not an ordinary file")
        try:
            with self.path.open("rb") as stream:
                head = stream.read(_HEAD_BYTES)
                if not (b'"fastop_format"' in head and b'"checkpoint"' in head):
                    raise self._refusal("is not a fastop checkpoint, or is damaged")
                text = head + stream.read()
        except OSError as error:
            raise type(error)(f"cannot read {self.path}: {error.strerror}") from None
        try:
            content = json.loads(text)
            version, checksum = content["format_version"], content.pop("sha256", None)
        except (ValueError, TypeError, KeyError, RecursionError):
            raise self._refusal("is damaged: it is cut short or garbled") from None
        # A later format may take its checksum in another way, so the version comes first.
        try:
            CHECKPOINT.steps_from(version)
        except NewerFormatError as error:
            raise self._refusal(f"is from a later release: {error}", "upgrade fastop") from None
        except ValueError as error:
            raise self._refusal(f"is damaged: {error}") from None
        if checksum != _checksum(content):
            raise self._refusal("is damaged: its checksum does not match")
        return CHECKPOINT.upgraded(content, version)

    def _refusal(self, cause: str, remedy: str = "name another file to start afresh") -> ValueError:
        return ValueError(f"checkpoint {self.path} {cause}. It is untouched; {remedy}")


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def _differences(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    same_scope = stored.get("scope") == wanted.get("scope")
    return [
        _DIGESTS.get(
            name, f"{name} ({stored.get(name, 'the default')} there, {wanted.get(name, 'the default')} here)"
        )
        for name in (wanted | stored if same_scope else ["scope"])
        if name != _RELEASE and stored.get(name) != wanted.get(name)
    ]
