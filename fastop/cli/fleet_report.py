"""What `fastop fly` prints and draws for a fleet."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastop._checks.options import STAGES
from fastop._geometry import geometry_of
from fastop._model.conditions import Conditions
from fastop._montecarlo.replaying import Realised
from fastop._results.flights import Fleet, Flight
from fastop._studies.measures import Measured, closest_approaches, tracking_of
from fastop.cli import flight_report, realism
from fastop.cli.printing import table
from fastop.cli.systems import point
from fastop.files.tables.reader import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS: dict[int, list[Any]] = {
    2: [["path", "share"], ["path", "rate"]],
    3: [["path", "share"], ["path", "rate"], ["altitude", "server"]],
}


def _description(fleet: Fleet) -> str:
    first = fleet.flights[0]
    shared = len({each.goal for each in fleet.flights}) == 1
    policy = flight_report.policy_of(first) if shared else f"{first.policy}, each at its best goal"
    return (
        f"{counted(len(fleet.flights), 'UAV')} by {first.access.upper()}, objective {fleet.objective}, "
        f"policy {policy}: {flight_report.description(first)}"
    )


def _figures(flight: Flight, replays: Realised | None) -> dict[str, str]:
    figures = {"goal (m)": point(flight.goal, ".1f")} if flight.goal else {}
    figures["share"] = f"{flight.share.mean():.3f}"
    if flight.planned_capacity is not None:
        figures["planned"] = f"{flight.planned_capacity.mean():.3f}"
    figures["certified" if flight.certificate else "capacity"] = f"{flight.capacity.mean():.3f}"
    figures["rate"] = f"{(flight.share * flight.capacity).mean():.3f}"
    if replays:
        for stage, rate, interval in zip(STAGES, replays.mean, replays.interval, strict=True):
            figures[f"{stage}, × limit"] = flight_report.times_the_limit(flight, rate, interval)
        if tracking := tracking_of(replays.per_slot):
            figures["heard (%)"] = f"{100 * tracking[0]:.1f}"
            figures["real error (m)"] = f"{tracking[1]:.3g}"
    if geometry_of(flight.system).CHOOSES_SERVER:
        figures["hand-overs"] = f"{np.count_nonzero(np.diff(flight.station)):,}"
    return figures | {
        "untrusted": f"{(~flight.trusted).sum():,}",
        "not converged": f"{(~flight.converged).sum():,}",
        "at rate 0": f"{(~flight.target_snr.any(axis=1)).sum():,}",
    }


def _totals(fleet: Fleet) -> list[list[str]]:
    rate = fleet.rate
    rows = [
        ["Lowest rate, mean (bit/s/Hz)", f"{rate.min(axis=1).mean():.3f}"],
        ["Total rate, mean (bit/s/Hz)", f"{rate.sum(axis=1).mean():.3f}"],
    ]
    if len(fleet.flights) > 1:
        least, pairs = closest_approaches(fleet)
        slot = int(least.argmin())
        first, second = pairs[slot]
        rows.append(
            [f"Closest approach (m): UAVs {first} and {second}, slot {slot + 1:,}", f"{least[slot]:.2f}"]
        )
    return [*rows, ["Separation to keep (m)", f"{fleet.separation:g}"]] if fleet.separation else rows


def summary(system: str, fleet: Fleet, flights: Mapping[str, Measured], conditions: Conditions | None) -> str:
    """A row for each UAV, then the fleet's totals. `flights` are by label, in the UAVs' order."""
    figures = [_figures(each.flight, each.replays) for each in flights.values()]
    rows = [["UAV", *figures[0]], *([str(uav), *each.values()] for uav, each in enumerate(figures))]
    first = next(iter(flights.values()))
    means = "Share, capacity and rate are means, the last two in bit/s/Hz."
    if first.flight.certificate:
        means = "Share, planned and certified capacity, and rate are means, the last three in bit/s/Hz."
    remarks = [
        f"{means} The last three columns count slots.",
        flight_report.about_replays(first),
        *realism.on_measured(flights.values(), conditions),
    ]
    as_planned = {label: each for label, each in flights.items() if not each.flight.certificate}
    if doubted := sum(not each.flight.trusted.all() for each in as_planned.values()):
        remarks += [
            f"Some slots are untrusted for {doubted} of {counted(len(flights), 'UAV')}.",
            flight_report.about_trust(first.flight),
        ]
    remarks += flight_report.broken_limits(as_planned)
    return "\n".join(
        [f"Flew {_description(fleet)}.", system, "", table(rows), "", table(_totals(fleet)), "", *remarks]
    )


def draw(fleet: Fleet, flights: Mapping[str, Measured] | None = None) -> "Figure":
    """The routes, shares and rates, and in a network the altitudes and serving stations.

    `flights` add the tracking in their replays under conditions.
    """
    from fastop.plots._flights import overview
    from fastop.plots._pages import share_legend
    from fastop.plots._replays import HEARD, REAL_ERROR, draw_tracking

    replayed = flight_report.under_conditions(flights or {})
    layout = _PANELS[fleet.flights[0].system.axes] + [[HEARD, REAL_ERROR]] * bool(replayed)
    figure, axes = overview(fleet, layout, 1, _description(fleet))
    if replayed:
        draw_tracking(axes, replayed)
    share_legend(figure, None)
    return figure
