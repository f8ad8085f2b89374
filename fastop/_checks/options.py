"""The choices and size limits of the interface. Loads no Numba, so the command line can list them."""

from fastop.kernels.outage import MODELS as MODELS
from fastop.kernels.radio import MAX_STATIONS as MAX_STATIONS
from fastop.kernels.radio.network.elements import ELEMENTS as ELEMENTS
from fastop.kernels.tracking.filters import FILTERS as FILTERS

SOLVERS = ("direct", "ao", "search", "grid")
POLICIES = ("capacity", "hover", "pcrb", "azimuth", "lookahead")
BEST = "best"  # in place of a position, the goal at which "hover" carries most
NONE = "none"  # None in a table or a flag; pandas would read "None" as missing
METHODS = ("plain", "importance")
GAIN_LAWS = ("amplitude", "power")
SWEEP_RESULTS = ("capacity", "realised_outage", "realised_low", "realised_high", "untrusted", "not_converged")
SWEEP_TRACKING = ("heard", "position_error")  # more results, under conditions
SWEEP_TRIALS = 2000
CERTIFYING_OUTAGES = 1000  # expected in each slot, by default; they use 95 % of the limit
MOST_USUAL_CERTIFYING = 10**6  # trials; a longer job should be asked for
FIGURE_FORMATS = ("png", "pdf", "svg")
STAGES = ("prediction", "estimation")
ACCESS = ("tdma", "fdma")
OBJECTIVES = ("max-min", "sum")

MAX_ANTENNAS = 65_536
MAX_UAVS = 256
MAX_SLOTS = 10_000_000
MAX_ROWS = 20_000_000
MAX_TARGET_PAIRS = 10_000
MAX_SWEEP_POINTS = 100_000
MAX_TRIALS = 10**15
MAX_SEED = 2**63 - 1


def state_of(axes: int) -> tuple[str, ...]:
    """The names in a state: x, vx, y, vy, and in three dimensions z, vz."""
    return tuple(rate + axis for axis in "xyz"[:axes] for rate in ("", "v"))
