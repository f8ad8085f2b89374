"""Versions of stored formats, and the chain of steps that brings an old file up to date."""

from collections.abc import Callable
from typing import Any, NamedTuple

Content = dict[str, Any]


class NewerFormatError(ValueError):
    """The file is from a later release."""


class Format(NamedTuple):
    """A kind of file. Its first step turns version 1 into version 2, the next 2 into 3, and so on."""

    name: str
    steps: tuple[Callable[[Content], Content], ...] = ()

    @property
    def version(self) -> int:
        return len(self.steps) + 1

    def steps_from(self, version: Any) -> tuple[Callable[[Content], Content], ...]:
        if type(version) not in (int, float) or not (version >= 1 and version % 1 == 0):
            raise ValueError(f"format_version must be a whole number from 1 on, not {version!r}")
        if version > self.version:
            raise NewerFormatError(
                f"format_version {int(version)} is newer than the {self.version} that this fastop reads"
            )
        return self.steps[int(version) - 1 :]

    def upgraded(self, content: Content, version: Any) -> Content:
        """The content of a file of that version, as today's would hold it."""
        try:
            steps = self.steps_from(version)
        except NewerFormatError as error:
            raise ValueError(f"{error}; upgrade fastop") from None
        for step in steps:
            content = step(content)
        return content
