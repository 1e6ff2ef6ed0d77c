"""Decoders from spikes to the code, for ``run.decode(decoder)``."""

from ._spikes.decoders import Count, Decoder, Exponential, InterSpikeInterval, RunningSum

__all__ = ["Count", "Decoder", "Exponential", "InterSpikeInterval", "RunningSum"]
