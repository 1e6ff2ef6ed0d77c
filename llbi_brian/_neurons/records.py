"""Neurons as plain data, for files. No code is ever taken from a file."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Time, as_time
from .._imports import brian
from . import types
from .base import Neuron


@dataclass(frozen=True, repr=False)
class AbsentNeuron(Neuron):
    """Stands for a user's type that this process has not defined. It decodes but cannot run."""

    record: Any

    @property
    def spike_size(self) -> float:
        return float(self.record["spike_size"])

    @property
    def spike_memory(self) -> Time:
        memory = self.record["spike_memory"]
        return None if memory is None else as_time(float(memory))

    @property
    def _parameters(self) -> dict[str, Any]:
        return {name: from_plain(value) for name, value in self.record["parameters"].items()}

    @property
    def equations(self) -> str:  # type: ignore[override]
        raise ValueError(
            f"the neuron {self} comes from a file; define or import that class, "
            "with the same equations, before loading the file"
        )

    @property
    def _is_graded(self) -> bool:
        return self.record["spike_size"] is None

    def describe(self) -> str:
        return str(self.record["equations"])

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._parameters.items())
        return f"{self.record['type']}({arguments})"


def to_plain(value: Any) -> Any:
    """A number as it is, and a Brian2 quantity as its SI value and the exponents of its unit."""
    if hasattr(value, "dim"):
        return {"si": float(value), "dimensions": list(value.dim._dims)}
    return value.item() if isinstance(value, np.generic) else value


def from_plain(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    b2 = brian()
    dimensions = b2.units.fundamentalunits.get_or_create_dimension(value["dimensions"])
    return b2.Quantity(value["si"], dim=dimensions)


def to_record(neuron: Neuron) -> dict[str, Any]:
    if isinstance(neuron, AbsentNeuron):
        return dict(neuron.record)
    memory = neuron.spike_memory
    return {
        "type": type(neuron).__name__,
        "built_in": type(neuron).__module__ == types.__name__,
        "parameters": {name: to_plain(value) for name, value in neuron._parameters.items()},
        "equations": neuron.describe(),
        "spike_size": None if neuron._is_graded else float(neuron.spike_size),
        # As text, since JSON has no infinity.
        "spike_memory": None if memory is None else repr(float(memory)),
    }


def from_record(record: dict[str, Any]) -> Neuron:
    absent = AbsentNeuron(record)
    for kind in _subclasses(Neuron):
        built_in = kind.__module__ == types.__name__
        if kind.__name__ != record["type"] or built_in != record["built_in"]:
            continue
        if built_in:
            return kind(**absent._parameters)
        # A user's class may have been edited since, and must then not lend its name to old spikes.
        try:
            if to_record(neuron := kind(**absent._parameters)) == record:
                return neuron
        except (TypeError, ValueError):
            continue
    return absent


def _subclasses(kind: type[Neuron]) -> Iterator[type[Neuron]]:
    for subclass in kind.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)
