"""A slot or a flight, with its formulas beside its simulation: as text, columns and a figure."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fastop._checks.arrays import Floats
from fastop._checks.options import STAGES
from fastop._geometry import geometry_of
from fastop._model.changes import conditions_in_words
from fastop._model.conditions import Conditions
from fastop._montecarlo import replaying, simulation
from fastop._results.estimates import OutageEstimate
from fastop._results.flights import Flight
from fastop._studies import formulas
from fastop._studies.measures import tracking_columns, tracking_of, validation_columns
from fastop.cli import realism
from fastop.cli.flight_report import description, policy_of
from fastop.cli.flights import evaluated
from fastop.cli.printing import mean_probability, probability, table
from fastop.cli.systems import point
from fastop.files import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WINDOWS = 10
_REPEATED_TRIALS, _DEVIATIONS = 1 << 24, 6.0  # to check a checkpoint's counts
_DIVERGED_NEES = 1e6  # echo noise grows with range, so an error this large can only keep growing


class SlotCheck:
    def __init__(self, scenario: Scenario, trials: int, db: bool = False) -> None:
        self.scenario, self.db, chosen = scenario, db, scenario.target_snr
        self.targets = formulas.curve_of_targets(scenario, trials) if chosen is None else np.array(chosen)
        self.outage = {
            model: formulas.slot_outage(scenario, self.targets, model)
            for model in geometry_of(scenario.system).MODELS
        }

    def _fits(self, done: int, sums: Floats) -> bool:
        """Whether a checkpoint's outages are those of these targets, as far as its first trials can tell."""
        repeated = min(done, _REPEATED_TRIALS)
        own = self.simulate(trials=repeated).outages.ravel()
        stored = sums.reshape(own.size, -1)[:, 0] * repeated / done
        deviation = np.sqrt(np.maximum(own, stored) * (1 - repeated / done))
        return bool((abs(own - stored) <= _DEVIATIONS * deviation + 1).all())

    def simulate(self, **run: Any) -> OutageEstimate:
        case = self.scenario
        # Each release and processor rounds the curve in its own way.
        if run.get("checkpoint") and case.target_snr is None:
            run["checkpoint"]._fits_targets = self._fits
        slot = case.system, case.position, case.state_covariance, case.sensing_ratio
        return simulation.simulate_slot(
            *slot, self.targets, method=case.method, seed=case.seed, station=case.serving_station, **run
        )

    def title(self, simulated: OutageEstimate) -> str:
        case = self.scenario
        server = f", station {case.serving_station}" if geometry_of(case.system).CHOOSES_SERVER else ""
        return (
            f"Slot at ({point(case.position)}) m{server}, sensing ratio {case.sensing_ratio:g}: "
            f"{simulated.trials:,} trials, method {case.method}, seed {case.seed}"
        )

    def report(self, simulated: OutageEstimate, system: str) -> str:
        lines = [f"{self.title(simulated)}.", system]
        for index, stage in enumerate(STAGES):
            rows = [["target SNR", *self.outage, "simulated", "95 % interval", "outages"]]
            for row in np.flatnonzero(self.targets[:, index]):
                low, high = simulated.interval[row, index]
                marked = [
                    probability(value, 4) + (" " if low <= value <= high else "*")
                    for value in (each[row, index] for each in self.outage.values())
                ]
                rows.append(
                    [
                        f"{self.targets[row, index]:.6g}",
                        *marked,
                        probability(simulated.probability[row, index], 4),
                        f"{probability(low, 4)} to {probability(high, 4)}",
                        f"{simulated.outages[row, index]:,}",
                    ]
                )
            body = table(rows) if len(rows) > 1 else "Every target is 0, so there is no outage."
            lines += ["", f"{stage.capitalize()} stage", body]
        return "\n".join([*lines, "", "* outside the interval; chance alone does that to 1 value in 20."])

    def columns(self, simulated: OutageEstimate) -> dict[str, Any]:
        return validation_columns(self.targets, self.outage, simulated)

    def draw(self, simulated: OutageEstimate) -> "Figure":
        from fastop import plots
        from fastop.plots._pages import mosaic

        system = self.scenario.system
        fills_slot = self.scenario.sensing_ratio + system.beam_update_delay / system.slot_duration >= 1
        stages = STAGES[:1] if fills_slot else STAGES
        figure, axes = mosaic([list(stages)], (3 + 4 * len(stages), 4.6), self.title(simulated))
        for stage, ax in axes.items():
            plots.plot_outage_curve(self.targets, self.outage, simulated, stage=stage, db=self.db, ax=ax)
        return figure


class FlightCheck:
    def __init__(self, flight: Flight, seed: int, conditions: Conditions | None = None) -> None:
        self.flight, self.seed, self.conditions = flight, seed, conditions
        if flight.certificate:  # no formula gave its targets
            self.outage = {"certified": flight.outage}
        else:
            self.outage = {model: evaluated(flight, model) for model in geometry_of(flight.system).MODELS}

    def simulate(self, **run: Any) -> OutageEstimate:
        return replaying.simulate_flight(self.flight, seed=self.seed, conditions=self.conditions, **run)

    def title(self, simulated: OutageEstimate) -> str:
        return (
            f"Policy {policy_of(self.flight)}: {description(self.flight)}.\n"
            f"Replayed in {simulated.trials:,} trials, seed {self.seed}"
        )

    def report(self, simulated: OutageEstimate, system: str) -> str:
        slots, nees = len(self.flight.capacity), _capped_nees(simulated)
        length = -(-slots // _WINDOWS)
        windows = {
            f"{first + 1}-{min(first + length, slots)}": slice(first, first + length)
            for first in range(0, slots, length)
        }
        lines = [f"{self.title(simulated)}.", system]
        for index, stage in enumerate(STAGES):
            series = [*(each[:, index] for each in self.outage.values()), simulated.probability[:, index]]
            rows = [["slots", *self.outage, "simulated", "95 % interval", "× limit", "NEES"]]
            for label, window in windows.items():
                rows.append(
                    [
                        label,
                        *(mean_probability(values[window]) for values in series),
                        " to ".join(map(mean_probability, simulated.interval[window, index].T)),
                        f"{series[-1][window].mean() / self.flight.outage_limit:,.2f}",
                        "diverged" if nees[window].max() == _DIVERGED_NEES else f"{nees[window].mean():,.2f}",
                    ]
                )
            lines += ["", f"{stage.capitalize()} stage", table(rows)]
        if self.conditions:
            rows = [["slots", "echoes heard (%)", "real tracking error, RMS (m)"]]
            for label, window in (windows | {"all": slice(None)}).items():
                heard, error = tracking_of(simulated, window) or (np.nan, np.nan)
                rows.append([label, f"{100 * heard:.1f}", f"{error:.3g}"])
            lines += ["", "Tracking", table(rows)]
        consistent = f"A consistent filter's NEES is {len(self.flight.start)}."
        lines += ["", f"Each row is the mean over its slots, the interval too. {consistent}"]
        if nees.max() == _DIVERGED_NEES:
            lines.append(
                f"The filter diverges in some trials, first in slot {nees.argmax() + 1:,} (mean NEES above "
                f"{_DIVERGED_NEES:,.0f}): no model's outage holds for them."
            )
        return "\n".join([*lines, *realism.remarks([self.flight], self.conditions), *self._as_certified()])

    def _as_certified(self) -> list[str]:
        flight = self.flight
        if flight.certificate is None or flight.planned_capacity is None:
            return []
        lines = [
            f"The mean capacity is {flight.planned_capacity.mean():.3f} bit/s/Hz as planned, and "
            f"{flight.capacity.mean():.3f} as certified."
        ]
        if (own := flight.certificate.conditions) != self.conditions:
            lines.append(
                f"It was certified under other conditions: {conditions_in_words(own) if own else 'none'}."
            )
        elif own:
            lines.append("It was replayed under the conditions of its certificate.")
        return lines

    def columns(self, simulated: OutageEstimate) -> dict[str, Any]:
        flight = self.flight
        capacities = {"planned_capacity": flight.planned_capacity, "capacity": flight.capacity}
        return {
            "slot": np.arange(1, len(flight.capacity) + 1),
            "time": flight.time,
            **validation_columns(flight.target_snr, self.outage, simulated),
            "nees": simulated.nees,
            **tracking_columns(simulated),
            **({} if flight.planned_capacity is None else capacities),
        }

    def draw(self, simulated: OutageEstimate) -> "Figure":
        from fastop import plots
        from fastop.plots._legends import add_legend
        from fastop.plots._outage import stages_with_length
        from fastop.plots._pages import mosaic
        from fastop.plots._replays import HEARD, REAL_ERROR, draw_tracking

        stages = stages_with_length(self.flight)
        layout = [[stages[0], stages[-1]], ["nees", "capacity" if self.flight.certificate else "nees"]]
        layout += [[HEARD, REAL_ERROR]] * bool(self.conditions)
        heights = [2] + [1] * (len(layout) - 1)
        figure, axes = mosaic(layout, (11, 2.5 * sum(heights)), self.title(simulated), height_ratios=heights)
        if self.flight.certificate:
            plots.plot_capacity(self.flight, ax=axes["capacity"])
        if self.conditions:
            draw_tracking(axes, {"": (self.flight, simulated)})
        exact, taylor = self.outage.get("exact"), self.outage.get("taylor")
        for stage in stages:
            plots.plot_flight_outage(
                self.flight, exact=exact, taylor=taylor, simulated=simulated, stage=stage, ax=axes[stage]
            )
        ax, nees = axes["nees"], _capped_nees(simulated)
        ax.plot(
            self.flight.time, nees, color="#009E73", marker="." if len(nees) == 1 else "", label="simulated"
        )
        ax.axhline(len(self.flight.start), color="black", linestyle=":", label="consistent filter")
        if nees.max() == _DIVERGED_NEES:
            ax.axhline(_DIVERGED_NEES, color="black", linestyle="--", label="diverged; cut off here")
        ax.set(xlabel="Time (s)", ylabel="Mean NEES", yscale="log" if nees.max() > 100 else "linear")
        ax.grid(color="#E4E4E4", linewidth=0.6)
        add_legend(ax, [(line, str(line.get_label())) for line in ax.lines])
        return figure


def _capped_nees(simulated: OutageEstimate) -> Floats:
    """Each slot's mean NEES, with anything larger or not finite as `_DIVERGED_NEES`."""
    return np.fmin(np.asarray(simulated.nees), _DIVERGED_NEES)
