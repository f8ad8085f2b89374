"""A system's constants in the form that kernels take. A link's class selects what is compiled."""

from typing import Any, NamedTuple


class Link(NamedTuple):
    """Derived constants, in SI units. Add new ones last: checkpoints hold a digest of these."""

    antennas: float
    peak_snr: float  # S·N: the SNR at 1 m on the beam's axis
    altitude: float
    gain_exponent: float  # 1 for the amplitude law, 2 for the power law
    angle_precision: float  # ρ / a₁²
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
    rician_k: float
    fade_table: Any  # an array if the link fades, and otherwise 0


class NetworkLink(NamedTuple):
    """The same for a network. The fields that `Link` also has mean the same."""

    stations: Any  # an array, with a row for each: a flattened `Panel`
    angle_precision: float  # S Ns σ_rcs / 4π: the echo SNR of single elements at 1 m
    range_precision: float  # that times 2π²B² / 3c², in 1/m²
    slot_duration: float
    process_noise_x: float
    process_noise_y: float
    process_noise_z: float
    reach: float
    min_altitude: float
    max_altitude: float
    min_distance: float
    min_ratio: float
    max_ratio: float
    delay_share: float
    max_snr: float  # infinite
    rician_k: float
    fade_table: Any
    server: int = 0  # whose beam the pointwise kernels score


_CLASSES: dict[str, type] = {}


def link_class(model: str, filter_name: str, faded: bool = False) -> type:
    """The subclass for an outage model, a filter and fading. Numba tells named tuples apart by class name."""
    name = f"{'Faded' * faded}Link_{model}_{filter_name}"
    base, geometry, axes = (NetworkLink, "network", 3) if model == "network" else (Link, "plane", 2)
    members = {"model": model, "filter": filter_name, "faded": faded, "geometry": geometry, "axes": axes}
    members |= {"__slots__": (), "__module__": __name__}
    return _CLASSES.get(name) or _CLASSES.setdefault(name, type(name, (base,), members))


def __getattr__(name: str) -> Any:
    # Pickle finds a class by name, in a process that may not have made it yet.
    if name.startswith(("Link_", "FadedLink_")) and name.count("_") > 1:
        kind, model, filter_name = name.split("_", 2)
        return link_class(model, filter_name, kind != "Link")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
