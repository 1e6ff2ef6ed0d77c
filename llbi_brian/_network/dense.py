"""The dense wiring: the synapses' sums as matrix products, with one matrix for on and off.

It delivers what the `Synapses` would, but gathers a step's spikes first where the timing allows.
Compiled code has these operations in ``templates/``; the runtime targets use NumPy's products.
"""

from typing import Any

import numpy as np
from brian2 import CodeRunner, NeuronGroup
from brian2.core.variables import Variables

from .._checks import Array
from .._circuit.layout import Layout
from .._inputs.dictionaries import Kronecker
from .runners import Arrays, CompiledCode, is_compiled, is_due


class DenseWiring(Arrays):
    def __init__(
        self, layout: Layout, neurons: NeuronGroup, inputs: NeuronGroup | None, name: str
    ) -> None:
        m, n = layout.channels, layout.atoms
        super().__init__(n, neurons.clock, name)
        sizes = {"atoms": m * n} | ({"gram": n * n} if layout.product == "gram" else {})
        if layout.product == "kronecker":
            left = layout.left_shape[0] * layout.left_shape[1]
            right = m * n // left
            sizes = {"left": left, "left_atoms": left, "right": right, "right_atoms": right}
        for matrix, size in sizes.items():
            self.variables.add_array(matrix, size=size, dtype=np.float64, constant=True)
        self.variables.add_array("self_weight", 1, dtype=np.float64, constant=True, scalar=True)
        self.variables.add_array("pending", size=n, dtype=np.float64)

        for shared in ("substeps", "quantum", "lateral_leak", "feedforward"):
            self.variables.add_reference(shared, neurons)
        target = "arriving" if layout.delay_room else "lateral"
        self.variables.add_reference("target", neurons, target)
        output = "u" if layout.neuron.graded else "_spikespace"
        self.variables.add_reference("output", neurons, output)
        if inputs is not None:
            self.variables.add_references(inputs, ["f", "previous"])
            self.contained_objects.append(_Feedforward(self, layout, "feedforward", "after_start"))
        self.contained_objects.append(_Lateral(self, layout, "lateral", "synapses"))


class _Product(CodeRunner):
    def __init__(self, wiring: DenseWiring, layout: Layout, role: str, when: str) -> None:
        self._layout = layout
        self._batched = layout.clocked and not layout.delay_room
        super().__init__(
            wiring,
            f"llbi_{role}",
            clock=wiring.clock,
            when=when,
            order=4,
            name=f"{wiring.name}_{role}",
            needed_variables=[name for name in wiring.variables if name != "N"],
            template_kwds={"layout": layout, "batched": self._batched},
            codeobj_class=CompiledCode,
        )
        self.variables = Variables(self)

    def before_run(self, run_namespace: dict[str, Any]) -> None:
        if is_compiled():
            super().before_run(run_namespace)
            return
        layout = self._layout
        self._arrays = {
            name: self.group.variables[name].get_value() for name in self.needed_variables
        }
        if layout.product == "kronecker":
            left = self._arrays["left"].reshape(layout.left_shape)
            right = self._arrays["right"].reshape(layout.channels // len(left), -1)
            self._dictionary: Any = Kronecker(left, right)
        else:
            self._dictionary = self._arrays["atoms"].reshape(layout.atoms, -1).T

    def _is_due(self, moment: str) -> bool:
        return is_due(moment, self._arrays["t_in_timesteps"], self._arrays["substeps"])


class _Feedforward(_Product):
    def run(self) -> None:
        f, previous = self._arrays["f"], self._arrays["previous"]
        if self._is_due("first") and not np.array_equal(f, previous):
            previous[:] = f
            drive = f @ self._dictionary
            self._arrays["feedforward"][:] = np.concatenate([drive, -drive])


class _Lateral(_Product):
    def run(self) -> None:
        arrays, n = self._arrays, self._layout.atoms
        output, pending, amount = arrays["output"], arrays["pending"], arrays["quantum"][0]
        if self._layout.neuron.graded:
            pending += amount * (output[:n] - output[n:])
        elif output[-1]:
            if self._batched:
                substeps = arrays["substeps"][0]
                remaining = substeps - 1 - arrays["t_in_timesteps"][0] % substeps
                amount *= (1 - arrays["lateral_leak"][0] * arrays["dt"][0]) ** remaining
            fired = output[: output[-1]]
            np.add.at(pending, fired % n, np.where(fired < n, amount, -amount))
        if (not self._batched or self._is_due("last")) and pending.any():
            delivered = arrays["self_weight"][0] * pending - self._gram_times(pending)
            arrays["target"][:n] += delivered
            arrays["target"][n:] -= delivered
            pending[:] = 0

    def _gram_times(self, code: Array) -> Array:
        if self._layout.product != "gram":
            return (self._dictionary @ code) @ self._dictionary
        active = np.flatnonzero(code)
        return code[active] @ self._arrays["gram"].reshape(len(code), -1)[active]
