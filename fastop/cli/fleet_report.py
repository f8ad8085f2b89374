"""What `fastop fly` prints, tabulates and draws for a fleet."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fastop._checks.arrays import Floats
from fastop._checks.options import STAGES
from fastop._geometry import geometry_of
from fastop._montecarlo.simulation import Realised
from fastop._results.flights import Fleet, Flight
from fastop.cli import flight_report
from fastop.cli.printing import table
from fastop.files.tables.reader import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS: dict[int, list[Any]] = {
    2: [["path", "share"], ["path", "rate"]],
    3: [["path", "share"], ["path", "rate"], ["altitude", "server"]],
}


def _description(fleet: Fleet) -> str:
    first = fleet.flights[0]
    return (
        f"{counted(len(fleet.flights), 'UAV')} by {first.access.upper()}, objective {fleet.objective}, "
        f"policy {first.policy}: {flight_report.description(first)}"
    )


def _nearest(fleet: Fleet) -> tuple[Floats, np.ndarray]:
    """Each slot's least distance between commanded positions, and the two UAVs at that distance."""
    positions = np.array([each.position for each in fleet.flights])
    least, pairs = np.full(positions.shape[1], np.inf), np.zeros((positions.shape[1], 2), int)
    for uav in range(1, len(positions)):
        distances = np.linalg.norm(positions[:uav] - positions[uav], axis=2)
        nearer = distances.min(axis=0) < least
        least[nearer] = distances.min(axis=0)[nearer]
        pairs[nearer, 0], pairs[nearer, 1] = distances.argmin(axis=0)[nearer], uav
    return least, pairs


def columns(fleet: Fleet) -> dict[str, Any]:
    """A row for each slot."""
    rate = fleet.rate
    return {
        "slot": np.arange(1, len(rate) + 1),
        "time": fleet.flights[0].time,
        "lowest_rate": rate.min(axis=1),
        "total_rate": rate.sum(axis=1),
    } | ({"closest_approach": _nearest(fleet)[0]} if len(fleet.flights) > 1 else {})


def _figures(flight: Flight, replays: Realised | None) -> dict[str, str]:
    figures = {
        "share": f"{flight.share.mean():.3f}",
        "capacity": f"{flight.capacity.mean():.3f}",
        "rate": f"{(flight.share * flight.capacity).mean():.3f}",
    }
    if replays:
        for stage, rate, interval in zip(STAGES, replays.mean, replays.interval, strict=True):
            figures[f"{stage}, × limit"] = flight_report.times_the_limit(flight, rate, interval)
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
        least, pairs = _nearest(fleet)
        slot = int(least.argmin())
        first, second = pairs[slot]
        rows.append(
            [f"Closest approach (m): UAVs {first} and {second}, slot {slot + 1:,}", f"{least[slot]:.2f}"]
        )
    return [*rows, ["Separation to keep (m)", f"{fleet.separation:g}"]] if fleet.separation else rows


def summary(
    system: str, fleet: Fleet, exact: Mapping[str, Floats], replays: Mapping[str, Realised | None]
) -> str:
    """A row for each UAV, then the fleet's totals. `exact` and `replays` are by label, in the UAVs' order."""
    flights = dict(zip(replays, fleet.flights, strict=True))
    figures = [_figures(flight, replays[name]) for name, flight in flights.items()]
    rows = [["UAV", *figures[0]], *([str(uav), *each.values()] for uav, each in enumerate(figures))]
    first = next(iter(flights))
    remarks = [
        "Share, capacity and rate are means, the last two in bit/s/Hz. The last three columns count slots.",
        flight_report.about_replays(flights[first], replays[first]),
    ]
    if doubted := sum(not each.trusted.all() for each in fleet.flights):
        remarks += [
            f"Some slots are untrusted for {doubted} of {counted(len(flights), 'UAV')}.",
            flight_report.about_trust(flights[first]),
        ]
    remarks += flight_report.broken_limits(flights, exact)
    return "\n".join(
        [f"Flew {_description(fleet)}.", system, "", table(rows), "", table(_totals(fleet)), "", *remarks]
    )


def draw(fleet: Fleet) -> "Figure":
    """The routes, shares and rates, and in a network the altitudes and serving stations."""
    from matplotlib.figure import Figure

    from fastop import plots
    from fastop.plots._pages import share_legend

    drawers = {
        "path": plots.plot_path,
        "share": plots.plot_share,
        "rate": plots.plot_rate,
        "altitude": plots.plot_altitude,
        "server": plots.plot_serving_station,
    }
    panels = _PANELS[fleet.flights[0].system.axes]
    figure = Figure(figsize=(14, 3 * len(panels) + 1), dpi=110, layout="constrained")
    for name, ax in figure.subplot_mosaic(panels).items():
        drawers[str(name)](fleet, ax=ax)
    share_legend(figure, None)
    figure.suptitle(_description(fleet), parse_math=False)
    return figure
