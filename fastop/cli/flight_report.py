"""What `fastop fly` prints and draws."""

import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastop._checks.arrays import Floats
from fastop._checks.options import STAGES
from fastop._geometry.trust import depth
from fastop._model.conditions import Conditions
from fastop._montecarlo.replaying import Realised
from fastop._montecarlo.replays import count_to_resolve, worst_window
from fastop._planning.lookahead import hovering_instead
from fastop._results.estimates import OutageEstimate
from fastop._results.flights import Flight, place_in_words
from fastop._studies.measures import Measured, tracking_of
from fastop.cli import realism
from fastop.cli.printing import mean_probability, table
from fastop.cli.systems import point, servers, worth_listing
from fastop.files.tables.reader import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WORTH_SAYING = 0.01  # bit/s/Hz
_LOST_NEES = {2: 40, 3: 45}  # by axes; a consistent filter exceeds this once in 20 million slots
# By axes and by the number of stages that have a length. A stage's place is its number among those.
_PANELS: dict[tuple[int, int], list[list[Any]]] = {
    (2, 2): [["path", "capacity", 0], ["error", "ratio", 1]],
    (2, 1): [["path", 0, 0], ["capacity", "error", "ratio"]],
    (3, 2): [["path", "capacity", 0], ["path", "ratio", 1], ["altitude", "server", "error"]],
    (3, 1): [["path", 0, 0], ["path", "capacity", "server"], ["altitude", "error", "ratio"]],
}


def description(flight: Flight) -> str:
    solver = f", solver {flight.solver}" if flight.policy == "capacity" else ""
    return (
        f"{counted(len(flight.capacity), 'slot')} ({flight.time[-1]:g} s), outage limit "
        f"{flight.outage_limit:g}, model {flight.model}{solver}, filter {flight.system.filter}, "
        f"seed {flight.seed}"
    )


def policy_of(flight: Flight, is_best: bool = False) -> str:
    """With what it was given: a hover is only as good as its goal."""
    if flight.goal:
        return f"{flight.policy} at {'the best goal, ' * is_best}{place_in_words(flight.goal)}"
    return flight.policy + " with its own targets" * flight.own_targets


def summary(
    system: str, flights: Mapping[str, Measured], best: Collection[str], conditions: Conditions | None
) -> str:
    """One table with a column for each flight. `best` names those whose goal was the best."""
    first = next(iter(flights.values()))
    listed = worth_listing(first.flight.system, servers(each.flight for each in flights.values()))
    columns = [_figures(*each, listed) for each in flights.values()]
    goals = [
        "best: " * (name in best) + point(each.flight.goal, ".1f") if each.flight.goal else "-"
        for name, each in flights.items()
    ]
    rows = [["Policy", *flights], *([label, *(each[label] for each in columns)] for label in columns[0])]
    if any(each.flight.goal for each in flights.values()):
        rows.insert(1, ["Goal (m)", *goals])
    remarks = [about_replays(first), *realism.on_measured(flights.values(), conditions)]
    if not first.flight.certificate:  # a certified target does not rest on the filter's covariance
        remarks += _untrusted({name: each.flight for name, each in flights.items()})
        remarks += broken_limits(flights)
        if "capacity" in flights:
            remarks += _below_hovering(flights["capacity"].flight)
    return "\n".join([f"Flew {description(first.flight)}.", system, "", table(rows), "", *remarks])


def broken_limits(flights: Mapping[str, Measured]) -> list[str]:
    """Remarks on lost tracks, and on plans whose exact OP is too high. They call each flight by its key."""
    lost = [line for name, each in flights.items() if (line := _lost_track(name, each.flight))]
    excesses = [line for name, each in flights.items() if (line := _excess(name, each.flight, each.exact))]
    return [*lost, "", *excesses, "Plan with --model exact to keep the limit."] if excesses else lost


def about_replays(measured: Measured) -> str:
    flight, _, replays = measured
    if replays is None:
        return "The flight was not replayed; --replays COUNT measures its realised outage."
    trials, needed = replays.per_slot.trials, count_to_resolve(flight)
    if trials < needed:
        return (
            f"The limit is too small to resolve with {counted(trials, 'replay')}; read only the intervals. "
            f"It takes --replays {10 ** math.ceil(math.log10(needed)):.0e} or so."
        )
    return f"Realised outage is from {counted(trials, 'replay')} against fresh noise, with 95 % intervals."


def _untrusted(flights: Mapping[str, Flight]) -> list[str]:
    doubts = [(name, each, np.flatnonzero(~each.trusted)) for name, each in flights.items()]
    lines = [
        f"The {name} flight is untrusted in {slots.size:,} of {counted(len(each.capacity), 'slot')}, "
        f"from slot {slots[0] + 1:,}."
        for name, each, slots in doubts
        if slots.size
    ]
    return [*lines, about_trust(doubts[0][1])] if lines else []


def about_trust(flight: Flight) -> str:
    if flight.system.filter == "robust":
        if depth(flight.outage_limit) > 1:
            return "The robust filter allows for that down to a limit of 0.01. Below it, check the replays."
        return "There the EKF would be overconfident. The robust filter allows for that; keep it."
    return (
        f"There the {flight.system.filter.upper()} can be overconfident: outage can be many times the "
        "limit, and the UAV can be lost. Use --filter robust."
    )


def _below_hovering(flight: Flight) -> list[str]:
    place, capacity = hovering_instead(flight)
    if flight.capacity.mean() > capacity - _WORTH_SAYING:
        return []
    return [
        f"The capacity policy plans one slot at a time, and carried {flight.capacity.mean():.3f} bit/s/Hz "
        f"where hovering at ({point(place, '.1f')}) would carry {capacity:.3f}. "
        "Use --policy lookahead."
    ]


def _multiple(rate: float, flight: Flight) -> str:
    times = rate / flight.outage_limit
    return f"{times:.2f}" if times < 1e4 else f"{times:.1e}"


def times_the_limit(flight: Flight, rate: float, interval: Floats) -> str:
    return f"{_multiple(rate, flight)} ({' to '.join(_multiple(each, flight) for each in interval)})"


def _realised_figures(flight: Flight, replays: Realised) -> dict[str, str]:
    figures = {
        f"Realised in {stage}, × limit": times_the_limit(flight, rate, interval)
        for stage, rate, interval in zip(STAGES, replays.mean, replays.interval, strict=True)
    }
    worst = worst_window(replays.per_slot)
    figures["Realised in the worst window, × limit"] = times_the_limit(flight, worst.rate, worst.interval)
    figures["Worst window, slots"] = f"{worst.first:,} to {worst.last:,}"
    if tracking := tracking_of(replays.per_slot):
        figures["Echoes heard (%)"] = f"{100 * tracking[0]:.1f}"
        figures["Real tracking error, RMS (m)"] = f"{tracking[1]:.3g}"
    return figures


def _serving_figures(flight: Flight, listed: list[int]) -> dict[str, str]:
    if (echo_snr := flight.echo_snr) is None:
        return {}
    slots = np.bincount(flight.station, minlength=len(flight.system._listed_stations))
    weakest = echo_snr.min()
    return {
        "Hand-overs": f"{np.count_nonzero(np.diff(flight.station)):,}",
        **{
            f"Served by station {index} (% of slots)": f"{100 * slots[index] / slots.sum():.1f}"
            for index in listed
        },
        "Echo SNR, lowest (dB)": f"{10 * math.log10(weakest):z.1f}" if weakest > 0 else "no echo",
    }


def _figures(
    flight: Flight, exact: Floats | None, replays: Realised | None, listed: list[int]
) -> dict[str, str]:
    means = {"mean": flight.capacity}
    if flight.planned_capacity is not None:
        means = {"planned mean": flight.planned_capacity, "certified mean": flight.capacity}
    source = "certified" if flight.certificate else f"{flight.model} model"
    figures = {
        **{f"Capacity, {name} (bit/s/Hz)": f"{each.mean():.3f}" for name, each in means.items()},
        "Capacity, last slot": f"{flight.capacity[-1]:.3f}",
        "Last position (m)": point(flight.position[-1], ".1f"),
        **_serving_figures(flight, listed),
    }
    for index, stage in enumerate(STAGES):
        figures[f"Outage in {stage}, {source}"] = mean_probability(flight.outage[:, index])
        if exact is not None:
            figures[f"Outage in {stage}, exact model"] = mean_probability(exact[:, index])
    if replays:
        figures |= _realised_figures(flight, replays)
    median, p99 = np.percentile(1e3 * flight.planning_time, [50, 99])
    silent_stages = (flight.target_snr == 0).sum(axis=1)
    return figures | {
        "Planning time, median (ms)": f"{median:.3f}",
        "Planning time, p99 (ms)": f"{p99:.3f}",
        "Slots approaching the zone": f"{flight.approaching.sum():,}",
        "Slots untrusted": f"{(~flight.trusted).sum():,}",
        "Slots not converged": f"{(~flight.converged).sum():,}",
        "Slots at rate 0": f"{(silent_stages == 2).sum():,}",
        "Slots with one stage at rate 0": f"{(silent_stages == 1).sum():,}",
    }


def _lost_track(name: str, flight: Flight) -> str | None:
    most = _LOST_NEES[flight.system.axes]
    lost = np.flatnonzero(flight.nees > most)
    if not lost.size:
        return None
    return (
        f"The filter of the {name} flight is overconfident (NEES above {most}) in "
        f"{counted(lost.size, 'slot')}, from slot {lost[0] + 1:,}: no model's outage holds there."
    )


def _excess(name: str, flight: Flight, exact: Floats | None) -> str | None:
    if exact is None or not (above := int((exact > flight.outage_limit).any(axis=1).sum())):
        return None
    return (
        f"The exact outage of the {name} plan is above the limit in {above:,} of {len(exact):,} "
        f"slots, by a factor of up to {np.nanmax(exact) / flight.outage_limit:,.2f}."
    )


def under_conditions(flights: Mapping[str, Measured]) -> dict[str, tuple[Flight, OutageEstimate]]:
    """The flights that were replayed under conditions, each with its replays."""
    return {
        label: (flight, replays.per_slot)
        for label, (flight, _, replays) in flights.items()
        if replays and replays.per_slot.heard is not None
    }


def draw(flights: Mapping[str, Measured], policy: str, best: Collection[str]) -> "Figure":
    """Every flight's path and link, and the outage of the one with this policy."""
    from fastop import plots
    from fastop.plots._flights import overview
    from fastop.plots._outage import stages_with_length
    from fastop.plots._pages import hide_repeated_legends, share_legend
    from fastop.plots._replays import HEARD, REAL_ERROR, draw_tracking

    flight, exact, replays = flights[policy]
    several = len(flights) > 1
    labels = {name: policy_of(each.flight, name in best) for name, each in flights.items()}
    shown = {labels[name]: each.flight for name, each in flights.items()} if several else flight
    subject = "All policies" if several else f"Policy {labels[policy]}"
    replayed = under_conditions({labels[name] * several: each for name, each in flights.items()})
    stages = stages_with_length(flight)
    rows = _PANELS[flight.system.axes, len(stages)] + [[HEARD, REAL_ERROR, REAL_ERROR]] * bool(replayed)
    layout = [[stages[each] if isinstance(each, int) else each for each in row] for row in rows]
    figure, axes = overview(shown, layout, 2.4, f"{subject}: {description(flight)}")
    if replayed:
        draw_tracking(axes, replayed)
    if several or flight.mission:  # a long legend would hide the route; it names the other panels' lines too
        share_legend(figure, None)
    for stage in stages:
        plots.plot_flight_outage(
            flight, exact=exact, simulated=replays.per_slot if replays else None, stage=stage, ax=axes[stage]
        )
        if several:
            axes[stage].set_title(
                f"{axes[stage].get_title()}, policy {labels[policy]}", fontsize="medium", wrap=True
            )
    hide_repeated_legends([axes[stage] for stage in stages])
    return figure
