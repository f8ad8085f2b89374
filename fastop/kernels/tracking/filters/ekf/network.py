"""Each measurement as it is at the commanded position."""

from fastop.kernels.compiler.intrinsics import Array, scratch
from fastop.kernels.compiler.jit import inlined, routine
from fastop.kernels.numerics.normals import BLOCK, FOUR_BLOCKS
from fastop.kernels.numerics.vectors import (
    ORIGIN,
    ZEROS,
    Matrix,
    Vector,
    apply,
    minus,
    plus,
    plus_outer,
    store,
)
from fastop.kernels.radio.link import NetworkLink
from fastop.kernels.radio.network.multistatic import SHIFT, Measurement, measured
from fastop.kernels.radio.network.panel import direction_of, panel_of
from fastop.kernels.radio.network.rows import (
    ECHO,
    ECHO_SNR,
    ECHOES,
    MEASURED,
    POSITION_ERROR,
    PREDICTION,
    PULL,
    UPDATED,
    read,
    read_symmetric,
    write,
    write_symmetric,
)
from fastop.kernels.tracking.network.each import lit_way
from fastop.kernels.tracking.network.kalman import (
    Gains,
    Look,
    gains_from,
    gathered,
    linear_shift,
    listen,
    posterior,
)


@inlined
def information(link: NetworkLink, look: Look) -> Matrix:
    listen(link, look)
    return gathered(link, look.evidence, ZEROS)


@inlined
def gains(link: NetworkLink, look: Look) -> Gains:
    return gains_from(look, information(link, look))


shift = linear_shift


@inlined
def _taken(expected: Measurement, value: float, sums: tuple[Matrix, Vector]) -> tuple[Matrix, Vector]:
    """The information and the pull, with one more measurement."""
    precision, gradient = expected.precision, expected.gradient
    return plus_outer(sums[0], precision, gradient, gradient), plus(
        sums[1], precision * (value - expected.value), gradient
    )


@routine
def weigh_each(link: NetworkLink, heard: Array, b: Array, count: int) -> None:
    """Write Λe and the shift of trials that each have their own prior, in vector loops."""
    for i in range(count):
        write_symmetric(b, UPDATED + i, ZEROS)
        write(b, PULL + i, ORIGIN)
    own = scratch(FOUR_BLOCKS)
    for station in range(len(link.stations)):
        hearer, echo, heard_any = panel_of(link, station), b[ECHOES + station * ECHO :], heard[station] > 0
        for i in range(count if heard_any else 0):  # a copy cannot overlap the sums
            store(own, i, BLOCK, read(echo, MEASURED + i))
            own[3 * BLOCK + i] = echo[ECHO_SNR + i]
        for i in range(count if heard_any else 0):
            way = direction_of(minus(read(b, PREDICTION + i), hearer.position))
            u, v, path = measured(link, hearer, way, lit_way(b, i), own[3 * BLOCK + i])
            sums = _taken(u, own[i], (read_symmetric(b, UPDATED + i), read(b, PULL + i)))
            gained, pull = _taken(path, own[2 * BLOCK + i], _taken(v, own[BLOCK + i], sums))
            write_symmetric(b, UPDATED + i, gained)
            write(b, PULL + i, pull)
    for i in range(count):
        updated = posterior(read_symmetric(b, POSITION_ERROR + i), read_symmetric(b, UPDATED + i))
        write_symmetric(b, UPDATED + i, updated)
        store(b, SHIFT + i, BLOCK, apply(updated, read(b, PULL + i)))
