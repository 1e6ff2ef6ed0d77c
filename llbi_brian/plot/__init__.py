"""Plots. Each takes an ``ax``, makes its own figure without one, and returns the axes."""

from ._cells import currents, voltages
from ._curves import error_vs_spikes, fi_curve
from ._features import feature_maps
from ._images import atoms, frames
from ._in_time import error, traces
from ._spikes import raster
from ._trials import fano, psth, tuning

__all__ = [
    "atoms",
    "currents",
    "error",
    "error_vs_spikes",
    "fano",
    "feature_maps",
    "fi_curve",
    "frames",
    "psth",
    "raster",
    "traces",
    "tuning",
    "voltages",
]
