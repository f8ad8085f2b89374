"""Rewrite the manual's generated parts from declarations and docstrings: `python -m docs.generate`."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import fastop
from fastop import _results, files, plots
from fastop._checks.fields import Setting, declared
from fastop._model.conditions import Conditions
from fastop._model.layout import Layout
from fastop._model.network import Network, Station
from fastop._model.scenario import SETTINGS
from fastop._model.system import System

_BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
# A docstring's line about some arguments or fields. Indented lines continue it.
ENTRY = re.compile(r"^([a-z]\w*(?:, \w+)*): ", re.MULTILINE)

# The reference's sections, by the name of their block.
SECTIONS: dict[str, tuple[Any, str]] = {
    "systems": (fastop, "System Network Station hexagonal_grid to_db from_db"),
    "outage": (
        fastop,
        "outage_probability outage_snr outage_gradient OutageGradient slot_outage gaussian_outside_ellipse",
    ),
    "compiled": (fastop, "outage_at outage_snr_at"),
    "planning": (fastop, "plan_slot plan_rates Plan plan_flight Mission FlightPlan"),
    "flights": (fastop, "run fly follow Flight fly_fleet Fleet Tracker"),
    "sweeps": (fastop, "sweep"),
    "simulation": (
        fastop,
        "simulate_slot simulate_flight OutageEstimate Interrupted Conditions certify Certificate Simulator",
    ),
    "files": (files, " ".join(files.__all__)),
    "plots": (plots, " ".join(name for name in plots.__all__ if callable(getattr(plots, name)))),
}


def _table(*rows: list[str]) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "".join(f"| {' | '.join(cell.replace('|', ', ') for cell in row)} |\n" for row in lines)


def _meaning(setting: Setting) -> str:
    flag = setting.flag
    return setting.meaning + (f" ({flag.metavar})" if flag and "|" in flag.metavar else "")


def _fields(owner: type) -> str:
    shared = declared(System) if owner is Network else {}  # those stand in the table of a `System`
    rows = (
        [f"`{name}`", each.symbol, each.default_in_words, each.unit, _meaning(each)]
        for name, each in declared(owner).items()
        if name not in shared
    )
    columns = zip(["field", "symbol", "default", "unit", "meaning"], *rows, strict=True)
    return _table(*map(list, zip(*(each for each in columns if any(each[1:])), strict=True)))


def _scenario() -> str:
    rows = []
    for name, each in SETTINGS.items():
        if each.table in ("system", "conditions"):  # each has a table of its own
            continue
        flag = f"`{each.flag.spelt(name)}`" if each.flag else ""
        rows.append(
            [
                f"`[{each.table}]`",
                f"`{each.key or name}`",
                flag,
                each.default_in_words,
                _meaning(each),
            ]
        )
    return _table(["table", "key", "flag", "default", "meaning"], *rows)


def _call(name: str, function: Any) -> str:
    """The signature without its types, which for arrays run to several lines each."""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def _signature(name: str, value: Any) -> str:
    if isinstance(value, type) and value.__name__ in _results.__all__:  # users do not build results
        return ""
    returned = None if isinstance(value, type) else inspect.signature(value).return_annotation
    kind = returned if isinstance(returned, str) else getattr(returned, "__name__", "")
    call = _call(name, value).replace(f"={fastop.Network().stations!r}", "=(Station(),)")
    call += f" -> {kind}" if kind in (*fastop.__all__, *files.__all__, "Axes", "DataFrame") else ""
    return f"```text\n{textwrap.fill(call, 100, subsequent_indent='    ', break_on_hyphens=False)}\n```"


def _paragraph(text: str) -> str:
    if text.startswith(">>>"):
        return f"```pycon\n{text}\n```"
    if ENTRY.match(text):
        text = ENTRY.sub(lambda entry: f"- `{entry[1].replace(', ', '`, `')}`: ", text)
        text = text.replace("\n    ", "\n  ")
    return text


def _markdown(value: Any) -> str:
    return "\n\n".join(map(_paragraph, inspect.cleandoc(value.__doc__).split("\n\n")))


def _members(owner: type) -> Iterator[str]:
    """A list item for each public property and method that has a docstring."""
    for name, member in inspect.getmembers(owner, lambda each: isinstance(each, property) or callable(each)):
        function = getattr(member, "fget", member)
        if not name.startswith("_") and inspect.isfunction(function) and function.__doc__:
            label = name if isinstance(member, property) else _call(name, member)
            yield f"- `.{label}`: {textwrap.indent(_markdown(function), '  ').lstrip()}"


def _section(module: Any, names: str) -> str:
    parts = []
    for name in names.split():
        value = getattr(module, name)
        prose, fence, example = _markdown(value).partition("```pycon")
        members = "\n".join(_members(value)) if module is fastop and isinstance(value, type) else ""
        parts += [f"### `{name}`", _signature(name, value), prose.strip()]
        parts += [members and f"It also has:\n\n{members}", fence + example]
    return "".join(f"\n{part}\n" for part in parts if part) + "\n"


def regenerated(text: str) -> str:
    owners = System, Network, Station, Layout, Conditions
    tables = {owner.__name__.lower(): partial(_fields, owner) for owner in owners}
    tables["scenario"] = _scenario
    tables |= {f"api_{name}": partial(_section, *each) for name, each in SECTIONS.items()}
    return _BLOCK.sub(lambda block: block[1] + tables[block[2]]() + block[3], text)


if __name__ == "__main__":
    for page in Path(__file__).parent.glob("*.md"):
        page.write_text(regenerated(page.read_text("utf-8")), "utf-8", newline="\n")
