"""A system's constants in the form that kernels take. The class of a link selects the outage model."""

from typing import NamedTuple


class Link(NamedTuple):
    """Derived constants, all floats, in SI units."""

    antennas: float
    peak_snr: float  # S·N: the SNR at 1 m on the beam's axis
    altitude: float
    gain_exponent: float  # 1 for the amplitude law, 2 for the power law
    azimuth_precision: float  # ρ / a₁²
    range_precision: float  # ρ / a₂²
    slot_duration: float
    process_noise_x: float
    process_noise_y: float
    reach: float  # v·T
    min_y: float
    min_ratio: float
    max_ratio: float
    delay_share: float  # beam update delay / T
    max_snr: float


class TaylorLink(Link):
    """A link whose outage is the paper's ellipse."""

    __slots__ = ()


class ExactLink(Link):
    """A link whose outage follows the true beam."""

    __slots__ = ()
