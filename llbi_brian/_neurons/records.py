"""Neurons as plain data, for files. No code is ever taken from a file."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._checks import as_time
from .._header import NeuronRecord, Plain
from .._imports import brian
from .._types import Quantity, Time
from . import types
from .base import Neuron, is_graded, neuron_parameters


@dataclass(frozen=True, repr=False)
class AbsentNeuron(Neuron):
    """Stands for a user's type that this process has not defined. It decodes but cannot run."""

    record: NeuronRecord

    @property
    def spike_size(self) -> float:
        return self.record["spike_size"] or 1.0

    @property
    def spike_memory(self) -> Time:
        memory = self.record["spike_memory"]
        return None if memory is None else as_time(float(memory))

    def _parameters(self) -> dict[str, Quantity]:
        return {name: from_plain(value) for name, value in self.record["parameters"].items()}

    @property
    def equations(self) -> str:  # type: ignore[override]
        raise ValueError(
            f"the neuron {self} comes from a file; define or import that class, "
            "with the same equations, before loading the file"
        )

    def _is_graded(self) -> bool:
        return self.record["spike_size"] is None

    def describe(self) -> str:
        return str(self.record["equations"])

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._parameters().items())
        return f"{self.record['type']}({arguments})"


def to_plain(value: Quantity) -> Plain:
    """A number as it is, and a Brian2 quantity as its SI value and the exponents of its unit."""
    if hasattr(value, "dim"):
        return {"si": float(value), "dimensions": list(value.dim._dims)}
    return value.item() if isinstance(value, np.generic) else value


def from_plain(value: Plain) -> Quantity:
    if not isinstance(value, dict):
        return value
    b2 = brian()
    dimensions = b2.units.fundamentalunits.get_or_create_dimension(value["dimensions"])
    return b2.Quantity(value["si"], dim=dimensions)


def to_record(neuron: Neuron) -> NeuronRecord:
    if isinstance(neuron, AbsentNeuron):
        return neuron.record.copy()
    memory = neuron.spike_memory
    return {
        "type": type(neuron).__name__,
        "built_in": type(neuron).__module__ == types.__name__,
        "parameters": {name: to_plain(value) for name, value in neuron_parameters(neuron).items()},
        "equations": neuron.describe(),
        "spike_size": None if is_graded(neuron) else float(neuron.spike_size),
        "spike_memory": None if memory is None else repr(float(memory)),
    }


def from_record(record: NeuronRecord) -> Neuron:
    absent = AbsentNeuron(record)
    for kind in _subclasses(Neuron):
        built_in = kind.__module__ == types.__name__
        if kind.__name__ != record["type"] or built_in != record["built_in"]:
            continue
        if built_in:
            return kind(**neuron_parameters(absent))
        # A user's class may have been edited since, and must then not lend its name to old spikes.
        try:
            if to_record(neuron := kind(**neuron_parameters(absent))) == record:
                return neuron
        except (TypeError, ValueError):
            continue
    return absent


def _subclasses(kind: type[Neuron]) -> Iterator[type[Neuron]]:
    for subclass in kind.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)
