"""Plots. Each takes an ``ax``, makes its own figure without one, and returns the axes.

`explore` returns a widget instead, and `colour` a neuron type's colour.
"""

from ._cells import currents, voltages
from ._curves import error_vs_spikes, fi_curve
from ._explorer import explore
from ._features import feature_maps
from ._images import atoms, frames
from ._in_time import error, traces
from ._spikes import raster
from ._style import colour
from ._trials import fano, psth, tuning

__all__ = [
    "atoms",
    "colour",
    "currents",
    "error",
    "error_vs_spikes",
    "explore",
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
