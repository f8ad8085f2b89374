"""An output folder that holds all that is needed to run it again."""

import re
import shlex
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from fastop.files import Scenario, Track, write_scenario, write_track
from fastop.files.archives import ARCHIVE_SUFFIXES
from fastop.files.output import check_target, staged_folder

SCENARIO, TRACK = "scenario.toml", "track.csv"
FLIGHT_TABLE, FLIGHT_ARCHIVE, FLIGHT_FIGURE = "flight.csv", "flight.npz", "flight"
FLEET_TABLE, FLEET_FIGURE, UAV_STEM = "fleet.csv", "fleet", "uav-"
VALIDATION_TABLE, VALIDATION_FIGURE = "validation.csv", "validation"
SWEEP_TABLE, SWEEP_FIGURE = "sweep.csv", "sweep"
SWEEP_COMMAND, SWEEP_CHECKPOINT = "command.txt", "unfinished-sweep.json"

_COMMAND_OF = {
    FLIGHT_TABLE: "fly for one UAV",
    FLEET_TABLE: "fly for a fleet",
    VALIDATION_TABLE: "validate",
    SWEEP_TABLE: "sweep",
}


@contextmanager
def output_folder(
    out: Path | None,
    scenario: Scenario,
    track: Track | None,
    *,
    results: Sequence[str],
    inputs: Sequence[Path | None],
) -> Iterator[Path | None]:
    """Yield where to write the files named in `results`, or None without `out`.

    Whatever would stop them from moving into `out` is refused before the work.
    """
    if out is None:
        yield None
        return
    for table, command in _COMMAND_OF.items():
        if table not in results and (out / table).exists() and (out / SCENARIO).exists():
            raise ValueError(
                f"{out} holds the results of fastop {command}, whose {SCENARIO} would be lost; "
                "write to a folder of its own, which can be inside that one"
            )
    inputs = [*inputs, scenario.track, scenario.saved_flight]
    with staged_folder(out, inputs=inputs) as stage:
        write_scenario(stage / SCENARIO, _with_inputs_in(stage, scenario, track))
        for name in (*sorted(each.name for each in stage.iterdir()), *results):
            check_target(stage / name, out / name, inputs)
        yield stage


def scenario_and_flight(source: Path | None) -> tuple[Path | None, Path | None]:
    """The scenario file and the saved flight that an argument stands for."""
    if source is None:
        return None, None
    if source.is_dir():
        file, saved = source / SCENARIO, source / FLIGHT_ARCHIVE
        if not (file.exists() or saved.exists()):
            raise ValueError(f"{source} holds neither {FLIGHT_ARCHIVE} nor {SCENARIO}")
        return file if file.exists() else None, saved if saved.exists() else None
    if source.suffix.lower() == ".csv":
        raise ValueError(f"{source} does not hold a whole flight; give its folder, or a .npz or .mat file")
    return (None, source) if source.suffix.lower() in ARCHIVE_SUFFIXES else (source, None)


def flight_stems(scenario: Scenario, names: Iterable[str]) -> dict[str, str]:
    """The file of each flight, less its suffix: by UAV for a fleet, and otherwise by policy."""
    if scenario.uavs:
        return {f"UAV {index}": f"{UAV_STEM}{index}" for index in range(len(scenario.uavs))}
    return {name: "flight" if name in (scenario.policy, "follow") else f"flight-{name}" for name in names}


def write_sweep_command(stage: Path, vary: Sequence[str]) -> None:
    words = ["fastop", "sweep", SCENARIO, *(word for each in vary for word in ("--vary", each))]
    (stage / SWEEP_COMMAND).write_text(shlex.join(words) + "\n", "utf-8", "backslashreplace")


def left_over_uavs(out: Path, results: Sequence[str]) -> list[str]:
    """Flights from an earlier run, which a reader of every file in the folder would take for this fleet's."""
    saved = re.compile(rf"{UAV_STEM}\d+\.(csv|npz|mat)")
    return sorted(
        each.name for each in out.iterdir() if saved.fullmatch(each.name) and each.name not in results
    )


def make_room_for(checkpoint: Path, out: Path, stage: Path, results: Sequence[str]) -> None:
    """A checkpoint may live in the output folder, which otherwise appears only at the end."""
    if checkpoint.resolve().parent != out.resolve():
        return
    if checkpoint.name in results or (stage / checkpoint.name).exists():
        raise ValueError(f"--checkpoint {checkpoint} is also one of the results; give it another name")
    out.mkdir(parents=True, exist_ok=True)


def _with_inputs_in(stage: Path, scenario: Scenario, track: Track | None) -> Scenario:
    if track is not None:
        write_track(stage / TRACK, track)
        scenario = replace(scenario, track=stage / TRACK, station=None, heading=None, columns=None)
    if scenario.saved_flight is not None:
        copy = stage / f"flight{scenario.saved_flight.suffix.lower()}"
        shutil.copyfile(scenario.saved_flight, copy)
        scenario = replace(scenario, saved_flight=copy)
    return scenario
