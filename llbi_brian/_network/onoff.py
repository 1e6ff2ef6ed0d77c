"""The whole network as one Brian2 object."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from brian2 import BrianObject, Clock, Group, NeuronGroup, SpikeMonitor, second
from brian2.core.names import find_name
from brian2.core.variables import VariableView

from .._checks import Array, Time, number, whole
from .._circuit.imperfections import Imperfections
from .._circuit.layout import Layout, layout_of
from .._circuit.resolution import is_open, measure, resolved
from .._circuit.setup import checked_setup
from .._circuit.values import values_of, weight_needs
from .._circuit.weights import Connections, connections_of
from .._decoding.filters import Decoder, decode, own_decoder
from .._decoding.spikes import Spikes
from .._memory import require_room
from .._model.models import Model
from .._neurons.base import Neuron
from .dense import DenseWiring
from .inputs import make_inputs, make_rectified, make_stimulus_tape
from .neurons import make_neurons
from .runners import Runner, Tape
from .synapses import Pathway, make_synapses


class OnOffNetwork(BrianObject):
    """The on/off network, as an object for your own Brian2 script.

    It works with ``run()`` and ``Network(...)``, in runtime and standalone mode. It has its own
    clock, of step / substeps.

    Parameters
    ----------
    model : LLBI or SLCA
    stimulus : (T, m) array, variable, spiking group or None
        An array is shown row by row, and zeros after it. A dimensionless variable of a group of
        m neurons, such as ``retina.light``, is sampled once a step. A group of 2m spiking
        neurons, on first and then off, is connected through synapses that carry A^T. With None,
        set ``inputs.f`` yourself.
    neuron : Neuron
        Parameters that are left out are picked from an array stimulus.
    hold : int
        Steps for which each row of an array is shown.
    input_gain : float
        For spiking input: its spikes per step for each unit of stimulus.
    substeps : int
        Time steps per step. Picked from an array stimulus, and otherwise 100.
    wiring : {"synapses", "dense", "dale"}
    timing, seed, imperfections
        As for `simulate`.
    name : str
        The Brian2 name, with which the names of all parts begin.

    Attributes
    ----------
    neurons, on, off : groups
        All 2n neurons, and their halves. ``I``, in Hz, is added to dv/dt.
    inputs : group
        Its ``f`` is the stimulus; or the spiking group that was given.
    feedforward, lateral : Synapses or None
        With weights ``w``. The dense wiring has none; under Dale's law these are excitatory.
    parts : dict
        All groups and Synapses by role, those of Dale's law included.
    duration : Brian2 time or None
        How long an array stimulus lasts.
    """

    add_to_magic_network = True

    def __init__(
        self,
        model: Model,
        stimulus: Any = None,
        neuron: Neuron | None = None,
        *,
        hold: int = 1,
        input_gain: float | None = None,
        substeps: int | None = None,
        timing: str = "clocked",
        wiring: str = "synapses",
        seed: int | None = None,
        imperfections: Imperfections | None = None,
        name: str = "onoff*",
    ) -> None:
        setup = checked_setup(model, neuron, substeps, timing, wiring, seed, imperfections)
        hold = whole("hold", hold)
        spiking = isinstance(stimulus, Group)
        source = stimulus if spiking or isinstance(stimulus, VariableView) else None
        rows = None if stimulus is None or source is not None else model._rows(stimulus)
        _check_source(source, model.dictionary.shape[0], input_gain)
        require_room(weight_needs(setup))
        scale = None
        if rows is not None and is_open(setup):
            scale = measure(model, rows, hold, clocked=setup.clocked)
        setup = resolved(setup, scale)

        layout = layout_of(setup)
        # An impulse lasts a step when clocked, and one time step otherwise.
        impulse = (1 if setup.clocked else setup.substeps) / (input_gain or 1)
        length = 0 if rows is None else len(rows)
        self._assemble(layout, setup.dt, name, source, length, impulse, inspectable=True)
        values = values_of(setup, layout)
        if rows is not None:
            values["stimulus.values"] = np.vstack([rows, np.zeros(layout.channels)])
            values |= {"stimulus.length": length, "stimulus.hold": hold}
        self._fill(values, connections_of(setup, spiking_input=spiking))

        self._setup = setup
        self.model, self.neuron, self.substeps = model, setup.neuron, setup.substeps
        self.timing, self.wiring, self.seed = setup.timing, setup.wiring, setup.seed
        self.duration: Time = None if rows is None else length * hold * model.step

    @classmethod
    def _blank(cls, layout: Layout, rows: int, dt: float) -> Self:
        """The network of `layout` with a tape of `rows` rows, before any value is set."""
        network = cls.__new__(cls)
        network._assemble(layout, dt, "llbi", None, rows, 1.0, inspectable=False)
        return network

    def _assemble(
        self,
        layout: Layout,
        dt: float,
        name: str,
        source: Any,
        rows: int,
        impulse: float,
        *,
        inspectable: bool,
    ) -> None:
        name = find_name(name)
        super().__init__(clock=Clock(dt * second, name=f"{name}_clock"), name=name)
        spiking, dale, n = isinstance(source, Group), layout.wiring == "dale", layout.atoms
        neurons = make_neurons(layout, self.clock, f"{name}_neurons", spiking_input=spiking)
        parts: dict[str, Any] = {"neurons": neurons}
        pathways = []

        if spiking:
            self.inputs = source
            pathways.append(
                Pathway("feedforward", source, "feedforward", repr(impulse), None, "synapses")
            )
        else:
            self.inputs = cells = make_inputs(layout, neurons, f"{name}_inputs", source)
            parts["inputs"] = cells
            if rows:
                parts["stimulus"] = make_stimulus_tape(cells, rows, f"{name}_stimulus")
            if dale:
                parts["rectified_inputs"] = cells = make_rectified(cells, f"{name}_rectified")
            if layout.wiring != "dense":
                pathways.append(
                    Pathway("feedforward", cells, "feedforward", "1", "f", "after_start")
                )
                clear = Runner(neurons, "feedforward = 0", "clear", moment="first", when="start")
                neurons.contained_objects.append(clear)

        if layout.wiring == "dense":
            parts["dense"] = DenseWiring(layout, neurons, parts.get("inputs"), f"{name}_dense")
        else:
            target = "arriving" if layout.delay_room else "lateral"
            graded = "u" if layout.neuron.graded else None
            pathways.append(
                Pathway(
                    "lateral", neurons, target, "quantum_post", graded, "synapses", layout.failure
                )
            )
        for pathway in pathways:
            parts |= make_synapses(pathway, neurons, name, dale=dale, inspectable=inspectable)
        if layout.delay_room:
            parts["delay_line"] = _delay_line(neurons, layout.delay_room, f"{name}_delay_line")

        self._parts = parts
        self.parts = {
            k: v for k, v in parts.items() if k not in ("stimulus", "dense", "delay_line")
        }
        self.neurons, self.on, self.off = neurons, neurons[:n], neurons[n:]
        self.feedforward, self.lateral = parts.get("feedforward"), parts.get("lateral")
        self.contained_objects.extend([*parts.values(), self.on, self.off])

    def _fill(self, values: Mapping[str, Any], connections: Mapping[str, Connections]) -> None:
        for key, value in values.items():
            part, name = key.split(".")
            variable = self._parts[part].variables[name]
            variable.set_value(np.ravel(np.asarray(value, variable.dtype)))
        for role, made in connections.items():
            made.apply_to(self._parts[role])

    def decode(self, monitor: SpikeMonitor, decoder: Decoder | None = None) -> Array:
        """The code (steps so far, n), from a ``SpikeMonitor(network.neurons)``.

        `decoder` defaults to the neuron type's own. `compare` takes the result in place of a run.
        """
        if getattr(getattr(monitor, "source", None), "id", None) != self.neurons.id:
            raise ValueError("monitor must be a SpikeMonitor of this network's .neurons")
        code, dt = self._setup.spike_code, self._setup.dt
        steps = round(self.clock.variables["t"].get_value()[0] / dt) // self.substeps
        ticks = np.rint(np.asarray(monitor.t_[:]) / dt).astype(np.int64)
        done = ticks < steps * self.substeps
        spikes = Spikes(
            np.asarray(monitor.i[:])[done], ticks[done], len(self.neurons), 0, steps, code
        )
        return decode(spikes, own_decoder(code) if decoder is None else decoder)


def _delay_line(neurons: NeuronGroup, room: int, name: str) -> Tape:
    """Holds back the lateral input. Unlike Synapses.delay, it delays graded values too."""
    code = "lateral += tape\ntape = arriving\narriving = 0"
    return Tape(neurons, room, "moves % length", code, name, moment="always", when="after_synapses")


def _check_source(source: Any, channels: int, input_gain: float | None) -> None:
    if not isinstance(source, Group):
        if input_gain is not None:
            raise ValueError("input_gain applies only where stimulus is a spiking group")
    elif "spike" not in getattr(source, "events", ()) or len(source) != 2 * channels:
        raise ValueError(
            f"a group as stimulus must have {2 * channels} spiking neurons ({channels} on, then "
            f"{channels} off), got {len(source)}; for graded input pass a variable, as in group.x"
        )
    elif input_gain is None:
        raise ValueError("spiking input needs input_gain: its spikes per step per unit of stimulus")
    else:
        number("input_gain", input_gain, above=True)
    if isinstance(source, VariableView):
        try:
            size = len(source.group)
        except ReferenceError:
            raise ValueError("stimulus belongs to a subgroup; give that a name first") from None
        if size != channels:
            raise ValueError(f"stimulus must be a variable of {channels} neurons, got {size}")
        if not source.dim.is_dimensionless:
            raise TypeError(
                f"stimulus must be dimensionless, but {source.name} has units; add a line "
                f"such as 'f = {source.name}/mV : 1' to its group and pass group.f"
            )
