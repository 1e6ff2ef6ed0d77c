"""The network with its recorders, built where it cannot disturb the user's Brian2."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from .._brian_objects.assembly import assemble
from .._brian_objects.runners import Schedule, Tape
from .._imports import brian
from .._network_plan.layout import Layout
from .engine import chunk_steps

if TYPE_CHECKING:
    from brian2 import BrianObject
    from brian2.core.variables import Variable
    from brian2.devices.device import Device

b2 = brian()
_Array = b2.core.variables.ArrayVariable
_one_at_a_time = threading.RLock()
_PREFERENCES = {
    "codegen.target": "numpy",
    "codegen.string_expression_target": "numpy",
    "codegen.loop_invariant_optimisations": True,
    "codegen.cpp.extra_compile_args": [],
    "codegen.cpp.headers": [],
    "core.default_float_dtype": b2.float64,
    "core.default_integer_dtype": b2.int32,
    "core.network.default_schedule": ["start", "groups", "thresholds", "synapses", "resets", "end"],
    # Brian2 would answer Ctrl-C by ending the run early, as if it were complete.
    "core.stop_on_keyboard_interrupt": False,
    "devices.cpp_standalone.openmp_threads": 0,
}


@contextmanager
def private_device(device: "Device") -> Iterator[None]:
    """Make `device` active with known preferences, and then put the user's back.

    Brian2's set_device is avoided because it copies clock settings between devices.
    """
    devices = b2.get_device.__globals__
    with _one_at_a_time:
        users_device = devices["active_device"]
        users_preferences = {name: b2.prefs[name] for name in _PREFERENCES}
        try:
            b2.prefs.update(_PREFERENCES)
            devices["active_device"] = device
            if device.defaultclock is None:
                device.activate(build_on_run=False)
            yield
        finally:
            devices["active_device"] = users_device
            b2.prefs.update(users_preferences)


class Rig:
    def __init__(self, layout: Layout, dt: float) -> None:
        rows = chunk_steps(layout)
        self.clock = b2.Clock(dt * b2.second, name="llbi_clock")
        self.parts = assemble(layout, self.clock, "llbi", rows=rows)
        neurons = self.parts["neurons"]

        def recorder(variable: str) -> Tape:
            code, name = f"tape = {variable}", f"llbi_recorded_{variable}"
            return Tape(neurons, rows, "moves", code, name, Schedule("last", "end"))

        self.parts["recorded_v"] = recorder("v")
        if layout.neuron.graded:
            self.parts["recorded_u"] = recorder("u")
        else:
            self.parts["spikes"] = b2.SpikeMonitor(neurons, name="llbi_spikes")
        self.network = b2.Network(*self.parts.values(), name="llbi_network")

        self.variables = {"clock.dt": self.clock.variables["dt"]}
        self.state_names = []
        for role, part in self.parts.items():
            for name, variable in part.variables.items():
                if isinstance(variable, _Array) and variable.owner.name == part.name:
                    self.variables[f"{role}.{name}"] = variable
                    if _is_state(part, role, name, variable):
                        self.state_names.append(f"{role}.{name}")


def _is_state(part: "BrianObject", role: str, name: str, variable: "Variable") -> bool:
    if role == "delay_line":
        return name in ("values", "moves")
    return isinstance(part, b2.NeuronGroup) and not (variable.constant or name.startswith("_"))
