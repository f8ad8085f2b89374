"""The closing table: which timings to set side by side, and how to print them."""

from typing import NamedTuple

from bench.suite.workloads import HARD_KINDS, STATION_COUNTS

# The reference's ten slots, and one slot with each count of stations.
NETWORK_TRIALS = {"ref.": None} | {f"{count} st.": count for count in STATION_COUNTS}


class Measurement(NamedTuple):
    seconds: float  # per item
    error: float | None


class Section(NamedTuple):
    title: str
    pairs: list[tuple[str, str]]  # fastop's side and the other, as the tests name them


SECTIONS = [
    Section(
        "Outage probability, per point. Error: worst relative error under that side's model.",
        [
            ("taylor, batch", "SciPy quad"),
            ("exact, batch", "SciPy quad"),
            ("taylor, single calls", "SciPy quad"),
            ("exact, single calls", "SciPy quad"),
            ("taylor, batch", "gx2 ray"),
            ("taylor, gradient", "taylor, batch"),
            ("exact, gradient", "exact, batch"),
        ],
    ),
    Section(
        "Planning, per slot. Error: worst shortfall from the best Taylor capacity, in bit/s/Hz.",
        [
            ("ao, taylor", "CVXPY + SciPy"),
            ("direct, taylor", "CVXPY + SciPy"),
            ("direct, exact", "CVXPY + SciPy"),
        ],
    ),
    Section(
        "The slowest of the hard slots, beside an ordinary plan in the plane: a yardstick, not a peer.",
        [(f"worst, {kind}", "CVXPY + SciPy") for kind in HARD_KINDS],
    ),
    Section(
        "A mission, per route. In place of the error: its mean capacity, in bit/s/Hz.",
        [(f"route, {slots} slots", f"SLSQP, {slots}") for slots in (600, 1800)],
    ),
    Section(
        "Monte Carlo, per trial. Error: worst deviation from the reference counts, in standard errors.",
        [
            ("plain", "NumPy"),
            ("plain", "C"),
            ("plain, 2 threads", "C, 2 threads"),
            ("plain, 2 threads", "plain"),
            ("OP 3e-2", "C"),
            ("OP 1e-5", "C"),
            ("unscreened", "C"),
            ("100 pairs", "unscreened"),
            ("importance", "unscreened"),
            ("flight trial-slot", "unscreened"),
        ],
    ),
    Section(
        "A network, per point, plan and trial. Errors are as above; a plan's is from the better side's.",
        [
            ("network, batch", "NumPy 24x48"),
            ("network, 3 stations", "SciPy + NumPy"),
            *(
                (f"network, {slots}", f"{peer}, {slots}")
                for slots in NETWORK_TRIALS
                for peer in ("NumPy", "C")
            ),
            ("network, unscreened", "C, 2 st."),
        ],
    ),
    Section(
        "Under conditions, per slot of a trial. Error: as for Monte Carlo.",
        [
            ("replay", "NumPy loop"),
            ("replay", "C loop"),
            ("replay, 2 threads", "C loop, 2 thr."),
            ("replay, 2 threads", "replay"),
            ("step of 1", "NumPy step"),
            ("step of 4096", "replay of one"),
        ],
    ),
    Section(
        "Fading in the plane, per point, plan and trial, with errors as above.",
        [
            ("faded, batch", "SciPy ncx2"),
            ("faded, batch", "exact, batch"),
            ("faded, direct", "CVXPY + SciPy"),
            ("faded trial", "unscreened"),
        ],
    ),
]
_ROW = "{:<21}{:>10}{:>9}   {:<14}{:>10}{:>9}{:>18}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")


def _cells(name: str, measured: Measurement) -> tuple[str, str, str]:
    units = (("s", 1.0), ("ms", 1e-3), ("us", 1e-6))
    unit, size = next((each for each in units if measured.seconds >= each[1]), ("ns", 1e-9))
    error = (
        "-"
        if measured.error is None
        else f"{measured.error:.{5 if name.startswith(('route', 'SLSQP')) else 2}g}"
    )
    return name, f"{_figure(measured.seconds / size)} {unit}", error


def _ratio(ours: Measurement, theirs: Measurement) -> str:
    ratio = theirs.seconds / ours.seconds
    return f"{_figure(ratio)}x faster" if ratio >= 1 else f"{_figure(1 / ratio)}x slower"


def lines(measured: dict[str, Measurement]) -> list[str]:
    """Leaves out the rows with a side that was skipped or deselected."""
    printed = []
    for title, pairs in SECTIONS:
        rows = [
            _ROW.format(
                *_cells(ours, measured[ours]),
                *_cells(theirs, measured[theirs]),
                _ratio(measured[ours], measured[theirs]),
            )
            for ours, theirs in pairs
            if ours in measured and theirs in measured
        ]
        if rows:
            printed += [
                "",
                title,
                _ROW.format("fastop", "time", "error", "against", "time", "error", "ratio"),
                *rows,
            ]
    return printed
