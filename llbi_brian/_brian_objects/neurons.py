"""The 2n on/off neurons: a neuron type's own equations, joined to the input that all share."""

import numpy as np
from brian2 import Clock, CodeRunner, Equations, NeuronGroup
from brian2.groups.neurongroup import Thresholder
from brian2.utils.stringtools import get_identifiers

from .._network_plan import draws
from .._network_plan.layout import Layout
from .random_functions import FUNCTIONS, seeded
from .runners import CompiledCode, Quiet, Runner, Schedule, is_compiled

_SHARED = """
    feedforward : 1                     # A^T f
    I : Hz                              # injected by the user
    alpha : 1 (constant)
    eta : 1 (constant)
    gamma : 1 (constant)
    leak : Hz (constant)                # (1 - alpha^(1/substeps)) / dt
    input_rate : Hz (constant)          # spreads a step's input over its time steps
    other : integer (constant)          # the pair's other neuron
    step : second (shared, constant)
    substeps : integer (shared, constant)
    quantum : 1 (shared, constant)      # what a spike adds to `lateral`, per unit weight
    lateral_leak : Hz (shared, constant)
    seed : integer (shared, constant)
    noise : 1 (shared, constant)
    failure : 1 (shared, constant)
    started : integer (shared)
    saturated : integer                 # steps in which the neuron could not keep up
"""
_DRIVE = "input_rate*eta*(feedforward + lateral) + I"
_SILENCING = "alive = int(t_in_timesteps // substeps < lifetime)"
_KICK = f"v += noise*sqrt(dt/step)*llbi_normal(seed, t_in_timesteps, i, {draws.NOISE})"
#: The event by which graded neurons release.
RELEASE = "release"


class QuietGroup(Quiet, NeuronGroup):
    pass


class _PairThresholder(Thresholder):
    """A threshold that sees the pair's other neuron, and whose compiled loop is vectorised."""

    def __init__(self, group: NeuronGroup, condition: str) -> None:
        super().__init__(group)
        self.abstract_code = self.user_code = f"_cond = {condition}"
        _see_other(self, group, condition)
        if is_compiled():
            self.template, self.codeobj_class = "llbi_threshold", CompiledCode
            self.needed_variables.append("other")

    def update_abstract_code(self, run_namespace: dict[str, object]) -> None:
        """The code is fixed; Brian2's version would look for ``x_other`` in the group."""


def _see_other(runner: CodeRunner, group: NeuronGroup, code: str) -> None:
    for name in get_identifiers(code):
        if name.endswith("_other"):
            runner.variables.add_reference(name, group, name.removesuffix("_other"), index="other")


def make_neurons(layout: Layout, clock: Clock, name: str, *, spiking_input: bool) -> NeuronGroup:
    code = layout.neuron
    blocks = seeded(code.equations, code.threshold, code.reset, code.initial, code.saturation)
    equations, threshold, reset, initial, saturation = blocks
    needs_u = code.graded or "u" in get_identifiers("\n".join(blocks)) - Equations(equations).names
    alive = " and alive > 0" if layout.silencing else ""

    threshold = f"({threshold}){alive}"
    own: dict[str, object] = {"threshold": threshold, "reset": reset or None}
    if code.graded:
        own = {} if layout.wiring == "dense" else {"events": {RELEASE: "u > 0"}}
    group = QuietGroup(
        layout.cells.count,
        "\n".join([equations, _SHARED, *_inputs(layout, needs_u=needs_u)]),
        method="euler",
        clock=clock,
        dtype={"seed": np.int64, "saturated": np.int64},
        namespace=dict(FUNCTIONS),
        name=name,
        **own,
    )
    if not code.graded:
        group.contained_objects.remove(group.thresholder["spike"])
        group.thresholder["spike"] = _PairThresholder(group, threshold)
        group.contained_objects.append(group.thresholder["spike"])

    def run(label: str, statements: list[str], schedule: Schedule) -> None:
        if text := "\n".join(statements):
            runner = Runner(group, text, label, schedule)
            _see_other(runner, group, text)
            group.contained_objects.append(runner)

    if initial:
        run("initial", ["started = 1", initial], Schedule("once", "before_start"))
    if layout.silencing:
        run("silencing", [_SILENCING], Schedule("first", "start"))
    output = _output(layout, needs_u=needs_u, spiking_input=spiking_input)
    if layout.clocked:
        run("sample", output, Schedule("first", "before_groups"))
    else:
        run("output", output, Schedule("always", "after_groups", 1))
    if layout.noise:
        run("noise", [_KICK], Schedule("always", "after_groups"))
    if saturation:
        run("saturation", [f"saturated += int(({saturation}){alive})"], Schedule("last", "end"))
    return group


def _inputs(layout: Layout, *, needs_u: bool) -> list[str]:
    """The equations of what a neuron is given."""
    fades = layout.neuron.lingers or not layout.clocked
    lines = [
        "drive : Hz" if layout.clocked else f"drive = {_DRIVE} : Hz",
        "dlateral/dt = -lateral_leak*lateral : 1" if fades else "lateral : 1",
    ]
    if layout.delay_room:
        lines.append("arriving : 1")
    if layout.silencing:
        lines += ["alive : 1", "lifetime : 1 (constant)"]
    if needs_u:
        lines.append("u : 1")
    return lines


def _output(layout: Layout, *, needs_u: bool, spiking_input: bool) -> list[str]:
    """The statements that take the input and set u: once a step if clocked, else all the time."""
    statements = [f"drive = {_DRIVE}"] if layout.clocked else []
    if needs_u:
        # A clocked drive is held for the step, so the voltage at its end is known at its start.
        voltage = "alpha*v + drive/input_rate" if layout.clocked else "v"
        statements.append(f"u = clip({voltage} - gamma, 0, inf)")
        if layout.silencing:
            statements.append("u *= alive")
    if spiking_input:
        statements.append("feedforward = 0")
    if layout.clocked and not layout.neuron.lingers:
        statements.append("lateral = 0")
    return statements
