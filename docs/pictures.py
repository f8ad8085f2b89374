"""Draws the manual's pictures into docs/images: python -m docs.pictures [NAME ...]"""

import io
import sys
from collections.abc import Callable
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Ellipse, Rectangle
from PIL import Image

import fastop
from fastop import paper, plots
from fastop.files import read_scenario
from fastop.paper import _ground
from fastop.plots._style import COLOURS, GUIDE

ROOT = Path(__file__).parents[1]
WIDEST = 1400  # pixels; a page shows a picture at about two thirds of that
DPI = 150
PALETTE = 256  # colours; a palette makes the files much smaller
BEAM, ERROR, SENSING = COLOURS[:3]

# One slot for the first three pictures. Its error is large, so that it shows beside the beam.
SYSTEM = fastop.System(tx_antennas=16, rx_antennas=16, azimuth_noise=0.1, range_noise=0.1)
POSITION = np.array([12.0, 16.0])
COVARIANCE = np.kron([[0.5, -0.02], [-0.02, 0.15]], np.diag([1, 0.01]))
RATIO = 0.4
LIMIT = 1e-2
DRAWS = 2000  # of the UAV's position; at the limit, 20 are in outage


def page(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def point_at(ax: Axes, text: str, target, place, colour="black", **look) -> None:
    line = {"arrowstyle": "-", "color": colour, "linewidth": 0.7, "shrinkB": 3}
    ax.annotate(text, target, place, color=colour, arrowprops=line, va="center", **look)


def predicted_error() -> np.ndarray:
    """The covariance of the position before the slot's echo."""
    time = SYSTEM.slot_duration
    motion = np.kron(np.eye(2), [[1, time], [0, 1]])
    return (motion @ COVARIANCE @ motion.T)[::2, ::2] + np.eye(2) * SYSTEM.process_noise * time**3 / 3


def ellipse(deviations: float, **look) -> Ellipse:
    variances, directions = np.linalg.eigh(predicted_error())
    angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
    return Ellipse(tuple(POSITION), *2 * deviations * np.sqrt(variances), angle=angle, **look)


def plan() -> fastop.Plan:
    return fastop.plan_rates(SYSTEM, POSITION, COVARIANCE, LIMIT, sensing_ratio=RATIO)


def snr_at(points: np.ndarray) -> np.ndarray:
    """With the beam on the predicted position."""
    return _ground._survey(SYSTEM, "exact", POSITION, COVARIANCE, np.ascontiguousarray(points))[0]


def from_the_side(ax: Axes) -> None:
    reach = np.hypot(*POSITION)
    height = SYSTEM.altitude
    ax.plot([-5, reach + 12], [0, 0], color=GUIDE, linewidth=1)
    ax.plot([0, reach], [0, height], color=BEAM)
    ax.plot([reach, reach], [0, height], color=GUIDE, linestyle=":", linewidth=1)
    ax.plot(0, 0, "k^", markersize=10)
    ax.plot(reach, height, "X", color=ERROR, markersize=10)
    ax.text(reach + 2, height, "UAV", color=ERROR, va="center")
    ax.text(reach + 1.5, height / 2, "altitude, $H$", rotation=90, va="center")
    ax.text(reach / 2 - 3, height / 2, "range, $d$", rotation=68, color=BEAM, ha="center", va="center")
    ax.text(reach / 2 + 1, 1.2, "$r$", ha="center")
    ax.text(0, -5, "station", ha="center")
    ax.set(aspect="equal", title="From the side", xlim=(-8, reach + 12), ylim=(-7, height + 4))


def from_above(ax: Axes) -> None:
    reach = np.hypot(*POSITION)
    aim = np.arctan2(POSITION[1], POSITION[0])
    angles = np.linspace(0, np.pi, 1500)
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    gain = snr_at(reach * rays)
    pattern = 1.3 * reach * rays * (gain / gain.max())[:, None]
    ax.fill(*pattern.T, facecolor=(BEAM, 0.15), edgecolor=BEAM, linewidth=1)
    ax.plot([-9, 27], [0, 0], color=GUIDE, linewidth=0.8)
    ax.plot([0, 0], [0, 21], color=GUIDE, linewidth=0.8)
    ax.text(27.5, 0, "$x$", va="center")
    ax.text(0, 21.5, "$y$", ha="center")
    ax.plot(np.linspace(-2.5, 2.5, 8), np.zeros(8), "ks", markersize=3.5)
    ax.text(0, -1.9, "the station's array, along $x$", ha="center")
    ax.plot(*np.column_stack([(0, 0), POSITION]), color=BEAM, linestyle="--", linewidth=1)
    ax.add_patch(Arc((0, 0), 17, 17, theta2=np.degrees(aim), color=GUIDE))
    ax.text(8.4, 3, r"azimuth, $\theta$")
    ax.add_patch(ellipse(3, facecolor=(ERROR, 0.15), edgecolor=ERROR))
    real = POSITION + np.array([1.2, -0.3])
    ax.plot(*POSITION, "ko", markerfacecolor="white")
    ax.plot(*real, "X", color=ERROR, markersize=8)
    point_at(ax, "predicted position, $p$:\nthe beam points here", POSITION, (1, 19))
    point_at(ax, "where the UAV really is", real, (17, 14.5), ERROR)
    point_at(
        ax, "the prediction's error,\nto 3 standard deviations", POSITION - (-0.5, 1.1), (15, 10.5), ERROR
    )
    point_at(ax, "the beam's gain\nin each direction", 1.25 * POSITION, (18.5, 20), BEAM)
    point_at(ax, "side lobes", (1.8, 4.6), (-7.5, 7), BEAM)
    ax.set(aspect="equal", title="From above", xlim=(-9, 30), ylim=(-3, 23))


def geometry() -> Figure:
    figure = page(8.4, 4.4)
    side, above = figure.subplots(1, 2, width_ratios=(1, 2.3))
    from_the_side(side)
    from_above(above)
    for ax in side, above:
        ax.axis("off")
    return figure


def slot() -> Figure:
    planned = plan()
    rates = np.log2(1 + planned.target_snr)
    length = 1e3 * SYSTEM.slot_duration
    edges = np.array([0, RATIO, 1]) * length
    figure = page(8.4, 3.7)
    ax = figure.subplots()
    texts = (
        "The beam points at the prediction.\nThe station sends data,\nand listens to its echo.",
        "The beam points at the new estimate.\nThe error is smaller, so a higher rate\n"
        "keeps the same outage limit.",
    )
    for index, (name, colour) in enumerate([("Prediction", SENSING), ("Estimation", BEAM)]):
        left, right = edges[index : index + 2]
        rate = rates[index]
        middle = (left + right) / 2
        ax.add_patch(Rectangle((left, 0), right - left, rate, facecolor=(colour, 0.15), edgecolor=colour))
        ax.text(middle, 0.8 * rates[0], f"{name} stage", ha="center", weight="bold", color=colour)
        ax.text(middle, 0.7 * rates[0], texts[index], ha="center", va="top", linespacing=1.4)
        ax.text(middle, 0.1 * rates[0], f"share {('$w$', '$1 - w$')[index]} of the slot", ha="center")
        ax.text(middle, rate + 0.2, rf"$\log_2(1 + \gamma_{'pe'[index]})$ = {rate:.2f}", ha="center")
    top = 1.27 * rates.max()
    events = "Plan the position,\n$w$ and both rates", "The echo updates\nthe filter", "Next slot"
    for edge, event, side in zip(edges, events, ("left", "center", "right"), strict=True):
        ax.text(edge, top + 0.05, event, ha=side, va="bottom")
        ax.annotate("", (edge, rates.max()), (edge, top), arrowprops={"arrowstyle": "->", "color": GUIDE})
    ax.set(
        xlim=(-0.3, length + 0.3),
        ylim=(0, 1.5 * rates.max()),
        xticks=edges,
        yticks=range(int(rates.max()) + 1),
    )
    ax.set(xlabel="Time in the slot (ms)", ylabel="Rate (bit/s/Hz)")
    ax.spines[["top", "right"]].set_visible(False)
    return figure


def outage_region() -> Figure:
    planned = plan()
    target = planned.target_snr[0]
    outline = _ground.outline(SYSTEM, POSITION, target, "exact")
    draws = np.random.default_rng(0).multivariate_normal(
        POSITION, predicted_error(), DRAWS, method="cholesky"
    )
    lost = snr_at(draws) < target
    figure = page(8.4, 4.9)
    whole, near = figure.subplots(1, 2)
    for ax in whole, near:
        ax.set(facecolor="#ECECEC", aspect="equal", xlabel="x (m)", ylabel="y (m)")
        ax.fill(
            *outline.T, facecolor="white", edgecolor=BEAM, label=r"covered: SNR $\geq$ the target $\gamma$"
        )
    near.fill([], [], facecolor="#ECECEC", edgecolor=GUIDE, linewidth=0.5, label="outage region")
    near.plot(*draws[~lost].T, ".", color=GUIDE, markersize=2, label=f"{DRAWS:,} possible positions")
    near.plot(*draws[lost].T, "x", color="black", markersize=5, label=f"the {lost.sum()} of them in outage")
    rings = [near.add_patch(ellipse(each, fill=False, color=ERROR, zorder=3)) for each in (1, 2, 3)]
    rings[0].set_label(r"error, to 1$\sigma$, 2$\sigma$ and 3$\sigma$")
    near.plot(*POSITION, "ko", markerfacecolor="white", zorder=4, label="predicted position, $p$")
    half = 3
    whole.add_patch(ellipse(3, fill=False, color=ERROR))
    whole.add_patch(Rectangle(tuple(POSITION - half), 2 * half, 2 * half, fill=False, linewidth=0.7))
    whole.plot(0, 0, "k^", markersize=9)
    whole.text(1.5, -0.5, "station")
    span = outline.max() + 2
    whole.set(xlim=(-3, span), ylim=(-3, span), title="Where the beam meets the target")
    (left, bottom), (right, top) = POSITION - half, POSITION + half
    near.set(
        xlim=(left, right), ylim=(bottom, top), title=f"Close up: outage probability {planned.outage[0]:.2g}"
    )
    figure.legend(*near.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def certified() -> Figure:
    scenario = read_scenario(ROOT / "examples" / "cellular.toml")
    flight = fastop.run(scenario)
    figure = page(9, 3.6)
    path, ax = figure.subplots(1, 2, width_ratios=(1, 1.55))
    plots.plot_path(flight, ax=path).get_legend().remove()
    path.annotate(
        "hand-overs",
        flight.position[len(flight.time) // 2, :2],
        (0, 9),
        textcoords="offset points",
        ha="center",
        fontsize="small",
    )
    path.set_title(f"A UAV crosses {len(scenario.system.stations)} sectors", fontsize="medium")
    limit = 100 * flight.outage_limit
    load = 100 * scenario.conditions.load
    planned = "planned,\nwith no interference and every echo at peak gain"
    held = f"certified:\noutage stays within {limit:g} % with the other sectors at {load:g} % load"
    lines = (flight.planned_capacity, planned, ERROR, "--"), (flight.capacity, held, BEAM, "-")
    for capacity, label, colour, dashes in lines:
        ax.plot(flight.time, capacity, color=colour, linestyle=dashes, linewidth=2)
        text = f"{capacity.mean():.1f} bit/s/Hz {label}"
        ax.text(flight.time.mean(), capacity.max() + 0.8, text, color=colour, ha="center", va="bottom")
    ax.set(xlabel="Time (s)", ylabel="Capacity (bit/s/Hz)", ylim=(0, 1.25 * flight.planned_capacity.max()))
    ax.set_title("The rate it can count on", fontsize="medium")
    ax.grid(axis="y", color="#E4E4E4", linewidth=0.6)
    return figure


PICTURES: dict[str, Callable[[], Figure]] = {
    "geometry": geometry,
    "slot": slot,
    "outage-region": outage_region,
    "certified": certified,
    "flights": lambda: paper.run("flights").figures["flights"](),
    "taylor-error": lambda: paper.run("maps").figures["taylor-error"](),
}


def save(figure: Figure, path: Path) -> None:
    full = io.BytesIO()
    figure.savefig(full, format="png", dpi=min(DPI, WIDEST / figure.get_figwidth()))
    image = Image.open(full).convert("RGB")
    image.quantize(PALETTE, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path, optimize=True)


def main(names: list[str], folder: Path = ROOT / "docs" / "images") -> None:
    if unknown := [name for name in names if name not in PICTURES]:
        sys.exit(f"There is no picture {unknown[0]!r}; choose from {', '.join(PICTURES)}.")
    for name in names or PICTURES:
        with matplotlib.rc_context():
            matplotlib.rcdefaults()
            save(PICTURES[name](), folder / f"{name}.png")
        print(folder / f"{name}.png")


if __name__ == "__main__":
    main(sys.argv[1:])
