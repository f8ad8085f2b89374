"""One declaration for each setting. Checking, TOML, saving, flags and the manual's tables follow from it."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any, NamedTuple, TypeVar

Check = Callable[[str, Any], Any]  # (name, value) to the value as it is held; raises if it is bad
Value = TypeVar("Value")


def public(module: str = "fastop") -> Callable[[Value], Value]:
    """Let a class show and pickle under the name that users import it by."""

    def rehome(owner: Value) -> Value:
        owner.__module__ = module
        return owner

    return rehome


class Flag(NamedTuple):
    """A setting's own flag. Any setting can also be given with `--set`."""

    commands: tuple[str, ...]
    metavar: str = ""
    kind: Any = str  # as the argument parser takes it
    parse: Check | None = None  # from that to the value, given the flag's name
    name: str | None = None  # if not the field's

    def spelt(self, field_name: str) -> str:
        return "--" + (self.name or field_name).replace("_", "-")


@dataclass(frozen=True)
class Setting:
    default: Any
    check: Check
    meaning: str
    unit: str = ""
    symbol: str = ""
    table: str = "system"  # in a scenario file
    key: str | None = None  # there, if not the field's name
    flag: Flag | None = None
    shown: str | None = None  # the default in words, where its value would not explain it

    @property
    def default_in_words(self) -> str:
        return self.shown or ("" if self.default is None else json.dumps(self.default))


def setting(default: Value, check: Check, meaning: str, **details: Any) -> Value:
    """A dataclass field. One whose default is None is checked only when it has a value."""
    return field(default=default, metadata={Setting: Setting(default, check, meaning, **details)})


def same_as(owner: type, name: str, **changes: Any) -> Any:
    """A dataclass field that is declared like another class's."""
    declaration = replace(declared(owner)[name], **changes)
    return field(default=declaration.default, metadata={Setting: declaration})


@cache
def declared(owner: type, kind: type = Setting) -> dict[str, Any]:
    """The declarations of one kind among a dataclass's fields, by name and in order."""
    return {each.name: each.metadata[kind] for each in fields(owner) if kind in each.metadata}


def checked(owner: type, name: str, value: Any) -> Any:
    declaration = declared(owner)[name]
    return None if value is None and declaration.default is None else declaration.check(name, value)


def check_settings(instance: Any) -> None:
    """For `__post_init__` of a frozen dataclass."""
    owner: type = type(instance)
    for name in declared(owner):
        object.__setattr__(instance, name, checked(owner, name, getattr(instance, name)))
