"""A system's constants in the form that kernels take. A link's class selects the model and the filter."""

from typing import Any, NamedTuple


class Link(NamedTuple):
    """Derived constants, all floats, in SI units. Add new ones last: checkpoints hold a digest of these."""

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


_CLASSES: dict[str, type[Link]] = {}


def link_class(model: str, filter_name: str) -> type[Link]:
    """The subclass for one outage model and one filter. Numba tells named tuples apart by class name."""
    name = f"Link_{model}_{filter_name}"
    members = {"__slots__": (), "__module__": __name__, "model": model, "filter": filter_name}
    return _CLASSES.get(name) or _CLASSES.setdefault(name, type(name, (Link,), members))


def __getattr__(name: str) -> Any:
    # Pickle finds a class by name, in a process that may not have made it yet.
    if name.startswith("Link_") and name.count("_") > 1:
        return link_class(*name.split("_", 2)[1:])
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
