"""The class that every neuron type derives from."""

import re
from dataclasses import dataclass, fields
from textwrap import dedent
from typing import Self

from .._types import Quantity, Time


@dataclass(frozen=True)
class Neuron:
    """The base of all neuron types. A type of your own is one frozen dataclass.

    Its fields become constants in its equations. The strings are Brian2 code, integrated by
    Euler's method, and may use:

    ===========  ==========================================================================
    ``leak``     1 / tau_m in Hz, adjusted so that Euler's method gives exactly alpha a step
    ``drive``    the synaptic and injected input, in Hz: ``dv/dt = -leak*v + drive``
    ``gamma``    the firing threshold
    ``u``        max(v - gamma, 0); when clocked, of the v that this step will end with
    ``step``     the length of one iteration, which has ``substeps`` time steps of ``dt``
    ``x_other``  x of the pair's other neuron (in `threshold` and `saturation` only)
    ===========  ==========================================================================

    ``rand()``, ``randn()`` and ``xi`` follow the run's seed.

    Attributes
    ----------
    equations : str
        Must define the dimensionless voltage ``v``.
    threshold, reset : str
        When the neuron fires, and what happens then.
    initial : str
        Statements that run before the first time step. Variables start at zero otherwise.
    saturation : str
        A condition, checked at each step's end, that means the neuron cannot keep up.
    spike_size : float
        What one spike adds to the code.
    spike_memory : Brian2 time or None
        The time constant with which that fades, at the synapses and in the decoder. None means
        that a spike counts for its own step alone; ``inf*ms`` that it counts for ever.
    """

    equations = "dv/dt = -leak*v + drive : 1"
    threshold = ""
    reset = ""
    initial = ""
    saturation = ""

    @property
    def spike_size(self) -> float:
        raise NotImplementedError(
            f"{type(self).__name__} must define spike_size: what one spike adds to the code"
        )

    @property
    def spike_memory(self) -> Time:
        return None

    def tuned(self, typical: float, tolerance: float, step: Time) -> Self:
        """A copy in which the fields that were left as None are filled in.

        `typical` is the root mean square of the reference's active coefficients, and
        `tolerance` the deviation to aim for.
        """
        return self

    def describe(self) -> str:
        """The equations, threshold and reset, as text."""
        parts = {"": self.equations, "threshold: ": self.threshold, "reset: ": self.reset}
        parts["initially: "] = self.initial
        return "\n".join(label + dedent(text).strip() for label, text in parts.items() if text)

    def _parameters(self) -> dict[str, Quantity]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _is_graded(self) -> bool:
        return not self.threshold

    def _dead_time(self) -> float:
        return 0.0


def neuron_parameters(neuron: Neuron) -> dict[str, Quantity]:
    return neuron._parameters()


def constants_of(neuron: Neuron) -> dict[str, Quantity]:
    """The fields by their names in the equations, where Brian2 keeps "refractory" to itself."""
    renamed = {"refractory": "refractory_period"}
    return {renamed.get(name, name): value for name, value in neuron._parameters().items()}


def left_out(neuron: Neuron) -> list[str]:
    """The fields that are still to be picked."""
    return [name for name, value in neuron._parameters().items() if value is None]


def is_random(neuron: Neuron) -> bool:
    return bool(re.search(r"\b(randn?\(|xi\b)", neuron.describe()))


def is_graded(neuron: Neuron) -> bool:
    return neuron._is_graded()


def dead_time(neuron: Neuron) -> float:
    """Seconds after a spike in which there can be no other."""
    return neuron._dead_time()


def checked_neuron(neuron: object) -> Neuron:
    if not isinstance(neuron, Neuron):
        got = f"the class {neuron.__name__}; call it" if isinstance(neuron, type) else repr(neuron)
        raise TypeError(f"neuron must be a neuron such as Regular(gain=20), got {got}")
    if not re.search(r"\bdv/dt\b", neuron.equations):
        raise ValueError(f"{type(neuron).__name__}.equations must define dv/dt")
    return neuron
