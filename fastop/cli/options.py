"""Options that several commands share, and the scenarios that they start from."""

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from fastop._model.changes import with_changes
from fastop._model.scenario import SETTINGS, Scenario
from fastop._studies import presets
from fastop.cli.progress import note

ScenarioFile = Annotated[
    Path | None, typer.Argument(metavar="SCENARIO.toml", help="Default: the paper's weak sensing.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the results and the resolved scenario here.")
]
_SET = typer.Option(
    "--set",
    metavar="KEY=VALUE",
    help='Any scenario key, such as tx_antennas=128, "noise_power=-85 dBm" or '
    '"station[1].elevation=10 deg". Repeatable.',
)
PATH_SETTINGS = ("start", "slots", "policy", "solver", "goal")  # a track takes their place


class Changes(dict[str, Any]):
    """What the command line changes in a scenario, by field name."""

    def __init__(self, assignments: Iterable[str] = ()) -> None:
        from fastop.files.scenario_toml import changes_from_text

        try:
            super().__init__(changes_from_text(assignments))
        except (TypeError, ValueError) as error:
            raise ValueError(f"--set: {error}") from None
        self.spelling = {name: f"--set {name}" for name in self}

    def add(self, name: str, value: Any, flag: str) -> None:
        if name in self:
            raise ValueError(f"{flag} and {self.spelling[name]} set the same thing; give one")
        self[name], self.spelling[name] = value, flag

    def _among(self, names: Iterable[str]) -> str:
        return ", ".join(self.spelling[name] for name in names if self.get(name, False) is not False)

    def refuse(self, names: Iterable[str], reason: str) -> None:
        """A flag that would have no effect is a mistake, and silence would hide it."""
        if idle := self._among(names):
            raise ValueError(f"{idle} cannot be used {reason}")

    def note_unused(self, names: Iterable[str], reason: str) -> None:
        if idle := self._among(names):
            note(f"{idle} has no effect {reason}.")


def names_in(*tables: str) -> list[str]:
    return [name for name, each in SETTINGS.items() if each.table in tables]


def flight_scenario(path: Path | None, changes: Changes) -> Scenario:
    """What a `ScenarioFile` and the flags ask to fly."""
    from fastop.files import read_scenario

    scenario = read_scenario(path) if path else presets.weak_sensing_flight()
    return replace(with_changes(scenario, changes), saved_flight=None)


def refuse_idle_mission(scenario: Scenario) -> None:
    if scenario.mission and scenario.track:
        raise ValueError("a [mission] cannot be used with a track, which sets the path")
    if scenario.mission and scenario.policy != "lookahead":
        raise ValueError(f"the policy {scenario.policy} would ignore the [mission]; use --policy lookahead")


def note_idle_replays(scenario: Scenario, changes: Changes) -> None:
    if not scenario.certify:
        changes.note_unused(["certify_trials"], "without --certify")
        if scenario.conditions and scenario.replays == 0:
            note("The conditions have no effect without replays or --certify.")


def _parameter(name: str, kind: Any, option: Any) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )


def with_scenario_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command `--set` and each flag that is declared for it. They reach it as `changes`."""
    settings = {
        name: each for name, each in SETTINGS.items() if each.flag and command.__name__ in each.flag.commands
    }

    @functools.wraps(command)
    def run(assignments: list[str] | None, **arguments: Any) -> None:
        changes = Changes(assignments or ())
        for name, each in settings.items():
            if (value := arguments.pop(f"set_{name}")) is not None:
                flag = each.flag.spelt(name)
                changes.add(name, each.flag.parse(flag, value) if each.flag.parse else value, flag)
        command(changes=changes, **arguments)

    parameters = [each for each in inspect.signature(command).parameters.values() if each.name != "changes"]
    for name, each in settings.items():
        flag, default = each.flag.spelt(name), each.default_in_words.strip('"')
        flag += f"/--no-{flag[2:]}" if each.flag.kind is bool else ""
        meaning = f"{each.meaning}." + (f"  [default: {default}]" if default else "")
        option = typer.Option(flag, metavar=each.flag.metavar or None, help=meaning, show_default=False)
        parameters.append(_parameter(f"set_{name}", each.flag.kind, option))
    parameters.append(_parameter("assignments", list[str], _SET))
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
