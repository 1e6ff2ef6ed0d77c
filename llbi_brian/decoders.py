"""Decoders from spikes to the code, for ``run.decode(decoder)``."""

from ._decoding.filters import Count, Exponential, InterSpikeInterval, RunningSum

__all__ = ["Count", "Exponential", "InterSpikeInterval", "RunningSum"]
