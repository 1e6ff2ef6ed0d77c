"""The structure of a network: all that its generated code depends on, and nothing else."""

from dataclasses import dataclass
from textwrap import dedent

import numpy as np

from .._dictionaries.base import DenseForm
from .._imports import brian
from .._neurons.base import constants_of
from .._spikes.cells import Cells
from .._types import Quantity
from .setup import Setup

_SHORTEST_DELAY_LINE = 64


@dataclass(frozen=True, kw_only=True)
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


@dataclass(frozen=True, kw_only=True)
class Layout:
    channels: int
    cells: Cells
    neuron: NeuronCode
    clocked: bool
    wiring: str
    #: The dictionary as the dense wiring holds it; None on Synapses.
    dense: DenseForm | None
    #: Room in the delay line, in time steps. Powers of two let most delays share a build.
    delay_room: int
    noise: bool
    failure: bool
    silencing: bool


def layout_of(setup: Setup) -> Layout:
    dictionary, neuron, flaws = setup.iteration.dictionary, setup.neuron, setup.imperfections
    constants = [_declaration(name, value) for name, value in constants_of(neuron).items()]
    code = NeuronCode(
        equations="\n".join([dedent(neuron.equations), *constants]),
        threshold=neuron.threshold,
        reset=dedent(neuron.reset),
        initial=dedent(neuron.initial),
        saturation=neuron.saturation,
        lingers=setup.spike_code.lingers,
    )
    delay = setup.delay_steps
    return Layout(
        channels=dictionary.shape[0],
        cells=setup.cells,
        neuron=code,
        clocked=setup.clocked,
        wiring=setup.wiring,
        dense=dictionary.dense_form() if setup.wiring == "dense" else None,
        delay_room=delay and max(_SHORTEST_DELAY_LINE, 1 << (delay - 1).bit_length()),
        noise=bool(flaws.noise),
        failure=bool(flaws.failure),
        silencing=bool(flaws.silenced),
    )


def _declaration(name: str, value: Quantity) -> str:
    if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
        raise TypeError(f"a neuron's field must be one number or quantity, got {name}={value!r}")
    has_unit = hasattr(value, "dim") and not value.dim.is_dimensionless
    return f"{name} : {repr(brian().get_unit(value.dim)) if has_unit else 1} (shared, constant)"
