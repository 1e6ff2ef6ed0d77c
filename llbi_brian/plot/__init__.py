"""Plots. Each takes an ``ax``, makes its own figure without one, and returns the axes."""

from ._curves import error_vs_spikes, fi_curve
from ._images import atoms, frames
from ._in_time import error, raster, traces, voltages

__all__ = [
    "atoms",
    "error",
    "error_vs_spikes",
    "fi_curve",
    "frames",
    "raster",
    "traces",
    "voltages",
]
