"""What the summaries say of conditions and certificates, and of what a flight leaves out."""

import math
from collections.abc import Collection

import numpy as np

from fastop._geometry.trust import WEAKEST_ECHO
from fastop._model.changes import conditions_in_words
from fastop._model.conditions import Conditions
from fastop._model.network import AnySystem
from fastop._results.flights import Flight
from fastop._studies.measures import Measured, plane_echo_snr


def about_certificate(flight: Flight) -> list[str]:
    if (certificate := flight.certificate) is None:
        return []
    return [
        f"The targets are certified by {certificate.trials:,} trials: each slot and stage keeps the limit "
        f"with {100 * certificate.confidence:g} % confidence."
    ]


def about_interference(system: AnySystem, conditions: Conditions | None) -> list[str]:
    if len(system._listed_stations) < 2 or (conditions and conditions.load):
        return []
    return ["Interference from the other stations is left out; --set load=0.1, or [conditions], adds it."]


def _about_echoes(flights: Collection[Flight]) -> list[str]:
    """A network's flight warns of its own."""
    if next(iter(flights)).echo_snr is not None:
        return []
    snr = np.concatenate([plane_echo_snr(each) for each in flights])
    if not (faint := int((snr < WEAKEST_ECHO).sum())):
        return []
    return [
        f"The echo SNR, ρw/d⁴, is under {10 * math.log10(WEAKEST_ECHO):.0f} dB in {faint:,} of {snr.size:,} "
        f"slots, and as low as {10 * math.log10(max(snr.min(), math.ulp(0))):z.1f} dB: a real receiver "
        "measures worse there."
    ]


def remarks(flights: Collection[Flight], conditions: Conditions | None) -> list[str]:
    """On flights of one system, which were replayed or certified under these conditions."""
    first = next(iter(flights))
    lines = [f"Conditions: {conditions_in_words(conditions)}."] if conditions else []
    return (
        lines
        + about_certificate(first)
        + about_interference(first.system, conditions)
        + _about_echoes(flights)
    )


def on_measured(flights: Collection[Measured], conditions: Conditions | None) -> list[str]:
    """`remarks`, and the remedy where the conditions broke the limit."""
    used = conditions if any(each.replays or each.flight.certificate for each in flights) else None
    lines = remarks([each.flight for each in flights], used)
    if used and any(
        replays and not flight.certificate and replays.interval[:, 0].max() > flight.outage_limit
        for flight, _, replays in flights
    ):
        lines.append(
            "The planned rates break the limit under these conditions; --certify finds those that keep it."
        )
    return lines
