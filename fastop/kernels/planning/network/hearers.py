"""The few stations that stand in for a large network while a planner searches."""

from fastop.kernels.compiler.intrinsics import Array, replaced, scratch
from fastop.kernels.compiler.jit import routine
from fastop.kernels.numerics.vectors import ZEROS, Matrix, quadratic, vector_at
from fastop.kernels.radio import MAX_STATIONS
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.panel import COLUMNS, PANEL
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.tracking.network.evidence import DIRECTION, EVIDENCE, PRECISION, row_at
from fastop.kernels.tracking.network.kalman import Look, gathered, listen, posterior

FEW = 5  # with the server: enough to see the UAV from several sides
ROOM = FEW * PANEL
_LISTENING = COLUMNS.listening


@routine
def few_hearers(link: NetworkLink, sensing: Sensing, prior: Matrix, room: Array) -> NetworkLink:
    """The server, as station 0, and those whose echoes tell most, made to hear as much as all of them."""
    evidence, shares, total = scratch(EVIDENCE), scratch(MAX_STATIONS), 0.0
    listen(link, Look(sensing, prior, evidence[:0], evidence))
    updated = posterior(prior, gathered(link, evidence, ZEROS))
    for station in range(len(link.stations)):
        shares[station] = 0.0
        for kind in range(3):
            row = evidence[row_at(station, kind) :]
            shares[station] += row[PRECISION] * quadratic(updated, vector_at(row, DIRECTION, 1))
        total += shares[station]
    rows, station, kept = room.reshape(FEW, PANEL), sensing.station, 1e-300
    for rank in range(FEW):
        for column in range(PANEL):
            rows[rank, column] = link.stations[station, column]
        kept += shares[station]
        shares[station] = -1.0
        for other in range(len(link.stations)):
            station = other if shares[other] > shares[station] else station
    for rank in range(FEW):
        rows[rank, _LISTENING] *= total / kept
    return replaced(link, "stations", rows)
