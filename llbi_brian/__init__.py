"""Online sparse coding with on/off spiking neurons in Brian2.

Arrays are time-major: a dictionary is (m, n), a stimulus (T, m) and a code (T, n).
"""

from importlib import import_module as _import_module
from typing import Any as _Any

__version__ = "0.1.0"

# Names load on first use, so that the command's help and the reference never wait for Brian2.
_HOMES = {
    "synthetic": "_inputs.synthetic",
    "gaussian_dictionary": "_inputs.dictionaries",
    "dct_dictionary": "_inputs.dictionaries",
    "sliding_window": "_inputs.windows",
    "overlap_add": "_inputs.windows",
    "load_stimulus": "_files",
    "load_dictionary": "_files",
    "load_video": "_files",
    "LLBI": "_model.models",
    "SLCA": "_model.models",
    "Neuron": "_neurons.base",
    "Rate": "_neurons.types",
    "Regular": "_neurons.types",
    "Poisson": "_neurons.types",
    "LIF": "_neurons.types",
    "Delta": "_neurons.types",
    "Imperfections": "_circuit.imperfections",
    "OnOffNetwork": "_network.onoff",
    "simulate": "_simulation.simulate",
    "Stream": "_simulation.stream",
    "load": "_simulation.loading",
    "compare": "_results.metrics",
    "calibrate": "_studies.calibration",
    "estimate_tau_m": "_studies.time_scales",
    "learn_dictionary": "_studies.learning",
    "sweep": "_studies.sweeps",
    "DivergenceError": "_errors",
    "SaturationWarning": "_errors",
}
_MODULES = ("decoders", "plot")
__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> _Any:
    if name in _MODULES:
        return _import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
