"""What `fastop fly` prints and draws."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fastop._options import STAGES
from fastop._results import Flight, Floats
from fastop.cli.printing import mean_probability, table
from fastop.files.tables.reader import counted

_LOST_NEES = 40  # a consistent filter exceeds this once in 20 million slots


def description(flight: Flight) -> str:
    solver = f", solver {flight.solver}" if flight.policy == "capacity" else ""
    return (
        f"{counted(len(flight.capacity), 'slot')} ({flight.time[-1]:g} s), outage limit "
        f"{flight.outage_limit:g}, model {flight.model}{solver}, seed {flight.seed}"
    )


def summary(flights: Mapping[str, Flight], exact: Mapping[str, Floats]) -> str:
    """One table with a column for each flight. `exact` has the exact OP of the plans made with taylor."""
    columns = [_figures(flight, exact.get(name)) for name, flight in flights.items()]
    rows = [["Policy", *flights], *([label, *(each[label] for each in columns)] for label in columns[0])]
    excesses = [line for name, values in exact.items() if (line := _excess(flights[name], values))]
    if excesses:
        excesses = ["", *excesses, "Plan with --model exact to keep the limit."]
    lost = [line for flight in flights.values() if (line := _lost_track(flight))]
    caveat = "Errors last many slots, so one flight's realised outage is rough; fastop validate measures it."
    heading = f"Flew {description(next(iter(flights.values())))}."
    return "\n".join([heading, "", table(rows), "", caveat, *lost, *excesses])


def _figures(flight: Flight, exact: Floats | None) -> dict[str, str]:
    figures = {
        "Capacity, mean (bit/s/Hz)": f"{flight.capacity.mean():.3f}",
        "Capacity, last slot": f"{flight.capacity[-1]:.3f}",
        "Last position (m)": "{:z.1f}, {:z.1f}".format(*flight.position[-1]),
    }
    for index, stage in enumerate(STAGES):
        figures[f"Outage in {stage}, realised"] = mean_probability(flight.in_outage[:, index].astype(float))
        figures[f"Outage in {stage}, {flight.model} model"] = mean_probability(flight.outage[:, index])
        if exact is not None:
            figures[f"Outage in {stage}, exact model"] = mean_probability(exact[:, index])
    median, p99 = np.percentile(1e3 * flight.planning_time, [50, 99])
    silent_stages = (flight.target_snr == 0).sum(axis=1)
    return figures | {
        "Planning time, median (ms)": f"{median:.3f}",
        "Planning time, p99 (ms)": f"{p99:.3f}",
        "Slots approaching the zone": f"{flight.approaching.sum():,}",
        "Slots not converged": f"{(~flight.converged).sum():,}",
        "Slots at rate 0": f"{(silent_stages == 2).sum():,}",
        "Slots with one stage at rate 0": f"{(silent_stages == 1).sum():,}",
    }


def _lost_track(flight: Flight) -> str | None:
    lost = np.flatnonzero(flight.nees > _LOST_NEES)
    if not lost.size:
        return None
    return (
        f"The filter of the {flight.policy} flight is overconfident (NEES above {_LOST_NEES}) in "
        f"{counted(lost.size, 'slot')}, from slot {lost[0] + 1:,}: neither model's outage holds there."
    )


def _excess(flight: Flight, exact: Floats) -> str | None:
    above = int((exact > flight.outage_limit).any(axis=1).sum())
    if not above:
        return None
    return (
        f"The exact outage of the {flight.policy} plan is above the limit in {above:,} of {len(exact):,} "
        f"slots, by a factor of up to {np.nanmax(exact) / flight.outage_limit:,.2f}."
    )


def save_figure(path: Path, flights: Mapping[str, Flight], policy: str, exact: Floats | None) -> None:
    """Every flight's path and link, and the outage of the one with this policy."""
    from matplotlib.figure import Figure

    from fastop import plots

    flight, several = flights[policy], len(flights) > 1
    shown = flights if several else flight
    figure = Figure(figsize=(14, 8), dpi=110, layout="constrained")
    axes = figure.subplot_mosaic([["path", "capacity", STAGES[0]], ["error", "ratio", STAGES[1]]])
    plots.plot_path(shown, ax=axes["path"])
    plots.plot_capacity(shown, ax=axes["capacity"])
    plots.plot_tracking_error(shown, ax=axes["error"])
    plots.plot_sensing_ratio(shown, ax=axes["ratio"])
    for stage in STAGES:
        plots.plot_flight_outage(flight, exact=exact, stage=stage, ax=axes[stage])
        if several:
            axes[stage].set_title(f"{stage.capitalize()} stage, policy {policy}", fontsize="medium")
    subject = "All policies" if several else f"Policy {policy}"
    figure.suptitle(f"{subject}: {description(flight)}", parse_math=False)
    figure.savefig(path)
