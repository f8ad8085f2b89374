"""What the rest of the package may ask of a geometry. The modules `plane` and `network` each satisfy it.

A *position* has the geometry's own axes. A *point* is (x, y, z) in both, and the plane's z is its height.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastop._checks.arrays import Floats
from fastop.kernels.compiler.loops import Loop
from fastop.kernels.numerics.vectors import Vector
from fastop.kernels.planning.decision import Decision, Guess

Own = TypeVar("Own", bound=tuple[Any, ...])  # the geometry's kind of link
Solver = Callable[[Any, Floats, Floats, float, Guess, Floats], Decision]
InPlace = Callable[[Any, Vector, float, bool, Floats, float], Decision]
FilterStep = Callable[[Any, Floats, int, float, Floats, Floats, Floats], int]


class Costs(NamedTuple):
    """Rough times that size a piece of work, as multiples of the plane's under the EKF."""

    outage: int
    trial: float
    replay: float  # of one slot


class Echo(NamedTuple):
    """A user's measurement, and the words for what is wrong with one."""

    shape: tuple[int, ...]
    parts: str
    length: str
    in_degrees: str


class Geometry(Protocol[Own]):
    MODELS: tuple[str, ...]
    POLICIES: tuple[str, ...]
    SOLVERS: dict[str, Solver]
    CHOOSES_SERVER: bool
    FLOOR: str  # the setting that bounds the last axis from below
    SLACK: float  # m, by which a route may round past that
    MIRROR: Floats | None  # signs that take a position to one that is just as good

    # Kernels, with the arguments of the plane's.
    plan_in_place: InPlace
    filter_step: FilterStep
    LOOPS: tuple[Loop, ...]  # all the others, so that they can be compiled ahead of time
    SCALAR_KERNELS: tuple[Any, ...]

    def costs(self, link: Own, /) -> Costs: ...

    def echo(self, link: Own, /) -> Echo: ...

    # Places

    def point(self, link: Own, position: Sequence[float], /) -> Vector: ...

    def heights(self, link: Own, track: Floats, height: ArrayLike | None, /) -> Floats:
        """The z of each position of a track, for which a user may have given heights."""

    def check_position(self, link: Own, name: str, positions: Floats, /) -> None:
        """Refuse one that has no direction from a station."""

    def check_path(self, link: Own, name: str, positions: Floats, /) -> None:
        """Refuse one that a flight cannot even pass through."""

    def box(self, link: Own, /) -> tuple[Vector, Vector]:
        """The lowest and the highest that each coordinate of a planned point may be."""

    def keep_away(self, link: Own, /) -> tuple[Floats, float]:
        """The positions that plans keep away from, and by how far."""

    def unbounded(self, link: Own, /) -> Own: ...

    def for_sensing_alone(self, link: Own, /) -> Own:
        """With the limits that the policy "pcrb" keeps."""

    def out_of_reach(self, link: Own, estimate: Floats, /) -> str: ...

    def nearest_station(self, link: Own, point: Floats, /) -> tuple[Floats, float]:
        """The offset from it that the echo measures, and a distance that the echo cannot see into."""

    # A value for each slot

    def snr(self, link: Own, uav: Floats, beam: Floats, height: Floats, station: np.ndarray, /) -> Floats:
        """The true one, without fading."""

    def echo_snr(
        self, link: Own, position: ArrayLike, station: ArrayLike, ratio: ArrayLike, patient: bool = False, /
    ) -> Floats | None:
        """The server's own, if the geometry's noise follows from one."""

    def trusted(
        self, link: Own, position: Floats, covariances: Floats, station: np.ndarray, limit: float, /
    ) -> NDArray[np.bool_]:
        """The state covariances are the start's, and then each slot's."""

    # Where routes start from

    def hover_sites(self, link: Own, stops: Floats, corners: Floats, radius: float, /) -> Floats:
        """Where to look for a hover: near the stops, and out past zones with these corners and radii."""

    def district(self, link: Own, positions: Floats, /) -> np.ndarray:
        """A label for each. The best hover of each label is worth a route of its own."""

    def neighbourhood(self, link: Own, position: Floats, /) -> Floats:
        """Steps, on the scale over which the capacity of a hover varies."""

    def squared_scales(self, link: Own, positions: Floats, /) -> Floats:
        """Over which capacity varies, along each axis."""

    def darts(self, link: Own, place: Floats, /) -> list[tuple[float, ...]]:
        """Moves that see what cannot be seen from a hover."""

    def detours(self, link: Own, origin: Floats, place: Floats, /) -> list[Floats]:
        """Positions worth going by."""
