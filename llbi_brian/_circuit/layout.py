"""The structure of a network: all that its generated code depends on, and nothing else."""

from dataclasses import dataclass
from textwrap import dedent
from typing import Any

import numpy as np

from .._imports import brian
from .._inputs.dictionaries import Kronecker
from .setup import Setup

#: Up to this many atoms the dense wiring keeps A^T A (200 MB); beyond, it applies A twice.
MOST_GRAM_ATOMS = 5000
_SHORTEST_DELAY_LINE = 64


@dataclass(frozen=True)
class NeuronCode:
    equations: str
    threshold: str
    reset: str
    initial: str
    saturation: str
    #: Whether a spike outlasts its step at the synapses.
    lingers: bool

    @property
    def graded(self) -> bool:
        return not self.threshold


@dataclass(frozen=True)
class Layout:
    channels: int
    atoms: int
    neuron: NeuronCode
    clocked: bool
    wiring: str
    #: How the dense wiring multiplies: "kronecker", "gram" or "factored".
    product: str | None
    #: The shape of a Kronecker dictionary's left factor.
    left_shape: tuple[int, ...]
    #: Room in the delay line, in time steps. Powers of two let most delays share a build.
    delay_room: int
    noise: bool
    failure: bool
    silencing: bool


def layout_of(setup: Setup) -> Layout:
    dictionary, neuron, flaws = setup.model.dictionary, setup.neuron, setup.imperfections
    channels, atoms = dictionary.shape
    product, left_shape = None, ()
    if setup.wiring == "dense" and isinstance(dictionary, Kronecker):
        product, left_shape = "kronecker", dictionary.left.shape
    elif setup.wiring == "dense":
        product = "gram" if atoms <= MOST_GRAM_ATOMS else "factored"
    constants = [_declaration(name, value) for name, value in neuron._constants.items()]
    code = NeuronCode(
        "\n".join([dedent(neuron.equations), *constants]),
        neuron.threshold,
        dedent(neuron.reset),
        dedent(neuron.initial),
        neuron.saturation,
        neuron.spike_memory is not None,
    )
    delay = setup.delay_steps
    return Layout(
        channels,
        atoms,
        code,
        setup.clocked,
        setup.wiring,
        product,
        left_shape,
        delay and max(_SHORTEST_DELAY_LINE, 1 << (delay - 1).bit_length()),
        bool(flaws.noise),
        bool(flaws.failure),
        bool(flaws.silenced),
    )


def _declaration(name: str, value: Any) -> str:
    if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
        raise TypeError(f"a neuron's field must be one number or quantity, got {name}={value!r}")
    has_unit = hasattr(value, "dim") and not value.dim.is_dimensionless
    return f"{name} : {repr(brian().get_unit(value.dim)) if has_unit else 1} (shared, constant)"
