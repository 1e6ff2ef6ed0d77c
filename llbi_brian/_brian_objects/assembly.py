"""Putting the groups and synapses of a layout together, before any value is set."""

from brian2 import BrianObject, Clock, Group, NeuronGroup
from brian2.core.variables import VariableView

from .._network_plan.layout import Layout
from .dense import DenseWiring
from .inputs import make_inputs, make_rectified, make_stimulus_tape
from .neurons import make_neurons
from .runners import Runner, Schedule, Tape
from .synapses import Pathway, make_synapses


def assemble(
    layout: Layout,
    clock: Clock,
    name: str,
    *,
    rows: int,
    source: Group | VariableView | None = None,
    impulse: float = 1.0,
    inspectable: bool = False,
) -> dict[str, BrianObject]:
    """The network's parts, by role.

    The stimulus is a tape of `rows` rows, or else comes from a user's `source`: a variable, or a
    group whose spikes each deliver `impulse`.
    """
    spiking, dale = isinstance(source, Group), layout.wiring == "dale"
    neurons = make_neurons(layout, clock, f"{name}_neurons", spiking_input=spiking)
    parts: dict[str, BrianObject] = {"neurons": neurons}
    pathways = []

    if spiking:
        pathways.append(
            Pathway(role="feedforward", source=source, target="feedforward", amount=repr(impulse))
        )
    else:
        parts["inputs"] = cells = make_inputs(layout, neurons, f"{name}_inputs", source)
        if rows:
            parts["stimulus"] = make_stimulus_tape(cells, rows, f"{name}_stimulus")
        if dale:
            parts["rectified_inputs"] = cells = make_rectified(cells, f"{name}_rectified")
        if not layout.dense:
            pathways.append(_graded_input(cells, neurons))

    if layout.dense:
        parts["dense"] = DenseWiring(layout, neurons, parts.get("inputs"), f"{name}_dense")
    else:
        pathways.append(_lateral(layout, neurons))
    for pathway in pathways:
        parts |= make_synapses(pathway, neurons, name, dale=dale, inspectable=inspectable)
    if layout.delay_room:
        parts["delay_line"] = _delay_line(neurons, layout.delay_room, f"{name}_delay_line")
    return parts


def _graded_input(cells: NeuronGroup, neurons: NeuronGroup) -> Pathway:
    clear = Runner(neurons, "feedforward = 0", "clear", Schedule("first", "start"))
    neurons.contained_objects.append(clear)
    return Pathway(
        role="feedforward",
        source=cells,
        target="feedforward",
        amount="1",
        graded="f",
        when="after_start",
    )


def _lateral(layout: Layout, neurons: NeuronGroup) -> Pathway:
    return Pathway(
        role="lateral",
        source=neurons,
        target="arriving" if layout.delay_room else "lateral",
        amount="quantum_post",
        graded="u" if layout.neuron.graded else None,
        can_fail=layout.failure,
    )


def _delay_line(neurons: NeuronGroup, room: int, name: str) -> Tape:
    """Holds back the lateral input. Unlike Synapses.delay, it delays graded values too."""
    code = "lateral += tape\ntape = arriving\narriving = 0"
    return Tape(neurons, room, "moves % length", code, name, Schedule("always", "after_synapses"))
