"""The class that every neuron type derives from."""

import re
from dataclasses import dataclass, fields
from textwrap import dedent
from typing import Self

from .._checks import duration, is_time
from .._types import Quantity, Time
from .defaults import allow_units_in_defaults
from .design import CellCode, CellDesign

#: The metadata of a field for which None means "off", and not "to be picked".
OPTIONAL = {"optional": True}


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

    ``rand()``, ``randn()``, ``poisson()`` and ``xi`` follow the run's seed. A field named
    ``refractory`` is the least time between two spikes, and ``(unless refractory)`` heeds it.

    Attributes
    ----------
    equations : str
        Must define the voltage ``v``: a plain number, or in volts if ``u`` is not used.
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

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        allow_units_in_defaults(cls)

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
        return described(self._code())

    def _code(self) -> CellCode:
        return CellCode(
            equations=dedent(self.equations),
            threshold=self.threshold,
            reset=dedent(self.reset),
            initial=dedent(self.initial),
            saturation=self.saturation,
            is_self_contained=self._is_self_contained(),
        )

    def _is_self_contained(self) -> bool:
        return False

    def _name(self) -> str:
        return type(self).__name__

    def _parameters(self) -> dict[str, Quantity]:
        values = {field: getattr(self, field.name) for field in fields(self)}
        return {f.name: v for f, v in values.items() if v is not None or f.metadata != OPTIONAL}

    def _is_graded(self) -> bool:
        return not self.threshold

    def _dead_time(self) -> float:
        pause = getattr(self, "refractory", None)
        return duration("refractory", pause, zero=True) if is_time(pause) else 0.0

    def _code_name(self) -> str | None:
        """The spike code, where `spike_memory` does not tell it."""
        return None

    def _shares_load(self) -> bool:
        """Whether a pool of these divides the spikes among its cells, and is no set of copies."""
        return False

    def _slowed(self, step: float, size: int) -> Self:
        """A copy whose time constants, if left out, are those of cells at cortical rates."""
        return self

    def _tuned_to_peak(self, peak: float) -> Self:
        return self

    def _design(self, size: int) -> CellDesign:
        return self._paused(self._code()).copied(size)

    def _paused(self, code: CellCode) -> CellDesign:
        """`code` with this neuron's constants, and with its refractory period obeyed."""
        constants = self._parameters()
        pause = constants.pop("refractory", getattr(self, "refractory", None))
        if is_time(pause) or "refractory" in self._parameters():
            # Brian2 keeps the name "refractory" to itself.
            constants["refractory_period"] = pause
        if is_time(pause) and not code.graded and not code.mentions("refractory_period"):
            is_needed = self._dead_time() or "unless refractory" in code.equations
            code = code.with_pause() if is_needed else code
        return CellDesign(code=code, constants=constants)


def described(code: CellCode) -> str:
    parts = {"": code.equations, "for each pool: ": code.pooled, "threshold: ": code.threshold}
    parts |= {"reset: ": code.reset, "initially: ": code.initial}
    return "\n".join(label + text.strip() for label, text in parts.items() if text)


def design_of(neuron: Neuron, size: int = 1) -> CellDesign:
    """One of its cells, in a pool of `size`."""
    return neuron._design(size)


def type_name(neuron: Neuron) -> str:
    return neuron._name()


def field_names(neuron: Neuron) -> list[str]:
    return [field.name for field in fields(neuron)]


def neuron_parameters(neuron: Neuron) -> dict[str, Quantity]:
    """The fields, but for optional ones that are not in use."""
    return neuron._parameters()


def left_out(neuron: Neuron) -> list[str]:
    """The fields that are still to be picked."""
    return [name for name, value in neuron._parameters().items() if value is None]


def is_random(neuron: Neuron) -> bool:
    return bool(re.search(r"\b((randn?|poisson)\s*\(|xi(\b|_))", neuron.describe()))


def is_graded(neuron: Neuron) -> bool:
    return neuron._is_graded()


def dead_time(neuron: Neuron) -> float:
    """Seconds after a spike in which there can be no other."""
    return neuron._dead_time()


def code_name(neuron: Neuron) -> str | None:
    return neuron._code_name()


def shares_load(neuron: Neuron) -> bool:
    return neuron._shares_load()


def slowed(neuron: Neuron, step: float, size: int) -> Neuron:
    return neuron._slowed(step, size)


def tuned_to_peak(neuron: Neuron, peak: float) -> Neuron:
    """A copy with the fields filled in that follow from the code's largest value."""
    return neuron._tuned_to_peak(peak)


def checked_type(neuron: object) -> Neuron:
    if not isinstance(neuron, Neuron):
        got = f"the class {neuron.__name__}; call it" if isinstance(neuron, type) else repr(neuron)
        raise TypeError(f"neuron must be a neuron such as Regular(gain=20), got {got}")
    return neuron


def checked_neuron(value: object) -> Neuron:
    """A neuron that can run."""
    neuron = checked_type(value)
    if not re.search(r"\bdv/dt\b", neuron.equations):
        raise ValueError(f"{type_name(neuron)}.equations must define dv/dt")
    return neuron
