"""The group that holds the stimulus, one value for each channel."""

from typing import Any

from brian2 import NeuronGroup, linked_var

from .._circuit.layout import Layout
from .neurons import RELEASE, QuietGroup
from .runners import Runner, Tape

_EACH_STEP: dict[str, Any] = {"moment": "first", "when": "after_start"}
_RELEASING = {RELEASE: "t_in_timesteps % substeps == 0 and f != 0"}


def make_inputs(layout: Layout, neurons: NeuronGroup, name: str, variable: Any) -> NeuronGroup:
    """The input group. If `variable` is a user's variable, f follows it once a step."""
    linked = variable is not None
    inputs = QuietGroup(
        layout.channels,
        "f : 1\nprevious : 1" + "\nsource : 1 (linked)" * linked,
        events=_RELEASING if layout.wiring == "synapses" else None,
        clock=neurons.clock,
        namespace=variable.group.namespace if linked else {},
        name=name,
    )
    inputs.variables.add_reference("substeps", neurons)
    if linked:
        inputs.source = linked_var(variable.group, variable.name)
        inputs.add_dependency(variable.group.__repr__.__self__)
        inputs.contained_objects.append(Runner(inputs, "f = source", "follow", **_EACH_STEP))
    return inputs


def make_stimulus_tape(inputs: NeuronGroup, rows: int, name: str) -> Tape:
    """A tape that shows each of its ``length`` rows for ``hold`` steps, and then a blank one."""
    position = "int(clip(moves // hold, 0, length))"
    return Tape(inputs, rows + 1, position, "f = tape", name, **_EACH_STEP)


def make_rectified(inputs: NeuronGroup, name: str) -> NeuronGroup:
    """On and off input cells, which carry max(f, 0) and max(-f, 0)."""
    m = len(inputs)
    cells = QuietGroup(
        2 * m, "f : 1\nchannel : integer", events=_RELEASING, clock=inputs.clock, name=name
    )
    cells.variables.add_reference("substeps", inputs)
    locate = Runner(cells, f"channel = i % {m}", "locate", **_EACH_STEP)
    rectify = f"f = clip(value*(1 - 2*int(i >= {m})), 0, inf)"
    reader = Runner(cells, rectify, "rectify", order=2, **_EACH_STEP)
    reader.variables.add_reference("value", inputs, "f", index="channel")
    cells.contained_objects.extend([locate, reader])
    return cells
