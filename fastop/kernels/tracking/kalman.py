"""The one seam to the filters, and the steps of the covariance in any geometry."""

from importlib import import_module
from typing import Any

from fastop.kernels.compiler.intrinsics import Array, by_module, scratch
from fastop.kernels.compiler.jit import inlined
from fastop.kernels.radio.sensing import Sensing
from fastop.kernels.radio.traits import by_geometry
from fastop.kernels.tracking import motion
from fastop.kernels.tracking.filters import FILTERS


def filter_module(link_class: Any) -> Any:
    if getattr(link_class, "filter", None) not in FILTERS:
        raise TypeError(f"{link_class.__name__} has none of the filters {FILTERS}")
    module = import_module(f"{__package__}.filters.{link_class.filter}")
    return (
        import_module(f"{module.__name__}.{link_class.geometry}") if hasattr(module, "__path__") else module
    )


chosen = by_module(filter_module)
ekf = by_geometry("tracking.filters.ekf.{}")
_geometry = by_geometry("tracking.{}.kalman")


@inlined
def predict(link: Any, previous: Array, predicted: Array) -> Any:
    """Write Mp from the last covariance, and return its position block Λp, on the geometry's axes."""
    motion.predict_state(link, previous, predicted)
    return _geometry(link, "position_block")(predicted)


@inlined
def prior_of(link: Any, previous: Array) -> Any:
    """Λp alone."""
    return predict(link, previous, scratch(36))


@inlined
def update(link: Any, sensing: Sensing, predicted: Array, updated: Array) -> None:
    """Write M, for the Mp that `predict` wrote."""
    _geometry(link, "update_at")(link, sensing, predicted, updated)
